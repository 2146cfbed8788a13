//! Clips: byte sequences that do not change and cost nothing to copy.

use std::fmt;
use std::io::Read;
use std::ops::{Bound, Range, RangeBounds};
use std::path::Path;
use std::sync::Arc;

use ipdelta_format::Hasher;
use memchr::memmem::Finder;

use crate::Error;
use crate::file::SourceFile;
use crate::span::Span;
use crate::tree::Tree;

/// The most that a pass over the bytes reads at once.
const BLOCK: usize = 1 << 18;

/// Bytes to paste: a part of a [`Buffer`](crate::Buffer), a file, or some memory.
///
/// A clip points at its bytes and does not hold them, so cloning and slicing are cheap at any
/// size. If a file that it points into changes, reading that part of the clip fails.
#[derive(Clone, Default)]
pub struct Clip(pub(crate) Tree);

impl Clip {
    /// The bytes of a file, which stay on disk. A pipe is first read into a temporary file.
    ///
    /// # Errors
    ///
    /// [`Error::Read`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        SourceFile::open_or_spool(path.as_ref()).map(Self::whole)
    }

    /// The bytes of a stream, kept in a temporary file.
    ///
    /// # Errors
    ///
    /// [`Error::Read`], also if the temporary file cannot be written.
    pub fn spool(stream: impl Read) -> Result<Self, Error> {
        SourceFile::spool(stream, "-".as_ref()).map(Self::whole)
    }

    pub(crate) fn whole(file: Arc<SourceFile>) -> Self {
        Self(Span::whole(file).into())
    }

    /// The number of bytes.
    pub fn len(&self) -> u64 {
        self.0.len()
    }

    /// Whether there are no bytes.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of spans: stretches of bytes that are consecutive in a file or in memory.
    pub fn span_count(&self) -> u64 {
        self.0.span_count()
    }

    /// The bytes of `range`.
    ///
    /// # Errors
    ///
    /// [`Error::OutOfRange`].
    pub fn slice(&self, range: impl RangeBounds<u64>) -> Result<Self, Error> {
        Ok(Self(self.0.slice(self.resolve(range)?)))
    }

    /// Fills `out` with the bytes from offset `at`, and tells how many there were.
    ///
    /// # Errors
    ///
    /// [`Error::Read`]; [`Error::Changed`] or [`Error::Stale`] if a file is not as it was.
    pub fn read_at(&self, at: u64, out: &mut [u8]) -> Result<usize, Error> {
        let mut filled = 0;
        for (start, span) in self.0.spans_from(at) {
            let rest @ [_, ..] = &mut out[filled..] else { break };
            let skip = at.saturating_sub(start);
            let count = (span.len - skip).min(rest.len() as u64) as usize;
            span.read(skip, &mut rest[..count])?;
            filled += count;
        }
        Ok(filled)
    }

    /// Reads all bytes into memory. A clip made from the result outlives any save.
    ///
    /// # Errors
    ///
    /// As [`Self::read_at`], and [`Error::OutOfMemory`].
    pub fn to_vec(&self) -> Result<Vec<u8>, Error> {
        let len = usize::try_from(self.len()).unwrap_or(usize::MAX);
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(len).map_err(|_| Error::OutOfMemory { len: self.len() })?;
        bytes.resize(len, 0);
        self.read_at(0, &mut bytes)?;
        Ok(bytes)
    }

    /// The offset of the first `needle` that begins at `from` or later.
    ///
    /// # Errors
    ///
    /// As [`Self::read_at`].
    pub fn find(&self, needle: impl AsRef<[u8]>, from: u64) -> Result<Option<u64>, Error> {
        let finder = Finder::new(needle.as_ref());
        let overlap = finder.needle().len().saturating_sub(1);
        let (mut at, mut block, mut stride) = (from, Vec::new(), 1 << 9);
        while at <= self.len() {
            // The block starts small, so that a match nearby is cheap.
            stride = (2 * stride).min(BLOCK).max(overlap);
            block.resize(stride + overlap, 0);
            let count = self.read_at(at, &mut block)?;
            if let Some(index) = finder.find(&block[..count]) {
                return Ok(Some(at + index as u64));
            }
            at += stride as u64;
        }
        Ok(None)
    }

    /// Hashes the bytes, reading at most `block_size` of them at a time.
    pub(crate) fn hash(&self, block_size: usize) -> Result<u64, Error> {
        let (mut hasher, mut at) = (Hasher::new(0), 0);
        let mut block = vec![0; self.len().min(block_size.min(BLOCK) as u64) as usize];
        while let count @ 1.. = self.read_at(at, &mut block)? {
            hasher.update(&block[..count]);
            at += count as u64;
        }
        Ok(hasher.digest())
    }

    /// The offsets that `range` stands for, if they lie within these bytes.
    pub(crate) fn resolve(&self, range: impl RangeBounds<u64>) -> Result<Range<u64>, Error> {
        let start = match range.start_bound() {
            Bound::Included(&start) => start,
            Bound::Excluded(&start) => start.saturating_add(1),
            Bound::Unbounded => 0,
        };
        let end = match range.end_bound() {
            Bound::Included(&end) => end.saturating_add(1),
            Bound::Excluded(&end) => end,
            Bound::Unbounded => self.len(),
        };
        if start > end || end > self.len() {
            return Err(Error::OutOfRange { range: start..end, len: self.len() });
        }
        Ok(start..end)
    }
}

impl From<Vec<u8>> for Clip {
    fn from(bytes: Vec<u8>) -> Self {
        Self(Span::in_memory(bytes).into())
    }
}

impl<B: AsRef<[u8]> + ?Sized> From<&B> for Clip {
    fn from(bytes: &B) -> Self {
        bytes.as_ref().to_vec().into()
    }
}

impl fmt::Debug for Clip {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Clip").field("len", &self.len()).field("spans", &self.span_count()).finish()
    }
}
