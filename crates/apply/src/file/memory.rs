//! Memory as a medium: for a vector that is patched, and for scratch that need not last.

use std::io;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::Cause;
use super::disk::{Handle, Medium, Role, Space, failed};

#[derive(Default)]
pub(super) struct Memory(Mutex<Vec<u8>>);

impl Memory {
    pub fn new(bytes: Vec<u8>) -> Self {
        Self(Mutex::new(bytes))
    }

    pub fn bytes(&self) -> MutexGuard<'_, Vec<u8>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn make_room(bytes: &mut Vec<u8>, size: u64) -> io::Result<usize> {
    let size = usize::try_from(size).map_err(|_| io::ErrorKind::OutOfMemory)?;
    bytes.try_reserve(size.saturating_sub(bytes.len()))?;
    Ok(size)
}

/// Copies what `bytes` holds from `at` on, and tells how much that was.
pub(super) fn read_slice(bytes: &[u8], at: u64, buffer: &mut [u8]) -> usize {
    let rest = usize::try_from(at).ok().and_then(|at| bytes.get(at..)).unwrap_or_default();
    let count = rest.len().min(buffer.len());
    buffer[..count].copy_from_slice(&rest[..count]);
    count
}

/// Writes as a file would, growing if it must.
pub(super) fn write_vec(bytes: &mut Vec<u8>, at: u64, new: &[u8]) -> io::Result<()> {
    let end = make_room(bytes, at + new.len() as u64)?;
    bytes.resize(end.max(bytes.len()), 0);
    bytes[end - new.len()..end].copy_from_slice(new);
    Ok(())
}

impl Medium for Memory {
    fn size(&self) -> io::Result<u64> {
        Ok(self.bytes().len() as u64)
    }

    fn set_size(&self, size: u64) -> io::Result<()> {
        let mut bytes = self.bytes();
        let size = make_room(&mut bytes, size)?;
        bytes.resize(size, 0);
        Ok(())
    }

    fn read(&self, at: u64, buffer: &mut [u8]) -> io::Result<usize> {
        Ok(read_slice(&self.bytes(), at, buffer))
    }

    fn write(&self, at: u64, bytes: &[u8]) -> io::Result<()> {
        write_vec(&mut self.bytes(), at, bytes)
    }

    fn reserve(&self, range: super::Range) -> io::Result<bool> {
        make_room(&mut self.bytes(), range.end).map(|_| true)
    }
}

/// The scratch of a run that has no journal to keep it in.
pub(super) struct Scratch {
    medium: Box<dyn Medium>,
    directory: PathBuf,
}

impl Scratch {
    /// More than this goes to a temporary file.
    const IN_MEMORY: u64 = 8 << 20;

    pub fn new(size: u64) -> Result<Self, Cause> {
        let directory = std::env::temp_dir();
        let medium: Box<dyn Medium> = if size <= Self::IN_MEMORY {
            Box::<Memory>::default()
        } else {
            Box::new(ipdelta_host::temp::file().map_err(failed("create scratch in", &directory))?)
        };
        if size > 0 {
            medium.reserve(0..size).map_err(failed("reserve scratch in", &directory))?;
        }
        Ok(Self { medium, directory })
    }

    pub fn beside<'a>(&'a self, target: Handle<'a>) -> Space<'a> {
        let scratch = Handle::new(&*self.medium, &self.directory, Role::Temporary, target.meter);
        Space { target, scratch, scratch_at: 0 }
    }
}
