//! The mixing codec, for patches with a script (`docs/format.md`, "Codec 3: mixing").
//!
//! It codes a symbol as two nibbles. Each of several contexts holds a logit for every value of the
//! nibble; their weighted sum goes through a softmax, and one step of gradient descent follows. All
//! sixteen values move in one vector, so a symbol takes two steps where a binary coder takes eight.
//!
//! Literals and digits see the bytes of the version before them. Those are final in a sweep, so a
//! run that resumes finds them in the target. The reference is gone by then, and is never a context.

mod contexts;
mod history;
mod matcher;
mod range;
mod softmax;
mod text;

pub use text::{pack_text, unpack_text};

use contexts::Contexts;
use history::History;
use range::{Coder, RangeDecoder, RangeEncoder};
use softmax::Softmax;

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

/// The most contexts for a symbol.
const MAX_DEPTH: usize = 8;

struct Model {
    softmax: Softmax,
    contexts: Contexts,
    history: History,
}

impl Model {
    fn new(shape: Shape) -> Self {
        Self {
            softmax: Softmax::new(shape.table_bits, shape.depth.into()),
            contexts: Contexts::new(shape.table_bits),
            history: History::new(shape.priming_bits),
        }
    }

    /// Codes a symbol with `coder`, and learns from it.
    #[inline]
    fn code(&mut self, kind: Kind, hint: u32, coder: &mut impl Coder) -> u8 {
        if kind == Kind::Literal && self.history.has_unlearnt() {
            self.prime(hint);
        }
        let byte = match kind {
            Kind::Stored => coder.plain(),
            _ => self.learn(kind, hint, coder),
        };
        if matches!(kind, Kind::Literal | Kind::Stored) {
            self.history.push_literal(byte);
        }
        byte
    }

    #[inline]
    fn learn(&mut self, kind: Kind, hint: u32, coder: &mut impl Coder) -> u8 {
        let contexts = self.contexts.of(kind, hint, self.history.latest());
        let byte = self.softmax.code(kind, &contexts, coder);
        self.contexts.push(kind, byte);
        byte
    }

    /// Learns the copied bytes before a literal as if they were literals. They are what the
    /// reference knows about the text or the code at this place.
    fn prime(&mut self, hint: u32) {
        self.contexts.interrupt_literals();
        let bytes = self.history.take_unlearnt();
        for (index, &byte) in bytes.iter().enumerate() {
            let hint = hint.wrapping_sub((bytes.len() - index) as u32) & 3;
            self.learn(Kind::Literal, hint, &mut range::Known(byte));
            self.history.push_literal(byte);
        }
    }
}

pub(super) struct Decoder {
    model: Model,
    range: RangeDecoder,
}

impl Decoder {
    pub fn new<S: Source>(shape: Shape, frames: &mut FrameReader<S>) -> Self {
        Self { model: Model::new(shape), range: RangeDecoder::new(|| frames.byte()) }
    }

    pub fn byte<S: Source>(&mut self, kind: Kind, hint: u32, frames: &mut FrameReader<S>) -> u8 {
        self.model.code(kind, hint, &mut self.range.reading(|| frames.byte()))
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
        self.model.code(kind, hint, &mut self.range.writing(byte, out));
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

/// Stirs `value` into `hash`.
#[inline]
fn mix(hash: u64, value: u64) -> u64 {
    (hash.rotate_left(23) ^ value).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}
