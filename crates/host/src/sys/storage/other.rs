//! Any other Unix: no more than POSIX and `flock`.

use std::fs::{File, OpenOptions};
use std::io::{self, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

pub use super::platform::{flock as lock, read_at as read_stored};

pub const SYNCS_UNREADABLE_FOLDERS: bool = false;

pub fn size(mut file: &File) -> io::Result<u64> {
    file.seek(SeekFrom::End(0))
}

pub fn sync(file: &File) -> io::Result<()> {
    file.sync_data()
}

pub fn open_exclusive(options: &mut OpenOptions, path: &Path) -> io::Result<File> {
    options.open(path)
}

pub fn is_read_only_device(_: &File) -> bool {
    false
}

pub fn reserve(_: &File, _: Range<u64>) -> io::Result<bool> {
    Ok(false)
}

pub fn release(_: &File, _: Range<u64>) {}

pub fn next_hole(_: &File, _: Range<u64>) -> Option<Range<u64>> {
    None
}
