//! What all Unix systems share.

use std::fs::{self, File, Metadata, OpenOptions, TryLockError};
use std::io::{self, ErrorKind, Seek};
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt, OpenOptionsExt};
use std::path::Path;

use rustix::fs::{Access, AtFlags, CWD};
use rustix::process::{Resource, geteuid, getrlimit};

use super::{Identity, kernel};

pub fn read_at(file: &File, at: u64, buffer: &mut [u8]) -> io::Result<usize> {
    file.read_at(buffer, at)
}

pub fn write_all_at(file: &File, at: u64, bytes: &[u8]) -> io::Result<()> {
    file.write_all_at(bytes, at)
}

pub fn is_seekable(mut file: &File) -> bool {
    file.stream_position().is_ok()
}

pub fn sync_directory(directory: &Path) -> io::Result<()> {
    match File::open(directory).and_then(|directory| super::sync_all(&directory)) {
        Err(error) if error.kind() == ErrorKind::InvalidInput => Ok(()),
        #[cfg(any(target_os = "linux", target_os = "android"))]
        Err(error) if error.kind() == ErrorKind::PermissionDenied => {
            kernel::sync_file_system(directory)
        }
        result => result,
    }
}

pub fn check_folder(folder: &Path) -> io::Result<()> {
    let mut needed = Access::WRITE_OK | Access::EXEC_OK;
    needed.set(Access::READ_OK, !kernel::SYNCS_UNREADABLE_FOLDERS);
    // The last name makes it an error if this is not a folder.
    Ok(rustix::fs::accessat(CWD, folder.join("."), needed, AtFlags::EACCESS)?)
}

/// NFS makes `flock` a lock on all bytes, and an exclusive one needs a file that can be written.
pub fn flock(file: &File) -> Result<(), TryLockError> {
    match file.try_lock() {
        Err(TryLockError::Error(error)) if error.raw_os_error() == Some(libc::EBADF) => {
            file.try_lock_shared()
        }
        result => result,
    }
}

pub fn create_private(path: &Path) -> io::Result<File> {
    OpenOptions::new().read(true).write(true).create_new(true).mode(0o600).open(path)
}

pub fn is_block_device(metadata: &Metadata) -> bool {
    metadata.file_type().is_block_device()
}

pub fn identity(file: &File) -> Option<Identity> {
    file.metadata().ok().map(identify)
}

pub fn identity_at(path: &Path) -> Option<Identity> {
    fs::metadata(path).ok().map(identify)
}

/// A device may have several nodes.
fn identify(metadata: Metadata) -> Identity {
    match is_block_device(&metadata) {
        true => Identity { volume: None, number: metadata.rdev().into() },
        false => Identity { volume: Some(metadata.dev()), number: metadata.ino().into() },
    }
}

pub fn link_count(file: &File) -> Option<u64> {
    Some(file.metadata().ok()?.nlink())
}

pub fn max_file_size() -> u64 {
    getrlimit(Resource::Fsize).current.unwrap_or(u64::MAX)
}

pub fn free_space(file: &File) -> Option<u64> {
    let stats = rustix::fs::fstatvfs(file).ok().filter(|stats| stats.f_blocks > 0)?;
    // Root may take the reserve, but for the part that ext4 keeps for its own trees.
    let for_root = stats.f_bfree.saturating_sub((stats.f_blocks / 50).min(4096));
    let blocks = if geteuid().is_root() { for_root.max(stats.f_bavail) } else { stats.f_bavail };
    Some(blocks.saturating_mul(stats.f_frsize))
}

/// The first hole that starts in `range`, whose end is the file's.
#[cfg(any(target_os = "linux", target_os = "android", target_vendor = "apple"))]
pub fn next_hole(file: &File, range: std::ops::Range<u64>) -> Option<std::ops::Range<u64>> {
    use rustix::fs::{SeekFrom, seek};
    let start = seek(file, SeekFrom::Hole(range.start)).ok().filter(|&start| start < range.end)?;
    match seek(file, SeekFrom::Data(start)) {
        Err(rustix::io::Errno::NXIO) => Some(start..range.end),
        end => end.ok().filter(|&end| end > start).map(|end| start..end),
    }
}
