//! All that the driver asks of an operating system, so that a simulated one can take its place.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::{Cause, Options, Outcome, Range, Report, SCRATCH};

/// Named files.
pub(super) trait Disk: Sync {
    /// Opens a regular file.
    fn open(&self, path: &Path) -> io::Result<Box<dyn Medium>>;
    /// Creates a file that does not exist, for its owner alone.
    fn create(&self, path: &Path) -> io::Result<Box<dyn Medium>>;
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;
    fn remove(&self, path: &Path) -> io::Result<()>;
    /// Makes the creation, renaming or removal of `path` durable.
    #[track_caller]
    fn sync_name(&self, path: &Path) -> io::Result<()>;
}

/// An open file. The defaults suit one that is only memory.
pub(super) trait Medium: Send + Sync {
    fn size(&self) -> io::Result<u64>;
    fn set_size(&self, size: u64) -> io::Result<()>;
    /// Reads some bytes and tells how many. Zero means the end of the file.
    fn read(&self, at: u64, buffer: &mut [u8]) -> io::Result<usize>;
    fn write(&self, at: u64, bytes: &[u8]) -> io::Result<()>;

    /// Makes the bytes and the size durable.
    #[track_caller]
    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    /// Forgets cached bytes that are not waiting to be written. After a failed sync the cache may
    /// hold bytes that the disk will never get.
    fn drop_cache(&self) {}

    /// Allocates a range without changing the size.
    fn reserve(&self, _range: Range) -> io::Result<()> {
        Ok(())
    }

    /// Makes a hole of a range of zeros, if it can.
    fn release(&self, _range: Range) {}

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
}

/// Counts the I/O of a run, and bounds the size of each call.
#[derive(Default)]
pub(super) struct Meter {
    max_io: usize,
    /// By [`Role`].
    read: [AtomicU64; 3],
    written: [AtomicU64; 3],
    syncs: AtomicU64,
    largest: AtomicU64,
}

impl Meter {
    pub fn new(options: &Options) -> Self {
        Self { max_io: options.max_io.max(1), ..Self::default() }
    }

    pub fn count_sync(&self) {
        self.syncs.fetch_add(1, Relaxed);
    }

    pub fn report(&self, outcome: Outcome) -> Report {
        Report {
            outcome,
            bytes_read: self.read[Role::Target as usize].load(Relaxed),
            bytes_written: self.written[Role::Target as usize].load(Relaxed),
            journal_bytes_written: self.written[Role::Journal as usize].load(Relaxed),
            syncs: self.syncs.load(Relaxed),
            largest_io: self.largest.load(Relaxed),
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
}

/// Makes the [`Cause`] for an `action` on `path` that has failed.
pub(super) fn failed(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Cause {
    move |error| Cause::Io { action, path: PathBuf::from(path), error }
}

impl Handle<'_> {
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
            let count =
                self.medium.read(at, &mut buffer[..len]).map_err(failed("read", self.path))?;
            if count == 0 {
                break;
            }
            self.count(&self.meter.read, count);
            (at, buffer) = (at + count as u64, &mut buffer[count..]);
        }
        buffer.fill(0);
        Ok(())
    }

    pub fn write(&self, mut at: u64, bytes: &[u8]) -> Result<(), Cause> {
        for piece in bytes.chunks(self.meter.max_io) {
            self.medium.write(at, piece).map_err(failed("write", self.path))?;
            self.count(&self.meter.written, piece.len());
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
        self.meter.written[self.role as usize].load(Relaxed)
    }

    fn count(&self, totals: &[AtomicU64; 3], bytes: usize) {
        totals[self.role as usize].fetch_add(bytes as u64, Relaxed);
        self.meter.largest.fetch_max(bytes as u64, Relaxed);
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
