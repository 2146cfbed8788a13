//! A simulated disk on which the real driver runs, for tests that cut the power.
//!
//! It is as hostile as the manuals allow:
//!
//! - Until a sync, each write, resize and change of a name may be kept or lost, in any order.
//! - A write may leave anything at all in its own range, and a truncation may zero the tail and
//!   leave the size.
//! - A sync that fails does the same to the pending writes. The cache goes on showing them, for
//!   ever: nothing makes it forget, as when another process has the file mapped.
//! - A read may give fewer bytes than it could.
//!
//! ```
//! use ipdelta_apply::file::sim::{Fault, SimDisk};
//! use ipdelta_apply::file::Options;
//!
//! let disk = SimDisk::new(b"the old version");
//! disk.arm(0, Fault::Stop);
//! assert!(disk.open(&Options::default()).is_err());
//! assert!(disk.fired());
//! disk.power_cycle(7);
//! assert_eq!(disk.open(&Options::default()).unwrap().size(), 15);
//! ```

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, ErrorKind};
use std::panic::Location;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::disk::{Disk, Medium};
use super::fingerprint::mix;
use super::memory::{read_slice, write_vec};
use super::{Error, Options, Range, Target};

const TARGET: &str = "target";
const JOURNAL: &str = "target.ipjournal";

/// What happens at the operation that a disk is armed for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// The process dies: this operation and all later ones fail and do nothing. Follow it with
    /// [`SimDisk::power_cycle`] for a power cut, or with [`SimDisk::restart`] for a kill.
    Stop,
    /// This operation alone fails, with EIO. A write leaves noise in its range.
    Io,
    /// This operation alone fails, with ENOSPC. A write leaves noise in its range.
    Full,
}

/// A place in the driver's source that syncs.
pub type SyncSite = &'static Location<'static>;

#[derive(Clone, Debug)]
enum Change {
    Write(u64, Vec<u8>),
    Resize(usize),
}

impl Change {
    fn apply(&self, file: &mut Vec<u8>) {
        match self {
            Self::Write(at, bytes) => write_vec(file, *at, bytes).expect("test files fit memory"),
            Self::Resize(size) => file.resize(*size, 0),
        }
    }
}

#[derive(Clone, Debug, Default)]
struct Inode {
    durable: Vec<u8>,
    cached: Vec<u8>,
    pending: Vec<Change>,
}

#[derive(Clone, Debug, Default)]
struct Dice(u64);

impl Dice {
    fn roll(&mut self, sides: usize) -> usize {
        self.0 = mix(self.0);
        (self.0 % sides as u64) as usize
    }

    /// Turns some stretch of `bytes` into noise.
    fn tear(&mut self, bytes: &mut [u8]) {
        let [a, b] = [(); 2].map(|()| self.roll(bytes.len() + 1));
        let torn = if self.roll(2) == 0 { 0..bytes.len() } else { a.min(b)..a.max(b) };
        bytes[torn].fill_with(|| self.roll(256) as u8);
    }

    /// Lets the disk do its worst with what is pending.
    fn settle(&mut self, inode: &mut Inode) {
        // All or nothing are the likeliest fates in practice, and rare among many writes by chance.
        let fate = self.roll(6);
        while !inode.pending.is_empty() {
            let next = if fate == 0 { 0 } else { self.roll(inode.pending.len()) };
            let mut change = inode.pending.remove(next);
            match (if fate < 2 { fate } else { self.roll(3) }, &mut change) {
                (1, _) => continue,
                (2, Change::Write(_, bytes)) => self.tear(bytes),
                (2, &mut Change::Resize(size)) => {
                    inode.durable.iter_mut().skip(size).for_each(|byte| *byte = 0);
                    continue;
                }
                _ => {}
            }
            change.apply(&mut inode.durable);
        }
    }
}

#[derive(Clone, Debug, Default)]
struct Machine {
    inodes: Vec<Inode>,
    names: BTreeMap<PathBuf, usize>,
    durable_names: BTreeMap<PathBuf, usize>,
    dice: Dice,
    operations: u64,
    armed: Option<(u64, Fault)>,
    fired: bool,
    sync_sites: BTreeSet<SyncSite>,
    ignored_sync: Option<SyncSite>,
}

impl Machine {
    /// Counts an operation, and fails it if its time has come.
    fn operate(&mut self) -> io::Result<()> {
        self.operations += 1;
        let Some((at, fault)) = self.armed else { return Ok(()) };
        if self.operations != at + 1 && !self.is_dead() {
            return Ok(());
        }
        self.fired = true;
        Err(match fault {
            Fault::Stop => io::Error::other("the simulated machine has stopped"),
            Fault::Io => io::Error::other("simulated input/output error"),
            Fault::Full => ErrorKind::StorageFull.into(),
        })
    }

    fn is_dead(&self) -> bool {
        self.fired && matches!(self.armed, Some((_, Fault::Stop)))
    }

    /// Notes a sync, and tells whether it is to have its effect.
    fn obeys(&mut self, site: SyncSite) -> bool {
        self.sync_sites.insert(site);
        self.ignored_sync != Some(site)
    }

    fn change(&mut self, inode: usize, change: Change) {
        change.apply(&mut self.inodes[inode].cached);
        self.inodes[inode].pending.push(change);
    }

    fn add_file(&mut self, path: &Path, bytes: &[u8]) -> usize {
        self.inodes.push(Inode {
            durable: bytes.into(),
            cached: bytes.into(),
            pending: Vec::new(),
        });
        self.names.insert(path.to_owned(), self.inodes.len() - 1);
        self.inodes.len() - 1
    }
}

/// A disk with one target on it. A clone is a snapshot that goes its own way.
#[derive(Debug)]
pub struct SimDisk(Arc<Mutex<Machine>>);

impl Clone for SimDisk {
    fn clone(&self) -> Self {
        Self(Arc::new(Mutex::new(self.machine().clone())))
    }
}

impl SimDisk {
    /// A disk whose target durably holds these bytes.
    pub fn new(target: &[u8]) -> Self {
        let disk = Self(Arc::default());
        disk.set_target(target);
        disk
    }

    /// Opens the target as [`Target::open`] does. Threads are off, so that runs repeat exactly.
    ///
    /// # Errors
    ///
    /// If a fault happens, or the journal is damaged.
    pub fn open(&self, options: &Options) -> Result<Target<'_>, Error> {
        self.open_with_threads(&Options { threads: false, ..options.clone() })
    }

    /// As [`Self::open`], with threads as `options` say. Operations then come in no fixed order.
    ///
    /// # Errors
    ///
    /// As [`Self::open`].
    pub fn open_with_threads(&self, options: &Options) -> Result<Target<'_>, Error> {
        let medium = Box::new(self.file(self.machine().names[Path::new(TARGET)]));
        Ok(Target::on(self, medium, Path::new(TARGET), Some(JOURNAL.into()), options)?)
    }

    /// Lets `operations` more operations pass, and then has `fault` happen.
    pub fn arm(&self, operations: u64, fault: Fault) {
        let mut machine = self.machine();
        (machine.operations, machine.armed, machine.fired) = (0, Some((operations, fault)), false);
        machine.dice.0 ^= operations;
    }

    /// Whether the fault has happened. It has not if the run had too few operations.
    pub fn fired(&self) -> bool {
        self.machine().fired
    }

    /// Disarms the disk. The cache stays, as it does when a process is killed.
    pub fn restart(&self) {
        self.machine().armed = None;
    }

    /// Disarms the disk and loses the cache. `seed` decides the fate of all that was not synced.
    pub fn power_cycle(&self, seed: u64) {
        let Machine { inodes, names, durable_names, dice, armed, .. } = &mut *self.machine();
        (*armed, dice.0) = (None, seed);
        for inode in inodes {
            dice.settle(inode);
            inode.cached.clone_from(&inode.durable);
        }
        let all: BTreeSet<_> = names.keys().chain(durable_names.keys()).cloned().collect();
        for name in all.into_iter().filter(|_| dice.roll(2) == 0) {
            match names.get(&name) {
                Some(&inode) => durable_names.insert(name, inode),
                None => durable_names.remove(&name),
            };
        }
        // A rename is atomic: no file is left with both its names.
        if let Some(&journal) = durable_names.get(Path::new(JOURNAL)) {
            durable_names.retain(|name, inode| *inode != journal || name == Path::new(JOURNAL));
        }
        names.clone_from(durable_names);
    }

    /// The target's bytes.
    pub fn target(&self) -> Vec<u8> {
        self.bytes(TARGET).unwrap_or_default()
    }

    /// The journal's bytes, if there is one.
    pub fn journal(&self) -> Option<Vec<u8>> {
        self.bytes(JOURNAL)
    }

    /// Replaces the target durably.
    pub fn set_target(&self, bytes: &[u8]) {
        self.put(TARGET, bytes);
    }

    /// Replaces the journal durably.
    pub fn set_journal(&self, bytes: &[u8]) {
        self.put(JOURNAL, bytes);
    }

    /// The number of files, the target among them.
    pub fn files(&self) -> usize {
        self.machine().names.len()
    }

    /// The places that have synced so far.
    pub fn sync_sites(&self) -> Vec<SyncSite> {
        self.machine().sync_sites.iter().copied().collect()
    }

    /// Makes the syncs of one place do nothing, to show that a test notices.
    pub fn ignore_sync(&self, site: SyncSite) {
        self.machine().ignored_sync = Some(site);
    }

    fn bytes(&self, name: &str) -> Option<Vec<u8>> {
        let machine = self.machine();
        machine.names.get(Path::new(name)).map(|&inode| machine.inodes[inode].cached.clone())
    }

    fn put(&self, name: &str, bytes: &[u8]) {
        let mut machine = self.machine();
        let inode = machine.add_file(Path::new(name), bytes);
        machine.durable_names.insert(name.into(), inode);
    }

    fn file(&self, inode: usize) -> SimFile {
        SimFile { disk: Self(Arc::clone(&self.0)), inode }
    }

    fn machine(&self) -> MutexGuard<'_, Machine> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn operate(&self) -> io::Result<MutexGuard<'_, Machine>> {
        let mut machine = self.machine();
        machine.operate().map(|()| machine)
    }
}

impl Disk for SimDisk {
    fn open(&self, path: &Path) -> io::Result<Box<dyn Medium>> {
        let inode = *self.operate()?.names.get(path).ok_or(ErrorKind::NotFound)?;
        Ok(Box::new(self.file(inode)))
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn Medium>> {
        let mut machine = self.operate()?;
        if machine.names.contains_key(path) {
            return Err(ErrorKind::AlreadyExists.into());
        }
        Ok(Box::new(self.file(machine.add_file(path, &[]))))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let mut machine = self.operate()?;
        let inode = machine.names.remove(from).ok_or(ErrorKind::NotFound)?;
        machine.names.insert(to.to_owned(), inode);
        Ok(())
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.operate()?.names.remove(path).map(drop).ok_or(ErrorKind::NotFound.into())
    }

    fn sync_name(&self, _: &Path) -> io::Result<()> {
        let mut machine = self.operate()?;
        if machine.obeys(Location::caller()) {
            machine.durable_names = machine.names.clone();
        }
        Ok(())
    }
}

struct SimFile {
    disk: SimDisk,
    inode: usize,
}

impl Medium for SimFile {
    fn size(&self) -> io::Result<u64> {
        Ok(self.disk.operate()?.inodes[self.inode].cached.len() as u64)
    }

    fn set_size(&self, size: u64) -> io::Result<()> {
        self.disk.operate()?.change(self.inode, Change::Resize(size as usize));
        Ok(())
    }

    fn read(&self, at: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let machine = self.disk.operate()?;
        let len = if machine.operations % 7 == 0 { buffer.len().div_ceil(2) } else { buffer.len() };
        Ok(read_slice(&machine.inodes[self.inode].cached, at, &mut buffer[..len]))
    }

    /// Like `O_DIRECT`, this sends what is pending on its way and does not wait until it is safe.
    fn read_stored(&self, at: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let Inode { durable, pending, .. } = &self.disk.operate()?.inodes[self.inode];
        let mut stored = std::borrow::Cow::Borrowed(&durable[..]);
        pending.iter().for_each(|change| change.apply(stored.to_mut()));
        Ok(read_slice(&stored, at, buffer))
    }

    fn write(&self, at: u64, bytes: &[u8]) -> io::Result<()> {
        let (mut machine, mut bytes) = (self.disk.machine(), bytes.to_vec());
        let result = machine.operate();
        if result.is_err() {
            machine.dice.tear(&mut bytes);
        }
        if !machine.is_dead() {
            machine.change(self.inode, Change::Write(at, bytes));
        }
        result
    }

    fn sync(&self) -> io::Result<()> {
        let machine = &mut *self.disk.machine();
        let result = machine.operate();
        if result.is_err() && !machine.is_dead() {
            // A file system that cannot write a size stops; it does not go on without.
            let inode = &mut machine.inodes[self.inode];
            let is_resize = |change: &mut Change| matches!(change, Change::Resize(_));
            let resizes = inode.pending.extract_if(.., is_resize).collect();
            machine.dice.settle(inode);
            inode.pending = resizes;
        }
        if result.is_ok() && machine.obeys(Location::caller()) {
            let Inode { durable, pending, .. } = &mut machine.inodes[self.inode];
            pending.drain(..).for_each(|change| change.apply(durable));
        }
        result
    }

    fn reserve(&self, _: Range) -> io::Result<bool> {
        self.disk.operate().map(|_| true)
    }
}
