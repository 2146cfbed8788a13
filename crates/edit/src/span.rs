//! Spans, and the files and memory that they point into.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use crate::Error;
use crate::file::SourceFile;
use crate::lock::lock;

/// Some consecutive bytes of a source.
#[derive(Clone)]
pub(crate) struct Span {
    source: Source,
    pub offset: u64,
    pub len: u64,
}

#[derive(Clone)]
enum Source {
    Memory(Store),
    File(Arc<SourceFile>),
}

impl Span {
    pub fn in_memory(bytes: Vec<u8>) -> Self {
        let len = bytes.len() as u64;
        Self { source: Source::Memory(Store(Arc::new(Mutex::new(bytes)))), offset: 0, len }
    }

    pub fn whole(file: Arc<SourceFile>) -> Self {
        Self { offset: 0, len: file.len, source: Source::File(file) }
    }

    /// Where the span lies in its source.
    pub fn range(&self) -> Range<u64> {
        self.offset..self.offset + self.len
    }

    pub fn file(&self) -> Option<&Arc<SourceFile>> {
        if let Source::File(file) = &self.source { Some(file) } else { None }
    }

    pub fn part(&self, range: Range<u64>) -> Self {
        let (offset, len) = (self.offset + range.start, range.end - range.start);
        Self { source: self.source.clone(), offset, len }
    }

    pub fn is_continued_by(&self, next: &Self) -> bool {
        self.range().end == next.offset
            && match (&self.source, &next.source) {
                (Source::Memory(one), Source::Memory(other)) => Arc::ptr_eq(&one.0, &other.0),
                (Source::File(one), Source::File(other)) => Arc::ptr_eq(one, other),
                _ => false,
            }
    }

    /// Fills `out` with the bytes after the span's first `skip`.
    pub fn read(&self, skip: u64, out: &mut [u8]) -> Result<(), Error> {
        let at = self.offset + skip;
        match &self.source {
            Source::Memory(store) => {
                out.copy_from_slice(&lock(&store.0)[at as usize..][..out.len()])
            }
            Source::File(file) => file.read(at, out)?,
        }
        Ok(())
    }
}

/// Bytes in memory. They are only ever appended to, so spans into them stay true.
#[derive(Clone, Default)]
pub(crate) struct Store(Arc<Mutex<Vec<u8>>>);

impl Store {
    pub fn append(&self, bytes: &[u8]) -> Span {
        let mut stored = lock(&self.0);
        let offset = stored.len() as u64;
        stored.extend(bytes);
        Span { source: Source::Memory(self.clone()), offset, len: bytes.len() as u64 }
    }
}
