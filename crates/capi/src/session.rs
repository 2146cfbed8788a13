//! A patch that is pushed.

use ipdelta_apply::flash::PushUpdater;

use crate::callbacks::{self, Trusted};
use crate::{Device, Slot, Status, status};

type Updater<'a> = PushUpdater<'a, Trusted<'a, Device>>;

/// What `mark` is once a session has begun.
const BEGUN: u64 = u64::from_be_bytes(*b"ipdelta!");

/// One transfer of a patch that is pushed. Its fields are the library's. It needs no ending.
#[derive(Debug)]
#[repr(C)]
pub struct Session {
    /// Tells a session that has begun from zeroed memory.
    pub mark: u64,
    /// The updater.
    pub state: [usize; 192],
}

/// Begins a transfer, and touches no flash. `source` is the running slot, or null for an update in
/// place. After a reset or an error, begin again and send the patch from its first byte: what is
/// done is passed over.
///
/// # Safety
///
/// As for `ipdelta_is_half_done`. Until the last `ipdelta_feed`, `device` must stay as it is, and
/// nothing else may use its memory, other calls of this library included.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ipdelta_begin(
    session: *mut Session,
    device: *const Device,
    source: *const Slot,
) -> Status {
    const { assert!(align_of::<Updater>() <= align_of::<Session>()) };
    if session.is_null() {
        return Status::Null;
    }
    // Only a build that shares a host's features could outgrow the session.
    if size_of::<Updater>() > size_of::<Session>() - size_of::<u64>() {
        return Status::Memory;
    }
    // SAFETY: the caller's promise, and `state` is large and aligned enough.
    status(|| unsafe {
        (*session).mark = 0;
        let (flash, partitions, memory) = callbacks::parts(device, source)?;
        (&raw mut (*session).state)
            .cast::<Updater>()
            .write(Updater::new(flash, partitions, memory)?);
        (*session).mark = BEGUN;
        Ok(Status::Ok)
    })
}

/// Takes all of the patch's next `len` bytes, and erases and programs what they make. Returns
/// `IPDELTA_STATUS_MORE` until the image is the new version, and from then on how it came to be.
///
/// Each frame is checked before it is used, as in `ipdelta_apply_streamed`.
///
/// # Safety
///
/// `session` is null, zeroed or from `ipdelta_begin`, and `bytes` is null or has `len` bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ipdelta_feed(
    session: *mut Session,
    bytes: *const u8,
    len: usize,
) -> Status {
    if session.is_null() || bytes.is_null() && len > 0 {
        return Status::Null;
    }
    // SAFETY: the caller's promise, and the mark shows that `state` holds an updater.
    status(|| unsafe {
        if (*session).mark != BEGUN {
            return Err(Status::Stopped);
        }
        let updater = &mut *(&raw mut (*session).state).cast::<Updater>();
        let bytes = if len == 0 { &[] } else { core::slice::from_raw_parts(bytes, len) };
        Ok(updater.feed(bytes)?.map_or(Status::More, Status::from))
    })
}
