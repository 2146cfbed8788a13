//! An input file, mapped for reading.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::Arc;

use memmap2::MmapOptions;

use crate::pager::Mapping;
use crate::{Data, Pager};

/// A file that is only read. Never make one of a file that is being patched.
#[derive(Clone, Debug)]
pub struct Input(Option<Arc<Mapping>>);

impl Input {
    /// Maps a file or a block device. A pipe is first read into a temporary file.
    pub fn new(mut file: File, pager: &Pager) -> io::Result<Self> {
        if file.metadata()?.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        // Seeking also finds a block device's size. Files that are made as they are read have none.
        match file.seek(SeekFrom::End(0)) {
            Ok(len @ 1..) => Self::map(&file, len, pager).or_else(|_| {
                file.rewind()?;
                Self::spool(file, pager)
            }),
            _ => Self::spool(file, pager),
        }
    }

    /// Reads a stream into a temporary file, and maps that.
    pub fn spool(mut stream: impl Read, pager: &Pager) -> io::Result<Self> {
        let mut first = Vec::new();
        if stream.by_ref().take(1).read_to_end(&mut first)? == 0 {
            return Ok(Self(None));
        }
        let mut file = tempfile::tempfile()?;
        let len = io::copy(&mut first.chain(stream), &mut file)?;
        Self::map(&file, len, pager)
    }

    #[allow(unsafe_code, reason = "mapping")]
    fn map(file: &File, len: u64, pager: &Pager) -> io::Result<Self> {
        let len = usize::try_from(len).map_err(|_| io::ErrorKind::FileTooLarge)?;
        // SAFETY: the mapping is only read. As with any tool that maps its input, the file must
        // not change meanwhile; the documentation of every caller says so.
        let map = unsafe { MmapOptions::new().len(len).map(file)? };
        Ok(Self(Some(pager.adopt(map))))
    }

    /// The file's bytes.
    pub fn data(&self) -> Data<'_> {
        self.0.as_deref().map_or(Data::from(&[][..]), Data::mapped)
    }
}
