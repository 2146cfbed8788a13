//! Reads a part of a patch, front to back.

use std::io::{self, BufRead, Read};

use ipdelta_host::{Bytes, Data};

use crate::Error;
use crate::rebuild::CHUNK;

/// The unread bytes of a range. It asks for them a chunk at a time, so that a mapped patch of any
/// size stays within its pager's bound.
#[derive(Clone)]
pub(crate) struct Cursor<'a> {
    data: Data<'a>,
    chunk: Bytes<'a>,
    /// What follows the chunk.
    next: u64,
    end: u64,
    /// What running out means: the rule that is broken, or else that the patch is cut short.
    overrun: Option<&'static str>,
}

impl<'a> Cursor<'a> {
    pub fn new(data: Data<'a>) -> Self {
        Self { data, chunk: Bytes::default(), next: 0, end: data.len(), overrun: None }
    }

    /// Makes it damage, by this rule, to read past the end.
    pub fn or_damaged(self, broken: &'static str) -> Self {
        Self { overrun: Some(broken), ..self }
    }

    pub fn len(&self) -> u64 {
        self.chunk.len() as u64 + (self.end - self.next)
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Splits off the next `len` bytes.
    pub fn split(&mut self, len: u64) -> Result<Self, Error> {
        if len > self.len() {
            return Err(self.overrun());
        }
        let start = self.end - self.len();
        (self.chunk, self.next) = (Bytes::default(), start + len);
        Ok(Self { chunk: Bytes::default(), next: start, end: start + len, ..*self })
    }

    /// The next few bytes, which stay unread. There are none only at the end.
    #[inline]
    pub fn peek(&mut self) -> &[u8] {
        if self.chunk.is_empty() {
            self.chunk = self.data.at(self.next, CHUNK.min(self.end - self.next));
            self.next += self.chunk.len() as u64;
        }
        &self.chunk
    }

    #[inline]
    pub fn byte(&mut self) -> Result<u8, Error> {
        let byte = self.peek().first().copied().ok_or_else(|| self.overrun())?;
        self.consume(1);
        Ok(byte)
    }

    pub fn fill(&mut self, buffer: &mut [u8]) -> Result<(), Error> {
        self.read_exact(buffer).map_err(|_| self.overrun())
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Error> {
        let mut bytes = [0; N];
        self.fill(&mut bytes).map(|()| bytes)
    }

    fn overrun(&self) -> Error {
        self.overrun.map_or(Error::Truncated, Error::Damaged)
    }
}

impl Read for Cursor<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.peek().read(buffer).inspect(|&count| self.consume(count))
    }
}

impl BufRead for Cursor<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        Ok(self.peek())
    }

    #[inline]
    fn consume(&mut self, count: usize) {
        self.chunk = std::mem::take(&mut self.chunk).skip(count);
    }
}
