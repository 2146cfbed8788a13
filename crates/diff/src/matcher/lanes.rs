//! The heart of the parser: a Viterbi search with one lane for adds and a few for alignments.
//!
//! Each lane holds the cheapest way to have reached the current byte by its kind of command. All
//! fields are short arrays, so that a step is a few vector instructions.

use std::array::from_fn;

use bytemuck::must_cast;
use wide::{i16x8, i32x8};

use super::tuning::Costs;

pub(super) const LANES: usize = 8;

/// The lane of adds.
pub(super) const LITERAL: usize = 0;

/// The lanes of copies.
pub(super) const COPIES: std::ops::Range<usize> = 1..LANES;

/// The cost of a byte that a lane cannot write.
pub(super) const BARRED: i16 = 1000;

/// For each lane, bit `i` describes the byte `i` places ahead.
#[derive(Default)]
pub(super) struct Ahead {
    pub differs: [u16; LANES],
    /// It differs, by an amount that the codec has just seen.
    pub echoes: [u16; LANES],
    pub barred: [u16; LANES],
}

impl Ahead {
    /// The bytes ahead that a lane would pay in full for, or cannot write.
    pub fn misses(&self, lane: usize) -> u32 {
        (self.differs[lane] & !self.echoes[lane] | self.barred[lane]).count_ones()
    }
}

/// What a byte costs in the literal lane, and what it costs to enter that lane there.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Terms {
    pub price: i16,
    pub opening: i16,
}

pub(super) struct Lanes {
    /// How much dearer each lane is than the best.
    pub excess: [i16; LANES],
    /// What it costs to begin a command in each lane.
    pub opening: [i16; LANES],
    /// The node at which each lane's command began.
    pub entry: [u32; LANES],
    /// What the next byte costs each lane if it differs.
    price: [i16; LANES],
    /// That price after an equal byte, and after one that differed.
    prices: [[i16; LANES]; 2],
    echo: i16,
}

impl Lanes {
    pub fn new(costs: &Costs) -> Self {
        let by_lane = |add, copy| from_fn(|lane| if lane == LITERAL { add } else { copy });
        let prices =
            [by_lane(costs.literal, costs.correction), by_lane(costs.literal, costs.digit)];
        let opening = by_lane(costs.add, costs.new_copy);
        Self {
            excess: [BARRED; LANES],
            opening,
            entry: [0; LANES],
            price: prices[0],
            prices,
            echo: costs.echo,
        }
    }

    /// Moves on by `len` bytes from `node`. `terms`, unless there are none, are the literal lane's
    /// for those. `each` is told the best lane after each byte, its entry, and what its cost has
    /// grown by.
    #[inline]
    pub fn run(
        &mut self,
        ahead: &Ahead,
        (node, len): (u32, usize),
        terms: &[Terms],
        mut each: impl FnMut(usize, u32, i16),
    ) {
        let numbers = i16x8::from(from_fn::<_, LANES, _>(|lane| lane as i16));
        let is_literal = numbers.simd_eq(i16x8::splat(LITERAL as i16));
        let [mut excess, mut opening, mut price, after_equal, after_different] =
            [self.excess, self.opening, self.price, self.prices[0], self.prices[1]]
                .map(i16x8::from);
        let [differs, echoes, barred]: [i16x8; 3] =
            must_cast([ahead.differs, ahead.echoes, ahead.barred]);
        let mut entry: i32x8 = must_cast(self.entry);
        for byte in 0..len {
            if let Some(terms) = terms.get(byte) {
                price = is_literal.select(i16x8::splat(terms.price), price);
                opening = is_literal.select(i16x8::splat(terms.opening), opening);
            }
            let bit = i16x8::splat((1_u16 << byte) as i16);
            let here = |bits: i16x8| (bits & bit).simd_eq(bit);
            let (differs, echoes, barred) = (here(differs), here(echoes), here(barred));
            let enters = i32x8::from(opening.simd_lt(excess));
            entry = enters.select(i32x8::splat((node + byte as u32) as i32), entry);
            excess = excess.min(opening)
                + echoes.select(i16x8::splat(self.echo), price & differs)
                + (i16x8::splat(BARRED) & barred);
            price = differs.select(after_different, after_equal);
            let rank = (excess * LANES as i16 + numbers).reduce_min();
            let (best, growth) = (rank as usize % LANES, rank >> LANES.ilog2());
            excess -= i16x8::splat(growth);
            each(best, entry.as_array()[best] as u32, growth);
        }
        [self.excess, self.opening, self.price] = must_cast([excess, opening, price]);
        self.entry = must_cast(entry);
    }
}
