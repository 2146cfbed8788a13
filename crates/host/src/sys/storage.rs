//! Files as storage: positioned I/O, holes, reserved room, block devices and directory syncs.

use std::fs::{File, Metadata, OpenOptions};
use std::io;
use std::ops::Range;
use std::path::Path;

pub use allocation::{drop_cache, holes, release, reserve};
pub use platform::{
    create_private, free_space, is_block_device, is_same_file, links, max_file_size,
    open_exclusive, read_at, sync_directory, write_all_at,
};

#[cfg(unix)]
mod platform {
    use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt, OpenOptionsExt};

    use super::*;

    /// Reads some bytes at an offset, and tells how many.
    pub fn read_at(file: &File, at: u64, buffer: &mut [u8]) -> io::Result<usize> {
        file.read_at(buffer, at)
    }

    /// Writes all of `bytes` at an offset.
    pub fn write_all_at(file: &File, at: u64, bytes: &[u8]) -> io::Result<()> {
        file.write_all_at(bytes, at)
    }

    /// Whether this is a disk or a partition.
    pub fn is_block_device(metadata: &Metadata) -> bool {
        metadata.file_type().is_block_device()
    }

    /// Whether these are two names of one file. False where the system does not tell.
    pub fn is_same_file(a: &Metadata, b: &Metadata) -> bool {
        (a.dev(), a.ino()) == (b.dev(), b.ino())
    }

    /// The number of names that a file has.
    pub fn links(metadata: &Metadata) -> u64 {
        metadata.nlink()
    }

    /// Opens a block device. On Linux that fails with `ResourceBusy` while it is mounted.
    pub fn open_exclusive(options: &mut OpenOptions, path: &Path) -> io::Result<File> {
        if cfg!(target_os = "linux") {
            options.custom_flags(rustix::fs::OFlags::EXCL.bits() as i32);
        }
        options.open(path)
    }

    /// Creates a new file that only its owner can open.
    pub fn create_private(path: &Path) -> io::Result<File> {
        OpenOptions::new().read(true).write(true).create_new(true).mode(0o600).open(path)
    }

    /// Makes the names in a directory durable.
    pub fn sync_directory(directory: &Path) -> io::Result<()> {
        match File::open(directory)?.sync_all() {
            // Some network and FUSE file systems have no such call.
            Err(error) if error.kind() == io::ErrorKind::InvalidInput => Ok(()),
            result => result,
        }
    }

    /// The offset beyond which this process may not write.
    pub fn max_file_size() -> u64 {
        rustix::process::getrlimit(rustix::process::Resource::Fsize).current.unwrap_or(u64::MAX)
    }

    /// The bytes that are free on a file's file system, if that tells.
    pub fn free_space(file: &File) -> Option<u64> {
        let stats = rustix::fs::fstatvfs(file).ok().filter(|stats| stats.f_blocks > 0)?;
        let blocks =
            if rustix::process::geteuid().is_root() { stats.f_bfree } else { stats.f_bavail };
        Some(blocks.saturating_mul(stats.f_frsize))
    }
}

#[cfg(windows)]
#[allow(missing_docs, reason = "the Unix twins are documented")]
mod platform {
    use std::os::windows::fs::FileExt;

    use super::*;

    pub fn read_at(file: &File, at: u64, buffer: &mut [u8]) -> io::Result<usize> {
        file.seek_read(buffer, at)
    }

    pub fn write_all_at(file: &File, mut at: u64, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            match file.seek_write(bytes, at)? {
                0 => return Err(io::ErrorKind::WriteZero.into()),
                count => (at, bytes) = (at + count as u64, &bytes[count..]),
            }
        }
        Ok(())
    }

    pub fn is_block_device(_: &Metadata) -> bool {
        false
    }

    pub fn is_same_file(_: &Metadata, _: &Metadata) -> bool {
        false
    }

    pub fn links(_: &Metadata) -> u64 {
        1
    }

    pub fn open_exclusive(options: &mut OpenOptions, path: &Path) -> io::Result<File> {
        options.open(path)
    }

    pub fn create_private(path: &Path) -> io::Result<File> {
        File::create_new(path)
    }

    pub fn sync_directory(_: &Path) -> io::Result<()> {
        Ok(())
    }

    pub fn max_file_size() -> u64 {
        u64::MAX
    }

    pub fn free_space(_: &File) -> Option<u64> {
        None
    }
}

#[cfg(target_os = "linux")]
mod allocation {
    use rustix::fs::{Advice, FallocateFlags, SeekFrom, fadvise, fallocate, seek};
    use rustix::io::{Errno, retry_on_intr};

    use super::*;

    /// The holes of a file of `size` bytes, in order, as far as the system tells.
    pub fn holes(file: &File, size: u64) -> impl Iterator<Item = Range<u64>> {
        let mut at = 0;
        std::iter::from_fn(move || {
            let start = seek(file, SeekFrom::Hole(at)).ok().filter(|&start| start < size)?;
            at = match seek(file, SeekFrom::Data(start)) {
                Err(Errno::NXIO) => size,
                end => end.ok().filter(|&end| end > start)?,
            };
            Some(start..at)
        })
    }

    /// Allocates a range, where the file system can. The file's size and bytes stay as they are.
    pub fn reserve(file: &File, range: Range<u64>) -> io::Result<()> {
        let len = range.end - range.start;
        match retry_on_intr(|| fallocate(file, FallocateFlags::KEEP_SIZE, range.start, len)) {
            Err(Errno::OPNOTSUPP | Errno::NOSYS) => Ok(()),
            result => Ok(result?),
        }
    }

    /// Makes a hole of a range that holds zeros, where the file system can.
    pub fn release(file: &File, range: Range<u64>) {
        let flags = FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE;
        let _ = fallocate(file, flags, range.start, range.end - range.start);
    }

    /// Drops a file's clean pages, so that later reads see what the disk holds.
    pub fn drop_cache(file: &File) {
        let _ = fadvise(file, 0, None, Advice::DontNeed);
    }
}

#[cfg(not(target_os = "linux"))]
#[allow(missing_docs, reason = "the Linux twins are documented")]
mod allocation {
    use super::*;

    pub fn holes(_: &File, _: u64) -> impl Iterator<Item = Range<u64>> {
        std::iter::empty()
    }

    pub fn reserve(_: &File, _: Range<u64>) -> io::Result<()> {
        Ok(())
    }

    pub fn release(_: &File, _: Range<u64>) {}

    pub fn drop_cache(_: &File) {}
}
