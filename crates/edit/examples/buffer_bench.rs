//! Times edits on buffers over a sparse 100 GiB file, which it makes in the folder given.
//!
//! `scripts/bench-edit` runs this.

use std::error::Error;
use std::time::Instant;

use ipdelta_edit::Buffer;

const GIB: u64 = 1 << 30;
const ROUNDS: usize = 15;
const EDITS: u32 = 2000;

type Outcome = Result<(), ipdelta_edit::Error>;
type Edit = fn(&mut Buffer, u64) -> Outcome;

struct Random(u64);

impl Random {
    /// An offset in the first 99 GiB.
    fn offset(&mut self) -> u64 {
        self.0 += 1;
        ipdelta_format::hash(&self.0.to_le_bytes()) % (99 * GIB)
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let folder = std::env::args_os().nth(1).map_or_else(std::env::temp_dir, Into::into);
    let file = tempfile::NamedTempFile::new_in(folder)?;
    file.as_file().set_len(100 * GIB)?;
    let mut random = Random(0);
    let mut buffers = [Buffer::open(&file)?, Buffer::open(&file)?];
    for (buffer, spans) in buffers.iter_mut().zip([10_000, 1_000_000]) {
        while buffer.contents().span_count() < spans {
            buffer.insert(random.offset(), "x")?;
        }
    }

    println!("{:24}{:>14}{:>14}{:>8}", "edit and undo", "10,000 spans", "1,000,000", "ratio");
    let edits: [(&str, Edit); 4] = [
        ("insert", |buffer, at| buffer.insert(at, "x")),
        ("overwrite", |buffer, at| buffer.overwrite(at, "x")),
        ("delete 1 KiB", |buffer, at| buffer.delete(at..at + 1024)),
        ("cut 1 GiB", |buffer, at| buffer.cut(at..at + GIB).map(drop)),
    ];
    for (name, edit) in edits {
        compare(name, |side| {
            edit(&mut buffers[side], random.offset())?;
            assert!(buffers[side].undo());
            Ok(())
        })?;
    }

    println!("\n{:24}{:>14}{:>14}{:>8}", "paste and undo", "1 KiB", "50 GiB", "ratio");
    for (name, buffer) in ["10,000 spans", "1,000,000 spans"].into_iter().zip(&mut buffers) {
        let clips = [buffer.copy(GIB..GIB + 1024)?, buffer.copy(GIB..51 * GIB)?];
        compare(name, |side| {
            buffer.paste(random.offset(), &clips[side])?;
            assert!(buffer.undo());
            Ok(())
        })?;
    }
    Ok(())
}

/// Runs two sides in turns, and prints their median times.
fn compare(name: &str, mut run: impl FnMut(usize) -> Outcome) -> Outcome {
    let mut times = [Vec::new(), Vec::new()];
    for side in (0..2).cycle().take(2 * ROUNDS) {
        let start = Instant::now();
        (0..EDITS).try_for_each(|_| run(side))?;
        times[side].push(start.elapsed() / EDITS);
    }
    let [left, right] = times.map(|mut times| *times.select_nth_unstable(ROUNDS / 2).1);
    println!("{name:24}{left:>14.2?}{right:>14.2?}{:>8.2}", right.div_duration_f64(left));
    Ok(())
}
