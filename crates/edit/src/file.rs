//! Files that spans point into, and the proof that they still hold what they held.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use ipdelta_host::sys::{Stamp, storage};
use ipdelta_host::temp;

use crate::Error;
use crate::lock::lock;

/// A file as it was when it was opened. Once it has changed, reading it fails.
pub(crate) struct SourceFile {
    pub path: PathBuf,
    /// The path without links, which a change of directory does not affect. A spool has none.
    pub real_path: Option<PathBuf>,
    pub len: u64,
    pub is_device: bool,
    file: File,
    state: Mutex<State>,
}

#[derive(Clone, Copy)]
struct State {
    stamp: Stamp,
    /// A save has begun to write.
    retired: bool,
}

impl SourceFile {
    /// Opens a file or a block device.
    pub fn open(path: &Path) -> Result<Arc<Self>, Error> {
        let open = || {
            // Opening a named pipe would wait for its writer, so look first.
            if is_stream(&fs::metadata(path)?) {
                return Err(io::Error::other("it is neither a regular file nor a block device"));
            }
            Self::new(File::open(path)?, path, fs::canonicalize(path).ok())
        };
        open().map_err(Error::reading(path))
    }

    /// Opens a file, or reads a pipe into a temporary file.
    pub fn open_or_spool(path: &Path) -> Result<Arc<Self>, Error> {
        let metadata = fs::metadata(path).map_err(Error::reading(path))?;
        // Files that are made as they are read claim to be empty.
        if !(is_stream(&metadata) || metadata.is_file() && metadata.len() == 0) {
            return Self::open(path);
        }
        let mut stream = File::open(path).map_err(Error::reading(path))?;
        let is_generator = is_stream(&metadata) && stream.stream_position().is_ok();
        if is_generator && stream.read(&mut [0]).is_ok_and(|count| count > 0) {
            return Err(Error::reading(path)(io::Error::other("it is a device that has no end")));
        }
        Self::spool(stream, path)
    }

    /// Reads a stream into a temporary file. Errors will call it `name`.
    pub fn spool(stream: impl Read, name: &Path) -> Result<Arc<Self>, Error> {
        let file = temp::spool(stream);
        file.and_then(|file| Self::new(file, name, None)).map_err(Error::reading(name))
    }

    /// The same file, as it is now.
    pub fn reopen(&self) -> Result<Arc<Self>, Error> {
        let reopen = |file| Self::new(file, &self.path, self.real_path.clone());
        self.file.try_clone().and_then(reopen).map_err(Error::reading(&self.path))
    }

    fn new(mut file: File, path: &Path, real_path: Option<PathBuf>) -> io::Result<Arc<Self>> {
        let metadata = file.metadata()?;
        if metadata.is_dir() {
            return Err(ErrorKind::IsADirectory.into());
        }
        // Seeking also finds a block device's size.
        let (len, is_device) = (file.seek(SeekFrom::End(0))?, !metadata.is_file());
        let state = Mutex::new(State::intact(&metadata));
        Ok(Arc::new(Self { path: path.into(), real_path, len, is_device, file, state }))
    }

    /// Whether both were opened on one file, under any of its names.
    pub fn is_same_file(&self, other: &Self) -> bool {
        let same_path = || self.real_path.is_some() && self.real_path == other.real_path;
        self.state().stamp.is_same_file(&other.state().stamp).unwrap_or_else(same_path)
    }

    /// Fails if the file may no longer hold the bytes that it was opened with.
    pub fn check(&self) -> Result<(), Error> {
        self.compare(self.file.metadata())
    }

    /// The name to save to, unless another file has taken it.
    pub fn name(&self) -> Result<&Path, Error> {
        let name = self.real_path.as_ref().unwrap_or(&self.path);
        self.compare(fs::metadata(name)).map(|()| name.as_path())
    }

    /// Makes every read fail from now on, because a save is about to write.
    pub fn retire(&self) {
        lock(&self.state).retired = true;
    }

    /// Undoes [`Self::retire`] after a save that has changed no byte. Reserving room is enough to
    /// change the stamp, and a full disk must not cost the user the edits.
    pub fn reinstate(&self) {
        if let (true, Ok(metadata)) = (self.state().retired, self.file.metadata()) {
            *lock(&self.state) = State::intact(&metadata);
        }
    }

    pub fn read(&self, at: u64, out: &mut [u8]) -> Result<(), Error> {
        let mut filled = 0;
        let outcome = loop {
            match storage::read_at(&self.file, at + filled as u64, &mut out[filled..]) {
                Ok(count) if filled + count == out.len() => break Ok(()),
                Ok(0) => break Err(ErrorKind::UnexpectedEof.into()),
                Ok(count) => filled += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => break Err(error),
            }
        };
        // A write stamps a file before it changes it, so a check after the read covers the read.
        self.check()?;
        outcome.map_err(Error::reading(&self.path))
    }

    fn compare(&self, now: io::Result<Metadata>) -> Result<(), Error> {
        let (state, path) = (self.state(), || self.path.clone());
        if state.retired {
            Err(Error::Stale { path: path() })
        } else if Stamp::of(&now.map_err(Error::reading(&self.path))?) != state.stamp {
            Err(Error::Changed { path: path() })
        } else {
            Ok(())
        }
    }

    fn state(&self) -> State {
        *lock(&self.state)
    }
}

impl State {
    fn intact(metadata: &Metadata) -> Self {
        let stamp = Stamp::of(metadata);
        stamp.settle();
        Self { stamp, retired: false }
    }
}

fn is_stream(metadata: &Metadata) -> bool {
    !metadata.is_file() && !metadata.is_dir() && !storage::is_block_device(metadata)
}
