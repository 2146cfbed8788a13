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
//!
//! | stage | modules |
//! |---|---|
//! | open the target and the patches | `target`, `os`, `patch`, `chain`, `signature` |
//! | check, and reserve room | `preflight`, `scan`, `room` |
//! | begin or resume a run | `start`, `recovery`, and `run` for what they share |
//! | build a batch | `batch`, `overlay`, `cache` |
//! | commit it | `commit`, `compare`, `output`, `journal`, `record`, `fingerprint` |
//! | do both at once | `pipeline`, `threads` |
//! | write to a separate output | `rebuild`, `forward` |
//! | stand in for the system | `disk`, `memory`, `sim` |

mod batch;
mod cache;
mod chain;
mod commit;
mod compare;
mod disk;
mod embedded;
#[doc(hidden)]
pub mod engine;
mod error;
mod fingerprint;
mod forward;
mod journal;
mod memory;
mod options;
mod os;
mod output;
mod overlay;
mod patch;
mod pipeline;
mod preflight;
mod rebuild;
mod record;
mod recovery;
mod room;
mod run;
mod scan;
mod signature;
#[cfg(feature = "sim")]
pub mod sim;
mod start;
mod target;
mod threads;

pub use error::{Cause, Differing, Error, Limit, State};
pub use options::{Journal, Limits, Options, Outcome, Report};
pub use os::journal_of;
pub use patch::Patch;
pub use rebuild::{Destination, apply_to_vec, rebuild, rebuild_chain};
pub use signature::{PublicKey, SignatureError};
pub use target::{Interrupted, Target};

use ipdelta_sweep::SCRATCH;

/// The unit in which changes are written and holes are kept.
const PAGE: u64 = 4096;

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

/// The whole pages that a range touches.
fn pages(range: &Range) -> Range {
    range.start - range.start % PAGE..range.end.next_multiple_of(PAGE)
}

/// Which bytes of the target a run may touch.
#[derive(Clone, Copy, PartialEq)]
enum Access {
    /// Any that share a page with those that the commands name, where that saves calls.
    Paged,
    /// Only those that the commands name.
    Exact,
}

impl Access {
    /// How far beyond the named bytes a read may go.
    fn granule(self) -> u64 {
        if self == Self::Paged { PAGE } else { 0 }
    }
}
