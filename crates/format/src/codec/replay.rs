//! Lets the grammar's plain code wait for a pushed patch.
//!
//! A codec yields each symbol once, and the payload may run out in the middle of a command. So the
//! symbols of the unfinished command are kept, and it is parsed again from its start.

/// The symbols of the longest unit, a restore: a mode and its bits, an opcode, a source, and four
/// numbers of nine (length, jump, distance and slot).
const LONGEST: usize = 4 + 4 * 9;

/// The symbols since the last unit of the grammar ended.
#[repr(C)]
pub(super) struct Replay {
    /// How many have been yielded in this attempt, and how many are kept.
    at: u8,
    len: u8,
    symbols: [u8; LONGEST],
}

impl Default for Replay {
    fn default() -> Self {
        Self { at: 0, len: 0, symbols: [0; LONGEST] }
    }
}

impl Replay {
    pub fn next(&mut self) -> Option<u8> {
        let symbol = *self.symbols.get(usize::from(self.at)).filter(|_| self.at < self.len)?;
        self.at += 1;
        Some(symbol)
    }

    /// Keeps a symbol that has been yielded for the first time.
    pub fn push(&mut self, symbol: u8) {
        debug_assert!(usize::from(self.len) < LONGEST);
        if let Some(place) = self.symbols.get_mut(usize::from(self.len)) {
            *place = symbol;
            self.len += 1;
            self.at = self.len;
        }
    }

    pub fn rewind(&mut self) {
        self.at = 0;
    }

    pub fn clear(&mut self) {
        (self.at, self.len) = (0, 0);
    }
}
