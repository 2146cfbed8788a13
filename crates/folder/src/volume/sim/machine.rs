//! The state of a simulated file system: what a process sees, and what a power cut would leave.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, ErrorKind};
use std::ops::Range;

use super::{Item, Snapshot, SyncSite};
use crate::name::{Folding, split};
use crate::volume::{Kind, Status};

const ROOT: usize = 0;

/// What happens at the operation that a volume is armed for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The process dies: this operation and all later ones fail and do nothing.
    Stop,
    /// This operation alone fails. A write leaves noise, and a sync loses what it likes.
    Io,
}

/// A change of one inode.
#[derive(Clone, Debug)]
pub(super) enum Change {
    Write(usize, Vec<u8>),
    Resize(usize),
    Punch(Range<usize>),
    Mode(u16),
}

#[derive(Clone, Debug)]
struct Contents {
    mode: u16,
    bytes: Vec<u8>,
}

impl Contents {
    fn apply(&mut self, change: &Change) {
        let len = self.bytes.len();
        match change {
            Change::Write(at, bytes) => {
                self.bytes.resize(len.max(at + bytes.len()), 0);
                self.bytes[*at..][..bytes.len()].copy_from_slice(bytes);
            }
            Change::Resize(size) => self.bytes.resize(*size, 0),
            Change::Punch(range) => self.bytes[range.start.min(len)..range.end.min(len)].fill(0),
            Change::Mode(mode) => self.mode = *mode,
        }
    }
}

#[derive(Clone, Debug)]
struct Inode {
    kind: Kind,
    cached: Contents,
    durable: Contents,
    pending: Vec<Change>,
}

/// A folder's inode, and a name in it as it is folded.
type Key = (usize, Vec<u8>);

/// Each name as it is spelled, and its inode.
type Names = BTreeMap<Key, (Vec<u8>, usize)>;

/// A creation, rename or removal. It happens whole or not at all.
#[derive(Clone, Debug)]
struct Relink {
    inode: usize,
    from: Option<Key>,
    to: Option<(Key, Vec<u8>)>,
    /// The folders that have yet to be synced for it to be durable.
    unsynced: BTreeSet<usize>,
}

impl Relink {
    fn apply(&self, names: &mut Names) {
        if let Some(from) = &self.from
            && names.get(from).is_some_and(|&(_, inode)| inode == self.inode)
        {
            names.remove(from);
        }
        names.extend(self.to.clone().map(|(key, name)| (key, (name, self.inode))));
    }
}

#[derive(Clone, Debug, Default)]
struct Dice(u64);

impl Dice {
    fn roll(&mut self, sides: usize) -> usize {
        self.0 = ipdelta_format::hash(&self.0.to_le_bytes());
        (self.0 % sides as u64) as usize
    }

    /// Turns some stretch of a write into noise.
    fn tear(&mut self, change: &mut Change) {
        if let Change::Write(_, bytes) = change {
            let ([a, b], noise) = ([(); 2].map(|()| self.roll(bytes.len() + 1)), self.roll(255));
            bytes[a.min(b)..a.max(b)].iter_mut().for_each(|byte| *byte ^= noise as u8 + 1);
        }
    }

    /// Lets the disk do its worst with an inode's pending changes.
    fn settle(&mut self, inode: &mut Inode) {
        // All or nothing are the likeliest fates in practice, and rare among many changes by chance.
        let fate = self.roll(4);
        for mut change in inode.pending.drain(..) {
            match if fate < 2 { fate } else { self.roll(3) } {
                0 => continue,
                1 => {}
                _ => self.tear(&mut change),
            }
            inode.durable.apply(&change);
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Machine {
    inodes: Vec<Inode>,
    names: Names,
    /// The names at the last boot, and all that has happened to them since.
    booted: Names,
    log: Vec<Relink>,
    dice: Dice,
    armed: Option<(u64, Fault)>,
    pub fired: bool,
    pub folding: Folding,
    pub sync_sites: BTreeSet<SyncSite>,
    pub ignored_sync: Option<SyncSite>,
}

impl Machine {
    pub fn new(tree: &Snapshot, folding: Folding) -> Self {
        let mut machine = Self { folding, ..Self::default() };
        machine.add_inode(Kind::Folder, 0o755, &[]);
        let mut linked: Vec<(&Item, usize)> = Vec::new();
        for (path, item) in tree {
            let known = linked.iter().find(|(other, _)| *other == item).map(|&(_, inode)| inode);
            let inode = known.unwrap_or_else(|| match item {
                Item::Folder { mode } => machine.add_inode(Kind::Folder, *mode, &[]),
                Item::File { mode, bytes, .. } => machine.add_inode(Kind::File, *mode, bytes),
                Item::Symlink { target } => machine.add_inode(Kind::Symlink, 0o777, target),
            });
            linked.extend(matches!(item, Item::File { links: 2.., .. }).then_some((item, inode)));
            let key = machine.key(path).expect("a snapshot has each folder before its names");
            machine.names.insert(key, (split(path).1.to_vec(), inode));
        }
        machine.booted = machine.names.clone();
        machine
    }

    pub fn arm(&mut self, armed: Option<(u64, Fault)>) {
        (self.armed, self.fired) = (armed, false);
    }

    pub fn check_alive(&self) -> io::Result<()> {
        match self.armed {
            Some((_, Fault::Stop)) if self.fired => {
                Err(io::Error::other("the machine has stopped"))
            }
            _ => Ok(()),
        }
    }

    /// Counts an operation, and fails it if its time has come.
    pub fn operate(&mut self) -> io::Result<()> {
        self.check_alive()?;
        match &mut self.armed {
            Some((0, _)) if !self.fired => {
                self.fired = true;
                return Err(io::Error::other("simulated input/output error"));
            }
            Some((left, _)) => *left = left.saturating_sub(1),
            None => {}
        }
        Ok(())
    }

    pub fn power_cycle(&mut self, seed: u64) {
        self.arm(None);
        let Self { inodes, names, booted, log, dice, .. } = self;
        dice.0 = seed;
        for inode in inodes {
            dice.settle(inode);
            inode.cached = inode.durable.clone();
        }
        let kept = log.drain(..).filter(|relink| relink.unsynced.is_empty() || dice.roll(2) == 0);
        kept.for_each(|relink| relink.apply(booted));
        names.clone_from(booted);
    }

    pub fn find(&self, path: &[u8]) -> io::Result<usize> {
        match path {
            [] => Ok(ROOT),
            _ => Ok(self.names.get(&self.key(path)?).ok_or(ErrorKind::NotFound)?.1),
        }
    }

    fn key(&self, path: &[u8]) -> io::Result<Key> {
        let (folder, name) = split(path);
        match self.find(folder)? {
            folder if self.inodes[folder].kind == Kind::Folder => {
                Ok((folder, self.folding.apply(name)))
            }
            _ => Err(ErrorKind::NotADirectory.into()),
        }
    }

    pub fn status(&self, inode: usize) -> Status {
        let Inode { kind, cached: Contents { mode, ref bytes }, .. } = self.inodes[inode];
        let links = self.names.values().filter(|(_, named)| *named == inode).count() as u64;
        Status { kind, len: bytes.len() as u64, mode, id: (0, inode as u64), links, is_owned: true }
    }

    pub fn bytes(&self, inode: usize) -> &[u8] {
        &self.inodes[inode].cached.bytes
    }

    pub fn names_in(&self, folder: usize) -> Vec<Vec<u8>> {
        let names = self.names.range((folder, Vec::new())..(folder + 1, Vec::new()));
        names.map(|(_, (name, _))| name.clone()).collect()
    }

    fn add_inode(&mut self, kind: Kind, mode: u16, bytes: &[u8]) -> usize {
        let durable = Contents { mode, bytes: bytes.to_vec() };
        self.inodes.push(Inode { kind, cached: durable.clone(), durable, pending: Vec::new() });
        self.inodes.len() - 1
    }

    pub fn create(
        &mut self,
        path: &[u8],
        kind: Kind,
        mode: u16,
        bytes: &[u8],
    ) -> io::Result<usize> {
        let inode = self.add_inode(kind, mode, bytes);
        self.relink(inode, None, Some(path)).map(|()| inode)
    }

    /// Takes one name from an inode and gives it another. Only a rename replaces a name.
    pub fn relink(
        &mut self,
        inode: usize,
        from: Option<&[u8]>,
        to: Option<&[u8]>,
    ) -> io::Result<()> {
        let from = from.map(|path| self.key(path)).transpose()?;
        let to =
            to.map(|path| self.key(path).map(|key| (key, split(path).1.to_vec()))).transpose()?;
        let folders = from.iter().chain(to.iter().map(|(key, _)| key)).map(|&(folder, _)| folder);
        let unsynced: BTreeSet<_> = folders.collect();
        if from.is_none() && to.as_ref().is_some_and(|(key, _)| self.names.contains_key(key)) {
            return Err(ErrorKind::AlreadyExists.into());
        }
        if unsynced.iter().any(|&folder| self.status(folder).is_read_only()) {
            return Err(ErrorKind::PermissionDenied.into());
        }
        let relink = Relink { inode, from, to, unsynced };
        relink.apply(&mut self.names);
        self.log.push(relink);
        Ok(())
    }

    pub fn change(&mut self, inode: usize, change: Change) {
        self.inodes[inode].cached.apply(&change);
        self.inodes[inode].pending.push(change);
    }

    /// Counts a change as an operation. A write that fails leaves noise.
    pub fn try_change(&mut self, inode: usize, mut change: Change) -> io::Result<()> {
        let result = self.operate();
        if result.is_err() {
            self.dice.tear(&mut change);
        }
        if result.is_ok() || self.check_alive().is_ok() && matches!(change, Change::Write(..)) {
            self.change(inode, change);
        }
        result
    }

    pub fn sync(&mut self, inode: usize, site: SyncSite) -> io::Result<()> {
        if let Err(error) = self.operate() {
            // The cache goes on showing bytes that the disk will never get. Metadata is logged, and
            // a file system that cannot write its log stops.
            if self.check_alive().is_ok() {
                let Inode { pending, .. } = &mut self.inodes[inode];
                let modes =
                    pending.extract_if(.., |change| matches!(change, Change::Mode(_))).collect();
                self.dice.settle(&mut self.inodes[inode]);
                self.inodes[inode].pending = modes;
            }
            return Err(error);
        }
        self.sync_sites.insert(site);
        if self.ignored_sync != Some(site) {
            let Inode { durable, pending, .. } = &mut self.inodes[inode];
            pending.drain(..).for_each(|change| durable.apply(&change));
            self.log.iter_mut().for_each(|relink| _ = relink.unsynced.remove(&inode));
        }
        Ok(())
    }

    /// The bytes that the disk holds, or is yet to be given.
    pub fn stored(&self, inode: usize) -> Vec<u8> {
        let Inode { durable, pending, .. } = &self.inodes[inode];
        let mut stored = durable.clone();
        pending.iter().for_each(|change| stored.apply(change));
        stored.bytes
    }
}
