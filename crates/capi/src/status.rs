//! How a call ended.

use core::ffi::{CStr, c_char};

use ipdelta_apply::flash::{Error, Outcome, PatchError};

/// How a call ended. Errors are negative.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(i32)]
pub enum Status {
    /// Success.
    Ok = 0,
    /// Success: the update was half done.
    Resumed = 1,
    /// Success: the image was the new version already.
    AlreadyNew = 2,
    /// Only from `ipdelta_feed`: all is well so far, and the patch has more bytes.
    More = 3,
    /// A pointer that must be set is null.
    Null = -1,
    /// The partitions overlap, are not whole sectors, or have a size that is not served.
    Partitions = -2,
    /// A flash callback failed. Applying the patch again carries on.
    Flash = -3,
    /// The patch's callback failed.
    Unreadable = -4,
    /// The bytes are not a patch at all, as in an erased partition.
    NotAPatch = -5,
    /// The patch is cut short, damaged or invalid.
    Damaged = -6,
    /// The patch needs a later release, or a predictor or a codec that this build lacks.
    Unsupported = -7,
    /// The patch is for a file, for sectors of another size, or for the other kind of update.
    Layout = -8,
    /// The old or the new image is larger than its partition.
    ImageSize = -9,
    /// The patch needs more spare sectors.
    Spare = -10,
    /// The patch needs more memory.
    Memory = -11,
    /// No update is under way, and the patch is for some other image.
    WrongImage = -12,
    /// An update is under way, and only the patch that began it can finish it.
    WrongPatch = -13,
    /// Every step has run, and the image is wrong. In place, it stays half done.
    Verify = -14,
    /// The session has failed before, or was never begun.
    Stopped = -15,
}

impl From<Outcome> for Status {
    fn from(outcome: Outcome) -> Self {
        match outcome {
            Outcome::Resumed => Self::Resumed,
            Outcome::AlreadyNew => Self::AlreadyNew,
            _ => Self::Ok,
        }
    }
}

impl<E> From<Error<E>> for Status {
    fn from(error: Error<E>) -> Self {
        match error {
            Error::Flash(_) => Self::Flash,
            Error::Partitions => Self::Partitions,
            Error::Layout { .. } | Error::Slots => Self::Layout,
            Error::ImageSize => Self::ImageSize,
            Error::Spare { .. } => Self::Spare,
            Error::Memory { .. } => Self::Memory,
            Error::WrongImage => Self::WrongImage,
            Error::WrongPatch => Self::WrongPatch,
            Error::Verify => Self::Verify,
            Error::Stopped => Self::Stopped,
            Error::Patch(PatchError::Unreadable) => Self::Unreadable,
            Error::Patch(PatchError::NotAPatch | PatchError::Foreign(_)) => Self::NotAPatch,
            Error::Patch(
                PatchError::TooNew(_) | PatchError::Unsupported | PatchError::Extension(_),
            ) => Self::Unsupported,
            _ => Self::Damaged,
        }
    }
}

const MESSAGES: [(Status, &CStr); 19] = [
    (Status::Ok, c"done"),
    (Status::Resumed, c"done, after an interruption"),
    (Status::AlreadyNew, c"the image is already the new version"),
    (Status::More, c"more of the patch is needed"),
    (Status::Null, c"a pointer is null"),
    (Status::Partitions, c"the partitions overlap, or are not whole sectors of a served size"),
    (Status::Flash, c"the flash failed"),
    (Status::Unreadable, c"the patch could not be read"),
    (Status::NotAPatch, c"this is not an ipdelta patch"),
    (Status::Damaged, c"the patch is cut short or damaged: fetch it again"),
    (Status::Unsupported, c"the patch needs a feature that this build lacks"),
    (Status::Layout, c"the patch is not planned for this flash: see ipdiff --flash and --slots"),
    (Status::ImageSize, c"the patch is for an image that does not fit the partition"),
    (Status::Spare, c"the patch needs more spare sectors: see ipdiff --spare"),
    (Status::Memory, c"the patch needs more memory: see ipdiff --ram"),
    (Status::WrongImage, c"the image is neither the patch's old version nor its new one"),
    (Status::WrongPatch, c"another patch has left the image half done: apply that one"),
    (Status::Verify, c"the patched image has the wrong hash: install a whole image"),
    (Status::Stopped, c"this transfer has stopped: begin another"),
];

/// Says in English what an `ipdelta_status` means. The string is static.
#[unsafe(no_mangle)]
pub extern "C" fn ipdelta_message(status: i32) -> *const c_char {
    let known = MESSAGES.iter().find(|(known, _)| *known as i32 == status);
    known.map_or(c"unknown status", |(_, message)| message).as_ptr()
}
