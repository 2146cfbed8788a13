//! Why a patch cannot be imported.

use std::io;

use ipdelta_format::Foreign;
use ipdelta_host::Cancelled;

/// Why a patch cannot be imported.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The patch begins like no known format.
    #[error("this is not an ipdelta, VCDIFF or bsdiff patch")]
    NotAPatch,
    /// The patch is a known kind of file that cannot be imported.
    #[error("this is {0}")]
    Foreign(Foreign),
    /// The patch uses something that is not implemented.
    #[error("{0} is not supported")]
    Unsupported(#[from] Feature),
    /// The patch ends too early.
    #[error("the patch is cut short")]
    Truncated,
    /// A VCDIFF or bsdiff patch breaks this rule of its format.
    #[error("the patch is damaged: {0}")]
    Damaged(&'static str),
    /// A patch of our own cannot be read.
    #[error(transparent)]
    Native(#[from] ipdelta_format::Error),
    /// The patch makes a larger version than is allowed.
    #[error("the patch makes {size} bytes, and the limit is {limit}")]
    TooLarge {
        /// The size of the version.
        size: u64,
        /// The largest that is allowed.
        limit: u64,
    },
    /// The patch cannot be read within the memory bound.
    #[error("reading the patch takes more memory than is allowed")]
    Memory,
    /// The reference does not have the hash that a patch of our own gives.
    #[error("the patch is for a file with hash {expected:016x}, and this one has {found:016x}")]
    WrongReference {
        /// The hash in the patch.
        expected: u64,
        /// The hash of the reference.
        found: u64,
    },
    /// The patch reads past the end of the reference.
    #[error("the patch reads {needed} bytes of an old file that has {size}")]
    ShortReference {
        /// The least size that would do.
        needed: u64,
        /// The size of the reference.
        size: u64,
        /// Checksums rule out damage to the patch as the cause.
        patch_intact: bool,
    },
    /// The reference is packed by this program, and xdelta3 made the patch of its contents.
    #[error("the patch is for the contents of the old file, which is packed with {0}")]
    PackedReference(&'static str),
    /// A VCDIFF checksum fails, which a wrong reference and a damaged patch both cause.
    #[error("the result does not match the patch's checksum for the window at byte {at}")]
    Checksum {
        /// The window's offset in the version.
        at: u64,
    },
    /// The version does not have the size of the expected file.
    #[error("the patch makes {size} bytes, and the expected file has {expected}")]
    UnexpectedSize {
        /// The size of the version.
        size: u64,
        /// The size of the expected file.
        expected: u64,
    },
    /// The version is not the expected file.
    #[error("the result differs from the expected file at byte {at}")]
    Unexpected {
        /// The offset of the first difference.
        at: u64,
        /// Checksums rule out damage to the patch as the cause.
        patch_intact: bool,
    },
    /// The temporary file that holds a large version failed.
    #[error("cannot keep the new file: {0}")]
    Temporary(io::Error),
    /// The progress callback asked to stop.
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
    /// The reference does not have the BLAKE3 digest that xdelta3 has noted.
    #[error(
        "by the patch's BLAKE3 digests, this is {} file",
        if *is_version { "already the new" } else { "not the old" }
    )]
    ReferenceDigest {
        /// It has the digest of the version.
        is_version: bool,
    },
    /// The version does not have the BLAKE3 digest that xdelta3 has noted.
    #[error("the patch is cut short or damaged: the result does not match its BLAKE3 digest")]
    ResultDigest,
    /// The patch has far more commands than the sizes of the inputs make plausible.
    #[error("the patch has more than {limit} commands")]
    TooManyCommands {
        /// The most that are allowed.
        limit: u64,
    },
}

/// A format, or a part of one, that is recognised but not implemented.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its variant means")]
pub enum Feature {
    #[error("VCDIFF version {0}")]
    VcdiffVersion(u8),
    #[error("a custom VCDIFF code table")]
    CodeTable,
    #[error("xdelta3's FGK compression")]
    Fgk,
    #[error("VCDIFF secondary compressor {0}")]
    Compressor(u8),
    #[error("the format of xdelta 1")]
    Xdelta1,
    #[error("a bsdiff variant other than BSDIFF40 and ENDSLEY/BSDIFF43 with bzip2")]
    BsdiffVariant,
}

/// Fails as damaged, by this rule, unless it holds.
pub(crate) fn require(holds: bool, broken: &'static str) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Damaged(broken)) }
}
