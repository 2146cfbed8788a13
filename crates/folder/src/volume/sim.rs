//! A simulated file system on which the real code runs, for tests that cut the power.
//!
//! It is harsher than a real one. No creation, rename or removal is durable before every folder
//! that it touches is synced, and no write, resize or mode before its file is. Until then each may
//! be kept or lost, whatever becomes of the others, and a write may leave anything in its range.
//! The process is not root: it cannot write in what is read-only.

mod machine;

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::panic::Location;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use ipdelta_apply::file::Options;
use ipdelta_apply::file::engine::Medium;

use super::{Kind, Os, Status, Volume, WRITABLE};
use crate::Folder;
use crate::manifest::MODE_BITS;
use crate::name::{Folding, join};
pub use machine::Fault;
use machine::{Change, Machine};

/// A place in the source that syncs.
pub type SyncSite = &'static Location<'static>;

/// What stands at a path.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the names say it")]
pub enum Item {
    Folder { mode: u16 },
    File { mode: u16, links: u64, bytes: Vec<u8> },
    Symlink { target: Vec<u8> },
}

/// A whole tree, by its paths.
pub type Snapshot = BTreeMap<Vec<u8>, Item>;

/// Reads a real tree.
///
/// # Errors
///
/// If it cannot be read.
pub fn snapshot(root: &Path) -> io::Result<Snapshot> {
    read_tree(&Os::open(root)?)
}

fn read_tree(volume: &dyn Volume) -> io::Result<Snapshot> {
    let (mut tree, mut folders) = (Snapshot::new(), vec![Vec::new()]);
    while let Some(folder) = folders.pop() {
        for path in volume.list(&folder)?.iter().map(|name| join(&folder, name)) {
            let Status { kind, len, mode, links, .. } =
                volume.status(&path)?.ok_or(ErrorKind::NotFound)?;
            let item = match kind {
                Kind::Folder => {
                    folders.push(path.clone());
                    Item::Folder { mode: mode & MODE_BITS }
                }
                Kind::Symlink => Item::Symlink { target: volume.read_link(&path)? },
                Kind::File | Kind::Special => {
                    let mut bytes = vec![0; len as usize];
                    volume.open(&path, false)?.read(0, &mut bytes)?;
                    Item::File { mode, links, bytes }
                }
            };
            tree.insert(path, item);
        }
    }
    Ok(tree)
}

/// A file system with one tree on it. A clone goes its own way.
#[derive(Debug)]
pub struct SimVolume(Arc<Mutex<Machine>>);

impl Clone for SimVolume {
    fn clone(&self) -> Self {
        Self(Arc::new(Mutex::new(self.machine().clone())))
    }
}

impl SimVolume {
    /// A volume that durably holds `tree`. Equal files with several links are one file.
    pub fn new(tree: &Snapshot, ignores_case: bool) -> Self {
        Self(Arc::new(Mutex::new(Machine::new(tree, Folding { case: ignores_case, form: false }))))
    }

    /// Opens the tree as [`Folder::open`] does. Threads are off, so that runs repeat exactly.
    pub fn folder(&self, options: &Options) -> Folder {
        let mut options = options.clone();
        options.threads = false;
        Folder::on(Box::new(Self(Arc::clone(&self.0))), Path::new("tree"), None, options)
    }

    /// Lets `operations` more changes and syncs pass, and then has `fault` happen.
    pub fn arm(&self, operations: u64, fault: Fault) {
        self.machine().arm(Some((operations, fault)));
    }

    /// Whether the fault has happened. It has not if the run had too few operations.
    pub fn fired(&self) -> bool {
        self.machine().fired
    }

    /// Disarms the volume. The cache stays, as it does when a process is killed.
    pub fn restart(&self) {
        self.machine().arm(None);
    }

    /// Disarms the volume and loses the cache. `seed` decides the fate of all that was not synced.
    pub fn power_cycle(&self, seed: u64) {
        self.machine().power_cycle(seed);
    }

    /// The tree as a process sees it.
    ///
    /// # Errors
    ///
    /// If the machine has stopped.
    pub fn snapshot(&self) -> io::Result<Snapshot> {
        read_tree(self)
    }

    /// The places that have synced so far.
    pub fn sync_sites(&self) -> Vec<SyncSite> {
        self.machine().sync_sites.iter().copied().collect()
    }

    /// Makes the syncs of one place do nothing, to show that a test notices.
    pub fn ignore_sync(&self, site: SyncSite) {
        self.machine().ignored_sync = Some(site);
    }

    fn machine(&self) -> MutexGuard<'_, Machine> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn look(&self) -> io::Result<MutexGuard<'_, Machine>> {
        let machine = self.machine();
        machine.check_alive().map(|()| machine)
    }

    fn operate(&self) -> io::Result<MutexGuard<'_, Machine>> {
        let mut machine = self.machine();
        machine.operate().map(|()| machine)
    }

    fn file(&self, inode: usize, write: bool) -> Box<dyn Medium> {
        Box::new(SimFile { volume: Self(Arc::clone(&self.0)), inode, write })
    }
}

impl Volume for SimVolume {
    fn status(&self, path: &[u8]) -> io::Result<Option<Status>> {
        let machine = self.look()?;
        Ok(machine.find(path).ok().map(|inode| machine.status(inode)))
    }

    fn list(&self, folder: &[u8]) -> io::Result<Vec<Vec<u8>>> {
        let machine = self.look()?;
        Ok(machine.names_in(machine.find(folder)?))
    }

    fn read_link(&self, path: &[u8]) -> io::Result<Vec<u8>> {
        let machine = self.look()?;
        Ok(machine.bytes(machine.find(path)?).to_vec())
    }

    fn open(&self, path: &[u8], write: bool) -> io::Result<Box<dyn Medium>> {
        let machine = self.look()?;
        let inode = machine.find(path)?;
        match machine.status(inode) {
            status if status.kind != Kind::File => Err(ErrorKind::InvalidInput.into()),
            status if write && status.is_read_only() => Err(ErrorKind::PermissionDenied.into()),
            _ => Ok(self.file(inode, write)),
        }
    }

    fn create(&self, path: &[u8]) -> io::Result<Box<dyn Medium>> {
        Ok(self.file(self.operate()?.create(path, Kind::File, 0o600, &[])?, true))
    }

    fn create_folder(&self, path: &[u8]) -> io::Result<()> {
        self.operate()?.create(path, Kind::Folder, 0o700, &[]).map(drop)
    }

    fn symlink(&self, target: &[u8], path: &[u8], _: bool) -> io::Result<()> {
        self.operate()?.create(path, Kind::Symlink, 0o777, target).map(drop)
    }

    fn hard_link(&self, file: &[u8], path: &[u8]) -> io::Result<()> {
        let mut machine = self.operate()?;
        let inode = machine.find(file)?;
        machine.relink(inode, None, Some(path))
    }

    fn rename(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        let mut machine = self.operate()?;
        let inode = machine.find(from)?;
        machine.relink(inode, Some(from), Some(to))
    }

    fn remove(&self, path: &[u8]) -> io::Result<()> {
        let mut machine = self.operate()?;
        match machine.find(path)? {
            inode if machine.status(inode).kind == Kind::Folder => {
                Err(ErrorKind::IsADirectory.into())
            }
            inode => machine.relink(inode, Some(path), None),
        }
    }

    fn remove_folder(&self, path: &[u8]) -> io::Result<()> {
        let mut machine = self.operate()?;
        match machine.find(path)? {
            inode if machine.status(inode).kind != Kind::Folder => {
                Err(ErrorKind::NotADirectory.into())
            }
            inode if !machine.names_in(inode).is_empty() => {
                Err(ErrorKind::DirectoryNotEmpty.into())
            }
            inode => machine.relink(inode, Some(path), None),
        }
    }

    fn set_mode(&self, path: &[u8], mode: u16) -> io::Result<()> {
        let mut machine = self.operate()?;
        let inode = machine.find(path)?;
        machine.change(inode, Change::Mode(mode));
        Ok(())
    }

    fn sync(&self, paths: &[Vec<u8>]) -> io::Result<()> {
        let site = Location::caller();
        for path in paths {
            let mut machine = self.look()?;
            if let Ok(inode) = machine.find(path) {
                machine.sync(inode, site)?;
            }
        }
        Ok(())
    }

    fn check_writable(&self, folder: &[u8]) -> io::Result<()> {
        let machine = self.look()?;
        match machine.status(machine.find(folder)?).mode & WRITABLE {
            0 => Err(ErrorKind::PermissionDenied.into()),
            _ => Ok(()),
        }
    }

    fn check_unused(&self, file: &[u8]) -> io::Result<()> {
        self.open(file, true).map(drop)
    }

    fn shares_mount(&self, _: &[u8]) -> io::Result<bool> {
        Ok(true)
    }

    fn free_space(&self) -> Option<u64> {
        None
    }

    fn folding(&self) -> Folding {
        self.machine().folding
    }
}

struct SimFile {
    volume: SimVolume,
    inode: usize,
    write: bool,
}

impl SimFile {
    fn change(&self, change: Change) -> io::Result<()> {
        assert!(self.write, "the file is open only for reading");
        self.volume.machine().try_change(self.inode, change)
    }
}

impl Medium for SimFile {
    fn size(&self) -> io::Result<u64> {
        Ok(self.volume.look()?.bytes(self.inode).len() as u64)
    }

    fn set_size(&self, size: u64) -> io::Result<()> {
        self.change(Change::Resize(size as usize))
    }

    fn read(&self, at: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let machine = self.volume.look()?;
        io::Read::read(
            &mut machine.bytes(self.inode).get(at as usize..).unwrap_or_default(),
            buffer,
        )
    }

    fn write(&self, at: u64, bytes: &[u8]) -> io::Result<()> {
        self.change(Change::Write(at as usize, bytes.to_vec()))
    }

    fn sync(&self) -> io::Result<()> {
        self.volume.machine().sync(self.inode, Location::caller())
    }

    fn read_stored(&self, at: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let stored = self.volume.look()?.stored(self.inode);
        io::Read::read(&mut stored.get(at as usize..).unwrap_or_default(), buffer)
    }

    fn release(&self, range: Range<u64>) {
        let _ = self.change(Change::Punch(range.start as usize..range.end as usize));
    }
}
