//! All that is asked of a file system beneath a root, so that a simulated one can take its place.

mod os;
#[cfg(feature = "sim")]
pub mod sim;
#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod system;

pub(crate) use os::Os;
pub(crate) use system::{SETTABLE_BITS, to_os};

use std::io;

use ipdelta_apply::file::engine::Medium;

use crate::name::Folding;

/// The owner's permission to write.
pub(crate) const WRITABLE: u16 = 0o200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Folder,
    File,
    Symlink,
    /// A socket, a pipe or a device.
    Special,
}

/// What stands at a path.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Status {
    pub kind: Kind,
    pub len: u64,
    pub mode: u16,
    /// The device and the inode.
    pub id: (u64, u64),
    pub links: u64,
    /// Whether this process may change its mode.
    pub is_owned: bool,
}

impl Status {
    pub fn is_link_to(&self, other: &Self) -> bool {
        self.links > 1 && self.id == other.id
    }

    pub fn is_read_only(&self) -> bool {
        self.mode & WRITABLE == 0
    }

    /// Whether the mode is `mode`, as far as this system has modes.
    pub fn has_mode(&self, mode: u16) -> bool {
        (self.mode ^ mode) & SETTABLE_BITS == 0 || cfg!(windows) && self.kind == Kind::Folder
    }
}

/// A tree. No call follows a symbolic link, at any name of its path.
pub(crate) trait Volume: Sync {
    /// None if nothing is there, or if something above it is not a folder.
    fn status(&self, path: &[u8]) -> io::Result<Option<Status>>;
    /// The names in a folder, in any order.
    fn list(&self, folder: &[u8]) -> io::Result<Vec<Vec<u8>>>;
    fn read_link(&self, path: &[u8]) -> io::Result<Vec<u8>>;
    /// Opens a regular file.
    fn open(&self, path: &[u8], write: bool) -> io::Result<Box<dyn Medium>>;

    /// Creates a file that does not exist, for its owner alone.
    fn create(&self, path: &[u8]) -> io::Result<Box<dyn Medium>>;
    /// Creates a folder, for its owner alone.
    fn create_folder(&self, path: &[u8]) -> io::Result<()>;
    /// Only Windows needs to know whether the link leads to a folder.
    fn symlink(&self, target: &[u8], path: &[u8], to_folder: bool) -> io::Result<()>;
    fn hard_link(&self, file: &[u8], path: &[u8]) -> io::Result<()>;
    /// Renames a file. It replaces any other.
    fn rename(&self, from: &[u8], to: &[u8]) -> io::Result<()>;
    /// Removes anything but a folder.
    fn remove(&self, path: &[u8]) -> io::Result<()>;
    fn remove_folder(&self, path: &[u8]) -> io::Result<()>;
    fn set_mode(&self, path: &[u8], mode: u16) -> io::Result<()>;

    /// Makes durable the bytes, lengths and modes of files, and the names and modes of folders.
    /// A path at which nothing stands is skipped.
    #[track_caller]
    fn sync(&self, paths: &[Vec<u8>]) -> io::Result<()>;

    /// Fails if names cannot be added to this folder or removed from it.
    fn check_writable(&self, folder: &[u8]) -> io::Result<()>;
    /// Fails if a file cannot be written: with `WouldBlock` if another program is using it.
    fn check_unused(&self, file: &[u8]) -> io::Result<()>;
    /// Whether a rename can take a file between this folder and the root.
    fn shares_mount(&self, folder: &[u8]) -> io::Result<bool>;
    fn free_space(&self) -> Option<u64>;
    fn folding(&self) -> Folding;
}
