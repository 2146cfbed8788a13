//! The writing side of the codecs.

use std::io::{self, Read, Seek, Write};

use super::{Kind, adaptive, blocks, mixing};
use crate::frame::FrameWriter;
use crate::grammar::position_hint;
use crate::{Codec, Header, number};

/// Where the content of a patch waits until its script is written.
pub trait Spool: Read + Write + Seek + Send {}
impl<T: Read + Write + Seek + Send> Spool for T {}

enum State {
    None,
    Zstd(Box<blocks::Packer>),
    Adaptive(Box<adaptive::Encoder>),
    Mixing(Box<mixing::Encoder>),
}

/// Turns symbols into payload.
struct Coder {
    state: State,
    payload: Vec<u8>,
    /// How much of all payload has gone to digits.
    digit_bytes: u64,
}

impl Coder {
    fn new(codec: Codec, zstd_level: i32) -> Self {
        let state = match codec {
            Codec::None => State::None,
            Codec::Zstd { block_bits } => {
                State::Zstd(Box::new(blocks::Packer::new(block_bits, zstd_level)))
            }
            Codec::Adaptive { table_bits, depth } => {
                State::Adaptive(Box::new(adaptive::Encoder::new(table_bits, depth)))
            }
            Codec::Mixing { table_bits, depth, priming_bits } => {
                let shape = mixing::Shape { table_bits, depth, priming_bits };
                State::Mixing(Box::new(mixing::Encoder::new(shape)))
            }
        };
        Self { state, payload: Vec::new(), digit_bytes: 0 }
    }

    #[inline]
    fn byte(&mut self, kind: Kind, hint: u32, byte: u8) {
        let before = self.payload.len();
        match &mut self.state {
            State::None => self.payload.push(byte),
            State::Zstd(packer) => return packer.byte(kind, byte),
            State::Adaptive(encoder) => {
                encoder.byte(kind, kind.narrow(hint), byte, &mut self.payload)
            }
            State::Mixing(encoder) => encoder.byte(kind, hint, byte, &mut self.payload),
        }
        if kind == Kind::Digit {
            self.digit_bytes += (self.payload.len() - before) as u64;
        }
    }

    fn bytes(&mut self, kind: Kind, at: u32, bytes: &[u8]) {
        match &mut self.state {
            State::None => self.payload.extend(bytes),
            State::Zstd(packer) => packer.bytes(kind, bytes),
            _ => {
                for (index, &byte) in (0..).zip(bytes) {
                    self.byte(kind, position_hint(at.wrapping_add(index)), byte);
                }
            }
        }
    }

    /// Takes the payload that is ready.
    fn flush(&mut self) -> io::Result<std::vec::Drain<'_, u8>> {
        if let State::Zstd(packer) = &mut self.state {
            self.digit_bytes += packer.flush(&mut self.payload)?;
        }
        Ok(self.payload.drain(..))
    }

    /// The rest of the payload, and how much of it all has gone to digits.
    fn finish(mut self) -> io::Result<(Vec<u8>, u64)> {
        match self.state {
            State::None => {}
            State::Zstd(packer) => self.digit_bytes += packer.finish(&mut self.payload)?,
            State::Adaptive(encoder) => encoder.finish(&mut self.payload),
            State::Mixing(encoder) => encoder.finish(&mut self.payload),
        }
        Ok((self.payload, self.digit_bytes))
    }
}

/// The literals and digits of a patch with a script.
struct Content {
    coder: Coder,
    spool: Box<dyn Spool>,
    is_empty: bool,
}

/// Takes symbols, and writes frames when it is flushed.
pub(crate) struct Encoder<W> {
    frames: FrameWriter<W>,
    coder: Coder,
    content: Option<Content>,
}

impl<W: Write> Encoder<W> {
    pub fn new(header: &Header, zstd_level: i32, frames: FrameWriter<W>) -> Self {
        let content = header.has_script().then(|| Content {
            coder: Coder::new(header.codec, zstd_level),
            spool: Box::new(io::Cursor::new(Vec::new())),
            is_empty: true,
        });
        Self { frames, coder: Coder::new(header.codec, zstd_level), content }
    }

    pub fn set_spool(&mut self, spool: Box<dyn Spool>) {
        if let Some(content) = &mut self.content {
            content.spool = spool;
        }
    }

    #[inline]
    fn coder_of(&mut self, kind: Kind) -> &mut Coder {
        match &mut self.content {
            Some(content) if kind.is_content() => {
                content.is_empty = false;
                &mut content.coder
            }
            _ => &mut self.coder,
        }
    }

    #[inline]
    pub fn byte(&mut self, kind: Kind, hint: u32, byte: u8) {
        self.coder_of(kind).byte(kind, hint, byte);
    }

    #[inline]
    pub fn number(&mut self, kind: Kind, hint: u32, value: u64) {
        let mut bytes = number::bytes(value);
        let lead = bytes.next().unwrap_or(0);
        self.byte(kind, hint, lead);
        for (left, byte) in (0..number::lead(lead).0).rev().zip(bytes) {
            self.byte(kind.tail(), kind.tail_hint(left), byte);
        }
    }

    /// Writes literals for the offset whose low bits are `at`.
    pub fn bytes(&mut self, kind: Kind, at: u32, bytes: &[u8]) {
        self.coder_of(kind).bytes(kind, at, bytes);
    }

    /// Shows the codec the next bytes that a copy or a repeat makes.
    #[inline]
    pub fn follow(&mut self, bytes: &[u8]) {
        if let Some(Content { coder: Coder { state: State::Mixing(encoder), .. }, .. }) =
            &mut self.content
        {
            encoder.follow(bytes);
        }
    }

    pub fn flush(&mut self) -> io::Result<()> {
        if let Some(Content { coder, spool, .. }) = &mut self.content {
            spool.write_all(coder.flush()?.as_slice())?;
        }
        self.frames.pending.extend(self.coder.flush()?);
        self.frames.flush()
    }

    pub fn finish(mut self) -> io::Result<W> {
        let mut rest = None;
        if let Some(Content { coder, mut spool, is_empty }) = self.content.take() {
            let (payload, digit_bytes) = coder.finish()?;
            self.number(Kind::Other, 5, digit_bytes);
            spool.rewind()?;
            rest = (!is_empty).then(|| spool.chain(io::Cursor::new(payload)));
        }
        self.frames.pending.extend(self.coder.finish()?.0);
        if let Some(mut content) = rest {
            self.frames.end_script()?;
            while content.by_ref().take(1 << 20).read_to_end(&mut self.frames.pending)? > 0 {
                self.frames.flush()?;
            }
        }
        self.frames.finish()
    }
}
