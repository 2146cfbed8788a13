//! The adaptive codec: a binary range coder driven by a [`Model`] (`docs/format.md`,
//! "Codec 2: adaptive").
//!
//! It decodes with no allocator and with 32-bit arithmetic alone. The header sets the number and
//! the size of its tables, so the same code serves a kilobyte of RAM and a hundred megabytes.

mod contexts;
mod logistic;
mod model;

pub(crate) use model::{MAX_DEPTH, Model, memory};

use super::Kind;
use crate::Source;
use crate::frame::FrameReader;

/// The range coder's interval; both ends are inside it ("Range decoder").
#[derive(Clone, Copy)]
struct Interval {
    low: u32,
    high: u32,
}

impl Interval {
    #[cfg(feature = "std")]
    const WHOLE: Self = Self { low: 0, high: u32::MAX };

    /// The last value that stands for a one, whose probability is `one` in 65,536.
    #[inline]
    fn split(self, one: u32) -> u32 {
        let range = self.high - self.low;
        self.low + (range >> 16) * one + (((range & 0xffff) * one) >> 16)
    }

    /// Keeps the side of `split` that stands for `bit`.
    #[inline]
    fn narrow(&mut self, split: u32, bit: bool) {
        *self = if bit { Self { high: split, ..*self } } else { Self { low: split + 1, ..*self } };
    }

    /// Whether both ends begin with the same byte.
    #[inline]
    fn is_settled(self) -> bool {
        (self.low ^ self.high) >> 24 == 0
    }

    /// Shifts out that byte.
    #[inline]
    fn shift(&mut self) -> u8 {
        let byte = (self.low >> 24) as u8;
        *self = Self { low: self.low << 8, high: self.high << 8 | 0xff };
        byte
    }
}

/// The interval, and the payload's place in it.
#[derive(Clone, Copy)]
struct Range {
    interval: Interval,
    value: u32,
}

impl Range {
    /// Shifts in a byte of payload for each that is settled, as far as there are any.
    #[inline(always)]
    fn refill<S: Source>(&mut self, frames: &mut FrameReader<S>) {
        while self.interval.is_settled() {
            let byte = frames.byte();
            if frames.is_stalled() {
                return;
            }
            self.interval.shift();
            self.value = self.value << 8 | u32::from(byte);
        }
    }
}

#[repr(C)]
pub(super) struct Decoder<'m> {
    range: Range,
    model: Model<&'m mut [u32]>,
}

impl<'m> Decoder<'m> {
    #[inline]
    pub fn new<S: Source>(model: Model<&'m mut [u32]>, frames: &mut FrameReader<S>) -> Self {
        // Four shifts make this the whole interval, and bring in the first four bytes.
        let mut range = Range { interval: Interval { low: 0, high: 0 }, value: 0 };
        range.refill(frames);
        Self { range, model }
    }

    /// Shifts in the bytes that a pushed source lacked.
    pub fn catch_up<S: Source>(&mut self, frames: &mut FrameReader<S>) {
        self.range.refill(frames);
    }

    /// The next symbol. `None` if a pushed source stalls within it: then the next call, which must
    /// be for the same symbol, goes on from that bit.
    pub fn byte<S: Source>(
        &mut self,
        kind: Kind,
        hint: u32,
        frames: &mut FrameReader<S>,
    ) -> Option<u8> {
        let mut range = self.range;
        let byte = self.model.code(kind, hint, |one| {
            if frames.is_stalled() {
                return None;
            }
            let split = range.interval.split(one);
            let bit = range.value <= split;
            range.interval.narrow(split, bit);
            range.refill(frames);
            Some(bit)
        });
        self.range = range;
        byte
    }
}

#[cfg(feature = "std")]
pub(super) struct Encoder {
    model: Model<Vec<u32>>,
    interval: Interval,
}

#[cfg(feature = "std")]
impl Encoder {
    pub fn new(table_bits: u8, depth: u8) -> Self {
        let words = vec![0; memory(table_bits, depth) / 4];
        Self { model: Model::new(table_bits, depth, words), interval: Interval::WHOLE }
    }

    pub fn byte(&mut self, kind: Kind, hint: u32, mut byte: u8, out: &mut Vec<u8>) {
        let mut interval = self.interval;
        self.model.code(kind, hint, |one| {
            let bit = byte >= 0x80;
            byte <<= 1;
            interval.narrow(interval.split(one), bit);
            while interval.is_settled() {
                out.push(interval.shift());
            }
            Some(bit)
        });
        self.interval = interval;
    }

    pub fn finish(self, out: &mut Vec<u8>) {
        out.extend(self.interval.low.to_be_bytes());
    }
}
