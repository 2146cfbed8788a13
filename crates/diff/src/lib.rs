//! Finds the copies and adds that turn one file into another.
//!
//! [`diff`] runs one of the papers' two differs, or the default matcher, whose copies may run
//! through bytes that differ: the encoder corrects those. After conversion, [`find_repeats`] turns
//! adds into copies from what the plan has written by then.
//!
//! The result never depends on the number of threads.
//!
//! This crate is a part of [`ipdelta`](https://docs.rs/ipdelta), which is the one to depend on.

mod correcting;
mod greedy;
mod matcher;

pub use matcher::{Effort, Literals, find_repeats, match_again};

use ipdelta_host::{Cancelled, Data, Monitor};
use ipdelta_plan::Delta;

/// How copies are found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// The cheapest series of copies, corrections and adds that a sampled index leads to.
    #[default]
    Approximate,
    /// The longest exact match at each position.
    Greedy,
    /// The correcting 1.5-pass algorithm of Ajtai, Burns, Fagin, Long and Stockmeyer.
    Correcting,
}

/// How to diff.
#[derive(Clone, Debug)]
pub struct Options {
    /// The differ.
    pub algorithm: Algorithm,
    /// How hard [`Algorithm::Approximate`] and [`find_repeats`] try.
    pub effort: Effort,
    /// What the codec will make of literals.
    pub literals: Literals,
    /// Whether the commands will run in write order, and the fields of tables be predicted, as in
    /// format 2. No copy then costs a conflict, and the search goes further.
    pub in_order: bool,
    /// The bytes that indexes may take. Less makes them sparser, never narrower.
    pub memory: u64,
    /// The commands that there is memory for. Beyond that, the shortest become adds.
    pub commands: usize,
    /// Receives progress.
    pub monitor: Monitor,
}

/// Why there is no delta.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The monitor's callback has asked to stop.
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
    /// The greedy differ cannot thin its suffix array.
    #[error("the greedy differ needs {needed} bytes for its suffix array")]
    Memory {
        /// The least [`Options::memory`] that would do.
        needed: u64,
    },
}

/// Finds commands that build `new` from `old`.
///
/// # Errors
///
/// [`Error::Cancelled`], and for the greedy differ [`Error::Memory`].
pub fn diff(old: Data, new: Data, options: &Options) -> Result<Delta, Error> {
    match options.algorithm {
        Algorithm::Approximate => Ok(matcher::diff(old, new, options)?),
        Algorithm::Greedy => greedy::diff(old, new, options),
        Algorithm::Correcting => Ok(correcting::diff(old, new, options)?),
    }
}
