//! A folder on its volume, with calls whose errors name the path.

use std::io;
use std::path::{Path, PathBuf};

use ipdelta_apply::file::{self, engine::Medium};

use super::{Cause, Problem, Trouble};
use crate::TreePath;
use crate::manifest::MODE_BITS;
use crate::volume::{Status, Volume, to_os};

#[derive(Clone, Copy)]
pub(super) struct Site<'a> {
    pub volume: &'a dyn Volume,
    /// What the user calls the folder.
    pub root: &'a Path,
}

pub(super) fn problem(path: Vec<u8>, trouble: Trouble) -> Problem {
    Problem { path: TreePath(path), trouble }
}

impl Site<'_> {
    /// A path as the user would give it.
    pub fn full(&self, path: &[u8]) -> PathBuf {
        match path {
            [] => self.root.to_owned(),
            _ => self.root.join(to_os(path).unwrap_or_default()),
        }
    }

    /// Makes the cause for an `action` on `path` that has failed.
    pub fn failed(&self, action: &'static str, path: &[u8]) -> impl Fn(io::Error) -> Cause {
        move |error| file::Cause::Io { action, path: self.full(path), error }.into()
    }

    pub fn status(&self, path: &[u8]) -> Result<Option<Status>, Cause> {
        self.volume.status(path).map_err(self.failed("examine", path))
    }

    /// The status of what must be there.
    pub fn require(&self, path: &[u8]) -> Result<Status, Cause> {
        let missing = || Cause::Problems(vec![problem(path.to_vec(), Trouble::Missing)]);
        self.status(path)?.ok_or_else(missing)
    }

    pub fn list(&self, folder: &[u8]) -> Result<Vec<Vec<u8>>, Cause> {
        self.volume.list(folder).map_err(self.failed("list", folder))
    }

    pub fn read_link(&self, path: &[u8]) -> Result<Vec<u8>, Cause> {
        self.volume.read_link(path).map_err(self.failed("read", path))
    }

    pub fn open(&self, path: &[u8], write: bool) -> Result<Box<dyn Medium>, Cause> {
        self.volume.open(path, write).map_err(self.failed("open", path))
    }

    pub fn create(&self, path: &[u8]) -> Result<Box<dyn Medium>, Cause> {
        self.volume.create(path).map_err(self.failed("create", path))
    }

    pub fn create_folder(&self, path: &[u8]) -> Result<(), Cause> {
        self.volume.create_folder(path).map_err(self.failed("create", path))
    }

    pub fn rename(&self, from: &[u8], to: &[u8]) -> Result<(), Cause> {
        self.volume.rename(from, to).map_err(self.failed("rename", from))
    }

    pub fn remove(&self, path: &[u8]) -> Result<(), Cause> {
        self.volume.remove(path).map_err(self.failed("remove", path))
    }

    pub fn remove_folder(&self, path: &[u8]) -> Result<(), Cause> {
        self.volume.remove_folder(path).map_err(self.failed("remove", path))
    }

    /// Gives a file or a folder the mode that `change` makes of its own. Set-ID bits stay.
    pub fn change_mode(&self, path: &[u8], change: impl Fn(u16) -> u16) -> Result<(), Cause> {
        let status = self.require(path)?;
        let mode = status.mode & !MODE_BITS | change(status.mode) & MODE_BITS;
        match status.has_mode(mode) {
            true => Ok(()),
            false => self.volume.set_mode(path, mode).map_err(self.failed("set the mode of", path)),
        }
    }

    #[track_caller]
    pub fn sync(&self, paths: impl IntoIterator<Item = Vec<u8>>) -> Result<(), Cause> {
        match &paths.into_iter().collect::<Vec<_>>()[..] {
            [] => Ok(()),
            paths @ [only] => self.volume.sync(paths).map_err(self.failed("sync", only)),
            paths => self.volume.sync(paths).map_err(self.failed("sync", b"")),
        }
    }
}
