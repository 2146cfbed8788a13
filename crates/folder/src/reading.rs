//! Reads and hashes many files.

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use ipdelta_apply::file::engine::Medium;
use ipdelta_format::Hasher;

/// Bytes read at once. They stay in the processor's cache.
const PIECE: u64 = 128 << 10;

/// More threads would only compete for the disk and for open folders.
const MAX_THREADS: usize = 4;

/// The neighbouring items that a thread takes at once.
const SHARE: usize = 16;

/// Hashes the first `len` bytes of a file, or all if it is shorter, and shows them to `each`.
pub(crate) fn hash_file<E>(
    file: &dyn Medium,
    len: u64,
    failed: impl Fn(io::Error) -> E,
    mut each: impl FnMut(&[u8]) -> Result<(), E>,
) -> Result<u64, E> {
    let (mut hasher, mut buffer, mut at) = (Hasher::new(0), vec![0; len.min(PIECE) as usize], 0);
    while at < len {
        let piece = &mut buffer[..(len - at).min(PIECE) as usize];
        let count = file.read(at, piece).map_err(&failed)?;
        if count == 0 {
            break;
        }
        hasher.update(&piece[..count]);
        each(&piece[..count])?;
        at += count as u64;
    }
    Ok(hasher.digest())
}

/// Maps `items` in order, on at most `threads` threads. The first error stops them all.
pub(crate) fn map_all<I: Sync, T: Send, E: Send>(
    items: &[I],
    threads: usize,
    work: impl Fn(&I) -> Result<T, E> + Sync,
) -> Result<Vec<T>, E> {
    let threads = threads.min(MAX_THREADS).min(items.len());
    // A few files may be large ones, so each thread still gets several turns.
    let share = (items.len() / (8 * threads.max(1))).clamp(1, SHARE);
    let (shares, next) = (items.chunks(share).collect::<Vec<_>>(), AtomicUsize::new(0));
    let run = || {
        let turns = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        let done = turns.take_while(|&turn| turn < shares.len()).map(|turn| {
            let results: Result<Vec<T>, E> = shares[turn].iter().map(&work).collect();
            (turn, results.inspect_err(|_| next.store(shares.len(), Relaxed)))
        });
        done.collect::<Vec<_>>()
    };
    let mut done = std::thread::scope(|scope| {
        // A thread that cannot be had leaves its turns to the others.
        let spawn = |_| std::thread::Builder::new().spawn_scoped(scope, run).ok();
        let helpers: Vec<_> = (1..threads).filter_map(spawn).collect();
        let mut done = run();
        for helper in helpers {
            done.extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        done
    });
    done.sort_unstable_by_key(|&(turn, _)| turn);
    let mut all = Vec::with_capacity(items.len());
    for (_, results) in done {
        all.extend(results?);
    }
    Ok(all)
}
