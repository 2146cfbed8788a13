//! What a manifest does, for people and for JSON.

use std::fmt;

use serde::{Serialize, Serializer};

use super::{Entry, Fate, Manifest, Node};
use crate::TreePath;

/// What happens at a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Action {
    /// It is new.
    Added,
    /// Its bytes, its mode or its target change.
    Changed,
    /// A file comes from another path, and may change as well.
    Moved,
    /// It goes.
    Removed,
}

/// One path that a patch affects.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Change {
    /// What happens.
    pub action: Action,
    /// `file`, `folder`, `symlink` or `hardlink`.
    pub kind: &'static str,
    /// Where it happens.
    pub path: TreePath,
    /// Where a moved file was.
    pub from: Option<TreePath>,
    /// What a new link leads to.
    pub target: Option<TreePath>,
    /// The old length of a file that is rewritten or removed.
    pub old_size: Option<u64>,
    /// The new length of a file that is rewritten or added.
    pub new_size: Option<u64>,
    /// The mode that is set.
    pub mode: Option<u16>,
}

/// What a patch does to a tree.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Changes {
    /// The hash of the old tree's paths, kinds and bytes. It is serialised as 16 hexadecimal digits.
    #[serde(serialize_with = "hexadecimal")]
    pub old_hash: u64,
    /// The hash of the new tree, likewise.
    #[serde(serialize_with = "hexadecimal")]
    pub new_hash: u64,
    /// The number of paths that stay as they are.
    pub unchanged: u64,
    /// The other paths, in order.
    pub changes: Vec<Change>,
}

fn hexadecimal<S: Serializer>(hash: &u64, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&format_args!("{hash:016x}"))
}

impl Manifest {
    /// Lists what is added, changed, moved and removed.
    pub fn changes(&self) -> Changes {
        let (mut changes, mut unchanged) = (Vec::new(), 0);
        for (at, Node { old, new, mode, .. }) in self.nodes.iter().enumerate() {
            let arrival = new.as_ref().and_then(|entry| match (entry, old) {
                (&Entry::File(file), _) => match &self.files[file] {
                    file if file.old.is_none() => Some(Action::Added),
                    file if file.is_staged() => Some(Action::Moved),
                    file => (file.fate.is_written() || mode.is_some()).then_some(Action::Changed),
                },
                _ if self.stays(at) => mode.map(|_| Action::Changed),
                (_, Some(old)) if kind(old) == kind(entry) => Some(Action::Changed),
                _ => Some(Action::Added),
            });
            let removed = old.as_ref().filter(|&old| match *old {
                Entry::File(file) => self.files[file].fate == Fate::Removed,
                _ => new.as_ref().is_none_or(|new| kind(new) != kind(old)),
            });
            changes.extend(removed.map(|entry| self.change(Action::Removed, at, entry)));
            match (arrival, new) {
                (Some(action), Some(entry)) => changes.push(self.change(action, at, entry)),
                (None, Some(_)) => unchanged += 1,
                _ => {}
            }
        }
        Changes { old_hash: self.hashes.old, new_hash: self.hashes.new, unchanged, changes }
    }

    fn change(&self, action: Action, node: usize, entry: &Entry) -> Change {
        let path = |node| TreePath(self.path(node));
        let (mut file, mut target) = (None, None);
        match entry {
            Entry::File(number) => file = Some(&self.files[*number]),
            _ if action == Action::Removed => {}
            Entry::HardLink(number) => target = self.files[*number].new.map(path),
            Entry::Symlink(bytes) => target = Some(TreePath(bytes.to_vec())),
            Entry::Folder => {}
        }
        let touched = file.filter(|file| !file.fate.is_unchanged());
        Change {
            action,
            kind: kind(entry),
            path: path(node),
            from: file.filter(|_| action == Action::Moved).and_then(|file| file.old).map(path),
            target,
            old_size: touched.and_then(|file| file.old.and(Some(file.old_len))),
            new_size: touched.and_then(|file| file.new.and(Some(file.new_len))),
            mode: self.nodes[node].mode.filter(|_| action != Action::Removed),
        }
    }
}

fn kind(entry: &Entry) -> &'static str {
    match entry {
        Entry::Folder => "folder",
        Entry::File(_) => "file",
        Entry::HardLink(_) => "hardlink",
        Entry::Symlink(_) => "symlink",
    }
}

impl Changes {
    /// The number of paths to which `action` happens.
    pub fn count(&self, action: Action) -> usize {
        self.changes.iter().filter(|change| change.action == action).count()
    }
}

/// A line of totals, and then a line for each change.
impl fmt::Display for Changes {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { old_hash, new_hash, unchanged, changes } = self;
        writeln!(f, "For a folder, from tree {old_hash:016x} to tree {new_hash:016x}")?;
        for action in [Action::Added, Action::Changed, Action::Moved, Action::Removed] {
            write!(f, "{} {action}, ", self.count(action))?;
        }
        writeln!(f, "{unchanged} unchanged")?;
        changes.iter().try_for_each(|change| writeln!(f, "  {change}"))
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Self::Added => "added",
            Self::Changed => "changed",
            Self::Moved => "moved",
            Self::Removed => "removed",
        })
    }
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let slash = if self.kind == "folder" { "/" } else { "" };
        write!(f, "{:8} {}{slash}", self.action, self.path)?;
        if let Some(from) = &self.from {
            write!(f, ", from {from}")?;
        }
        if let Some(target) = &self.target {
            write!(f, ", a {} to {target}", self.kind)?;
        }
        match (self.old_size, self.new_size) {
            (Some(old), Some(new)) => write!(f, ", {old} to {new} bytes")?,
            (Some(size), None) | (None, Some(size)) => write!(f, ", {size} bytes")?,
            (None, None) => {}
        }
        self.mode.map_or(Ok(()), |mode| write!(f, ", mode {mode:03o}"))
    }
}
