//! The structures that C fills in, as the driver's traits.

use core::ffi::{c_int, c_void};

use ipdelta_apply::flash::{self, Flash, Partitions, Unreadable, Updater};

use crate::Status;

/// What `read` returns for cells that hold no valid data, as error correction finds of
/// half-written words and, on some parts, of erased ones.
pub const IPDELTA_FAULT: c_int = 0x4641;

/// A flash, its partitions, and memory to work in.
///
/// Callbacks return zero on success. An erase or a program is complete when it returns. One that
/// loses power may leave any bits in its own range, and must leave all others alone.
///
/// Every address and length is a multiple of 32, and every buffer is aligned as `memory` is, up to
/// 32 bytes.
#[derive(Debug)]
#[repr(C)]
pub struct Device {
    /// Given to each callback.
    pub context: *mut c_void,
    /// Cells that are erased, or that a power cut has left half written, must give either any
    /// bytes or `IPDELTA_FAULT`.
    pub read: Option<
        unsafe extern "C" fn(context: *mut c_void, at: u32, buffer: *mut u8, len: usize) -> c_int,
    >,
    /// Erases one sector. `len` is `sector_size`.
    pub erase: Option<unsafe extern "C" fn(context: *mut c_void, at: u32, len: u32) -> c_int>,
    /// Programs whole, erased units: one, or several within a page of 256 bytes. `bytes` is `memory`.
    pub program: Option<
        unsafe extern "C" fn(context: *mut c_void, at: u32, bytes: *const u8, len: usize) -> c_int,
    >,
    /// Called before each operation and each command, to feed a watchdog. May be null.
    pub tick: Option<unsafe extern "C" fn(context: *mut c_void)>,
    /// The size of an erase: a power of two from 256 bytes to 1 MiB.
    pub sector_size: u32,
    /// The least that can be programmed: a power of two up to the sector size.
    pub unit: u32,
    /// The address of the image that is written, at the start of a sector.
    pub image: u32,
    /// The room for the image, in bytes: whole sectors.
    pub image_size: u32,
    /// The address of the spare sectors.
    pub spare: u32,
    /// Their size in bytes: `ipdiff --spare` sectors, and at least two. Zero from slot to slot.
    pub spare_size: u32,
    /// Memory that a call may overwrite. Only a session keeps anything in it between calls.
    pub memory: *mut u8,
    /// Its size: `ipdiff --ram` to check or apply a patch, and 512 bytes for the other calls.
    /// A unit above 256 bytes adds its size to both.
    pub memory_size: usize,
}

/// The slot that holds the old image, which is only read.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Slot {
    /// Its address: a multiple of 32.
    pub at: u32,
    /// Its size: a multiple of 32, and not zero.
    pub size: u32,
}

/// A patch, in storage or at the far end of a link.
#[derive(Debug)]
#[repr(C)]
pub struct Patch {
    /// Given to the callback.
    pub context: *mut c_void,
    /// Reads up to `len` bytes from offset `at` of the patch. Returns how many, zero if there are no
    /// more, or a negative number on failure.
    ///
    /// Offsets ascend from zero. `ipdelta_apply` goes back once, to the end of the header.
    pub read: Option<
        unsafe extern "C" fn(context: *mut c_void, at: u32, buffer: *mut u8, len: usize) -> i32,
    >,
}

/// A device or a patch whose callbacks the caller has vouched for.
pub(crate) struct Trusted<'a, T>(&'a T);

/// # Safety
///
/// Each pointer is null, or valid as the header describes for all of `'a`.
pub(crate) unsafe fn updater<'a>(
    device: *const Device,
    source: *const Slot,
) -> Result<Updater<'a, Trusted<'a, Device>>, Status> {
    // SAFETY: the caller's promise.
    let (flash, partitions, memory) = unsafe { parts(device, source) }?;
    Ok(Updater::new(flash, partitions, memory)?)
}

/// What an updater is made of. A null `source` means an update in place.
///
/// # Safety
///
/// As for [`updater`].
pub(crate) unsafe fn parts<'a>(
    device: *const Device,
    source: *const Slot,
) -> Result<(Trusted<'a, Device>, Partitions, &'a mut [u8]), Status> {
    // SAFETY: the caller's promise.
    let device = unsafe { device.as_ref() }.ok_or(Status::Null)?;
    let Device { read: Some(_), erase: Some(_), program: Some(_), memory, memory_size, .. } =
        *device
    else {
        return Err(Status::Null);
    };
    if memory.is_null() {
        return Err(Status::Null);
    }
    // SAFETY: the memory is ours for the call, and is initialised before it becomes a slice.
    let memory = unsafe {
        memory.write_bytes(0, memory_size);
        core::slice::from_raw_parts_mut(memory, memory_size)
    };
    let partitions = Partitions::new(device.sector_size, device.unit)
        .image(device.image, device.image_size)
        .spare(device.spare, device.spare_size);
    // SAFETY: the caller's promise.
    let partitions = match unsafe { source.as_ref() } {
        None => partitions,
        Some(Slot { size: 0, .. }) => return Err(Status::Partitions),
        Some(slot) => partitions.source(slot.at, slot.size),
    };
    Ok((Trusted(device), partitions, memory))
}

/// # Safety
///
/// `patch` is null, or valid as the header describes for all of `'a`.
pub(crate) unsafe fn patch<'a>(patch: *const Patch) -> Result<Trusted<'a, Patch>, Status> {
    // SAFETY: the caller's promise.
    unsafe { patch.as_ref() }.filter(|patch| patch.read.is_some()).map(Trusted).ok_or(Status::Null)
}

/// What a callback that is null would return. [`parts`] has ruled that out.
const MISSING: c_int = -1;

fn succeeded(code: c_int) -> Result<(), c_int> {
    if code == 0 { Ok(()) } else { Err(code) }
}

impl Flash for Trusted<'_, Device> {
    type Error = c_int;

    fn read(&mut self, at: u32, buffer: &mut [u8]) -> Result<(), c_int> {
        let read = self.0.read.ok_or(MISSING)?;
        // SAFETY: the callback is trusted, and the buffer has this length.
        succeeded(unsafe { read(self.0.context, at, buffer.as_mut_ptr(), buffer.len()) })
    }

    fn erase(&mut self, at: u32, len: u32) -> Result<(), c_int> {
        let erase = self.0.erase.ok_or(MISSING)?;
        // SAFETY: the callback is trusted.
        succeeded(unsafe { erase(self.0.context, at, len) })
    }

    fn program(&mut self, at: u32, bytes: &[u8]) -> Result<(), c_int> {
        let program = self.0.program.ok_or(MISSING)?;
        // SAFETY: the callback is trusted, and the bytes have this length.
        succeeded(unsafe { program(self.0.context, at, bytes.as_ptr(), bytes.len()) })
    }

    fn tick(&mut self) {
        if let Some(tick) = self.0.tick {
            // SAFETY: the callback is trusted.
            unsafe { tick(self.0.context) };
        }
    }

    fn is_fault(&self, code: &c_int) -> bool {
        *code == IPDELTA_FAULT
    }
}

impl flash::Patch for Trusted<'_, Patch> {
    fn read(&mut self, at: u32, buffer: &mut [u8]) -> Result<usize, Unreadable> {
        let read = self.0.read.ok_or(Unreadable)?;
        // SAFETY: the callback is trusted, and the buffer has this length.
        let count = unsafe { read(self.0.context, at, buffer.as_mut_ptr(), buffer.len()) };
        count.try_into().map_err(|_| Unreadable)
    }
}
