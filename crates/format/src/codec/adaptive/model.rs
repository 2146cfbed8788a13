//! Predicts the bits of a symbol: a counter from each context, mixed in the logistic domain.

use super::contexts::{History, MODELLED, mix};
use super::logistic::{squash, stretch};
use crate::codec::Kind;

/// The most contexts that a header may ask for.
pub(crate) const MAX_DEPTH: usize = 8;

/// From this size on, a table's slots carry a tag and belong to one context at a time.
const TAGGED_BITS: u8 = 14;

/// A counter's weight depends on which of this many classes its count is in.
const CLASSES: usize = 4;
const CLASS: [u8; 16] = [0, 0, 1, 1, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 3];

/// In 256ths, how far a counter with each count moves towards the bit seen.
const RATES: [u8; 16] = [170, 102, 73, 57, 47, 39, 34, 30, 26, 23, 20, 17, 14, 12, 10, 8];

const fn weight_count(depth: u8) -> usize {
    MODELLED * depth as usize * CLASSES
}

/// The bytes that a model occupies.
pub(crate) const fn memory(table_bits: u8, depth: u8) -> usize {
    4 * weight_count(depth) + ((2 * depth as usize) << table_bits)
}

/// The weights and the counters, in `words`, and the history that selects them.
///
/// A counter has a count in its low four bits, and above them the signed distance of a one's
/// probability from a half, in 4096ths. So zeroed memory knows nothing.
pub(crate) struct Model<M> {
    words: M,
    table_bits: u8,
    depth: u8,
    history: History,
}

impl<M: AsMut<[u32]>> Model<M> {
    pub fn new(table_bits: u8, depth: u8, mut words: M) -> Self {
        let start = 0x11000 / u32::from(depth);
        for (index, word) in words.as_mut().iter_mut().enumerate() {
            *word = if index < weight_count(depth) { start } else { 0 };
        }
        Self { words, table_bits, depth, history: History::default() }
    }

    /// Codes a symbol from its highest bit down, and learns from it.
    ///
    /// `code_bit` is given the probability of a one, in 65,536ths, and returns the bit.
    #[inline]
    pub fn code(&mut self, kind: Kind, hint: u32, mut code_bit: impl FnMut(u32) -> bool) -> u8 {
        let kind = kind as usize;
        if kind >= MODELLED {
            return (0..8).fold(0, |byte, _| byte << 1 | u8::from(code_bit(0x8000)));
        }
        let depth = usize::from(self.depth).min(MAX_DEPTH);
        let Some((weights, counters)) =
            self.words.as_mut().split_at_mut_checked(weight_count(self.depth))
        else {
            return 0;
        };
        let weights = bytemuck::cast_slice_mut::<u32, i32>(weights).as_chunks_mut::<CLASSES>().0;
        let counters = bytemuck::cast_slice_mut::<u32, i16>(counters);
        let Some(weights) = weights.get_mut(kind * depth..(kind + 1) * depth) else { return 0 };
        let mut hashes = [0; MAX_DEPTH];
        for (input, hash) in hashes[..depth].iter_mut().enumerate() {
            *hash = self.history.context(kind, hint, input);
        }
        let mut byte = 1;
        for _ in 0..2 {
            let mut slots = [0; MAX_DEPTH];
            for (input, slot) in slots[..depth].iter_mut().enumerate() {
                *slot = find_slot(counters, input, mix(hashes[input], byte), self.table_bits);
            }
            byte = byte << 4 | code_nibble(counters, &slots[..depth], weights, &mut code_bit);
        }
        self.history.push(kind, byte as u8);
        byte as u8
    }
}

/// The index of the sixteen counters for a nibble in the context with this hash.
///
/// In a small table slots overlap at any offset, which fills the gaps that most of them have.
#[inline]
fn find_slot(counters: &mut [i16], input: usize, hash: u32, table_bits: u8) -> usize {
    let (table, index) = (input << table_bits, (hash >> (32 - table_bits)) as usize);
    if table_bits < TAGGED_BITS {
        return table + index.min((1 << table_bits) - 16);
    }
    let (at, tag) = (table + (index & !15), (hash ^ hash >> 16) as i16);
    if let Some(slot) = counters.get_mut(at..at + 16).filter(|slot| slot[0] != tag) {
        slot.fill(0);
        slot[0] = tag;
    }
    at
}

#[inline]
fn code_nibble(
    counters: &mut [i16],
    slots: &[usize],
    weights: &mut [[i32; CLASSES]],
    code_bit: &mut impl FnMut(u32) -> bool,
) -> u32 {
    let mut node = 1;
    while node < 16 {
        let mut logits = [0; MAX_DEPTH];
        let mut sum = 0;
        for ((slot, weights), logit) in slots.iter().zip(&*weights).zip(&mut logits) {
            let counter = counters.get(slot + node).copied().unwrap_or(0);
            *logit = if counter == 0 { 0 } else { stretch((counter >> 8) as u8 ^ 0x80) };
            sum += (weights[class(counter)] >> 4) * *logit;
        }
        let one = squash(sum >> 12);
        let bit = code_bit(one);
        let error = (i32::from(bit) << 16) - one as i32;
        for ((slot, weights), logit) in slots.iter().zip(&mut *weights).zip(logits) {
            let Some(counter) = counters.get_mut(slot + node) else { continue };
            let weight = &mut weights[class(*counter)];
            *weight = (*weight + ((logit * error + 0x4000) >> 15)).clamp(-0x8_0000, 0x8_0000);
            *counter = updated(*counter, bit);
        }
        node = node << 1 | usize::from(bit);
    }
    node as u32 - 16
}

#[inline]
fn class(counter: i16) -> usize {
    usize::from(CLASS[counter as usize & 15]) % CLASSES
}

#[inline]
fn updated(counter: i16, bit: bool) -> i16 {
    let (level, count) = (i32::from(counter >> 4), counter & 15);
    let goal = if bit { 2047 } else { -2047 };
    let level = level + (((goal - level) * i32::from(RATES[count as usize]) + 128) >> 8);
    (level << 4) as i16 | (count + 1).min(15)
}
