//! The C interface to ipdelta's flash driver: a static library, and `include/ipdelta.h`.
//!
//! Each function is one call of [`Updater`](ipdelta_apply::flash::Updater) or of its pushed
//! twin. The comments on the public items become those of the header, so they use C's names.
//! `docs/embedded.md` is the guide.

#![cfg_attr(target_os = "none", no_std)]
#![allow(unsafe_code, reason = "C hands over raw pointers")]

mod callbacks;
mod session;
mod status;

use core::ptr::null;

pub use callbacks::{Device, IPDELTA_FAULT, Patch, Slot};
use ipdelta_apply::flash::State;
pub use session::{Session, ipdelta_begin, ipdelta_feed};
pub use status::{Status, ipdelta_message};

/// What the image is, to a given patch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(i32)]
pub enum Image {
    /// The patch's old version.
    Old = 0,
    /// The patch's new version.
    New = 1,
    /// An update has begun and not finished. The image must not be run.
    HalfDone = 2,
    /// Some other image, and no update is under way.
    Other = 3,
}

fn status(call: impl FnOnce() -> Result<Status, Status>) -> Status {
    call().unwrap_or_else(|error| error)
}

/// # Safety
///
/// `out` is null, or valid for a write.
unsafe fn answer<T>(out: *mut T, value: T) -> Result<Status, Status> {
    // SAFETY: the caller's promise.
    unsafe { core::ptr::NonNull::new(out).ok_or(Status::Null)?.write(value) };
    Ok(Status::Ok)
}

/// Tells whether an update has begun and not finished. It is quick, and needs no patch.
///
/// # Safety
///
/// Each pointer is null or valid, and the callbacks do as their comments say.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ipdelta_is_half_done(
    device: *const Device,
    half_done: *mut bool,
) -> Status {
    // SAFETY: the caller's promise.
    status(|| unsafe { answer(half_done, callbacks::updater(device, null())?.is_half_done()?) })
}

/// Tells what the image is. It reads the patch's header, unless the image is half done.
///
/// # Safety
///
/// As for `ipdelta_is_half_done`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ipdelta_state(
    device: *const Device,
    patch: *const Patch,
    image: *mut Image,
) -> Status {
    // SAFETY: the caller's promise.
    status(|| unsafe {
        let state = match callbacks::updater(device, null())?.state(callbacks::patch(patch)?)? {
            State::Old => Image::Old,
            State::New => Image::New,
            State::HalfDone => Image::HalfDone,
            State::Other => Image::Other,
        };
        answer(image, state)
    })
}

/// Does all that `ipdelta_apply` does before its first erase, and tells how that would end.
///
/// # Safety
///
/// As for `ipdelta_is_half_done`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ipdelta_check(device: *const Device, patch: *const Patch) -> Status {
    // SAFETY: the caller's promise.
    status(|| unsafe {
        Ok(callbacks::updater(device, null())?.check(callbacks::patch(patch)?)?.into())
    })
}

/// Makes the image the new version, from the old one or from wherever this patch was stopped.
///
/// It reads the patch twice. Nothing is erased until the geometry, the old image and all of the
/// patch have been checked, and the update is not finished until the new image has been.
///
/// # Safety
///
/// As for `ipdelta_is_half_done`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ipdelta_apply(device: *const Device, patch: *const Patch) -> Status {
    // SAFETY: the caller's promise.
    status(|| unsafe {
        Ok(callbacks::updater(device, null())?.apply(callbacks::patch(patch)?)?.into())
    })
}

/// As `ipdelta_apply`, for a link that gives the patch only once.
///
/// Each frame is checked before it is used. So a damaged or broken transfer leaves the image half
/// done, and a sound transfer of the same patch then finishes it.
///
/// # Safety
///
/// As for `ipdelta_is_half_done`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ipdelta_apply_streamed(
    device: *const Device,
    patch: *const Patch,
) -> Status {
    // SAFETY: the caller's promise.
    status(|| unsafe {
        Ok(callbacks::updater(device, null())?.apply_streamed(callbacks::patch(patch)?)?.into())
    })
}

/// As `ipdelta_apply`, from slot to slot: reads the old image in `source`, and writes the new one
/// to the device's image. The patch is one of `ipdiff --flash SECTOR --slots`.
///
/// # Safety
///
/// As for `ipdelta_is_half_done`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ipdelta_apply_from(
    device: *const Device,
    source: *const Slot,
    patch: *const Patch,
) -> Status {
    if source.is_null() {
        return Status::Null;
    }
    // SAFETY: the caller's promise.
    status(|| unsafe {
        Ok(callbacks::updater(device, source)?.apply(callbacks::patch(patch)?)?.into())
    })
}

/// A static library must have one, though nothing in the driver can reach it.
#[cfg(target_os = "none")]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    loop {
        core::hint::spin_loop();
    }
}
