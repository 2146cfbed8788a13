//! Applies an ordinary delta in place, by working out where its old bytes can wait.
//!
//! The *sweep* writes the version front to back. A byte of the reference is *live* until the last
//! copy that reads it has run. Before the sweep overwrites live bytes, it *parks* them: in scratch,
//! or in a *hole*, a part of the target further on that holds nothing live.
//!
//! ```text
//!               frontier
//!   version         │ stride │        reference, holes and parked bytes           scratch
//! ██████████████████│▒▒░░▒▒▒░│▒▒▒▒▒░░░░▒▒▒▒▒▒▒▒▒▒▒▒▒░░░░░░▒▒▒▒▒▒▒▒▒▒▒▒▒░░░      ▒▒▒░░░░░
//!                     └───┴─── live bytes move to ───────┘           or to ─────────┘
//! ```
//!
//! There is always room. Each live byte is owed to a byte of a copy that is still to be written, so
//! the live bytes never outnumber the storage ahead. And since each byte of the target is
//! overwritten once, no more is parked than is written.
//!
//! [`Uses`] follows a script and gives its [`Liveness`], from which a [`Sweep`] derives the moves.
//! Nothing here reads or writes a file. A resumed run must derive the same moves as the run before
//! it, so **every rule in this crate is a part of journal format 2**; `docs/safety.md` states them.
//!
//! This crate is a part of [`ipdelta`](https://docs.rs/ipdelta), which is the one to depend on.

mod geometry;
mod holes;
mod liveness;
mod sweep;

pub use geometry::Geometry;
pub use liveness::{Liveness, Uses};
pub use sweep::{Move, Rehearsal, Sweep};

/// Where scratch begins among the places of bytes: beyond any file.
pub const SCRATCH: u64 = 1 << 63;

/// What a command or a move is taken to cost a batch, in its memory or in its record.
pub const RANGE_COST: u64 = 32;

type Range = std::ops::Range<u64>;

fn len(range: &Range) -> u64 {
    range.end - range.start
}
