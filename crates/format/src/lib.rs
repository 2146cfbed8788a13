//! The ipdelta patch format. `docs/format.md` gives its bytes.
//!
//! A patch is a [`Header`] and then checksummed frames. The frames carry, through one of three
//! [codecs](Codec), a [`ShiftMap`] and a series of bounded *steps*, each a list of [`Command`]s.
//! Every copy in a step sees the target as it was before that step.
//!
//! [`Opened`] and [`Reader`] read a patch front to back, with no std and no allocator. With the
//! `std` feature, `Writer` writes one, and a `Walk` reads one while its `Ledger` proves that it is
//! safe to run in place.
//!
//! This crate is a part of [`ipdelta`](https://docs.rs/ipdelta), which is the one to depend on.

#![cfg_attr(not(feature = "std"), no_std)]
#![allow(clippy::unnecessary_cast, reason = "the width of `grammar::Offset` depends on a feature")]

mod codec;
mod command;
mod error;
mod extension;
mod foreign;
mod frame;
mod grammar;
mod header;
mod map;
mod number;
mod opened;
pub mod predict;
mod reader;
#[cfg(any(test, not(feature = "std")))]
mod small_hasher;
mod source;
mod version;

pub use command::{Command, Op};
pub use error::{Error, Flaw};
pub use extension::Name;
pub use foreign::Foreign;
pub use grammar::Mode;
pub use header::{Codec, Header, Layout};
pub use map::{Entry, ShiftMap, Table};
pub use opened::{MAGIC, Opened};
pub use reader::{Item, PushReader, Reader};
pub use source::{Source, Unreadable};
pub use version::Version;

#[cfg(feature = "std")]
mod content;
#[cfg(feature = "std")]
mod corrections;
#[cfg(feature = "std")]
mod intervals;
#[cfg(feature = "std")]
mod ledger;
#[cfg(feature = "std")]
mod script;
#[cfg(feature = "std")]
mod walk;
#[cfg(feature = "std")]
mod writer;
#[cfg(feature = "std")]
mod zones;

#[cfg(feature = "std")]
pub use {
    codec::{Breakdown, pack_text, unpack_text},
    content::{ContentWriter, Spool},
    corrections::Corrections,
    extension::Extension,
    frame::skip_frames,
    intervals::{Intervals, overlaps},
    ledger::Ledger,
    script::Script,
    source::IoSource,
    walk::{AnyReader, Budget, Checked, Resource, Stop, Walk},
    writer::Writer,
    zones::Zones,
};

#[cfg(not(feature = "std"))]
pub use small_hasher::Hasher;
#[cfg(not(feature = "std"))]
use small_hasher::xxh64;
/// The hash of both files and of every checksum: XXH64.
#[cfg(feature = "std")]
pub use xxhash_rust::xxh64::Xxh64 as Hasher;
#[cfg(feature = "std")]
use xxhash_rust::xxh64::xxh64;

/// The hash that a [`Header`] gives for a file with these bytes.
pub fn hash(bytes: &[u8]) -> u64 {
    xxh64(bytes, 0)
}
