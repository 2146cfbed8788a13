//! The ipdelta patch format. `docs/format.md` gives its bytes.
//!
//! A patch is a [`Header`] and then checksummed frames. The frames carry, through one of three
//! [codecs](Codec), a [`ShiftMap`] and a series of bounded *steps*, each a list of [`Command`]s.
//! Every copy in a step sees the target as it was before that step.
//!
//! [`Opened`] and [`Reader`] read a patch front to back, with no std and no allocator. With the
//! `std` feature, `Writer` writes one and `Ledger` proves that it is safe to run in place.
//!
//! This crate is a part of [`ipdelta`](https://docs.rs/ipdelta), which is the one to depend on.

#![cfg_attr(not(feature = "std"), no_std)]

mod codec;
mod command;
mod error;
mod foreign;
mod frame;
mod grammar;
mod header;
mod map;
mod number;
pub mod predict;
mod reader;
mod source;

pub use command::{Command, Op};
pub use error::{Error, Flaw};
pub use foreign::Foreign;
pub use grammar::Mode;
pub use header::{Codec, FORMAT_VERSION, Header, Layout, MAGIC, Opened};
pub use map::{Entry, ShiftMap, Table};
pub use reader::{Item, Reader};
pub use source::{Source, Unreadable};

#[cfg(feature = "std")]
mod corrections;
#[cfg(feature = "std")]
mod intervals;
#[cfg(feature = "std")]
mod ledger;
#[cfg(feature = "std")]
mod plan;
#[cfg(feature = "std")]
mod writer;

#[cfg(feature = "std")]
pub use {
    codec::Breakdown,
    corrections::Corrections,
    intervals::{Intervals, overlaps},
    ledger::Ledger,
    plan::{Delta, Plan, Timeline},
    source::IoSource,
    writer::Writer,
};

/// The hash of both files and of every checksum: XXH64.
pub use xxhash_rust::xxh64::Xxh64 as Hasher;

/// The hash that a [`Header`] gives for a file with these bytes.
pub fn hash(bytes: &[u8]) -> u64 {
    let mut hasher = Hasher::new(0);
    hasher.update(bytes);
    hasher.digest()
}
