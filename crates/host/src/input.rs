//! An input file, mapped for reading.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use crate::mapping::Mapping;
use crate::sys::storage;
use crate::{Data, Pager, temp};

/// The inputs that were opened by name, so that a fault at an address can be traced to its file.
static NAMED: Mutex<Vec<(Weak<Mapping>, PathBuf)>> = Mutex::new(Vec::new());

fn named() -> MutexGuard<'static, Vec<(Weak<Mapping>, PathBuf)>> {
    NAMED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A file that is only read. Never make one of a file that is being patched.
#[derive(Clone, Debug)]
pub struct Input(Option<Arc<Mapping>>);

impl Input {
    /// As [`Self::new`], and remembers the name for [`Self::name_at`].
    ///
    /// # Errors
    /// As [`Self::new`], or if the file cannot be opened.
    pub fn open(path: &Path, pager: &Pager) -> io::Result<Self> {
        // Windows would only say that access is denied.
        if path.is_dir() {
            return Err(ErrorKind::IsADirectory.into());
        }
        let input = Self::new(File::open(path)?, pager)?;
        let mut named = named();
        if named.len() == named.capacity() {
            named.retain(|(mapping, _)| mapping.strong_count() > 0);
        }
        named.extend(input.0.iter().map(|mapping| (Arc::downgrade(mapping), path.to_owned())));
        Ok(input)
    }

    /// Maps a file or a block device. A pipe is first read into a temporary file.
    ///
    /// # Errors
    /// `OutOfMemory` if the address space has no room for it, and those of [`temp::spool`].
    pub fn new(mut file: File, pager: &Pager) -> io::Result<Self> {
        if file.metadata().is_ok_and(|found| found.is_dir()) {
            return Err(ErrorKind::IsADirectory.into());
        }
        // Files that are made as they are read claim to be empty.
        let Ok(len @ 1..) = storage::size(&file) else { return Self::spool(file, pager) };
        match Self::map(&file, len, pager) {
            Err(error) if error.kind() != ErrorKind::OutOfMemory => {
                file.rewind()?;
                Self::spool(file, pager)
            }
            result => result,
        }
    }

    /// Reads a stream into a temporary file, and maps that.
    ///
    /// # Errors
    /// As [`Self::new`].
    pub fn spool(mut stream: impl Read, pager: &Pager) -> io::Result<Self> {
        let mut first = Vec::new();
        if stream.by_ref().take(1).read_to_end(&mut first)? == 0 {
            return Ok(Self(None));
        }
        let file = temp::spool(first.chain(stream))?;
        Self::map(&file, file.metadata()?.len(), pager)
    }

    fn map(file: &File, len: u64, pager: &Pager) -> io::Result<Self> {
        Ok(Self(Some(pager.map(file.try_clone()?, len)?)))
    }

    /// The file's bytes.
    pub fn data(&self) -> Data<'_> {
        self.0.as_deref().map_or(Data::from(&[][..]), Data::mapped)
    }

    /// The name of the input that is mapped at `address`.
    pub fn name_at(address: usize) -> Option<PathBuf> {
        let holds = |mapping: Arc<Mapping>| mapping.explains(address);
        let named = named();
        let (_, name) = named.iter().find(|(mapping, _)| mapping.upgrade().is_some_and(holds))?;
        Some(name.clone())
    }

    /// Checks, after the last read, that the file has not become shorter. What is cut from its last
    /// page reads as zeros, with no fault.
    ///
    /// # Errors
    /// `UnexpectedEof` if it has.
    pub fn check_size(&self) -> io::Result<()> {
        if self.0.as_ref().is_some_and(|mapping| mapping.has_shrunk()) {
            return Err(io::Error::new(ErrorKind::UnexpectedEof, "it shrank while it was read"));
        }
        Ok(())
    }
}
