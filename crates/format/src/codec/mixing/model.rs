//! Codes a symbol as its choices, for the encoder and the decoder alike.

use super::contexts::Contexts;
use super::history::History;
#[cfg(target_arch = "x86_64")]
use super::lanes::Avx2;
use super::lanes::{Lanes, Portable};
use super::range::{Coder, Known};
use super::softmax::{Node, Softmax};
use super::{MAX_DEPTH, Shape, common};
use crate::codec::Kind;

pub(super) struct Model {
    softmax: Softmax,
    contexts: Contexts,
    pub history: History,
    is_deep: bool,
    #[cfg(target_arch = "x86_64")]
    avx2: Option<Avx2>,
}

impl Model {
    pub fn new(shape: Shape) -> Self {
        Self {
            softmax: Softmax::new(shape.table_bits),
            contexts: Contexts::new(shape.table_bits),
            history: History::new(shape.priming_bits),
            is_deep: usize::from(shape.depth) == MAX_DEPTH,
            #[cfg(target_arch = "x86_64")]
            avx2: Avx2::detect(),
        }
    }

    /// Codes a symbol, which is `byte` unless the coder reads it, and learns from it.
    #[inline]
    pub fn code(&mut self, kind: Kind, hint: u32, coder: &mut impl Coder, byte: u8) -> u8 {
        if kind == Kind::Literal && self.history.has_unlearnt() {
            self.prime(hint);
        }
        let byte = match kind {
            Kind::Stored => coder.plain(byte),
            _ => self.learn(kind, hint, coder, byte),
        };
        if matches!(kind, Kind::Literal | Kind::Stored) {
            self.history.push_literal(byte);
        }
        byte
    }

    /// Picks the form of [`Self::learn_with`] that suits the depth and the processor.
    #[inline]
    fn learn(&mut self, kind: Kind, hint: u32, coder: &mut impl Coder, byte: u8) -> u8 {
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = self.avx2 {
            return match self.is_deep {
                false => avx2.run(
                    #[inline(always)]
                    || self.learn_with::<_, 4>(avx2, kind, hint, coder, byte),
                ),
                true => avx2.run(
                    #[inline(always)]
                    || self.learn_with::<_, 8>(avx2, kind, hint, coder, byte),
                ),
            };
        }
        match self.is_deep {
            false => self.learn_with::<_, 4>(Portable, kind, hint, coder, byte),
            true => self.learn_with::<_, 8>(Portable, kind, hint, coder, byte),
        }
    }

    #[inline(always)]
    fn learn_with<L: Lanes, const DEPTH: usize>(
        &mut self,
        lanes: L,
        kind: Kind,
        hint: u32,
        coder: &mut impl Coder,
        byte: u8,
    ) -> u8 {
        let contexts = self.contexts.of(kind, hint, self.history.latest());
        let mut symbol = None;
        if let Some(common) = common::of(kind) {
            let (node, rank) = ((kind, Node::Rank), common.rank(byte));
            let rank = self.softmax.choose::<L, DEPTH>(lanes, node, &contexts, coder, rank);
            symbol = common.symbol(rank);
        }
        let byte = match symbol {
            Some(byte) => byte,
            None => {
                let (node, high) = ((kind, Node::High), usize::from(byte >> 4));
                let high = self.softmax.choose::<L, DEPTH>(lanes, node, &contexts, coder, high);
                let (node, low) = ((kind, Node::Low { high }), usize::from(byte & 15));
                let low = self.softmax.choose::<L, DEPTH>(lanes, node, &contexts, coder, low);
                (high << 4 | low) as u8
            }
        };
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
            self.learn(Kind::Literal, hint, &mut Known, byte);
            self.history.push_literal(byte);
        }
    }
}

#[cfg(all(test, target_arch = "x86_64"))]
mod tests {
    use super::super::range::RangeEncoder;
    use super::*;

    #[test]
    fn all_instruction_sets_write_the_same_payload() {
        const KINDS: [Kind; 4] = [Kind::Opcode, Kind::Run, Kind::Digit, Kind::Literal];
        let payload = |depth, avx2| {
            let shape = Shape { table_bits: 8, depth, priming_bits: 0 };
            let mut model = Model { avx2, ..Model::new(shape) };
            let (mut range, mut payload) = (RangeEncoder::new(), Vec::new());
            for index in 0..200_000_u64 {
                // Stretches from noise to a constant drive logits and weights to their limits.
                let noise = crate::hash(&index.to_le_bytes());
                let byte = (noise as u8 as u32 >> (index / 3000 % 9)) as u8 ^ (index / 9000) as u8;
                let kind = KINDS[(index / 7) as usize % KINDS.len()];
                model.code(kind, index as u32 & 3, &mut range.writing(&mut payload), byte);
            }
            payload
        };
        for depth in [4, 8] {
            assert!(payload(depth, Avx2::detect()) == payload(depth, None));
        }
    }
}
