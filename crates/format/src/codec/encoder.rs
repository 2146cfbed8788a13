//! The writing side of the codecs.

use std::io;

use super::{Kind, adaptive, blocks, mixing};
use crate::grammar::position_hint;
use crate::{Codec, number};

enum State {
    None,
    Zstd(Box<blocks::Packer>),
    Adaptive(Box<adaptive::Encoder>),
    Mixing(Box<mixing::Encoder>),
}

/// Turns symbols into payload.
pub(crate) struct Coder {
    state: State,
    payload: Vec<u8>,
    /// How much of all payload has gone to digits.
    digit_bytes: u64,
}

impl Coder {
    pub fn new(codec: Codec, zstd_level: i32) -> Self {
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
    pub fn byte(&mut self, kind: Kind, hint: u32, byte: u8) {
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
            State::None => self.payload.extend(bytes),
            State::Zstd(packer) => packer.bytes(kind, bytes),
            _ => {
                for (index, &byte) in (0..).zip(bytes) {
                    self.byte(kind, position_hint(at.wrapping_add(index)), byte);
                }
            }
        }
    }

    /// Shows the codec the next bytes that a copy or a repeat makes.
    #[inline]
    pub fn follow(&mut self, bytes: &[u8]) {
        if let State::Mixing(encoder) = &mut self.state {
            encoder.follow(bytes);
        }
    }

    /// Takes the payload that is ready.
    pub fn flush(&mut self) -> io::Result<std::vec::Drain<'_, u8>> {
        if let State::Zstd(packer) = &mut self.state {
            self.digit_bytes += packer.flush(&mut self.payload)?;
        }
        Ok(self.payload.drain(..))
    }

    /// The rest of the payload, and how much of it all has gone to digits.
    pub fn finish(mut self) -> io::Result<(Vec<u8>, u64)> {
        match self.state {
            State::None => {}
            State::Zstd(packer) => self.digit_bytes += packer.finish(&mut self.payload)?,
            State::Adaptive(encoder) => encoder.finish(&mut self.payload),
            State::Mixing(encoder) => encoder.finish(&mut self.payload),
        }
        Ok((self.payload, self.digit_bytes))
    }
}
