//! Predicts the bits of a symbol: a counter from each context, mixed in the logistic domain
//! (`docs/format.md`, "Codec 2: adaptive").

use core::cell::Cell;

use super::contexts::{History, MODELLED, mix};
use super::logistic::{squash, stretch};
use crate::codec::Kind;

/// The most contexts that a header may ask for.
pub(crate) const MAX_DEPTH: usize = 8;

/// From this size on, a table's slots carry a tag and belong to one context at a time.
const TAGGED_BITS: u8 = 14;

/// A counter's weight depends on which of this many classes its count is in.
const CLASSES: usize = 4;
const CLASS: [u8; 16] = [0, 0, 0, 1, 1, 1, 2, 2, 2, 2, 2, 2, 2, 2, 2, 3];

/// In 256ths, how far a counter with each count moves towards the bit seen.
const RATES: [u8; 16] = [170, 102, 73, 57, 47, 40, 36, 32, 30, 28, 26, 25, 24, 23, 22, 20];

/// An error below this, in 65,536ths, leaves the weights alone.
const NEGLIGIBLE: i32 = 512;

/// The first weight at each depth, from one up. It is a table because a Cortex-M0 cannot divide.
const START_WEIGHTS: [u32; MAX_DEPTH] = {
    let (mut weights, mut depth) = ([0; MAX_DEPTH], 0);
    while depth < MAX_DEPTH {
        weights[depth] = 0x11000 / (depth as u32 + 1);
        depth += 1;
    }
    weights
};

const fn weight_count(depth: u8) -> usize {
    MODELLED * depth as usize * CLASSES
}

/// The bytes that a model occupies.
pub(crate) const fn memory(table_bits: u8, depth: u8) -> usize {
    4 * weight_count(depth) + ((2 * depth as usize) << table_bits)
}

/// The weights and the counters, in `words`, and the history that selects them ("State").
///
/// A counter has a count in its low four bits, and above them the signed distance of a one's
/// probability from a half, in 4096ths. So zeroed memory knows nothing.
#[repr(C)]
pub(crate) struct Model<M> {
    table_bits: u8,
    depth: u8,
    words: M,
    partial: Partial,
    history: History,
}

/// The bits of a symbol that are coded so far: its whole nibbles and the rest, each after a
/// leading one.
#[derive(Clone, Copy)]
struct Partial {
    nibbles: u32,
    node: usize,
}

impl Partial {
    const EMPTY: Self = Self { nibbles: 1, node: 1 };
}

impl<M: AsMut<[u32]>> Model<M> {
    #[inline]
    pub fn new(table_bits: u8, depth: u8, mut words: M) -> Self {
        let start = START_WEIGHTS[usize::from(depth).wrapping_sub(1) % MAX_DEPTH];
        for (index, word) in words.as_mut().iter_mut().enumerate() {
            *word = if index < weight_count(depth) { start } else { 0 };
        }
        Self { words, table_bits, depth, partial: Partial::EMPTY, history: History::default() }
    }

    /// Codes a symbol from its highest bit down, and learns from it.
    ///
    /// `code_bit` is given the probability of a one, in 65,536ths, and returns the bit. If it has
    /// none, this returns `None` too, and the next call goes on from there.
    #[inline]
    pub fn code(
        &mut self,
        kind: Kind,
        hint: u32,
        mut code_bit: impl FnMut(u32) -> Option<bool>,
    ) -> Option<u8> {
        let (kind, mut partial) = (kind as usize, self.partial);
        let bits = &mut partial;
        let done = match self.depth {
            _ if kind >= MODELLED => code_evenly(&mut bits.nibbles, &mut code_bit),
            // A host has room for copies with unrolled loops, for the depths that its patches use.
            3 if cfg!(feature = "std") => self.code_at_depth(3, kind, hint, bits, code_bit),
            8 if cfg!(feature = "std") => self.code_at_depth(8, kind, hint, bits, code_bit),
            depth => self.code_at_depth(MAX_DEPTH.min(depth.into()), kind, hint, bits, code_bit),
        };
        self.partial = if done.is_some() { Partial::EMPTY } else { partial };
        done?;
        if kind < MODELLED {
            self.history.push(kind, partial.nibbles as u8);
        }
        Some(partial.nibbles as u8)
    }

    /// Also returns `None` if the memory is too small, which callers have ruled out.
    #[inline(always)]
    fn code_at_depth(
        &mut self,
        depth: usize,
        kind: usize,
        hint: u32,
        partial: &mut Partial,
        mut code_bit: impl FnMut(u32) -> Option<bool>,
    ) -> Option<()> {
        let (weights, counters) =
            self.words.as_mut().split_at_mut_checked(weight_count(self.depth))?;
        let weights = bytemuck::cast_slice_mut::<u32, i32>(weights).as_chunks_mut().0;
        let weights = weights.get_mut(kind * depth..)?.get_mut(..depth)?;
        let counters = Cell::from_mut(bytemuck::cast_slice_mut(counters)).as_slice_of_cells();
        // A small table has no room to tell more than odd from even offsets.
        let is_coarse = self.table_bits < TAGGED_BITS && kind == Kind::Literal as usize;
        let hint = if is_coarse { hint & 1 } else { hint };
        let mut hashes = [0; MAX_DEPTH];
        for (input, hash) in hashes.iter_mut().enumerate().take(depth) {
            *hash = self.history.context(kind, hint, input);
        }
        let mut slots = [counters.first_chunk()?; MAX_DEPTH];
        while partial.nibbles < 256 {
            for (input, slot) in slots.iter_mut().enumerate().take(depth) {
                let hash = mix(hashes[input], partial.nibbles);
                *slot = find_slot(counters, input, hash, self.table_bits)?;
            }
            code_nibble(&slots[..depth], weights, &mut partial.node, &mut code_bit)?;
            let nibbles = partial.nibbles << 4 | (partial.node as u32 - 16);
            *partial = Partial { nibbles, node: 1 };
        }
        Some(())
    }
}

/// Codes the rest of a stored symbol, whose bits so far follow a leading one.
#[inline(always)]
fn code_evenly(bits: &mut u32, code_bit: &mut impl FnMut(u32) -> Option<bool>) -> Option<()> {
    while *bits < 256 {
        *bits = *bits << 1 | u32::from(code_bit(0x8000)?);
    }
    Some(())
}

/// The counters for the fifteen decisions within a nibble, after a tag.
type Slot = [Cell<i16>; 16];

/// The slot of the context with this hash ("Slots").
///
/// In a small table slots overlap at any offset, which fills the gaps that most of them have.
#[inline(always)]
fn find_slot(counters: &[Cell<i16>], input: usize, hash: u32, table_bits: u8) -> Option<&Slot> {
    let (table, index) = (input << table_bits, (hash >> (32 - table_bits)) as usize);
    if table_bits < TAGGED_BITS {
        return counters.get(table + index.min((1 << table_bits) - 16)..)?.first_chunk();
    }
    let slot: &Slot = counters.get(table + (index & !15)..)?.first_chunk()?;
    let tag = (hash ^ hash >> 16) as i16;
    // Clears the slot of another context, without a branch that would often be mispredicted.
    let keep = -i16::from(slot[0].get() == tag);
    slot.iter().for_each(|counter| counter.set(counter.get() & keep));
    slot[0].set(tag);
    Some(slot)
}

/// Codes the rest of a nibble, from the node that `reached` holds ("Bits").
#[inline(always)]
fn code_nibble(
    slots: &[&Slot],
    weights: &mut [[i32; CLASSES]],
    reached: &mut usize,
    code_bit: &mut impl FnMut(u32) -> Option<bool>,
) -> Option<()> {
    while let node @ ..16 = *reached {
        let mut logits = [0; MAX_DEPTH];
        let mut sum = 0;
        for ((slot, weights), logit) in slots.iter().zip(&*weights).zip(&mut logits) {
            let counter = slot[node].get();
            *logit = stretch((counter >> 8) as u8 ^ 0x80);
            sum += (weights[class(counter)] >> 4) * *logit;
        }
        let one = squash(sum >> 12);
        let bit = code_bit(one)?;
        let error = (i32::from(bit) << 16) - one as i32;
        if error.abs() >= NEGLIGIBLE {
            for ((slot, weights), logit) in slots.iter().zip(&mut *weights).zip(&logits) {
                let weight = &mut weights[class(slot[node].get())];
                *weight = (*weight + ((logit * error + 0x2000) >> 14)).clamp(-0x8_0000, 0x8_0000);
            }
        }
        let goal = 4094 * i32::from(bit) - 2047;
        slots.iter().for_each(|slot| slot[node].set(updated(slot[node].get(), goal)));
        *reached = node << 1 | usize::from(bit);
    }
    Some(())
}

#[inline(always)]
fn class(counter: i16) -> usize {
    usize::from(CLASS[counter as usize & 15]) % CLASSES
}

#[inline(always)]
fn updated(counter: i16, goal: i32) -> i16 {
    let (level, count) = (i32::from(counter >> 4), counter & 15);
    let level = level + (((goal - level) * i32::from(RATES[count as usize]) + 128) >> 8);
    (level << 4) as i16 | (count + i16::from(count < 15))
}
