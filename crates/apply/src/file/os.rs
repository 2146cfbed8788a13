//! The real disk.

use std::ffi::OsString;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, ErrorKind, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use ipdelta_format::hash;
use ipdelta_host::sys::storage;

use super::disk::{Disk, Medium, failed};
use super::{Cause, Range};

const SUFFIX: &str = ".ipjournal";
const NAME_MAX: usize = 255;

pub(super) struct Os;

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
        let directory = path.parent().filter(|parent| !parent.as_os_str().is_empty());
        storage::sync_directory(directory.unwrap_or(Path::new(".")))
    }
}

impl Medium for File {
    fn size(&self) -> io::Result<u64> {
        // A block device's metadata has no size.
        (&mut &*self).seek(SeekFrom::End(0))
    }

    fn set_size(&self, size: u64) -> io::Result<()> {
        self.set_len(size)
    }

    fn read(&self, at: u64, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match storage::read_at(self, at, buffer) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                result => return result,
            }
        }
    }

    fn write(&self, at: u64, bytes: &[u8]) -> io::Result<()> {
        storage::write_all_at(self, at, bytes)
    }

    fn sync(&self) -> io::Result<()> {
        self.sync_data()
    }

    fn drop_cache(&self) {
        storage::drop_cache(self);
    }

    fn reserve(&self, range: Range) -> io::Result<()> {
        storage::reserve(self, range).map(drop)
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
}

/// A target that is open and locked.
pub(super) struct Locked {
    pub file: File,
    pub is_device: bool,
    pub links: u64,
}

impl Locked {
    /// With `check`, a file that cannot be written will do.
    pub fn open(path: &Path, check: bool) -> Result<Self, Cause> {
        // Opening a pipe could wait for ever, so look first.
        let metadata = fs::metadata(path).map_err(failed("open", path))?;
        let is_device = storage::is_block_device(&metadata);
        if !is_device && !metadata.is_file() {
            return Err(Cause::NotAFile);
        }
        let open = |write| {
            let mut options = OpenOptions::new();
            options.read(true).write(write);
            if is_device { storage::open_exclusive(&mut options, path) } else { options.open(path) }
        };
        let file = open(true).or_else(|error| match error.kind() {
            ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem if check => open(false),
            _ => Err(error),
        });
        let file = file.map_err(|error| match error.kind() {
            ErrorKind::ExecutableFileBusy => Cause::Running,
            ErrorKind::ResourceBusy if is_device => Cause::Mounted,
            _ => failed("open", path)(error),
        })?;
        match file.try_lock() {
            Ok(()) => Ok(Self { file, is_device, links: storage::links(&metadata) }),
            Err(TryLockError::WouldBlock) => Err(Cause::Locked),
            Err(TryLockError::Error(error)) => Err(failed("lock", path)(error)),
        }
    }

    /// Whether `path` is one of the target's names.
    pub fn is_at(&self, path: &Path) -> bool {
        let both = self.file.metadata().ok().zip(fs::metadata(path).ok());
        both.is_some_and(|(own, other)| storage::is_same_file(&own, &other))
    }

    /// The default place of the journal: beside the real name, or beside a hard link in the same
    /// directory if a run through that name has left one.
    pub fn journal_path(&self, path: &Path) -> Result<PathBuf, Cause> {
        let real = fs::canonicalize(path).map_err(failed("resolve", path))?;
        let through_link = || {
            let names = fs::read_dir(real.parent()?).ok()?.flatten().map(|entry| entry.path());
            let links = names.filter(|name| self.is_at(name));
            links.map(|link| journal_beside(&link)).find(|journal| journal.exists())
        };
        Ok((self.links > 1).then(through_link).flatten().unwrap_or_else(|| journal_beside(&real)))
    }
}

/// `path` plus the suffix. A name too long for that is replaced by its hash.
pub(super) fn journal_beside(path: &Path) -> PathBuf {
    let mut name = OsString::from(path.file_name().unwrap_or_default());
    if name.len() + SUFFIX.len() > NAME_MAX {
        name = format!("{:016x}", hash(name.as_encoded_bytes())).into();
    }
    name.push(SUFFIX);
    path.with_file_name(name)
}
