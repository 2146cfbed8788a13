//! The mixing codec, for patches with a script (`docs/format.md`, "Codec 3: mixing").
//!
//! It codes a symbol as choices among sixteen values. Each of several contexts holds a logit for
//! every value; their weighted sum goes through a softmax, and one step of gradient descent follows.
//! All sixteen move in one vector, so a symbol takes one or two steps where a binary coder takes
//! eight.
//!
//! Literals and digits see the bytes of the version before them. Those are final in a sweep, so a
//! run that resumes finds them in the target. The reference is gone by then, and is never a context.

mod common;
mod contexts;
mod history;
mod lanes;
mod matcher;
mod model;
mod range;
mod softmax;
mod text;

pub use text::{pack_text, unpack_text};

use model::Model;
use range::{RangeDecoder, RangeEncoder};

use super::Kind;
use crate::Source;
use crate::frame::FrameReader;

/// The sizes that a header gives.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    pub table_bits: u8,
    pub depth: u8,
    pub priming_bits: u8,
}

/// A symbol has this many contexts, or half as many.
const MAX_DEPTH: usize = 8;

pub(super) struct Decoder {
    model: Model,
    range: RangeDecoder,
}

impl Decoder {
    pub fn new<S: Source>(shape: Shape, frames: &mut FrameReader<S>) -> Self {
        Self { model: Model::new(shape), range: RangeDecoder::new(|| frames.byte()) }
    }

    pub fn byte<S: Source>(&mut self, kind: Kind, hint: u32, frames: &mut FrameReader<S>) -> u8 {
        self.model.code(kind, hint, &mut self.range.reading(|| frames.byte()), 0)
    }

    /// Takes in the next bytes that a copy or a repeat has made.
    #[inline]
    pub fn follow(&mut self, bytes: &[u8]) {
        self.model.history.follow(bytes);
    }
}

pub(super) struct Encoder {
    model: Model,
    range: RangeEncoder,
}

impl Encoder {
    pub fn new(shape: Shape) -> Self {
        Self { model: Model::new(shape), range: RangeEncoder::new() }
    }

    pub fn byte(&mut self, kind: Kind, hint: u32, byte: u8, out: &mut Vec<u8>) {
        self.model.code(kind, hint, &mut self.range.writing(out), byte);
    }

    /// As [`Decoder::follow`].
    #[inline]
    pub fn follow(&mut self, bytes: &[u8]) {
        self.model.history.follow(bytes);
    }

    pub fn finish(self, out: &mut Vec<u8>) {
        self.range.finish(out);
    }
}

/// Fibonacci hashing: the high bits depend on all of `value`.
#[inline(always)]
fn hash(value: u64) -> u64 {
    value.wrapping_mul(0x9e37_79b9_7f4a_7c15)
}
