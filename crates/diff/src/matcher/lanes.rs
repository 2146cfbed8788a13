//! The heart of the parser: a Viterbi search with one lane for adds and a few for alignments.
//!
//! Each lane holds the cheapest way to have reached the current byte by its kind of command. All
//! fields are short arrays, so that a step compiles to a few vector instructions.

use std::array::from_fn;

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

    /// Sets the literal lane's terms for the next byte.
    #[inline]
    pub fn offer(&mut self, terms: Terms) {
        (self.price[LITERAL], self.opening[LITERAL]) = (terms.price, terms.opening);
    }

    /// Moves on by one byte from `node`. Returns the best lane, and what its cost has grown by.
    #[inline]
    pub fn step(&mut self, ahead: &mut Ahead, node: u32) -> (usize, i16) {
        let mut ranks = [0; LANES];
        for (lane, rank) in ranks.iter_mut().enumerate() {
            let enters = self.opening[lane] < self.excess[lane];
            self.entry[lane] = if enters { node } else { self.entry[lane] };
            let differs = -((ahead.differs[lane] & 1) as i16);
            let echoes = -((ahead.echoes[lane] & 1) as i16);
            let barred = -((ahead.barred[lane] & 1) as i16);
            self.excess[lane] = self.excess[lane].min(self.opening[lane])
                + (self.price[lane] & differs & !echoes)
                + (self.echo & echoes)
                + (BARRED & barred);
            self.price[lane] = self.prices[0][lane] & !differs | self.prices[1][lane] & differs;
            ahead.differs[lane] >>= 1;
            ahead.echoes[lane] >>= 1;
            ahead.barred[lane] >>= 1;
            *rank = self.excess[lane] * LANES as i16 + lane as i16;
        }
        let best = ranks.into_iter().fold(i16::MAX, i16::min);
        let growth = best >> LANES.ilog2();
        self.excess.iter_mut().for_each(|excess| *excess -= growth);
        (best as usize % LANES, growth)
    }
}
