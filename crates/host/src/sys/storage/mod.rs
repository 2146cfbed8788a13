//! Files as storage. This file is the contract; `unix` and `windows` keep it, and `linux`, `apple`
//! and `other` hold what one Unix does in its own way.
//!
//! Where a system cannot do something, the function says what happens instead, and so does the
//! table of systems in `docs/safety.md`.

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod platform;

#[cfg(unix)]
#[cfg_attr(any(target_os = "linux", target_os = "android"), path = "linux.rs")]
#[cfg_attr(target_vendor = "apple", path = "apple.rs")]
#[cfg_attr(
    not(any(target_os = "linux", target_os = "android", target_vendor = "apple")),
    path = "other.rs"
)]
mod kernel;

#[cfg(windows)]
use platform as kernel;

use std::fs::{File, Metadata, OpenOptions, TryLockError};
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// Reads some bytes at an offset, and tells how many. The file's cursor may move.
///
/// # Errors
/// The system's.
pub fn read_at(file: &File, at: u64, buffer: &mut [u8]) -> io::Result<usize> {
    retry(|| platform::read_at(file, at, buffer))
}

/// As [`read_at`], but from the storage and not the cache, which after a failed sync may hold bytes
/// that the storage will never get. No other I/O may run on `file` meanwhile.
///
/// Where the file system has no direct I/O, Linux drops what it can of the cache first. Other
/// Unix systems read the cache.
///
/// # Errors
/// The system's.
pub fn read_stored(file: &File, at: u64, buffer: &mut [u8]) -> io::Result<usize> {
    retry(|| kernel::read_stored(file, at, buffer))
}

/// Writes all of `bytes` at an offset. The file's cursor may move.
///
/// # Errors
/// The system's.
pub fn write_all_at(file: &File, at: u64, bytes: &[u8]) -> io::Result<()> {
    platform::write_all_at(file, at, bytes)
}

/// The size of a file or a block device. The file's cursor may move.
///
/// # Errors
/// If it has none, as a pipe.
pub fn size(file: &File) -> io::Result<u64> {
    kernel::size(file)
}

/// Whether a file can be read more than once and at any offset, as a pipe cannot.
pub fn is_seekable(file: &File) -> bool {
    platform::is_seekable(file)
}

/// Makes the bytes and the size of a file or a block device durable, past the drive's own cache.
///
/// # Errors
/// If they may not be. The writes since the last sync must then be made again.
pub fn sync(file: &File) -> io::Result<()> {
    kernel::sync(file)
}

/// As [`sync`], for the mode and the times too.
///
/// # Errors
/// As [`sync`].
pub fn sync_all(file: &File) -> io::Result<()> {
    if cfg!(target_vendor = "apple") { kernel::sync(file) } else { file.sync_all() }
}

/// Writes to a hole through `write`. The hole stays one where a page of `bytes` is all zeros.
///
/// # Errors
///
/// The first that `write` gives.
pub fn write_sparsely<E>(
    mut at: u64,
    mut bytes: &[u8],
    mut write: impl FnMut(u64, &[u8]) -> Result<(), E>,
) -> Result<(), E> {
    static ZEROS: [u8; 4096] = [0; 4096];
    while !bytes.is_empty() {
        let pages = bytes.chunks(ZEROS.len());
        let len: usize = pages.take_while(|page| !ZEROS.starts_with(page)).map(<[u8]>::len).sum();
        if len > 0 {
            write(at, &bytes[..len])?;
        }
        let done = bytes.len().min(len + ZEROS.len());
        (at, bytes) = (at + done as u64, &bytes[done..]);
    }
    Ok(())
}

/// The folder that holds `path`: for a bare name, the current one.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Makes the names in a folder durable. Some network and FUSE file systems have no such call,
/// which is no error. Linux syncs the whole file system for a folder that cannot be read.
///
/// # Errors
/// If they may not be durable; `PermissionDenied` if the folder cannot be opened for this.
pub fn sync_directory(directory: &Path) -> io::Result<()> {
    platform::sync_directory(directory)
}

/// Checks, without a write, that files can be created in a folder and their names made durable.
///
/// # Errors
/// What the attempt would give.
pub fn check_folder(folder: &Path) -> io::Result<()> {
    platform::check_folder(folder)
}

/// Opens a file or a block device that is to be changed in place.
///
/// # Errors
/// `ResourceBusy` for a device that is mounted or claimed, `ExecutableFileBusy` for a running
/// program, and on Windows `WouldBlock` for a file that another program writes, runs or keeps for
/// itself. There, no other program can write it while it is open.
pub fn open_exclusive(options: &mut OpenOptions, path: &Path) -> io::Result<File> {
    kernel::open_exclusive(options, path)
}

/// Locks a file from [`open_exclusive`] until it is closed, against `flock` and against locks on
/// any of its bytes, which databases take. One that is open only for reading may get a shared lock.
///
/// # Errors
/// `WouldBlock` if another process holds either kind.
pub fn lock(file: &File) -> Result<(), TryLockError> {
    kernel::lock(file)
}

/// Creates a new file that only its owner can open. On Windows it has its folder's rights.
///
/// # Errors
/// `AlreadyExists`, or the system's.
pub fn create_private(path: &Path) -> io::Result<File> {
    platform::create_private(path)
}

/// Whether this is a disk or a partition. Windows has none that can be used as a file.
pub fn is_block_device(metadata: &Metadata) -> bool {
    platform::is_block_device(metadata)
}

/// Whether this is a block device that fails every write, though it may open for writing.
pub fn is_read_only_device(file: &File) -> bool {
    kernel::is_read_only_device(file)
}

/// What two names of one file, or of one block device, have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Identity {
    /// None for a device.
    volume: Option<u64>,
    number: u128,
}

impl Identity {
    /// That of an open file, if the system tells.
    pub fn of(file: &File) -> Option<Self> {
        platform::identity(file)
    }

    /// That of the file that `path` leads to, if there is one.
    pub fn at(path: &Path) -> Option<Self> {
        platform::identity_at(path)
    }

    /// Whether `path` leads to `file`.
    pub fn is_at(file: &File, path: &Path) -> bool {
        Self::of(file).is_some_and(|own| Self::at(path) == Some(own))
    }
}

/// The absolute path of a file that exists, without symbolic links.
///
/// # Errors
/// If it cannot be found.
pub fn real_path(path: &Path) -> io::Result<PathBuf> {
    path.canonicalize().or_else(|error| match path.symlink_metadata() {
        // Some drivers, as those of RAM disks, cannot tell a file's final path.
        Ok(found) if cfg!(windows) && !found.is_symlink() => std::path::absolute(path),
        _ => Err(error),
    })
}

/// A number that all files of one file system share. A block device has none.
pub fn volume(file: &File) -> Option<u64> {
    Identity::of(file)?.volume
}

/// The number of names that a file has.
pub fn link_count(file: &File) -> u64 {
    platform::link_count(file).unwrap_or(1)
}

/// The offset beyond which this process may not write.
pub fn max_file_size() -> u64 {
    platform::max_file_size()
}

/// The bytes that this user may still take on a file's file system, if that tells.
pub fn free_space(file: &File) -> Option<u64> {
    platform::free_space(file)
}

/// The bytes that a file takes on the disk, those that are only reserved included. Zero on Windows.
pub fn allocated(_file: &File) -> u64 {
    #[cfg(unix)]
    return _file
        .metadata()
        .map_or(0, |found| std::os::unix::fs::MetadataExt::blocks(&found) * 512);
    #[cfg(windows)]
    return 0;
}

/// Allocates a range, and tells whether the file system can. The size and the bytes stay the same.
///
/// # Errors
/// `StorageFull` or `QuotaExceeded` if there is no room; a part may then be allocated.
pub fn reserve(file: &File, range: Range<u64>) -> io::Result<bool> {
    retry(|| kernel::reserve(file, range.clone()))
}

/// Makes a hole of a range that holds zeros, on Linux and where the file system can.
pub fn release(file: &File, range: Range<u64>) {
    kernel::release(file, range);
}

/// The holes of a file of `size` bytes, in order. Only Linux and macOS tell.
pub fn holes(file: &File, size: u64) -> impl Iterator<Item = Range<u64>> {
    let mut at = 0;
    std::iter::from_fn(move || kernel::next_hole(file, at..size).inspect(|hole| at = hole.end))
}

fn retry<T>(mut call: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    loop {
        match call() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}

/// Serves a read of any alignment with one of whole blocks, which is what direct I/O takes.
#[cfg(any(target_os = "linux", target_os = "android", windows))]
fn read_aligned(direct: &File, at: u64, buffer: &mut [u8]) -> io::Result<usize> {
    const BLOCK: usize = 4096;
    const MOST: usize = 1 << 20;
    let (skip, wanted) = ((at % BLOCK as u64) as usize, buffer.len().min(MOST));
    let len = (skip + wanted).next_multiple_of(BLOCK);
    let mut room = vec![0; len + BLOCK];
    let start = room.as_ptr().addr().wrapping_neg() % BLOCK;
    let blocks = &mut room[start..start + len];
    let count =
        platform::read_at(direct, at - skip as u64, blocks)?.saturating_sub(skip).min(wanted);
    buffer[..count].copy_from_slice(&blocks[skip..skip + count]);
    Ok(count)
}

#[cfg(test)]
mod tests;
