//! Reads the files that a firmware build gives as the image that they load.
//!
//! A [`Container`] is a list of bytes with addresses. [`Contents::read`] parses one, and
//! [`Placement::images`] lays out an old and a new one as flash would hold them.
//!
//! This crate is a part of [`ipdelta`](https://docs.rs/ipdelta), which is the one to depend on.

mod contents;
mod elf;
mod placement;
mod text;
mod uf2;

pub use contents::Contents;
pub use placement::{Image, Loaded, Placement};

use std::fmt;
use std::ops::Range;

/// A kind of file that gives bytes with their addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Container {
    /// Intel HEX.
    IntelHex,
    /// Motorola S-records.
    SRecord,
    /// The USB Flashing Format.
    Uf2,
    /// A linked ELF program.
    Elf,
}

impl fmt::Display for Container {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::IntelHex => "Intel HEX",
            Self::SRecord => "S-record",
            Self::Uf2 => "UF2",
            Self::Elf => "ELF",
        })
    }
}

/// Why a file gives no image.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The file begins as a container, and is not a sound one.
    #[error("is a damaged {container} file: {cause}")]
    Damaged {
        /// What it begins as.
        container: Container,
        /// What is wrong, and where.
        cause: String,
    },
    /// Two records disagree.
    #[error("gives two different bytes for address {0:#010x}")]
    Conflict(u64),
    /// The file has no bytes to load, or none in the chosen region.
    #[error("loads nothing{}", if .0.is_empty() { String::new() } else { format!(" in that region, but only {}", list(.0)) })]
    Empty(Vec<Range<u64>>),
    /// The file loads regions that are too far apart to be one image.
    #[error("loads regions that lie far apart: {}", list(.0))]
    FarApart(Vec<Range<u64>>),
    /// The new file loads none of the addresses that the old one does, and is to take its place.
    #[error("loads {}, but the old file {}", show(.new), show(.old))]
    Elsewhere {
        /// What the old file spans.
        old: Range<u64>,
        /// What the new file spans.
        new: Range<u64>,
    },
    /// The image would be larger than any that a device can patch.
    #[error("spans {}, which is more than 1 GiB", show(.0))]
    TooLarge(Range<u64>),
    /// A region was chosen, and neither file is a container.
    #[error("is a plain image, which has no addresses to choose from")]
    NoAddresses,
}

fn show(range: &Range<u64>) -> String {
    format!("{:#010x}..{:#010x}", range.start, range.end)
}

fn list(ranges: &[Range<u64>]) -> String {
    const MOST: usize = 8;
    let mut names: Vec<_> = ranges.iter().take(MOST).map(show).collect();
    names.extend((ranges.len() > MOST).then(|| format!("{} more", ranges.len() - MOST)));
    names.join(", ")
}
