//! Files in the temporary folder, whose errors blame that folder and not the data on its way there.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;

use tempfile::SpooledTempFile;

/// The variable that names the temporary folder.
pub const VARIABLE: &str = if cfg!(windows) { "TMP" } else { "TMPDIR" };

/// What an [`io::Error`] of this module holds.
#[derive(Debug, thiserror::Error)]
#[error("cannot use the temporary folder {}: {cause}", folder.display())]
pub struct Unusable {
    /// The temporary folder.
    pub folder: PathBuf,
    /// What the system has said.
    pub cause: io::Error,
}

impl Unusable {
    /// Finds out whether the temporary folder is the cause of `error`.
    pub fn within(error: &io::Error) -> Option<&Self> {
        error.get_ref()?.downcast_ref()
    }
}

/// Marks an error as the temporary folder's. Its kind stays the same.
pub fn blame(cause: io::Error) -> io::Error {
    if Unusable::within(&cause).is_some() {
        return cause;
    }
    io::Error::new(cause.kind(), Unusable { folder: std::env::temp_dir(), cause })
}

/// Creates a file that goes when it is closed. Pass the errors of its writes through [`blame`].
///
/// # Errors
/// [`Unusable`].
pub fn file() -> io::Result<File> {
    tempfile::tempfile().map_err(blame)
}

/// Reads all of a stream into a temporary file, and rewinds that.
///
/// # Errors
/// The stream's own, or [`Unusable`].
pub fn spool(mut stream: impl Read) -> io::Result<File> {
    let mut copy = io::BufWriter::with_capacity(64 << 10, Temporary(file()?));
    io::copy(&mut stream, &mut copy)?;
    copy.rewind()?;
    Ok(copy.into_inner()?.0)
}

/// Temporary storage, all of whose errors are [`Unusable`].
#[derive(Debug)]
pub struct Temporary<F = SpooledTempFile>(F);

impl Temporary {
    /// Storage that moves from memory to a file once it holds more than `in_memory` bytes.
    pub fn new(in_memory: usize) -> Self {
        Self(SpooledTempFile::new(in_memory))
    }
}

impl<F: Read> Read for Temporary<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(blame)
    }
}

impl<F: Write> Write for Temporary<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).map_err(blame)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush().map_err(blame)
    }
}

impl<F: Seek> Seek for Temporary<F> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to).map_err(blame)
    }
}
