//! The driver for files and block devices. `docs/safety.md` gives its guarantees.
//!
//! [`Target::open`] locks a file and finds its journal. [`Target::apply`] checks the patch and the
//! target, reserves room, and then runs the patch's steps in *batches*. One thread builds a batch
//! in memory while another commits the one before:
//!
//! 1. put in the journal the bytes that the batch both reads and overwrites, and sync it;
//! 2. write the pages that change, and sync the target.
//!
//! After an interruption the journal's newest record names a batch, which can be built again
//! whatever became of its writes.
//!
//! [`rebuild`] writes the version to a separate file, and [`apply_to_vec`] patches memory.

mod batch;
mod cache;
mod commit;
mod disk;
mod error;
mod extents;
mod fingerprint;
mod journal;
mod kept;
mod memory;
mod options;
mod os;
mod patch;
mod pipeline;
mod rebuild;
mod record;
mod room;
mod run;
mod scan;
mod signature;
#[cfg(feature = "sim")]
pub mod sim;
mod steps;
mod target;

pub use error::{Cause, Error, Limit, State};
pub use kept::journal_of;
pub use options::{Journal, Limits, Options, Outcome, Report};
pub use patch::Patch;
pub use rebuild::{apply_to_vec, rebuild};
pub use signature::{PublicKey, SignatureError};
pub use target::{Interrupted, Target};

/// The unit in which changes are written and holes are kept.
const PAGE: u64 = 4096;

/// Where scratch begins among a batch's addresses: beyond any file.
const SCRATCH: u64 = 1 << 63;

type Range = std::ops::Range<u64>;

/// Cuts a range at the multiples of `size`.
fn cut(range: Range, size: u64) -> impl Iterator<Item = Range> {
    let mut at = range.start;
    std::iter::from_fn(move || {
        let start = at;
        at = range.end.min(start - start % size + size);
        (start < at).then_some(start..at)
    })
}

/// Where `part` lies in a buffer that begins at `start`.
fn place(part: &Range, start: u64) -> std::ops::Range<usize> {
    (part.start - start) as usize..(part.end - start) as usize
}

/// The number of bytes in a range.
fn len(range: &Range) -> u64 {
    range.end - range.start
}
