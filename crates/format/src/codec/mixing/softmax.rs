//! Turns contexts into the shares of sixteen values, and learns ("Slots" and "Choices").

use std::hint::select_unpredictable;

use super::lanes::{Lanes, MAX_EXPONENT};
use super::range::{Coder, WHOLE_SHARE};
use super::{MAX_DEPTH, hash};
use crate::codec::{KINDS, Kind};

/// What one context knows: for each value from 1 to 15, in 1024ths of a bit, its logit less that of
/// value 0. In that one's place is a label: a tag of twelve bits and an age of four.
type Slot = [i16; 16];
const AGE: i16 = 15;
const EMPTY: Slot = [0; 16];

/// Weights are in units of 2^-28, so that their high halves turn logits into 128ths of a bit.
const ONE: i32 = 1 << 28;
/// What is shared out by likelihood, once each value has a share of one.
const CERTAIN: i16 = WHOLE_SHARE - 16;
/// A value that was expected more than this teaches too little to be worth the time or a slot.
const FORESEEN: i16 = CERTAIN - 256;

/// How far a slot of each age moves for an error of one, in 2048ths of a bit. This falls as
/// 1/n, from one bit towards a seventh, and was fitted on code, text and databases alike.
static RATES: [i16; 16] = {
    let (mut rates, mut age) = ([0; 16], 0);
    while age < 16 {
        rates[age] = 300 + 3600 / (age as i16 + 2);
        age += 1;
    }
    rates
};

/// For each value, certainty that it has come.
static CAME: [[i16; 16]; 16] = {
    let (mut table, mut value) = ([[0; 16]; 16], 0);
    while value < 16 {
        table[value][value] = CERTAIN;
        value += 1;
    }
    table
};

/// Which of a symbol's choices is being made.
#[derive(Clone, Copy)]
pub(super) enum Node {
    Rank,
    High,
    Low { high: usize },
}

pub(super) struct Softmax {
    /// Zeros, so that pages that are never used are never touched. Slots begin at `first`.
    cells: Vec<i16>,
    first: usize,
    table_bits: u8,
    /// For each kind, sort of node and context.
    weights: [[[i32; MAX_DEPTH]; 3]; KINDS],
}

impl Softmax {
    pub fn new(table_bits: u8) -> Self {
        let cells = vec![0_i16; (16 << table_bits) + 16];
        // A slot that is aligned lies in one line of the processor's cache.
        let first = cells.as_ptr().addr().wrapping_neg() % size_of::<Slot>() / 2;
        Self { cells, first, table_bits, weights: [[[ONE; MAX_DEPTH]; 3]; KINDS] }
    }

    /// Codes one of sixteen values, which is `value` unless the coder reads it.
    #[inline(always)]
    pub fn choose<L: Lanes, const DEPTH: usize>(
        &mut self,
        lanes: L,
        (kind, node): (Kind, Node),
        contexts: &[u64; MAX_DEPTH],
        coder: &mut impl Coder,
        value: usize,
    ) -> usize {
        let slots: &mut [Slot] = self.cells[self.first..].as_chunks_mut().0;
        let (sort, node) = match node {
            Node::Rank => (0, 0),
            Node::High => (1, 1),
            Node::Low { high } => (2, 16 + high as u64),
        };
        let weights = &mut self.weights[kind as usize][sort];
        let (mut places, mut labels) = ([0; DEPTH], [0; DEPTH]);
        let (mut logits, mut sum) = ([lanes.splat(0); DEPTH], lanes.splat(0));
        for i in 0..DEPTH {
            let hash = hash(contexts[i] << 12 | (kind as u64) << 8 | node << 3 | i as u64);
            let tag = (hash >> 24) as i16 & !AGE;
            places[i] = (hash >> (64 - self.table_bits)) as usize;
            let slot = &slots[places[i]];
            let slot = select_unpredictable(slot[0] & !AGE == tag, slot, &EMPTY);
            (labels[i], logits[i]) = (slot[0] | tag, lanes.load(slot));
            sum = lanes.add(sum, lanes.mul_round(logits[i], (weights[i] >> 16) as i16));
        }

        let chances = softmax(lanes, lanes.with_first(sum, 0));
        let value = coder.choose(lanes, lanes.add(chances, lanes.splat(1)), value) % 16;
        if lanes.store(chances)[value] > FORESEEN {
            return value;
        }

        let errors = lanes.sub(lanes.load(&CAME[value]), chances);
        for (weights, logits) in weights.as_chunks_mut().0.iter_mut().zip(logits.as_chunks().0) {
            *weights = lanes.descend(*weights, lanes.with_first(errors, 0), *logits);
        }
        let relative = lanes.sub(errors, lanes.splat_first(errors));
        for i in 0..DEPTH {
            let age = labels[i] & AGE;
            let moved = lanes.add(logits[i], lanes.mul_round(relative, RATES[age as usize]));
            let label = labels[i] + i16::from(age < AGE);
            slots[places[i]] = lanes.store(lanes.with_first(moved, label));
        }
        value
    }
}

/// Shares out [`CERTAIN`] in proportion to the powers of `logits`.
#[inline(always)]
fn softmax<L: Lanes>(lanes: L, logits: L::Vector) -> L::Vector {
    let below = lanes.below_greatest(logits, MAX_EXPONENT);
    let (powers, total) = lanes.exp2(lanes.sub(lanes.splat(MAX_EXPONENT), below));
    lanes.mul_high(powers, (((CERTAIN as u32) << 16) / total) as i16)
}
