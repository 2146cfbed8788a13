//! Why an update did not happen, or did not finish.

use core::convert::Infallible;

use crate::StepError;

/// Why an [`Updater`](super::Updater) stopped. `E` is the error of its [`Flash`](super::Flash).
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error<E> {
    /// The flash failed. Applying the patch again carries on.
    #[error("the flash failed: {0:?}")]
    Flash(E),
    /// The patch is unreadable, damaged or beyond this build.
    #[error(transparent)]
    Patch(#[from] ipdelta_format::Error),
    /// See [`Partitions::is_valid`](super::Partitions::is_valid) and
    /// [`Flash::serves`](super::Flash::serves).
    #[error("the partitions overlap, are not whole sectors, or have a size that is not served")]
    Partitions,
    /// The patch is for a file, for two slots, or for sectors of another size.
    #[error("the patch is not planned for these sectors: make it with `ipdiff --flash {needed}`")]
    Layout {
        /// The device's sector size.
        needed: u32,
    },
    /// The old or the new image is larger than its partition.
    #[error("the patch is for an image that does not fit the partition")]
    ImageSize,
    /// The patch uses more scratch than the spare sectors hold.
    #[error("the patch needs {needed} spare sectors: make it with a smaller `ipdiff --spare`")]
    Spare {
        /// The number that would do, progress included.
        needed: u32,
    },
    /// The caller lent too little memory.
    #[error("{needed} bytes of memory are needed: lend more, or use a smaller `ipdiff --ram`")]
    Memory {
        /// The size that would do.
        needed: u32,
    },
    /// No update is under way, and the patch is for some other image.
    #[error("the image is neither the patch's old version nor its new one")]
    WrongImage,
    /// An update is under way, and only the patch that began it can finish it.
    #[error("another patch has left the image half done: apply that one")]
    WrongPatch,
    /// Every step has run, and the image is wrong. In place, it stays half done.
    #[error("the patched image has the wrong hash: install a whole image")]
    Verify,
    /// The partitions are two slots, and the patch is not.
    #[error("the patch is not planned for two slots: make it with `ipdiff --flash --slots`")]
    Slots,
    /// An earlier `feed` has failed or was cancelled.
    #[error("this transfer has stopped: begin another, from the patch's first byte")]
    Stopped,
}

impl Error<Infallible> {
    /// The engine's error, as that of an updater whose flash can fail.
    pub(super) fn widen<E>(self) -> Error<E> {
        match self {
            Self::Patch(error) => Error::Patch(error),
            Self::Partitions => Error::Partitions,
            Self::Layout { needed } => Error::Layout { needed },
            Self::ImageSize => Error::ImageSize,
            Self::Spare { needed } => Error::Spare { needed },
            Self::Memory { needed } => Error::Memory { needed },
            Self::WrongImage => Error::WrongImage,
            Self::WrongPatch => Error::WrongPatch,
            Self::Verify => Error::Verify,
            Self::Slots => Error::Slots,
            Self::Stopped => Error::Stopped,
        }
    }
}

impl<E> From<ipdelta_format::Flaw> for Error<E> {
    fn from(flaw: ipdelta_format::Flaw) -> Self {
        Self::Patch(flaw.into())
    }
}

impl<E> From<ipdelta_format::Unreadable> for Error<E> {
    fn from(_: ipdelta_format::Unreadable) -> Self {
        Self::Patch(ipdelta_format::Error::Unreadable)
    }
}

impl<E> From<StepError<E>> for Error<E> {
    fn from(error: StepError<E>) -> Self {
        match error {
            StepError::Patch(error) => Self::Patch(error),
            StepError::Storage(error) => Self::Flash(error),
        }
    }
}
