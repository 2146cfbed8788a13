//! Frames: the payload in checksummed pieces, with an explicit end (`docs/format.md`, "Frames").
//!
//! ```text
//! a full frame:    0x00                  | payload (frame size) | checksum (4)
//! the last frame:  0x01 | length (3, LE) | payload (length)     | checksum (4)
//! ```
//!
//! A script that content follows ends with a frame like the last, whose mark is `0x02`.
//!
//! Each checksum is seeded with the hash before it, so frames cannot be dropped, reordered or
//! taken from another patch.

#[cfg(feature = "std")]
mod script;
#[cfg(feature = "std")]
mod writer;

#[cfg(feature = "std")]
pub(crate) use {script::ScriptFrames, writer::FrameWriter};

use crate::{Error, Flaw, Source, xxh64};

const FULL: u8 = 0;
const LAST: u8 = 1;
#[cfg(feature = "std")]
const END_OF_SCRIPT: u8 = 2;

/// The digest after a frame.
fn chain(digest: u64, mark: u8, payload: &[u8]) -> u64 {
    xxh64(payload, digest ^ u64::from(mark))
}

/// The parts of a frame, in order, each with its length if that is fixed.
#[derive(Clone, Copy)]
enum Part {
    Mark = 1,
    Length = 3,
    Payload = 0,
    Checksum = 4,
}

/// A frame that is being put together, from bytes that arrive in any pieces.
struct Frame<'m> {
    part: Part,
    mark: u8,
    /// The bytes of that part that have arrived.
    filled: usize,
    /// The payload's length.
    len: usize,
    /// The place of every part but the payload.
    word: [u8; 4],
    buffer: &'m mut [u8],
    /// Whether this may be the end of a script.
    #[cfg(feature = "std")]
    in_script: bool,
}

impl Frame<'_> {
    /// The place of the bytes that the current part lacks.
    fn wanted(&mut self) -> &mut [u8] {
        let (place, len) = match self.part {
            Part::Payload => (&mut *self.buffer, self.len),
            part => (&mut self.word[..], part as usize),
        };
        place.get_mut(self.filled..len).unwrap_or_default()
    }

    /// Takes in `count` of the wanted bytes. If they end a sound frame, moves `digest` on and
    /// returns true.
    fn received(&mut self, count: usize, digest: &mut u64) -> Result<bool, Error> {
        self.filled += count;
        if !self.wanted().is_empty() {
            return Ok(false);
        }
        self.filled = 0;
        let word = u32::from_le_bytes(core::mem::take(&mut self.word));
        self.part = match self.part {
            Part::Mark => {
                (self.mark, self.len) = (word as u8, self.buffer.len());
                match self.mark {
                    FULL => Part::Payload,
                    LAST => Part::Length,
                    #[cfg(feature = "std")]
                    END_OF_SCRIPT if self.in_script => Part::Length,
                    _ => return Err(Error::Checksum),
                }
            }
            Part::Length if (1..=self.len).contains(&(word as usize)) => {
                self.len = word as usize;
                Part::Payload
            }
            Part::Length => return Err(Error::Checksum),
            Part::Payload => Part::Checksum,
            Part::Checksum => {
                let next = chain(*digest, self.mark, self.buffer.get(..self.len).unwrap_or(&[]));
                if word != next as u32 {
                    return Err(Error::Checksum);
                }
                *digest = next;
                Part::Mark
            }
        };
        Ok(matches!(self.part, Part::Mark))
    }
}

/// Yields the payload of checked frames.
///
/// After an error it yields zeros, and [`Self::status`] tells. That keeps error paths out of the
/// codecs' inner loops; callers ask before they act on what they have decoded.
pub(crate) struct FrameReader<'m, S> {
    source: S,
    frame: Frame<'m>,
    /// What is left of the checked payload.
    at: usize,
    len: usize,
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
            frame: Frame {
                part: Part::Mark,
                mark: FULL,
                filled: 0,
                len: 0,
                word: [0; 4],
                buffer,
                #[cfg(feature = "std")]
                in_script: false,
            },
            at: 0,
            len: 0,
            error: None,
            digest,
            #[cfg(feature = "std")]
            totals: (0, 0),
        }
    }

    pub fn status(&self) -> Result<(), Error> {
        self.error.map_or(Ok(()), Err)
    }

    /// The error of a parser's `result`. A failed frame is the cause of whatever was made of its
    /// zeros.
    #[inline]
    pub fn explain<T>(&self, result: Result<T, Flaw>) -> Result<T, Error> {
        self.status()?;
        Ok(result?)
    }

    /// Records an error, unless an earlier one explains it.
    pub fn fail(&mut self, error: Error) {
        self.error.get_or_insert(error);
        self.at = self.len;
    }

    #[inline(always)]
    pub fn is_pushed(&self) -> bool {
        self.source.is_pushed()
    }

    /// Whether the bytes are pushed and none is to be had now, so that decoding must stand still.
    #[inline(always)]
    pub fn is_stalled(&self) -> bool {
        self.is_pushed() && self.error.is_some()
    }

    #[inline]
    pub fn byte(&mut self) -> u8 {
        if self.at == self.len && !self.refill() {
            return 0;
        }
        self.at += 1;
        self.frame.buffer.get(self.at - 1).copied().unwrap_or(0)
    }

    #[cfg(feature = "std")]
    pub fn bytes(&mut self, mut out: &mut [u8]) {
        while !out.is_empty() && (self.at < self.len || self.refill()) {
            let (head, rest) = out.split_at_mut(out.len().min(self.len - self.at));
            head.copy_from_slice(&self.frame.buffer[self.at..][..head.len()]);
            self.at += head.len();
            out = rest;
        }
    }

    /// The payload bytes yielded so far.
    #[cfg(feature = "std")]
    pub fn consumed(&self) -> u64 {
        self.totals.1 - (self.len - self.at) as u64
    }

    /// Whether all of the payload has been yielded.
    pub fn has_ended(&self) -> bool {
        self.at == self.len && self.frame.mark != FULL
    }

    #[cold]
    fn refill(&mut self) -> bool {
        if self.error.is_none() {
            self.error = self.next_frame().err();
        }
        self.error.is_none()
    }

    fn next_frame(&mut self) -> Result<(), Error> {
        if self.frame.mark != FULL {
            return Err(Flaw::End.into());
        }
        while !self.is_pushed() {
            let place = self.frame.wanted();
            let count = self.source.read(place).map_err(|_| Error::Unreadable)?.min(place.len());
            if count == 0 {
                break;
            }
            if self.take_in(count)? {
                return Ok(());
            }
        }
        Err(Error::Truncated)
    }

    /// After [`Error::Truncated`], the place for the next pushed bytes.
    pub fn wanted(&mut self) -> &mut [u8] {
        self.frame.wanted()
    }

    /// Takes in `count` of the wanted bytes. The error is gone once they end a sound frame.
    pub fn received(&mut self, count: usize) {
        match self.take_in(count) {
            Ok(false) => {}
            result => self.error = result.err(),
        }
    }

    fn take_in(&mut self, count: usize) -> Result<bool, Error> {
        let is_whole = self.frame.received(count, &mut self.digest)?;
        if is_whole {
            (self.at, self.len) = (0, self.frame.len);
            #[cfg(feature = "std")]
            {
                self.totals.0 += self.len as u64 + if self.frame.mark == FULL { 5 } else { 8 };
                self.totals.1 += self.len as u64;
            }
        }
        Ok(is_whole)
    }
}

#[cfg(feature = "std")]
impl<S: Source> FrameReader<'_, S> {
    /// The frames of a script.
    pub fn in_script(mut self) -> Self {
        self.frame.in_script = true;
        self
    }

    /// Whether the latest frame says that content follows.
    pub fn has_content(&self) -> bool {
        self.frame.mark == END_OF_SCRIPT
    }

    /// The frames after a patch's last: there are none.
    pub fn ended(mut self) -> Self {
        self.frame.mark = LAST;
        self
    }

    /// Checks and drops all frames up to the patch's last.
    pub fn skip(&mut self) -> Result<(), Error> {
        while self.frame.mark != LAST {
            self.frame.in_script &= self.frame.mark == FULL;
            self.frame.mark = FULL;
            self.next_frame()?;
        }
        Ok(())
    }
}

/// Checks the frames of a patch, from the one that follows `digest` to the last. Gives the number
/// of their bytes that are framing, and of those that are payload.
///
/// # Errors
///
/// If they are unreadable, damaged or cut short.
#[cfg(feature = "std")]
pub fn skip_frames(
    header: &crate::Header,
    digest: u64,
    source: &mut dyn Source,
) -> Result<[u64; 2], Error> {
    let mut buffer = vec![0; header.frame_size()];
    let mut frames = FrameReader::new(source, &mut buffer, digest);
    frames.frame.in_script = header.has_script();
    frames.skip()?;
    Ok([frames.totals.0 - frames.totals.1, frames.totals.1])
}
