//! What Unix does in its own way. `windows.rs` has the twins.

use std::borrow::Cow;
use std::ffi::{OsStr, OsString};
use std::fs::{File, Permissions, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use cap_fs_ext::OpenOptionsMaybeDirExt;
use cap_std::fs::{Dir, DirBuilder, DirBuilderExt, Metadata, MetadataExt};
use cap_std::fs::{OpenOptions, OpenOptionsExt};
use rustix::fs::{Access, AtFlags};
use rustix::io::Errno;

use super::os::reading;

/// The bits of a manifest's modes that this system has.
pub(crate) const SETTABLE_BITS: u16 = crate::manifest::MODE_BITS;

/// A name or a path as the system spells it.
pub(crate) fn to_os(path: &[u8]) -> io::Result<Cow<'_, Path>> {
    Ok(Path::new(OsStr::from_bytes(path)).into())
}

pub(super) fn from_os(path: OsString) -> io::Result<Vec<u8>> {
    Ok(path.into_vec())
}

pub(super) fn mode(metadata: &Metadata) -> u16 {
    metadata.mode() as u16 & 0o7777
}

pub(super) fn is_owned(metadata: &Metadata) -> bool {
    static USER: std::sync::LazyLock<u32> =
        std::sync::LazyLock::new(|| rustix::process::geteuid().as_raw());
    *USER == 0 || *USER == metadata.uid()
}

/// Opens a file or a folder for reading.
fn open(folder: &Dir, name: &Path) -> io::Result<File> {
    Ok(folder.open_with(name, reading().maybe_dir(true))?.into_std())
}

pub(super) fn lock(root: &Dir) -> io::Result<Option<File>> {
    let file = open(root, Path::new("."))?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(ErrorKind::WouldBlock.into()),
        // Some network file systems lock no folders.
        result => Ok(result.ok().map(|()| file)),
    }
}

/// Whether a file would not open because another program has it.
pub(super) fn means_in_use(error: &io::Error) -> bool {
    error.kind() == ErrorKind::ExecutableFileBusy
}

pub(super) fn make_private(options: &mut OpenOptions) {
    options.mode(0o600);
}

pub(super) fn create_folder(folder: &Dir, name: &Path) -> io::Result<()> {
    folder.create_dir_with(name, DirBuilder::new().mode(0o700))
}

pub(super) fn symlink(folder: &Dir, target: &[u8], name: &Path, _: bool) -> io::Result<()> {
    folder.symlink_contents(to_os(target)?, name)
}

pub(super) fn remove(folder: &Dir, name: &Path) -> io::Result<()> {
    folder.remove_file(name)
}

pub(super) fn set_mode(folder: &Dir, name: &Path, mode: u16) -> io::Result<()> {
    let result = open(folder, name)?.set_permissions(Permissions::from_mode(mode.into()));
    match result.as_ref().err().and_then(Errno::from_io_error) {
        // Callers have checked the owner, so this is a file system without modes, such as FAT.
        Some(Errno::PERM | Errno::NOTSUP | Errno::NOSYS) => Ok(()),
        _ => result,
    }
}

pub(super) fn check_writable(folder: &Dir) -> io::Result<()> {
    Ok(rustix::fs::accessat(folder, ".", Access::WRITE_OK, AtFlags::empty())?)
}

/// Syncs a file or a folder, as far as the drive's cache on macOS.
pub(super) fn sync(folder: &Dir, name: &Path, _whole: &Path) -> io::Result<()> {
    let file = open(folder, name)?;
    match rustix::io::retry_on_intr(|| rustix::fs::fsync(&file)) {
        // Some network and FUSE file systems sync no folders.
        Err(Errno::INVAL) if file.metadata()?.is_dir() => Ok(()),
        result => Ok(result?),
    }
}

/// Finishes the work of any number of [`sync`]s.
pub(super) fn flush_drive(root: &Path) -> io::Result<()> {
    match cfg!(target_vendor = "apple") {
        true => ipdelta_host::sys::storage::sync_directory(root),
        false => Ok(()),
    }
}

/// Tells apart two mounts of one device, where the system can.
pub(super) fn mount(_folder: &Dir) -> Option<u64> {
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{StatxFlags, statx};
        if let Ok(found) = statx(_folder, "", AtFlags::EMPTY_PATH, StatxFlags::MNT_ID) {
            return (found.stx_mask & StatxFlags::MNT_ID.bits() != 0).then_some(found.stx_mnt_id);
        }
    }
    None
}

/// A handle for [`sync_file_system`], if that is as good as a sync of each file there. It reports
/// the failures from its opening on, even those that another program has been told of.
#[cfg(target_os = "linux")]
pub(super) fn file_system(root: &Dir) -> Option<File> {
    /// ext4, XFS, Btrfs, F2FS and tmpfs. FUSE, for one, does not pass the call on.
    const TRUSTED: [u32; 5] = [0xef53, 0x5846_5342, 0x9123_683e, 0xf2f5_2010, 0x0102_1994];
    /// Earlier kernels report no failure (5.8), or not that of the file system's own part (5.17).
    const LEAST_KERNEL: [u32; 2] = [5, 17];

    let system = rustix::system::uname();
    let release = system.release().to_string_lossy();
    let parts = release.split(|c: char| !c.is_ascii_digit()).take(2);
    let is_recent = parts.map_while(|part| part.parse::<u32>().ok()).ge(LEAST_KERNEL);
    let root = open(root, Path::new(".")).ok()?;
    let kind = rustix::fs::fstatfs(&root).ok()?.f_type as u32;
    (is_recent && TRUSTED.contains(&kind)).then_some(root)
}

#[cfg(not(target_os = "linux"))]
pub(super) fn file_system(_: &Dir) -> Option<File> {
    None
}

pub(super) fn sync_file_system(root: &File) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    rustix::fs::syncfs(root)?;
    // Without a journal, ext4 writes its last blocks after it has flushed the drive's cache.
    root.sync_all()
}
