//! A real tree. Each name is opened in the folder before it, by `cap-std`, and never followed.

use std::fs::{File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use cap_fs_ext::{DirExt, FollowSymlinks, MetadataExt, OpenOptionsFollowExt, OpenOptionsSyncExt};
use cap_std::fs::{Dir, OpenOptions};
use ipdelta_apply::file::engine::Medium;
use ipdelta_host::sys::storage;

use super::system::{self, from_os, to_os};
use super::{Kind, Status, Volume};
use crate::name::{Folding, split};
use crate::recent::Recent;

/// From this many paths on, one sync of the whole file system is quicker than one for each.
const MANY: usize = 16;

pub(crate) struct Os {
    root: Arc<Dir>,
    path: PathBuf,
    device: u64,
    /// Whether anything has been seen that is on another device than the root.
    spans_devices: AtomicBool,
    /// For syncing the whole file system at once, where that can be trusted.
    whole: Option<File>,
    folders: Recent<Vec<u8>, Dir, 12>,
}

impl Os {
    /// Opens a root. Only this path may lead through symbolic links.
    pub fn open(path: &Path) -> io::Result<Self> {
        let root = Dir::open_ambient_dir(path, cap_std::ambient_authority())?;
        Ok(Self {
            device: root.dir_metadata()?.dev(),
            whole: system::file_system(&root),
            root: Arc::new(root),
            path: path.to_owned(),
            spans_devices: AtomicBool::new(false),
            folders: Recent::new(),
        })
    }

    /// Keeps other patchers out while the result is open. Fails with `WouldBlock` if one is in.
    pub fn lock(&self) -> io::Result<Option<File>> {
        system::lock(&self.root)
    }

    fn folder(&self, path: &[u8]) -> io::Result<Arc<Dir>> {
        if path.is_empty() {
            return Ok(Arc::clone(&self.root));
        }
        let open = |parent: &Dir, name: &Path| {
            // Systems differ in their errors for a file and for a link.
            parent.open_dir_nofollow(name).map_err(|error| match parent.symlink_metadata(name) {
                Ok(found) if !found.is_dir() => ErrorKind::NotADirectory.into(),
                _ => error,
            })
        };
        self.folders.get(|key| key == path, || Ok((path.to_vec(), self.at(path, open)?.into())))
    }

    /// Runs `work` on a path's folder and last name.
    fn at<T>(&self, path: &[u8], work: impl FnOnce(&Dir, &Path) -> io::Result<T>) -> io::Result<T> {
        let (folder, name) = if path.is_empty() { (path, &b"."[..]) } else { split(path) };
        work(&*self.folder(folder)?, &to_os(name)?)
    }
}

/// Options that follow no link, and do not wait for a pipe's other end.
pub(super) fn reading() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.read(true).follow(FollowSymlinks::No).nonblock(true);
    options
}

fn unless_absent<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            Ok(None)
        }
        result => result.map(Some),
    }
}

impl Volume for Os {
    fn status(&self, path: &[u8]) -> io::Result<Option<Status>> {
        let found = self.at(path, |folder, name| folder.symlink_metadata(name));
        let Some(found) = unless_absent(found)? else { return Ok(None) };
        self.spans_devices.fetch_or(found.dev() != self.device, Relaxed);
        Ok(Some(Status {
            kind: match found.file_type() {
                kind if kind.is_symlink() => Kind::Symlink,
                kind if kind.is_dir() => Kind::Folder,
                kind if kind.is_file() => Kind::File,
                _ => Kind::Special,
            },
            len: found.len(),
            mode: system::mode(&found),
            id: (found.dev(), found.ino()),
            links: found.nlink(),
            is_owned: system::is_owned(&found),
        }))
    }

    fn list(&self, folder: &[u8]) -> io::Result<Vec<Vec<u8>>> {
        self.folder(folder)?.entries()?.map(|entry| from_os(entry?.file_name())).collect()
    }

    fn read_link(&self, path: &[u8]) -> io::Result<Vec<u8>> {
        from_os(self.at(path, |folder, name| folder.read_link_contents(name))?.into())
    }

    fn open(&self, path: &[u8], write: bool) -> io::Result<Box<dyn Medium>> {
        let file = self.at(path, |folder, name| folder.open_with(name, reading().write(write)))?;
        match file.metadata()?.is_file() {
            true => Ok(Box::new(file.into_std())),
            false => Err(io::Error::other("it is not a regular file")),
        }
    }

    fn create(&self, path: &[u8]) -> io::Result<Box<dyn Medium>> {
        let mut options = reading();
        system::make_private(options.write(true).create_new(true));
        Ok(Box::new(self.at(path, |folder, name| folder.open_with(name, &options))?.into_std()))
    }

    fn create_folder(&self, path: &[u8]) -> io::Result<()> {
        self.at(path, system::create_folder)
    }

    fn symlink(&self, target: &[u8], path: &[u8], to_folder: bool) -> io::Result<()> {
        self.at(path, |folder, name| system::symlink(folder, target, name, to_folder))
    }

    fn hard_link(&self, file: &[u8], path: &[u8]) -> io::Result<()> {
        self.at(file, |source, file| self.at(path, |to, name| source.hard_link(file, to, name)))
    }

    fn rename(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        self.at(from, |source, from| self.at(to, |folder, to| source.rename(from, folder, to)))
    }

    fn remove(&self, path: &[u8]) -> io::Result<()> {
        self.at(path, system::remove)
    }

    fn remove_folder(&self, path: &[u8]) -> io::Result<()> {
        // Windows removes no folder that is open, and elsewhere its handle would outlive its name.
        self.folders.clear();
        self.at(path, |folder, name| folder.remove_dir(name))
    }

    fn set_mode(&self, path: &[u8], mode: u16) -> io::Result<()> {
        self.at(path, |folder, name| system::set_mode(folder, name, mode))
    }

    fn sync(&self, paths: &[Vec<u8>]) -> io::Result<()> {
        let at_once = paths.len() >= MANY && !self.spans_devices.load(Relaxed);
        if let Some(whole) = self.whole.as_ref().filter(|_| at_once) {
            return system::sync_file_system(whole);
        }
        for path in paths {
            let whole = self.path.join(to_os(path)?);
            unless_absent(self.at(path, |folder, name| system::sync(folder, name, &whole)))?;
        }
        system::flush_drive(&self.path)
    }

    fn check_writable(&self, folder: &[u8]) -> io::Result<()> {
        system::check_writable(&*self.folder(folder)?)
    }

    fn check_unused(&self, file: &[u8]) -> io::Result<()> {
        let opened = self.at(file, |folder, name| folder.open_with(name, reading().write(true)));
        match opened.map(|file| storage::lock(&file.into_std())) {
            Ok(Err(TryLockError::WouldBlock)) => Err(ErrorKind::WouldBlock.into()),
            Err(error) if system::means_in_use(&error) => Err(ErrorKind::WouldBlock.into()),
            result => result.map(drop),
        }
    }

    fn shares_mount(&self, folder: &[u8]) -> io::Result<bool> {
        let folder = self.folder(folder)?;
        let same_device = folder.dir_metadata()?.dev() == self.device;
        Ok(same_device && system::mount(&folder) == system::mount(&self.root))
    }

    fn free_space(&self) -> Option<u64> {
        storage::free_space(&self.root.try_clone().ok()?.into_std_file())
    }

    /// Looks a name of the root up in the other case. A root without letters gets the system's habit.
    fn folding(&self) -> Folding {
        let names = self.list(b"").unwrap_or_default();
        let lettered = names.iter().find(|name| name.iter().any(u8::is_ascii_alphabetic));
        let case = lettered.map_or(cfg!(any(windows, target_vendor = "apple")), |name| {
            let flip = |&byte: &u8| if byte.is_ascii_alphabetic() { byte ^ 0x20 } else { byte };
            let other: Vec<u8> = name.iter().map(flip).collect();
            !names.contains(&other) && self.status(&other).is_ok_and(|found| found.is_some())
        });
        Folding { case, form: cfg!(target_vendor = "apple") || case && cfg!(unix) }
    }
}
