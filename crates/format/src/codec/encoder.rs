//! The writing side of the codecs.

use std::io::{self, Write};

use super::{Kind, adaptive, blocks};
use crate::frame::FrameWriter;
use crate::grammar::position_hint;
use crate::{Codec, number};

enum State {
    None,
    Zstd(Box<blocks::Packer>),
    Adaptive(Box<adaptive::Encoder>),
}

/// Takes symbols, and writes frames when it is flushed.
pub(crate) struct Encoder<W> {
    frames: FrameWriter<W>,
    state: State,
}

impl<W: Write> Encoder<W> {
    pub fn new(codec: Codec, zstd_level: i32, frames: FrameWriter<W>) -> Self {
        let state = match codec {
            Codec::None => State::None,
            Codec::Zstd { block_bits } => {
                State::Zstd(Box::new(blocks::Packer::new(block_bits, zstd_level)))
            }
            Codec::Adaptive { table_bits, depth } => {
                State::Adaptive(Box::new(adaptive::Encoder::new(table_bits, depth)))
            }
        };
        Self { frames, state }
    }

    #[inline]
    pub fn byte(&mut self, kind: Kind, hint: u32, byte: u8) {
        match &mut self.state {
            State::None => self.frames.pending.push(byte),
            State::Zstd(packer) => packer.byte(kind, byte),
            State::Adaptive(encoder) => encoder.byte(kind, hint, byte, &mut self.frames.pending),
        }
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
        match &mut self.state {
            State::None => self.frames.pending.extend(bytes),
            State::Zstd(packer) => packer.bytes(kind, bytes),
            State::Adaptive(_) => {
                for (index, &byte) in (0..).zip(bytes) {
                    self.byte(kind, position_hint(at.wrapping_add(index)), byte);
                }
            }
        }
    }

    pub fn flush(&mut self) -> io::Result<()> {
        if let State::Zstd(packer) = &mut self.state {
            packer.flush(&mut self.frames.pending)?;
        }
        self.frames.flush()
    }

    pub fn finish(mut self) -> io::Result<W> {
        match self.state {
            State::None => {}
            State::Zstd(packer) => packer.finish(&mut self.frames.pending)?,
            State::Adaptive(encoder) => encoder.finish(&mut self.frames.pending),
        }
        self.frames.finish()
    }
}
