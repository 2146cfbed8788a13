//! The manifest: all that a patch says about two trees but the bytes of their files.
//!
//! Both trees are one list of [`Node`]s, each a path with what either version has there. A
//! [`File`] is an inode, which may change its name, its bytes or both.

mod changes;
mod read;
#[cfg(any(feature = "compare", test))]
mod write;

pub use changes::{Action, Change, Changes};
pub use read::ManifestError;

use std::collections::{BTreeSet, HashMap};
use std::num::Wrapping;

use ipdelta_format::{Hasher, Name, hash};

use crate::name::{self, Folding};

/// The most nodes in a manifest.
pub(crate) const MAX_NODES: usize = 1 << 24;

/// The bits of a mode that are carried: the permissions and the sticky bit.
pub(crate) const MODE_BITS: u16 = 0o1777;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Version {
    Old,
    New,
}

/// What one version has at a path.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Entry {
    Folder,
    /// The first name of the file with this number.
    File(usize),
    /// A further name of that file.
    HardLink(usize),
    Symlink(Box<[u8]>),
}

impl Entry {
    pub fn is_link(&self) -> bool {
        matches!(self, Self::HardLink(_) | Self::Symlink(_))
    }
}

/// A path that either version has. Nodes are in preorder, and siblings in the order of their names.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Node {
    /// None in the root.
    pub parent: Option<usize>,
    pub name: Box<[u8]>,
    pub old: Option<Entry>,
    pub new: Option<Entry>,
    /// The mode of the new folder or file, if it is added or the versions differ in it.
    pub mode: Option<u16>,
}

impl Node {
    pub fn entry(&self, version: Version) -> Option<&Entry> {
        match version {
            Version::Old => self.old.as_ref(),
            Version::New => self.new.as_ref(),
        }
    }
}

/// What becomes of a file's bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fate {
    /// They stay, and no copy reads them. The file has no slot, and its length is not given.
    Idle,
    /// They stay, and copies read them.
    Source,
    Changed,
    Removed,
    Added,
}

impl Fate {
    pub fn is_unchanged(self) -> bool {
        matches!(self, Self::Idle | Self::Source)
    }

    pub fn is_written(self) -> bool {
        matches!(self, Self::Changed | Self::Added)
    }
}

/// An inode. Old files are numbered in the order of their nodes, and added ones follow likewise.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct File {
    pub fate: Fate,
    /// The node of its first name in each version.
    pub old: Option<usize>,
    pub new: Option<usize>,
    pub old_len: u64,
    pub new_len: u64,
    /// The low bits of the old bytes' hash, which tell which file has spoiled a tree's hash.
    pub check: u16,
    /// Slots are in the order of their ranks, and then of their files.
    pub rank: u8,
}

impl File {
    /// Whether the file reaches its new name by way of the work folder.
    pub fn is_staged(&self) -> bool {
        self.new.is_some() && self.new != self.old
    }
}

/// Sums of [`entry_hash`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Hashes {
    pub old: u64,
    pub new: u64,
    /// Of the old first names of unchanged files, which a half-patched tree still has.
    pub unchanged: u64,
}

/// The pages that patching takes from the file system.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Room {
    /// All that it fills beyond the old ends of files.
    pub growth: u64,
    /// The most at any time, if discarded pages are given back after their last reader.
    pub peak: u64,
}

/// The names, kinds, modes and lengths of two trees, and which old file becomes which new one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Manifest {
    pub(crate) nodes: Vec<Node>,
    pub(crate) files: Vec<File>,
    pub(crate) hashes: Hashes,
    pub(crate) room: Room,
}

impl Manifest {
    /// The header's extension whose value is the manifest.
    pub const EXTENSION: Name = Name(*b"TREE");

    /// Whether files are to grow into pages that others give back, by enough to matter.
    pub fn reuses_room(&self) -> bool {
        /// The pages of the smallest journal.
        const NEGLIGIBLE: u64 = 64;
        self.room.growth.saturating_sub(self.room.peak) > NEGLIGIBLE
    }

    pub(crate) fn path(&self, node: usize) -> Vec<u8> {
        let Node { parent, name, .. } = &self.nodes[node];
        name::join(&self.folder_path(*parent), name)
    }

    /// The path of a node's parent.
    pub(crate) fn folder_path(&self, parent: Option<usize>) -> Vec<u8> {
        let ancestors = std::iter::successors(parent, |&node| self.nodes[node].parent);
        let mut names: Vec<&[u8]> = ancestors.map(|node| &*self.nodes[node].name).collect();
        names.reverse();
        names.join(&b'/')
    }

    /// The entries of a version, each with its node.
    pub(crate) fn entries(
        &self,
        version: Version,
    ) -> impl DoubleEndedIterator<Item = (usize, &Entry)> {
        self.nodes.iter().enumerate().filter_map(move |(at, node)| Some((at, node.entry(version)?)))
    }

    /// The old entries that *leave* their paths, or the new ones that *arrive* at theirs.
    pub(crate) fn transient(
        &self,
        version: Version,
    ) -> impl DoubleEndedIterator<Item = (usize, &Entry)> {
        self.entries(version).filter(|&(node, _)| !self.stays(node))
    }

    /// Whether a node's old entry is also its new one.
    pub(crate) fn stays(&self, node: usize) -> bool {
        let Node { old, new, .. } = &self.nodes[node];
        old == new
            && match *old {
                // The target may hold a copy in place of the link, so it is made anew.
                Some(Entry::HardLink(file)) => {
                    self.files[file].fate.is_unchanged() && self.mode(file).is_none()
                }
                _ => true,
            }
    }

    /// The file that a node names in a version, if it names one.
    pub(crate) fn file_at(&self, version: Version, node: usize) -> Option<usize> {
        match *self.nodes[node].entry(version)? {
            Entry::File(file) | Entry::HardLink(file) => Some(file),
            Entry::Folder | Entry::Symlink(_) => None,
        }
    }

    /// The node of that file's first name.
    pub(crate) fn first_name(&self, version: Version, node: usize) -> Option<usize> {
        let file = &self.files[self.file_at(version, node)?];
        if version == Version::Old { file.old } else { file.new }
    }

    /// The folders that lose or gain a name, as parents of nodes.
    pub(crate) fn touched_folders(&self, version: Version) -> BTreeSet<Option<usize>> {
        self.transient(version).map(|(node, _)| self.nodes[node].parent).collect()
    }

    /// The mode that a file is to be given, if any.
    pub(crate) fn mode(&self, file: usize) -> Option<u16> {
        self.nodes[self.files[file].new?].mode
    }

    /// A version's hash. `content` gives the hash of the bytes of the file at a node.
    pub(crate) fn tree_hash(&self, version: Version, content: impl Fn(usize) -> u64) -> u64 {
        self.sum(self.entries(version), content)
    }

    /// See [`Hashes::unchanged`].
    pub(crate) fn unchanged_hash(&self, content: impl Fn(usize) -> u64) -> u64 {
        let is_unchanged =
            |entry: &Entry| matches!(*entry, Entry::File(at) if self.files[at].fate.is_unchanged());
        self.sum(self.entries(Version::Old).filter(|(_, entry)| is_unchanged(entry)), content)
    }

    fn sum<'a>(
        &self,
        entries: impl Iterator<Item = (usize, &'a Entry)>,
        content: impl Fn(usize) -> u64,
    ) -> u64 {
        let hashes = entries.map(|(node, entry)| match entry {
            Entry::Folder => entry_hash(&self.path(node), b'd', 0),
            Entry::File(_) | Entry::HardLink(_) => {
                entry_hash(&self.path(node), b'f', content(node))
            }
            Entry::Symlink(target) => entry_hash(&self.path(node), b'l', hash(target)),
        });
        hashes.map(Wrapping).sum::<Wrapping<u64>>().0
    }

    /// The pairs of a version's siblings whose names are one under `folding`.
    pub(crate) fn collisions(&self, version: Version, folding: Folding) -> Vec<[usize; 2]> {
        let mut seen = HashMap::new();
        let collide = |(at, _)| {
            let Node { parent, name, .. } = &self.nodes[at];
            Some([seen.insert((*parent, folding.apply(name)), at)?, at])
        };
        self.entries(version).filter_map(collide).collect()
    }
}

fn entry_hash(path: &[u8], kind: u8, content: u64) -> u64 {
    let mut hasher = Hasher::new(0);
    for part in [path, &[kind], &content.to_le_bytes()] {
        hasher.update(part);
    }
    hasher.digest()
}

/// The fates of old files, by their codes.
const FATES: [Fate; 4] = [Fate::Idle, Fate::Source, Fate::Changed, Fate::Removed];

/// The codes for a node's old entry; its new entry's code counts [`kind::COUNT`] times.
mod kind {
    pub const NONE: u8 = 0;
    pub const FOLDER: u8 = 1;
    pub const FILE: u8 = 2;
    pub const HARD_LINK: u8 = 3;
    pub const SYMLINK: u8 = 4;
    pub const COUNT: u8 = 5;
}

/// The codes for where a new file comes from.
mod origin {
    /// It is the old file of the same node.
    pub const HERE: u64 = 0;
    pub const ADDED: u64 = 1;
    /// This and all above it name an old file, by its distance from the last one so named.
    pub const MOVED: u64 = 2;
}

#[cfg(test)]
mod tests;
