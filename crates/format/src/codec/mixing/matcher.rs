//! Guesses a symbol by what followed when the symbols before it last came ("Matchers").

use super::mix;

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
}

impl Matcher {
    pub fn new(table_bits: u8) -> Self {
        let (symbols, index) = (vec![0; 16 << table_bits], vec![0; 2 << table_bits]);
        Self { symbols, count: 0, index, expected: 0, streak: 0 }
    }

    /// The guess and how good it has been, as a context. `key` is the symbols before this one.
    #[inline]
    pub fn guess(&mut self, key: u64) -> u64 {
        let place = (mix(0, key) >> 32) as usize & (self.index.len() - 1);
        let earlier = std::mem::replace(&mut self.index[place], self.count);
        if self.expected == 0 {
            self.expected = earlier;
        }
        let class = self.streak.saturating_add(1).ilog2().min(5) + 1;
        if self.expected == 0 { 0 } else { u64::from(class) << 8 | u64::from(self.symbol()) }
    }

    #[inline]
    fn symbol(&self) -> u8 {
        self.symbols[self.expected as usize & (self.symbols.len() - 1)]
    }

    #[inline]
    pub fn push(&mut self, byte: u8) {
        if self.expected != 0 && self.symbol() == byte {
            (self.expected, self.streak) =
                (self.expected.wrapping_add(1), self.streak.saturating_add(1));
        } else {
            self.interrupt();
        }
        let place = self.count as usize & (self.symbols.len() - 1);
        (self.symbols[place], self.count) = (byte, self.count.wrapping_add(1));
    }

    #[inline]
    pub fn interrupt(&mut self) {
        (self.expected, self.streak) = (0, 0);
    }
}
