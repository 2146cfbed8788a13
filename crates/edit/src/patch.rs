//! Shows the encoder a file and the edited bytes, which are nowhere in one piece.

use std::io;
use std::ops::Range;

use ipdelta_encode::Pair;

use crate::{Clip, Error};

/// A failure to read comes as an [`Error`] within an [`io::Error`].
pub(crate) struct Edited<'a> {
    pub old: Clip,
    pub new: &'a Clip,
    /// The most that is read at once.
    pub block_size: usize,
}

impl Edited<'_> {
    fn read(&self, clip: &Clip, mut at: u64, buffer: &mut [u8]) -> io::Result<()> {
        for block in buffer.chunks_mut(self.block_size) {
            at += clip.read_at(at, block).map_err(io::Error::other)? as u64;
        }
        Ok(())
    }
}

impl Pair for Edited<'_> {
    fn sizes(&self) -> [u64; 2] {
        [self.old.len(), self.new.len()]
    }

    fn read_old(&self, at: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.read(&self.old, at, buffer)
    }

    fn with_new<T>(&self, range: Range<u64>, visit: impl FnOnce(&[u8]) -> T) -> io::Result<T> {
        let mut bytes = vec![0; (range.end - range.start) as usize];
        self.read(self.new, range.start, &mut bytes).map(|()| visit(&bytes))
    }

    /// The spans tell, with no I/O: a byte is unchanged if it is the file's own, in its place.
    fn first_change(&self, range: Range<u64>) -> io::Result<Option<u64>> {
        let target = self.old.0.spans_from(0).next().and_then(|(_, span)| span.file().cloned());
        let mut spans = self.new.0.spans_from(range.start).take_while(|&(to, _)| to < range.end);
        let moved = spans.find(|(to, span)| {
            let files = span.file().zip(target.as_ref());
            span.offset != *to || !files.is_some_and(|(file, target)| file.is_same_file(target))
        });
        Ok(moved.map(|(to, _)| to.max(range.start)))
    }
}

/// The error that the encoder has passed on, or its own.
pub(crate) fn encoding(error: ipdelta_encode::Error) -> Error {
    match error {
        ipdelta_encode::Error::Io(error) => error.downcast().unwrap_or_else(Error::Write),
        error => Error::Write(io::Error::other(format!("it failed its own check: {error}"))),
    }
}
