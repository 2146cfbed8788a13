//! The real disk.

use std::ffi::OsString;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use ipdelta_format::hash;
use ipdelta_host::sys::storage;

use super::disk::{Disk, Medium, failed};
use super::{Cause, Range};

const SUFFIX: &str = ".ipjournal";
const NAME_MAX: usize = 255;

/// The system's own files.
pub struct Os;

impl Disk for Os {
    fn open(&self, path: &Path) -> io::Result<Box<dyn Medium>> {
        if !fs::metadata(path)?.is_file() {
            return Err(io::Error::other("a journal must be a regular file"));
        }
        Ok(Box::new(OpenOptions::new().read(true).write(true).open(path)?))
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn Medium>> {
        Ok(Box::new(storage::create_private(path)?))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        fs::remove_file(path)
    }

    fn sync_name(&self, path: &Path) -> io::Result<()> {
        storage::sync_directory(storage::folder_of(path))
    }

    fn check_folder(&self, path: &Path) -> io::Result<()> {
        storage::check_folder(storage::folder_of(path))
    }
}

impl Medium for File {
    fn size(&self) -> io::Result<u64> {
        storage::size(self)
    }

    fn set_size(&self, size: u64) -> io::Result<()> {
        self.set_len(size)
    }

    fn read(&self, at: u64, buffer: &mut [u8]) -> io::Result<usize> {
        storage::read_at(self, at, buffer)
    }

    fn write(&self, at: u64, bytes: &[u8]) -> io::Result<()> {
        storage::write_all_at(self, at, bytes)
    }

    fn sync(&self) -> io::Result<()> {
        storage::sync(self)
    }

    fn read_stored(&self, at: u64, buffer: &mut [u8]) -> io::Result<usize> {
        storage::read_stored(self, at, buffer)
    }

    fn reserve(&self, range: Range) -> io::Result<bool> {
        storage::reserve(self, range)
    }

    fn release(&self, range: Range) {
        storage::release(self, range);
    }

    fn holes(&self, size: u64) -> Vec<Range> {
        storage::holes(self, size).collect()
    }

    fn max_size(&self) -> u64 {
        storage::max_file_size()
    }

    fn free_space(&self) -> Option<u64> {
        storage::free_space(self)
    }

    fn allocated(&self) -> u64 {
        storage::allocated(self)
    }

    fn volume(&self) -> Option<u64> {
        storage::volume(self)
    }
}

/// A target that is open and locked.
pub(super) struct Locked {
    pub file: File,
    pub is_device: bool,
    pub links: u64,
}

impl Locked {
    pub fn open(path: &Path) -> Result<Self, Cause> {
        // Opening a pipe could wait for ever, so look first.
        let metadata = fs::metadata(path).map_err(failed("open", path))?;
        let is_device = storage::is_block_device(&metadata);
        if !is_device && !metadata.is_file() {
            return Err(Cause::NotAFile);
        }
        let file = storage::open_exclusive(OpenOptions::new().read(true).write(true), path);
        let file = file.map_err(|error| match error.kind() {
            ErrorKind::ExecutableFileBusy => Cause::Running,
            ErrorKind::WouldBlock => Cause::Locked,
            ErrorKind::ResourceBusy if is_device => Cause::Mounted,
            _ => failed("open", path)(error),
        })?;
        // Linux opens such a device for writing, and fails only the writes.
        if is_device && storage::is_read_only_device(&file) {
            return Err(Cause::ReadOnly);
        }
        match storage::lock(&file) {
            Ok(()) => Ok(Self { links: storage::link_count(&file), file, is_device }),
            Err(TryLockError::WouldBlock) => Err(Cause::Locked),
            Err(TryLockError::Error(error)) => Err(failed("lock", path)(error)),
        }
    }

    /// Whether `path` is one of the target's names.
    pub fn is_at(&self, path: &Path) -> bool {
        storage::Identity::is_at(&self.file, path)
    }

    /// The default place of the journal: beside the real name, or beside a hard link in the same
    /// directory if a run through that name has left one.
    pub fn journal_path(&self, path: &Path) -> Result<PathBuf, Cause> {
        let real = storage::real_path(path).map_err(failed("resolve", path))?;
        let through_link = || {
            let names = fs::read_dir(real.parent()?).ok()?.flatten().map(|entry| entry.path());
            let links = names.filter(|name| self.is_at(name));
            links.map(|link| journal_beside(&link)).find(|journal| journal.exists())
        };
        Ok((self.links > 1).then(through_link).flatten().unwrap_or_else(|| journal_beside(&real)))
    }
}

/// `path` plus the suffix. A name too long for that is replaced by its hash.
fn journal_beside(path: &Path) -> PathBuf {
    let mut name = OsString::from(path.file_name().unwrap_or_default());
    if name.len() + SUFFIX.len() > NAME_MAX {
        name = format!("{:016x}", hash(name.as_encoded_bytes())).into();
    }
    name.push(SUFFIX);
    path.with_file_name(name)
}

/// The journal that lies beside the file at `path`, if there is one. This takes no lock.
pub fn journal_of(path: &Path) -> Option<PathBuf> {
    let journal = journal_beside(&storage::real_path(path).ok()?);
    journal.metadata().is_ok_and(|found| found.len() > 0).then_some(journal)
}
