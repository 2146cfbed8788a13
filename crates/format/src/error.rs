//! What can be wrong with a patch.

use crate::{Foreign, Name, Version};

/// Why a patch cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
// A device moves two aligned words in far less code than a byte and seven more.
#[repr(u32)]
pub enum Error {
    /// The [`Source`](crate::Source) failed, and knows why.
    #[error("the patch could not be read")]
    Unreadable,
    /// The source ended before the last frame.
    #[error("the patch is cut short")]
    Truncated,
    /// The bytes are a known kind of file, but not a patch of ours.
    #[error("this is {0}")]
    Foreign(Foreign),
    /// The bytes do not begin with the magic.
    #[error("this is not an ipdelta patch")]
    NotAPatch,
    /// A later release wrote the patch.
    #[error("the patch has format version {0}, and this build reads up to {newest}", newest = Version::NEWEST.number())]
    TooNew(u8),
    /// The patch needs a predictor, a codec or a layout that this build lacks.
    #[error("the patch needs a feature that this build lacks")]
    Unsupported,
    /// The header or a frame is damaged.
    #[error("the patch is damaged: a checksum does not match")]
    Checksum,
    /// The checksums are right, and what they cover breaks a rule of the format.
    #[error("the patch is invalid: {0}")]
    Invalid(Flaw),
    /// The caller lent too little memory.
    #[error("the patch needs {needed} bytes of memory")]
    Memory {
        /// The size that would do.
        needed: u32,
    },
    /// The patch requires an extension that its reader does not know.
    #[error("the patch needs the extension {0}, which is unknown here")]
    Extension(Name),
}

/// A rule of the format that a patch breaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its variant means")]
pub enum Flaw {
    #[error("a header field is out of range")]
    Header,
    #[error("a compressed block is malformed")]
    Block,
    #[error("the shift map is malformed")]
    Map,
    #[error("a command is malformed")]
    Command,
    #[error("a command reaches outside the files, its step or the scratch space")]
    Bounds,
    #[error("a correction lies outside its copy")]
    Correction,
    #[error("its commands and its frames do not end together")]
    End,
    #[error("a copy reads bytes that an earlier step has overwritten")]
    Conflict,
    #[error("a byte is written twice")]
    Rewrite,
    #[error("a command reads bytes that are not there yet")]
    Unwritten,
    #[error("a part of the new file is never written")]
    Incomplete,
    #[error("a step is not in the order that the layout requires")]
    Order,
}

impl From<Flaw> for Error {
    fn from(flaw: Flaw) -> Self {
        Self::Invalid(flaw)
    }
}
