//! What macOS does in its own way.

#![allow(unsafe_code, reason = "system calls")]

use std::fs::{File, OpenOptions};
use std::io::{self, Seek, SeekFrom};
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use rustix::fs::{fcntl_fullfsync, fsync};
use rustix::io::{Errno, retry_on_intr};
use rustix::ioctl::{Getter, NoArg, Opcode, ioctl, opcode};

use super::platform;
// `flock` and locks on bytes share one table. `F_NOCACHE` would not bypass what is cached already.
pub use super::platform::{flock as lock, next_hole, read_at as read_stored};

pub const SYNCS_UNREADABLE_FOLDERS: bool = false;

// From sys/disk.h.
const DKIOCSYNCHRONIZECACHE: Opcode = opcode::none(b'd', 22);
const DKIOCGETBLOCKSIZE: Opcode = opcode::read::<u32>(b'd', 24);
const DKIOCGETBLOCKCOUNT: Opcode = opcode::read::<u64>(b'd', 25);
const DKIOCISWRITABLE: Opcode = opcode::read::<u32>(b'd', 29);

fn is_device(file: &File) -> bool {
    file.metadata().is_ok_and(|found| platform::is_block_device(&found))
}

/// Seeking to the end of a device gives 0.
pub fn size(mut file: &File) -> io::Result<u64> {
    if !is_device(file) {
        return file.seek(SeekFrom::End(0));
    }
    // SAFETY: each call writes one number of the type that its opcode states.
    let (block, count) = unsafe {
        let block = ioctl(file, Getter::<DKIOCGETBLOCKSIZE, u32>::new())?;
        (block, ioctl(file, Getter::<DKIOCGETBLOCKCOUNT, u64>::new())?)
    };
    Ok(count.saturating_mul(block.into()))
}

/// `fsync` leaves the bytes in the drive's cache, so it serves only where nothing better exists.
/// Any other failure of `F_FULLFSYNC` counts: a second attempt could succeed over lost pages.
pub fn sync(file: &File) -> io::Result<()> {
    let is_missing =
        |error| matches!(error, Errno::NOTSUP | Errno::OPNOTSUPP | Errno::NOTTY | Errno::INVAL);
    match retry_on_intr(|| fcntl_fullfsync(file)) {
        Err(error) if is_missing(error) => retry_on_intr(|| fsync(file))?,
        result => return Ok(result?),
    }
    // SAFETY: the call takes no argument.
    match is_device(file).then(|| unsafe { ioctl(file, NoArg::<DKIOCSYNCHRONIZECACHE>::new()) }) {
        Some(Err(error)) if !is_missing(error) => Err(error.into()),
        _ => Ok(()),
    }
}

/// The kernel refuses a mounted device by itself.
pub fn open_exclusive(options: &mut OpenOptions, path: &Path) -> io::Result<File> {
    options.open(path)
}

pub fn is_read_only_device(file: &File) -> bool {
    // SAFETY: on a device, this call writes one number of the type that its opcode states.
    is_device(file) && unsafe { ioctl(file, Getter::<DKIOCISWRITABLE, u32>::new()) } == Ok(0)
}

/// Only the room beyond a file's last block can be allocated, and so no hole.
pub fn reserve(file: &File, range: Range<u64>) -> io::Result<bool> {
    let found = file.metadata()?;
    let allocated = found.blocks() * 512;
    if allocated < found.len() || range.end <= allocated {
        return Ok(allocated >= found.len());
    }
    let mut request = libc::fstore_t {
        fst_flags: libc::F_ALLOCATEALL,
        fst_posmode: libc::F_PEOFPOSMODE,
        fst_offset: 0,
        fst_length: (range.end - allocated).try_into().map_err(|_| io::ErrorKind::FileTooLarge)?,
        fst_bytesalloc: 0,
    };
    // SAFETY: the call takes this structure.
    if unsafe { libc::fcntl(file.as_raw_fd(), libc::F_PREALLOCATE, &raw mut request) } != -1 {
        return Ok(true);
    }
    let error = io::Error::last_os_error();
    match error.raw_os_error() {
        Some(libc::ENOTSUP | libc::EOPNOTSUPP | libc::EINVAL) => Ok(false),
        _ => Err(error),
    }
}

pub fn release(_: &File, _: Range<u64>) {}
