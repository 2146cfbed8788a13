//! All that the driver asks of an operating system, so that a simulated one can take its place.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::{Cause, Options, Outcome, Range, Report, SCRATCH};

/// Named files.
#[allow(missing_docs, clippy::missing_errors_doc, reason = "these are the system's calls")]
pub trait Disk: Sync {
    /// Opens a regular file.
    fn open(&self, path: &Path) -> io::Result<Box<dyn Medium>>;
    /// Creates a file that does not exist, for its owner alone.
    fn create(&self, path: &Path) -> io::Result<Box<dyn Medium>>;
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;
    fn remove(&self, path: &Path) -> io::Result<()>;
    /// Makes the creation, renaming or removal of `path` durable.
    #[track_caller]
    fn sync_name(&self, path: &Path) -> io::Result<()>;

    /// Tells, without a write, whether `path` could be created and its name synced.
    fn check_folder(&self, _path: &Path) -> io::Result<()> {
        Ok(())
    }
}

/// An open file. The defaults suit one that is only memory.
#[allow(missing_docs, clippy::missing_errors_doc, reason = "these are the system's calls")]
pub trait Medium: Send + Sync {
    fn size(&self) -> io::Result<u64>;
    fn set_size(&self, size: u64) -> io::Result<()>;
    /// Reads some bytes and tells how many. Zero means the end of the file.
    fn read(&self, at: u64, buffer: &mut [u8]) -> io::Result<usize>;
    fn write(&self, at: u64, bytes: &[u8]) -> io::Result<()>;

    /// As `read`, past the cache. After a failed sync that may hold bytes which the disk never gets.
    fn read_stored(&self, at: u64, buffer: &mut [u8]) -> io::Result<usize> {
        self.read(at, buffer)
    }

    /// Makes the bytes and the size durable.
    #[track_caller]
    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    /// Called once in a run, when all checks have passed and before the first write.
    fn begin(&self) -> io::Result<()> {
        Ok(())
    }

    /// Allocates a range without changing the size. False if the file system cannot.
    fn reserve(&self, _range: Range) -> io::Result<bool> {
        Ok(true)
    }

    /// Frees the room of a range, if it can. That holds zeros, or discarded bytes that nothing reads.
    fn release(&self, _range: Range) {}

    /// The ranges that the version has no use for. They count as zeros in its hash, no command may
    /// write them, and a sweep releases them as soon as their last reader is durable.
    fn discarded(&self) -> Vec<Range> {
        Vec::new()
    }

    /// The ranges that have no room on the disk, and read as zeros.
    fn holes(&self, _size: u64) -> Vec<Range> {
        Vec::new()
    }

    /// The offset beyond which a write would fail, or kill the process.
    fn max_size(&self) -> u64 {
        u64::MAX
    }

    fn free_space(&self) -> Option<u64> {
        None
    }

    /// The bytes that the file takes on the disk, or fewer.
    fn allocated(&self) -> u64 {
        0
    }

    /// What tells the file system apart from others.
    fn volume(&self) -> Option<u64> {
        None
    }
}

/// Counts the I/O of a run, and bounds the size of each call.
#[derive(Default)]
pub(super) struct Meter {
    max_io: usize,
    counts: Mutex<Counts>,
}

#[derive(Default)]
struct Counts {
    /// By [`Role`].
    read: [u64; 3],
    written: [u64; 3],
    syncs: u64,
    largest: u64,
}

impl Meter {
    pub fn new(options: &Options) -> Self {
        Self { max_io: options.max_io.max(1), ..Self::default() }
    }

    fn counts(&self) -> MutexGuard<'_, Counts> {
        self.counts.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn count_sync(&self) {
        self.counts().syncs += 1;
    }

    pub fn report(&self, outcome: Outcome) -> Report {
        let Counts { read, written, syncs, largest } = *self.counts();
        Report {
            outcome,
            bytes_read: read[Role::Target as usize],
            bytes_written: written[Role::Target as usize],
            journal_bytes_written: written[Role::Journal as usize],
            syncs,
            largest_io: largest,
        }
    }
}

/// Whose account a file's I/O goes to.
#[derive(Clone, Copy)]
pub(super) enum Role {
    Target,
    Journal,
    Temporary,
}

/// A medium whose calls are metered and whose errors name it.
#[derive(Clone, Copy)]
pub(super) struct Handle<'a> {
    pub medium: &'a dyn Medium,
    pub path: &'a Path,
    pub role: Role,
    pub meter: &'a Meter,
    /// Whether reads go past the cache.
    pub is_stored: bool,
}

/// Makes the [`Cause`] for an `action` on `path` that has failed.
pub(super) fn failed(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Cause {
    move |error| Cause::Io { action, path: PathBuf::from(path), error }
}

impl<'a> Handle<'a> {
    pub fn new(medium: &'a dyn Medium, path: &'a Path, role: Role, meter: &'a Meter) -> Self {
        Self { medium, path, role, meter, is_stored: false }
    }

    /// The same file, read past the cache.
    pub fn stored(self) -> Self {
        Self { is_stored: true, ..self }
    }

    /// Checks that the file can come to hold `needed` bytes, if there is room.
    pub fn check_capacity(&self, needed: u64, is_device: bool) -> Result<(), Cause> {
        match if is_device { self.size()? } else { self.medium.max_size() } {
            size if size >= needed => Ok(()),
            size if is_device => Err(Cause::DeviceTooSmall { size, needed }),
            allowed => Err(Cause::FileSizeLimit { needed, allowed }),
        }
    }

    pub fn size(&self) -> Result<u64, Cause> {
        self.medium.size().map_err(failed("measure", self.path))
    }

    pub fn set_size(&self, size: u64) -> Result<(), Cause> {
        self.medium.set_size(size).map_err(failed("resize", self.path))
    }

    /// Fills `buffer`, with zeros beyond the end of the file: what growing it would give.
    pub fn read(&self, mut at: u64, mut buffer: &mut [u8]) -> Result<(), Cause> {
        while !buffer.is_empty() {
            let len = buffer.len().min(self.meter.max_io);
            let count = match self.is_stored {
                true => self.medium.read_stored(at, &mut buffer[..len]),
                false => self.medium.read(at, &mut buffer[..len]),
            };
            let count = count.map_err(failed("read", self.path))?;
            if count == 0 {
                break;
            }
            self.count(|counts| &mut counts.read, count);
            (at, buffer) = (at + count as u64, &mut buffer[count..]);
        }
        buffer.fill(0);
        Ok(())
    }

    pub fn write(&self, mut at: u64, bytes: &[u8]) -> Result<(), Cause> {
        for piece in bytes.chunks(self.meter.max_io) {
            self.medium.write(at, piece).map_err(failed("write", self.path))?;
            self.count(|counts| &mut counts.written, piece.len());
            at += piece.len() as u64;
        }
        Ok(())
    }

    #[track_caller]
    pub fn sync(&self) -> Result<(), Cause> {
        self.meter.count_sync();
        self.medium.sync().map_err(failed("sync", self.path))
    }

    /// The bytes written so far.
    pub fn written(&self) -> u64 {
        self.meter.counts().written[self.role as usize]
    }

    fn count(&self, totals: fn(&mut Counts) -> &mut [u64; 3], bytes: usize) {
        let counts = &mut *self.meter.counts();
        totals(counts)[self.role as usize] += bytes as u64;
        counts.largest = counts.largest.max(bytes as u64);
    }
}

/// The addresses that a batch writes: the target, and from [`SCRATCH`] on the scratch space.
#[derive(Clone, Copy)]
pub(super) struct Space<'a> {
    pub target: Handle<'a>,
    pub scratch: Handle<'a>,
    /// Where scratch begins in its file.
    pub scratch_at: u64,
}

impl<'a> Space<'a> {
    /// The space of a file that is only read, or of a patch without scratch.
    pub fn plain(target: Handle<'a>) -> Self {
        Self { target, scratch: target, scratch_at: 0 }
    }

    pub fn read(&self, at: u64, buffer: &mut [u8]) -> Result<(), Cause> {
        let (file, at) = self.locate(at);
        file.read(at, buffer)
    }

    pub fn write(&self, at: u64, bytes: &[u8]) -> Result<(), Cause> {
        let (file, at) = self.locate(at);
        file.write(at, bytes)
    }

    fn locate(&self, at: u64) -> (&Handle<'a>, u64) {
        match at.checked_sub(SCRATCH) {
            Some(slot) => (&self.scratch, self.scratch_at + slot),
            None => (&self.target, at),
        }
    }
}
