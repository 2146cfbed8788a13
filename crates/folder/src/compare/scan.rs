//! Lists a tree and hashes its files.

use std::collections::HashMap;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use ipdelta_host::Monitor;

use super::CompareError;
use crate::manifest::{Entry, MAX_NODES, MODE_BITS};
use crate::name::{self, MAX_PATH};
use crate::reading::{hash_file, map_all};
use crate::volume::{Kind, Os, Status, Volume, to_os};

/// One name in a tree. Its entry counts the files of this tree alone.
pub(super) struct Listed {
    pub path: Vec<u8>,
    pub entry: Entry,
    pub mode: u16,
}

/// One inode, by its first name.
pub(super) struct Content {
    pub path: Vec<u8>,
    pub len: u64,
    pub mode: u16,
    pub hash: u64,
}

pub(super) struct Scan {
    volume: Os,
    root: PathBuf,
    /// In preorder, and siblings in the order of their names.
    pub names: Vec<Listed>,
    pub files: Vec<Content>,
    /// The files that have several names, by their identity.
    linked: HashMap<(u64, u64), usize>,
}

impl Scan {
    /// Lists the tree at `root`. The hashes are left for [`Self::hash`].
    pub fn list(root: &Path, monitor: &Monitor) -> Result<Self, CompareError> {
        let root = root.to_owned();
        let volume =
            Os::open(&root).map_err(|source| CompareError::Read { path: root.clone(), source })?;
        let (names, files, linked) = Default::default();
        let mut scan = Self { volume, root, names, files, linked };
        scan.descend(b"", 1, monitor).map(|()| scan)
    }

    fn descend(
        &mut self,
        folder: &[u8],
        depth: usize,
        monitor: &Monitor,
    ) -> Result<(), CompareError> {
        monitor.advance(0)?;
        let mut names = self.volume.list(folder).map_err(self.failed(folder))?;
        names.sort_unstable();
        for name in names {
            let path = name::join(folder, &name);
            let rule = name::broken_rule(&name, depth, path.len());
            let rule = rule.or((self.names.len() == MAX_NODES / 2).then_some("too many names"));
            let added = rule.map_or_else(|| self.add(&path), |rule| Err(io::Error::other(rule)));
            if added.map_err(self.failed(&path))? == Kind::Folder {
                self.descend(&path, depth + 1, monitor)?;
            }
        }
        Ok(())
    }

    fn add(&mut self, path: &[u8]) -> io::Result<Kind> {
        let status = self.volume.status(path)?.ok_or(ErrorKind::NotFound)?;
        let Status { kind, len, id, links, .. } = status;
        let (path, mode, next) = (path.to_vec(), status.mode & MODE_BITS, self.files.len());
        let entry = match kind {
            Kind::Folder => Entry::Folder,
            Kind::File if links > 1 && *self.linked.entry(id).or_insert(next) != next => {
                Entry::HardLink(self.linked[&id])
            }
            Kind::File => {
                self.files.push(Content { path: path.clone(), len, mode, hash: 0 });
                Entry::File(next)
            }
            Kind::Symlink => match self.volume.read_link(&path)? {
                target if (1..=MAX_PATH).contains(&target.len()) => Entry::Symlink(target.into()),
                _ => return Err(io::Error::other("its target is empty, or has over 4095 bytes")),
            },
            Kind::Special => {
                return Err(io::Error::other(
                    "it is a socket, a pipe or a device, which no patch can carry; move it away",
                ));
            }
        };
        self.names.push(Listed { path, entry, mode });
        Ok(kind)
    }

    pub fn size(&self) -> u64 {
        self.files.iter().map(|file| file.len).sum()
    }

    pub fn hash(&mut self, threads: usize, monitor: &Monitor) -> Result<(), CompareError> {
        let tick = |bytes: &[u8]| Ok(monitor.advance(bytes.len() as u64)?);
        let hashes = map_all(&self.files, threads, |file| self.read_any(file, tick))?;
        self.files.iter_mut().zip(hashes).for_each(|(file, hash)| file.hash = hash);
        Ok(())
    }

    /// Shows `each` the bytes of a file, and fails if they are not those that were hashed.
    pub fn read(
        &self,
        file: usize,
        each: impl FnMut(&[u8]) -> Result<(), CompareError>,
    ) -> Result<(), CompareError> {
        let file = &self.files[file];
        match self.read_any(file, each)? == file.hash {
            true => Ok(()),
            false => Err(self.changed(file)),
        }
    }

    fn read_any(
        &self,
        file: &Content,
        mut each: impl FnMut(&[u8]) -> Result<(), CompareError>,
    ) -> Result<u64, CompareError> {
        let opened = self.volume.open(&file.path, false).map_err(self.failed(&file.path))?;
        let mut left = file.len;
        let hash = hash_file(&*opened, file.len, self.failed(&file.path), |bytes| {
            left -= bytes.len() as u64;
            each(bytes)
        })?;
        if left == 0 { Ok(hash) } else { Err(self.changed(file)) }
    }

    fn changed(&self, file: &Content) -> CompareError {
        self.failed(&file.path)(io::Error::other("it has changed while it was being read"))
    }

    fn failed(&self, path: &[u8]) -> impl Fn(io::Error) -> CompareError {
        move |source| CompareError::Read {
            path: self.root.join(to_os(path).unwrap_or_default()),
            source,
        }
    }
}
