//! What Linux does in its own way.

#![allow(unsafe_code, reason = "system calls")]

use std::ffi::{c_int, c_short};
use std::fs::{File, OpenOptions, TryLockError};
use std::io::{self, ErrorKind, Seek, SeekFrom};
use std::num::NonZeroU64;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use rustix::fs::{self, Advice, FallocateFlags, Mode, OFlags};
use rustix::io::Errno;
use rustix::ioctl::{Getter, Opcode, ioctl, opcode};

use super::platform;
pub use super::platform::next_hole;

pub const SYNCS_UNREADABLE_FOLDERS: bool = true;

/// NFS, CIFS and SMB2, on which `flock` is itself a lock on all bytes.
const NETWORK_FILE_SYSTEMS: [u32; 3] = [0x6969, 0xff53_4d42, 0xfe53_4d42];

pub fn read_stored(file: &File, at: u64, buffer: &mut [u8]) -> io::Result<usize> {
    let flags = fs::fcntl_getfl(file)?;
    if fs::fcntl_setfl(file, flags | OFlags::DIRECT).is_ok() {
        let result = super::read_aligned(file, at, buffer);
        fs::fcntl_setfl(file, flags)?;
        if !result.as_ref().is_err_and(|error| error.kind() == ErrorKind::InvalidInput) {
            return result;
        }
    }
    // Only whole pages are dropped, and one may be a huge page.
    const PAGE: u64 = 2 << 20;
    let (start, end) = (at / PAGE * PAGE, (at + buffer.len() as u64).next_multiple_of(PAGE));
    let _ = fs::fadvise(file, start, NonZeroU64::new(end - start), Advice::DontNeed);
    platform::read_at(file, at, buffer)
}

/// A block device's metadata has no size.
pub fn size(mut file: &File) -> io::Result<u64> {
    file.seek(SeekFrom::End(0))
}

pub fn sync(file: &File) -> io::Result<()> {
    file.sync_data()
}

/// `syncfs` takes any open file, and a nameless one needs no right to read the folder.
pub fn sync_file_system(folder: &Path) -> io::Result<()> {
    match fs::open(folder, OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC, Mode::empty()) {
        Ok(file) => fs::syncfs(file)?,
        Err(_) => fs::sync(),
    }
    Ok(())
}

/// Without `O_CREAT`, `O_EXCL` claims a block device and means nothing for a file.
pub fn open_exclusive(options: &mut OpenOptions, path: &Path) -> io::Result<File> {
    options.custom_flags(libc::O_EXCL).open(path)
}

/// The two kinds of lock know nothing of each other here, so it takes both.
pub fn lock(file: &File) -> Result<(), TryLockError> {
    platform::flock(file)?;
    if fs::fstatfs(file).is_ok_and(|found| NETWORK_FILE_SYSTEMS.contains(&(found.f_type as u32))) {
        return Ok(());
    }
    let is_writable = fs::fcntl_getfl(file).is_ok_and(|flags| flags.intersects(OFlags::RWMODE));
    match lock_all_bytes(file, if is_writable { libc::F_WRLCK } else { libc::F_RDLCK }) {
        Err(Some(libc::EAGAIN | libc::EACCES)) => Err(TryLockError::WouldBlock),
        // Where we cannot lock bytes, no other process can.
        _ => Ok(()),
    }
}

/// The lock belongs to the open file. A POSIX lock would go when any other is closed.
fn lock_all_bytes(file: &File, kind: c_int) -> Result<(), Option<i32>> {
    /// `struct flock` for offsets of either width. Zeros mean from the start to any end.
    #[repr(C)]
    struct Request(c_short, c_short, u32, [u64; 4]);
    let request = Request(kind as c_short, 0, 0, [0; 4]);
    // SAFETY: the call only reads the request, which is as large as the structure.
    match unsafe { libc::fcntl(file.as_raw_fd(), libc::F_OFD_SETLK, &raw const request) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error().raw_os_error()),
    }
}

pub fn is_read_only_device(file: &File) -> bool {
    const BLKROGET: Opcode = opcode::none(0x12, 94);
    file.metadata().is_ok_and(|found| platform::is_block_device(&found))
        // SAFETY: on a block device, this call writes one int.
        && unsafe { ioctl(file, Getter::<BLKROGET, c_int>::new()) }.is_ok_and(|flag| flag != 0)
}

pub fn reserve(file: &File, range: Range<u64>) -> io::Result<bool> {
    match fs::fallocate(file, FallocateFlags::KEEP_SIZE, range.start, range.end - range.start) {
        Ok(()) => Ok(true),
        Err(Errno::OPNOTSUPP | Errno::NOSYS) => Ok(false),
        Err(error) => Err(error.into()),
    }
}

pub fn release(file: &File, range: Range<u64>) {
    let flags = FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE;
    let _ = fs::fallocate(file, flags, range.start, range.end - range.start);
}
