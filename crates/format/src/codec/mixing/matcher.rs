//! Guesses a symbol by what followed when the symbols before it last came ("Matchers").

use std::hint::select_unpredictable;

use super::hash;

/// Longer streaks are trusted no more than this one.
const LONG_STREAK: u32 = 31;

pub(super) struct Matcher {
    /// The latest symbols, in a ring, and how many there have been.
    symbols: Vec<u8>,
    count: u32,
    /// For the hash of some symbols, the count when they last came.
    index: Vec<u32>,
    /// The number of the symbol that is expected to come again, or zero, and for how long that has
    /// been right.
    expected: u32,
    streak: u32,
    /// What the index had for the current symbol. It is only looked at after that symbol, so the
    /// coder never waits for the index.
    candidate: u32,
}

impl Matcher {
    pub fn new(table_bits: u8) -> Self {
        let (symbols, index) = (vec![0; 4 << table_bits], vec![0; 1 << (table_bits - 1)]);
        Self { symbols, count: 0, index, expected: 0, streak: 0, candidate: 0 }
    }

    /// The guess and how good it has been, as a context. `key` is the symbols before this one.
    #[inline(always)]
    pub fn guess(&mut self, key: u64) -> u64 {
        let place = (hash(key) >> 32) as usize & (self.index.len() - 1);
        self.candidate = std::mem::replace(&mut self.index[place], self.count);
        let trust = (self.streak + 1).ilog2() + 1;
        let guess = u64::from(trust) << 8 | u64::from(self.symbol(self.expected));
        select_unpredictable(self.expected == 0, 0, guess)
    }

    #[inline(always)]
    fn symbol(&self, number: u32) -> u8 {
        self.symbols[number as usize & (self.symbols.len() - 1)]
    }

    #[inline(always)]
    pub fn push(&mut self, byte: u8) {
        let is_right = |number| (number != 0) & (self.symbol(number) == byte);
        let (goes_on, begins) = (is_right(self.expected), is_right(self.candidate));
        let other = select_unpredictable(begins, self.candidate.wrapping_add(1), 0);
        self.expected = select_unpredictable(goes_on, self.expected.wrapping_add(1), other);
        self.streak = select_unpredictable(goes_on, (self.streak + 1).min(LONG_STREAK), 0);
        let place = self.count as usize & (self.symbols.len() - 1);
        (self.symbols[place], self.count) = (byte, self.count.wrapping_add(1));
    }

    #[inline]
    pub fn interrupt(&mut self) {
        (self.expected, self.streak) = (0, 0);
    }
}
