//! The edit buffer and its history.

use std::fmt;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::{Range, RangeBounds};
use std::path::Path;
use std::sync::Arc;

use ipdelta_apply::file::{Report, journal_of};
use ipdelta_format::Header;

use crate::file::SourceFile;
use crate::span::Store;
use crate::tree::Tree;
use crate::{Clip, Error, SaveOptions, SavePlan, Series};

/// A file and the edits made to it since it was opened or saved.
///
/// Edits take time logarithmic in the number of spans, whatever the size of their range, and do no
/// I/O. Each is one step of the history, and one that fails changes nothing.
///
/// A clone takes constant time. It has the same bytes and position, and no history.
pub struct Buffer {
    pub(crate) file: Arc<SourceFile>,
    contents: Clip,
    typed: Store,
    undo: Vec<Change>,
    redo: Vec<Change>,
    pub(crate) position: u64,
}

/// Puts `bytes` in the place of `range`.
struct Change {
    range: Range<u64>,
    bytes: Tree,
}

impl Change {
    /// Makes the change, and returns the one that reverses it.
    fn make(self, tree: &mut Tree) -> Self {
        let range = self.range.start..self.range.start + self.bytes.len();
        Self { range, bytes: tree.splice(self.range, self.bytes) }
    }
}

impl Buffer {
    /// The most bytes that a buffer can hold.
    pub const MAX_LEN: u64 = Header::MAX_SIZE;

    /// Opens a file or a block device, and reads none of it.
    ///
    /// # Errors
    ///
    /// [`Error::Read`], or [`Error::Unfinished`] if an interrupted save has left the file half
    /// done.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        match journal_of(path) {
            Some(journal) => Err(Error::Unfinished { path: path.into(), journal }),
            None => SourceFile::open(path).map(Self::over),
        }
    }

    pub(crate) fn over(file: Arc<SourceFile>) -> Self {
        let contents = Clip::whole(file.clone());
        let (typed, undo, redo) = Default::default();
        Self { file, contents, typed, undo, redo, position: 0 }
    }

    /// The file that the buffer saves to.
    pub fn path(&self) -> &Path {
        &self.file.path
    }

    /// The buffer's bytes, to read, search or paste elsewhere.
    pub fn contents(&self) -> &Clip {
        &self.contents
    }

    /// The number of bytes.
    pub fn len(&self) -> u64 {
        self.contents.len()
    }

    /// Whether there are no bytes.
    pub fn is_empty(&self) -> bool {
        self.contents.is_empty()
    }

    /// Inserts `bytes` before offset `at`. Consecutive inserts share one span.
    ///
    /// # Errors
    ///
    /// [`Error::OutOfRange`], or [`Error::TooLong`].
    pub fn insert(&mut self, at: u64, bytes: impl AsRef<[u8]>) -> Result<(), Error> {
        self.replace(at..at, bytes)
    }

    /// Writes `bytes` over those from offset `at`, and on past the end if they reach it.
    ///
    /// # Errors
    ///
    /// [`Error::OutOfRange`], or [`Error::TooLong`].
    pub fn overwrite(&mut self, at: u64, bytes: impl AsRef<[u8]>) -> Result<(), Error> {
        let end = at.saturating_add(bytes.as_ref().len() as u64);
        self.replace(at..end.min(self.len()).max(at), bytes)
    }

    /// Puts `bytes`, of any length, in the place of `range`.
    ///
    /// # Errors
    ///
    /// [`Error::OutOfRange`], or [`Error::TooLong`].
    pub fn replace(
        &mut self,
        range: impl RangeBounds<u64>,
        bytes: impl AsRef<[u8]>,
    ) -> Result<(), Error> {
        let range = self.contents.resolve(range)?;
        self.edit(range, self.typed.append(bytes.as_ref()).into()).map(drop)
    }

    /// Removes the bytes of `range`.
    ///
    /// # Errors
    ///
    /// [`Error::OutOfRange`].
    pub fn delete(&mut self, range: impl RangeBounds<u64>) -> Result<(), Error> {
        self.cut(range).map(drop)
    }

    /// Removes the bytes of `range`, and returns them.
    ///
    /// # Errors
    ///
    /// [`Error::OutOfRange`].
    pub fn cut(&mut self, range: impl RangeBounds<u64>) -> Result<Clip, Error> {
        self.edit(self.contents.resolve(range)?, Tree::Empty)
    }

    /// The bytes of `range`.
    ///
    /// # Errors
    ///
    /// [`Error::OutOfRange`].
    pub fn copy(&self, range: impl RangeBounds<u64>) -> Result<Clip, Error> {
        self.contents.slice(range)
    }

    /// Inserts a clip before offset `at`. It may come from any buffer or file.
    ///
    /// # Errors
    ///
    /// [`Error::OutOfRange`], or [`Error::TooLong`].
    pub fn paste(&mut self, at: u64, clip: &Clip) -> Result<(), Error> {
        self.edit(self.contents.resolve(at..at)?, clip.0.clone()).map(drop)
    }

    /// Makes all modifications of a series, as one step of the history, or none of them.
    ///
    /// # Errors
    ///
    /// [`Error::Misplaced`], [`Error::Overlap`] or [`Error::TooLong`].
    pub fn apply(&mut self, series: &Series) -> Result<(), Error> {
        self.edit(0..self.len(), series.transform(&self.contents)?).map(drop)
    }

    /// Takes back the latest edit, and tells whether there was one.
    pub fn undo(&mut self) -> bool {
        let change = self.undo.pop();
        change.map(|change| self.redo.push(change.make(&mut self.contents.0))).is_some()
    }

    /// Makes the latest undone edit again, and tells whether there was one.
    pub fn redo(&mut self) -> bool {
        let change = self.redo.pop();
        change.map(|change| self.undo.push(change.make(&mut self.contents.0))).is_some()
    }

    /// What a save would do now.
    ///
    /// # Errors
    ///
    /// [`Error::Changed`] or [`Error::Stale`] if the file is not as it was; [`Error::FixedSize`];
    /// [`Error::PlanTooLarge`].
    pub fn plan(&self) -> Result<SavePlan, Error> {
        SavePlan::new(self)
    }

    /// Saves in place with the default options: see [`SaveOptions::save`].
    ///
    /// # Errors
    ///
    /// As [`SaveOptions::save`].
    pub fn save(&mut self) -> Result<Report, Error> {
        SaveOptions::new().save(self)
    }

    /// Returns the bytes that were in `range`.
    fn edit(&mut self, range: Range<u64>, bytes: Tree) -> Result<Clip, Error> {
        if self.len() - (range.end - range.start) + bytes.len() > Self::MAX_LEN {
            return Err(Error::TooLong);
        }
        let reverse = Change { range, bytes }.make(&mut self.contents.0);
        let removed = Clip(reverse.bytes.clone());
        self.undo.push(reverse);
        self.redo.clear();
        Ok(removed)
    }
}

impl Clone for Buffer {
    fn clone(&self) -> Self {
        let (contents, position) = (self.contents.clone(), self.position);
        Self { contents, position, ..Self::over(self.file.clone()) }
    }
}

/// Reads from the position, which edits do not move. Failures carry an [`Error`].
impl Read for Buffer {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.contents.read_at(self.position, out).map_err(io::Error::other)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Buffer {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(distance) => self.len().checked_add_signed(distance),
            SeekFrom::Current(distance) => self.position.checked_add_signed(distance),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

impl fmt::Debug for Buffer {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut buffer = f.debug_struct("Buffer");
        buffer.field("path", &self.path()).field("contents", &self.contents).finish_non_exhaustive()
    }
}
