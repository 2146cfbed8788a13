//! Frames: the payload in checksummed pieces, with an explicit end.
//!
//! ```text
//! a full frame:    0x00                  | payload (frame size) | checksum (4)
//! the last frame:  0x01 | length (3, LE) | payload (length)     | checksum (4)
//! ```
//!
//! Each checksum is seeded with the hash before it, so frames cannot be dropped, reordered or
//! taken from another patch.

use crate::source::read_exact;
use crate::{Error, Flaw, Source, xxh64};

const FULL: u8 = 0;
const LAST: u8 = 1;

fn chain(digest: u64, mark: u8, payload: &[u8]) -> u64 {
    xxh64(payload, digest ^ u64::from(mark))
}

/// Yields the payload of checked frames.
///
/// After an error it yields zeros, and [`Self::status`] tells. That keeps error paths out of the
/// codecs' inner loops; callers ask before they act on what they have decoded.
pub(crate) struct FrameReader<'m, S> {
    source: S,
    buffer: &'m mut [u8],
    at: usize,
    len: usize,
    last: bool,
    error: Option<Error>,
    pub digest: u64,
    /// The bytes taken from the source, and those of them that were payload.
    #[cfg(feature = "std")]
    pub totals: (u64, u64),
}

impl<'m, S: Source> FrameReader<'m, S> {
    pub fn new(source: S, buffer: &'m mut [u8], digest: u64) -> Self {
        Self {
            source,
            buffer,
            at: 0,
            len: 0,
            last: false,
            error: None,
            digest,
            #[cfg(feature = "std")]
            totals: (0, 0),
        }
    }

    pub fn status(&self) -> Result<(), Error> {
        self.error.map_or(Ok(()), Err)
    }

    /// Records an error, unless an earlier one explains it.
    pub fn fail(&mut self, error: Error) {
        self.error.get_or_insert(error);
        self.at = self.len;
    }

    #[inline]
    pub fn byte(&mut self) -> u8 {
        if self.at == self.len && !self.refill() {
            return 0;
        }
        self.at += 1;
        self.buffer.get(self.at - 1).copied().unwrap_or(0)
    }

    #[cfg(feature = "std")]
    pub fn bytes(&mut self, mut out: &mut [u8]) {
        while !out.is_empty() && (self.at < self.len || self.refill()) {
            let (head, rest) = out.split_at_mut(out.len().min(self.len - self.at));
            head.copy_from_slice(&self.buffer[self.at..][..head.len()]);
            self.at += head.len();
            out = rest;
        }
    }

    /// The payload bytes yielded so far.
    #[cfg(feature = "std")]
    pub fn consumed(&self) -> u64 {
        self.totals.1 - (self.len - self.at) as u64
    }

    /// Checks that the payload has ended.
    pub fn finish(&mut self) -> Result<(), Error> {
        if self.at < self.len || !self.last {
            self.fail(Flaw::End.into());
        }
        self.status()
    }

    #[cold]
    fn refill(&mut self) -> bool {
        if self.error.is_none() {
            self.error = self.next_frame().err();
        }
        self.error.is_none()
    }

    fn next_frame(&mut self) -> Result<(), Error> {
        if self.last {
            return Err(Flaw::End.into());
        }
        let (mut mark, mut word) = ([0], [0; 4]);
        read_exact(&mut self.source, &mut mark)?;
        let len = match mark {
            [FULL] => self.buffer.len(),
            [LAST] => {
                let [length @ .., _] = &mut word;
                read_exact(&mut self.source, length)?;
                u32::from_le_bytes(word) as usize
            }
            _ => return Err(Error::Checksum),
        };
        let payload = self.buffer.get_mut(..len).filter(|_| len > 0).ok_or(Error::Checksum)?;
        read_exact(&mut self.source, payload)?;
        read_exact(&mut self.source, &mut word)?;
        let digest = chain(self.digest, mark[0], payload);
        if u32::from_le_bytes(word) != digest as u32 {
            return Err(Error::Checksum);
        }
        (self.at, self.len, self.last, self.digest) = (0, len, mark == [LAST], digest);
        #[cfg(feature = "std")]
        {
            self.totals.0 += len as u64 + if self.last { 8 } else { 5 };
            self.totals.1 += len as u64;
        }
        Ok(())
    }
}

/// Cuts a payload into frames.
#[cfg(feature = "std")]
pub(crate) struct FrameWriter<W> {
    out: W,
    size: usize,
    digest: u64,
    /// Payload that is not in a frame yet. Codecs append to it.
    pub pending: Vec<u8>,
}

#[cfg(feature = "std")]
impl<W: std::io::Write> FrameWriter<W> {
    pub fn new(out: W, size: usize, digest: u64) -> Self {
        Self { out, size, digest, pending: Vec::new() }
    }

    /// Writes the frames that cannot be the last.
    pub fn flush(&mut self) -> std::io::Result<()> {
        if self.pending.len() <= self.size {
            return Ok(());
        }
        let full = (self.pending.len() - 1) / self.size * self.size;
        for payload in self.pending[..full].chunks(self.size) {
            self.digest = chain(self.digest, FULL, payload);
            self.out
                .write_all(&[&[FULL], payload, &(self.digest as u32).to_le_bytes()].concat())?;
        }
        self.pending.drain(..full);
        Ok(())
    }

    pub fn finish(mut self) -> std::io::Result<W> {
        self.flush()?;
        let len = (self.pending.len() as u32).to_le_bytes();
        let checksum = (chain(self.digest, LAST, &self.pending) as u32).to_le_bytes();
        self.out.write_all(&[&[LAST], &len[..3], &self.pending, &checksum].concat())?;
        Ok(self.out)
    }
}
