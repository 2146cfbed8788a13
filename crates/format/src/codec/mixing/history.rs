//! The bytes that adds, copies and repeats have made, as far back as the model looks ("History").

/// The bytes that a context can hold.
const LATEST: usize = 8;

pub(super) struct History {
    /// The lowest byte is the latest.
    latest: u64,
    /// The most copied bytes that are learnt before a literal.
    priming: usize,
    /// The bytes that have been copied since the last literal, or at least the last `priming` of
    /// them, after the [`LATEST`] that came before. Empty if there are none.
    unlearnt: Vec<u8>,
}

impl History {
    pub fn new(priming_bits: u8) -> Self {
        Self { latest: 0, priming: (1 << priming_bits) - 1, unlearnt: Vec::new() }
    }

    #[inline]
    pub fn latest(&self) -> u64 {
        self.latest
    }

    #[inline]
    pub fn push_literal(&mut self, byte: u8) {
        self.latest = self.latest << 8 | u64::from(byte);
        self.unlearnt.clear();
    }

    #[inline]
    pub fn follow(&mut self, bytes: &[u8]) {
        if bytes.is_empty() {
            return;
        }
        if self.unlearnt.is_empty() {
            self.unlearnt.extend(self.latest.to_be_bytes());
        }
        if self.priming > 0 {
            let enough = self.priming + LATEST;
            if self.unlearnt.len() > 2 * enough {
                self.unlearnt.drain(..self.unlearnt.len() - enough);
            }
            self.unlearnt.extend(&bytes[bytes.len().saturating_sub(enough)..]);
        }
        self.latest = match bytes.last_chunk() {
            Some(&last) => u64::from_be_bytes(last),
            None => bytes.iter().fold(self.latest, |latest, &byte| latest << 8 | u64::from(byte)),
        };
    }

    #[inline]
    pub fn has_unlearnt(&self) -> bool {
        !self.unlearnt.is_empty()
    }

    /// Goes back to before the bytes that are to be learnt, and gives those.
    pub fn take_unlearnt(&mut self) -> Vec<u8> {
        let count = self.priming.min(self.unlearnt.len() - LATEST);
        let bytes = self.unlearnt.split_off(self.unlearnt.len() - count);
        if let Some(&before) = self.unlearnt.last_chunk().filter(|_| count > 0) {
            self.latest = u64::from_be_bytes(before);
        }
        self.unlearnt.clear();
        bytes
    }
}
