//! The greedy differ: the longest match at each position, by binary search in a suffix array.

use ipdelta_format::Command;
use ipdelta_host::kernels::common_prefix;
use ipdelta_host::{Data, PIECE, Phase};
use ipdelta_plan::Delta;
use libsais::SuffixArrayConstruction;

use crate::{Error, Options};

/// A shorter copy costs more than its bytes.
const SHORTEST: usize = 8;

pub(crate) fn diff(old: Data, new: Data, options: &Options) -> Result<Delta, Error> {
    let narrow = old.len() < i32::MAX as u64;
    // The search reads the reference at random, so all of it becomes resident.
    let needed = old.len() * if narrow { 5 } else { 9 };
    let too_large = Error::Memory { needed };
    if needed > options.memory {
        return Err(too_large);
    }
    options.monitor.begin(Phase::Indexing, old.len())?;
    let old = &*old.get(0..old.len());
    let construction = SuffixArrayConstruction::for_text(old);
    if old.is_empty() {
        scan::<i32>(old, &[], new, options)
    } else if narrow {
        let suffixes = construction.in_owned_buffer32().single_threaded().run();
        scan(old, &suffixes.map_err(|_| too_large)?.into_vec(), new, options)
    } else {
        let suffixes = construction.in_owned_buffer64().single_threaded().run();
        scan(old, &suffixes.map_err(|_| too_large)?.into_vec(), new, options)
    }
}

fn scan<S>(old: &[u8], suffixes: &[S], new: Data, options: &Options) -> Result<Delta, Error>
where
    S: Copy + Into<i64>,
{
    options.monitor.begin(Phase::Matching, new.len())?;
    let mut delta = Delta::new(old.len() as u64, new.len());
    let (mut at, mut reported) = (0, 0);
    while at < new.len() {
        let mut wanted = new.at(at, PIECE);
        let (mut from, mut len) = longest_match(old, suffixes, &wanted);
        if len == PIECE as usize {
            wanted = new.at(at, old.len() as u64);
            (from, len) = longest_match(old, suffixes, &wanted);
        }
        let command = match len {
            ..SHORTEST => Command::add(at, 1),
            _ => Command::copy(from as u64, at, len as u64),
        };
        delta.push(command);
        if delta.commands.len() / 2 > options.commands {
            delta.coarsen(options.commands);
        }
        at = command.end();
        if at - reported >= PIECE {
            options.monitor.advance(at - std::mem::replace(&mut reported, at))?;
        }
    }
    Ok(delta)
}

/// The offset and the length of the longest prefix of `wanted` in `old`.
fn longest_match<S: Copy + Into<i64>>(old: &[u8], suffixes: &[S], wanted: &[u8]) -> (usize, usize) {
    let (mut low, mut high) = (0, suffixes.len());
    // What `wanted` shares with the suffixes on either side, all those between them share too.
    let (mut shared_below, mut shared_above) = (0, 0);
    let mut best = (0, 0);
    while low < high {
        let middle = low.midpoint(high);
        let from = suffixes[middle].into() as usize;
        let known = usize::min(shared_below, shared_above);
        let len = known + common_prefix(&old[from + known..], &wanted[known..]);
        if len > best.1 {
            best = (from, len);
        }
        if old.get(from + len) < wanted.get(len) {
            (low, shared_below) = (middle + 1, len);
        } else {
            (high, shared_above) = (middle, len);
        }
    }
    best
}
