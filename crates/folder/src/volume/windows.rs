//! What Windows does in its own way. `unix.rs` documents the twins.

use std::borrow::Cow;
use std::ffi::OsString;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use cap_fs_ext::DirExt;
use cap_std::fs::{Dir, Metadata, OpenOptions, OpenOptionsExt};
use ipdelta_host::sys::storage;

use super::WRITABLE;
use super::os::reading;
use crate::name::WORK;

pub(crate) const SETTABLE_BITS: u16 = WRITABLE;

fn not_unicode() -> io::Error {
    io::Error::new(ErrorKind::InvalidFilename, "a name is not Unicode")
}

pub(crate) fn to_os(path: &[u8]) -> io::Result<Cow<'_, Path>> {
    let text = str::from_utf8(path).map_err(|_| not_unicode())?;
    Ok(PathBuf::from(text.replace('/', r"\")).into())
}

pub(super) fn from_os(path: OsString) -> io::Result<Vec<u8>> {
    Ok(path.to_str().ok_or_else(not_unicode)?.replace('\\', "/").into_bytes())
}

/// What Unix would give it under the usual umask. A folder's read-only flag protects nothing.
pub(super) fn mode(metadata: &Metadata) -> u16 {
    match (metadata.is_dir(), metadata.permissions().readonly()) {
        (true, _) => 0o755,
        (false, true) => 0o444,
        (false, false) => 0o644,
    }
}

pub(super) fn is_owned(_: &Metadata) -> bool {
    true
}

/// A folder cannot be locked, so a file in it is held, which goes when it is closed.
pub(super) fn lock(root: &Dir) -> io::Result<Option<File>> {
    const FILE_FLAG_DELETE_ON_CLOSE: u32 = 0x0400_0000;
    const GENERIC_WRITE_AND_DELETE: u32 = 0x4001_0000;

    let mut options = reading();
    options.write(true).create(true).access_mode(GENERIC_WRITE_AND_DELETE);
    options.share_mode(0).custom_flags(FILE_FLAG_DELETE_ON_CLOSE);
    match root.open_with(format!("{WORK}.lock"), &options) {
        Err(error) if means_in_use(&error) => Err(ErrorKind::WouldBlock.into()),
        // A root that cannot be written can still be checked.
        result => Ok(result.ok().map(cap_std::fs::File::into_std)),
    }
}

pub(super) fn means_in_use(error: &io::Error) -> bool {
    const ERROR_SHARING_VIOLATION: i32 = 32;
    error.raw_os_error() == Some(ERROR_SHARING_VIOLATION)
}

pub(super) fn make_private(_: &mut OpenOptions) {}

pub(super) fn create_folder(folder: &Dir, name: &Path) -> io::Result<()> {
    folder.create_dir(name)
}

pub(super) fn symlink(folder: &Dir, target: &[u8], name: &Path, to_folder: bool) -> io::Result<()> {
    let target = to_os(target)?;
    if to_folder { folder.symlink_dir(target, name) } else { folder.symlink_file(target, name) }
}

pub(super) fn remove(folder: &Dir, name: &Path) -> io::Result<()> {
    folder.remove_file_or_symlink(name).or_else(|error| {
        // A read-only file cannot be removed as it is.
        let found = folder.symlink_metadata(name)?;
        if !found.is_file() || !found.permissions().readonly() {
            return Err(error);
        }
        set_mode(folder, name, WRITABLE).and_then(|()| folder.remove_file(name))
    })
}

pub(super) fn set_mode(folder: &Dir, name: &Path, mode: u16) -> io::Result<()> {
    let found = folder.symlink_metadata(name)?;
    let mut permissions = found.permissions();
    permissions.set_readonly(mode & WRITABLE == 0);
    if found.is_file() { folder.set_permissions(name, permissions) } else { Ok(()) }
}

/// Only trying would tell.
pub(super) fn check_writable(_: &Dir) -> io::Result<()> {
    Ok(())
}

/// Only a file that is open for writing can be flushed. A read-only one has no unsynced bytes, and
/// NTFS logs its flag in order with the renames that follow.
pub(super) fn sync(folder: &Dir, name: &Path, whole: &Path) -> io::Result<()> {
    match folder.symlink_metadata(name)? {
        found if found.is_dir() => storage::sync_directory(whole),
        found if found.permissions().readonly() => Ok(()),
        _ => storage::sync(&folder.open_with(name, reading().write(true))?.into_std()),
    }
}

pub(super) fn flush_drive(_: &Path) -> io::Result<()> {
    Ok(())
}

pub(super) fn mount(_: &Dir) -> Option<u64> {
    None
}

pub(super) fn file_system(_: &Dir) -> Option<File> {
    None
}

pub(super) fn sync_file_system(_: &File) -> io::Result<()> {
    Err(ErrorKind::Unsupported.into())
}
