//! What can go wrong.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// Why an edit, a read or a save failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An offset or a range does not lie within the bytes.
    #[error("{range:?} is not within the {len} bytes that there are")]
    OutOfRange {
        /// The range, which is empty for an offset.
        range: Range<u64>,
        /// The number of bytes.
        len: u64,
    },
    /// A modification of a series does not lie within the original.
    #[error("modification {index}: {range:?} is not within the {len} bytes of the original")]
    Misplaced {
        /// The modification.
        index: usize,
        /// Its range, which is empty for an offset.
        range: Range<u64>,
        /// The length of the original.
        len: u64,
    },
    /// Two modifications of a series overlap. A move into its own range is named as both.
    #[error("modifications {first} and {second} overlap at offset {at}")]
    Overlap {
        /// The index of the earlier one.
        first: usize,
        /// The index of the later one.
        second: usize,
        /// The first offset that they share.
        at: u64,
    },
    /// The result would be longer than [`Buffer::MAX_LEN`](crate::Buffer::MAX_LEN).
    #[error("the result would be longer than 2^62 bytes")]
    TooLong,
    /// The bytes do not fit in memory.
    #[error("{len} bytes do not fit in memory")]
    OutOfMemory {
        /// Their number.
        len: u64,
    },
    /// A file cannot be opened or read.
    #[error("cannot read {path:?}: {source}")]
    Read {
        /// The file.
        path: PathBuf,
        /// The cause.
        source: io::Error,
    },
    /// Someone else has changed a file since it was opened.
    #[error("{path:?} has changed since it was opened; open it again")]
    Changed {
        /// The file.
        path: PathBuf,
    },
    /// A clone or a clip points at a file as it was before a save.
    #[error("these bytes are from {path:?} as it was before a save; copy them again")]
    Stale {
        /// The file.
        path: PathBuf,
    },
    /// An earlier save or patch has left the file half done.
    #[error("{path:?} is half done; resume the work that {journal:?} records")]
    Unfinished {
        /// The file.
        path: PathBuf,
        /// Its journal.
        journal: PathBuf,
    },
    /// The edits would change the size of a block device.
    #[error(
        "the device has {size} bytes and the edits leave {wanted}; remove as much as you insert"
    )]
    FixedSize {
        /// The device's size.
        size: u64,
        /// The buffer's length.
        wanted: u64,
    },
    /// The save is past a limit.
    #[error("one save takes at most 2^26 spans and writes at most 8 TiB; save in parts")]
    PlanTooLarge,
    /// A patch cannot be written.
    #[error("cannot write the patch: {0}")]
    Write(io::Error),
    /// The applier has refused or failed. No other error leaves the file changed.
    #[error(transparent)]
    Apply(#[from] ipdelta_apply::file::Error),
}

impl Error {
    pub(crate) fn reading(path: &Path) -> impl Fn(io::Error) -> Self {
        move |source| Self::Read { path: path.into(), source }
    }
}
