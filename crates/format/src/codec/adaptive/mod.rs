//! The adaptive codec: a binary range coder driven by a [`Model`].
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

/// The range coder's interval; both ends are inside it.
#[derive(Clone, Copy)]
struct Interval {
    low: u32,
    high: u32,
}

impl Interval {
    const WHOLE: Self = Self { low: 0, high: u32::MAX };

    /// The last value that stands for a one, whose probability is `one` in 65,536.
    #[inline]
    fn split(self, one: u32) -> u32 {
        let range = self.high - self.low;
        self.low + (range >> 16) * one + (((range & 0xffff) * one) >> 16)
    }

    /// Keeps the side of `split` that stands for `bit`, and shifts out the bytes that are settled.
    #[inline]
    fn narrow(&mut self, split: u32, bit: bool, mut settled: impl FnMut(u8)) {
        *self = if bit { Self { high: split, ..*self } } else { Self { low: split + 1, ..*self } };
        while (self.low ^ self.high) >> 24 == 0 {
            settled((self.low >> 24) as u8);
            *self = Self { low: self.low << 8, high: self.high << 8 | 0xff };
        }
    }
}

pub(super) struct Decoder<'m> {
    model: Model<&'m mut [u32]>,
    interval: Interval,
    value: u32,
}

impl<'m> Decoder<'m> {
    pub fn new<S: Source>(model: Model<&'m mut [u32]>, frames: &mut FrameReader<S>) -> Self {
        let value = (0..4).fold(0, |value, _| value << 8 | u32::from(frames.byte()));
        Self { model, interval: Interval::WHOLE, value }
    }

    pub fn byte<S: Source>(&mut self, kind: Kind, hint: u32, frames: &mut FrameReader<S>) -> u8 {
        let (mut interval, mut value) = (self.interval, self.value);
        let byte = self.model.code(kind, hint, |one| {
            let split = interval.split(one);
            let bit = value <= split;
            interval.narrow(split, bit, |_| value = value << 8 | u32::from(frames.byte()));
            bit
        });
        (self.interval, self.value) = (interval, value);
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
            interval.narrow(interval.split(one), bit, |settled| out.push(settled));
            bit
        });
        self.interval = interval;
    }

    pub fn finish(self, out: &mut Vec<u8>) {
        out.extend(self.interval.low.to_be_bytes());
    }
}
