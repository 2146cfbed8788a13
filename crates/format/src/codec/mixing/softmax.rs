//! Turns contexts into the frequencies of a nibble's values, and learns ("Slots" and "Nibbles").

use wide::i16x8;

use super::range::{Coder, Sums};
use super::{MAX_DEPTH, mix};
use crate::codec::{KINDS, Kind};

/// What one context knows: for each value from 1 to 15, in 1024ths of a bit, its logit less that of
/// value 0. In that one's place are a tag of twelve bits and a count of four.
type Slot = [i16x8; 2];

/// A slot's weight depends on which of these classes its count is in.
const CLASSES: usize = 4;
const CLASS: [u8; 16] = [0, 0, 1, 2, 2, 2, 2, 2, 3, 3, 3, 3, 3, 3, 3, 3];
/// How far a slot with each count moves for an error of one, in 2048ths of a bit. This falls about
/// as 1/n, from one bit to an eighth, and was fitted on code, text and databases alike.
const RATES: [i16; 16] =
    [2000, 1104, 800, 640, 544, 480, 432, 400, 368, 352, 336, 320, 304, 296, 288, 280];
/// Weights are in units of 2^-22, start at one and stay below two.
const ONE: i32 = 1 << 22;
/// The frequency of the likeliest value.
const TOP: u32 = 32767;
/// A nibble teaches nothing if the other values' frequencies sum to less than this.
const NEGLIGIBLE: u32 = 128;

/// The frequency of a value whose logit is so many 64ths of a bit below the greatest.
static FREQUENCIES: [u16; 1024] = {
    // 2^(-1/64) in 65,536ths.
    const RATIO: u64 = 64830;
    let (mut table, mut index, mut exact) = ([0; 1024], 0, (TOP as u64) << 16);
    while index < table.len() {
        table[index] = if exact >> 16 == 0 { 1 } else { (exact >> 16) as u16 };
        (index, exact) = (index + 1, (exact * RATIO) >> 16);
    }
    table
};

pub(super) struct Softmax {
    /// Zeros, so that pages that are never used are never touched. Slots begin at `first`.
    cells: Vec<i16>,
    first: usize,
    table_bits: u8,
    depth: usize,
    /// For each kind and nibble, context and class.
    weights: Vec<[[i32; CLASSES]; MAX_DEPTH]>,
}

impl Softmax {
    pub fn new(table_bits: u8, depth: usize) -> Self {
        let cells = vec![0_i16; (16 << table_bits) + 16];
        // A slot that is aligned lies in one line of the processor's cache.
        let first = cells.as_ptr().addr().wrapping_neg() % size_of::<Slot>() / 2;
        let weights = vec![[[ONE; CLASSES]; MAX_DEPTH]; 2 * KINDS];
        Self { cells, first, table_bits, depth: depth.min(MAX_DEPTH), weights }
    }

    #[inline]
    pub fn code(&mut self, kind: Kind, contexts: &[u64; MAX_DEPTH], coder: &mut impl Coder) -> u8 {
        let slots =
            bytemuck::cast_slice_mut(&mut self.cells[self.first..][..16 << self.table_bits]);
        let (mut node, mut byte) = (0, 0);
        for half in 0..2 {
            let mut places = [0; MAX_DEPTH];
            for (index, place) in places.iter_mut().enumerate().take(self.depth) {
                let hash =
                    mix(mix(0, contexts[index]), (kind as u64 * 8 + index as u64) << 8 | node);
                *place = claim(slots, hash, self.table_bits);
            }
            let weights = &mut self.weights[2 * kind as usize + half];
            let nibble = code_nibble(slots, &places[..self.depth], weights, coder);
            (node, byte) = (16 + nibble as u64, byte << 4 | nibble as u8);
        }
        byte
    }
}

#[inline(always)]
fn header(slot: &Slot) -> i16 {
    slot[0].to_array()[0]
}

/// `header` in lane 0, and zeros.
#[inline(always)]
fn in_first_lane(header: i16) -> i16x8 {
    i16x8::from([header, 0, 0, 0, 0, 0, 0, 0])
}

#[inline(always)]
fn logits(slot: &Slot) -> Slot {
    [slot[0] & i16x8::from([0, -1, -1, -1, -1, -1, -1, -1]), slot[1]]
}

/// Finds the slot for a hash, and clears it if it is another context's.
#[inline(always)]
fn claim(slots: &mut [Slot], hash: u64, table_bits: u8) -> usize {
    let (place, tag) = ((hash >> (64 - table_bits)) as usize, (hash >> 24) as i16 & !15);
    let slot = &mut slots[place];
    // A branch here would often be mispredicted, and would wait for the memory.
    let keep = i16x8::splat(-i16::from(header(slot) & !15 == tag));
    *slot = [slot[0] & keep | in_first_lane(tag), slot[1] & keep];
    place
}

/// Does the same to both halves of two slots. `array::map` is too often left as a call.
#[inline(always)]
fn zip(a: Slot, b: Slot, each: impl Fn(i16x8, i16x8) -> i16x8) -> Slot {
    [each(a[0], b[0]), each(a[1], b[1])]
}

/// `sum` and the high halves of the products of `factor` with `values`.
#[inline(always)]
fn add_scaled(sum: Slot, values: Slot, factor: i16) -> Slot {
    let factor = i16x8::splat(factor);
    zip(sum, values, |sum, values| sum.saturating_add(i16x8::mul_keep_high(values, factor)))
}

#[inline(always)]
fn code_nibble(
    slots: &mut [Slot],
    places: &[usize],
    weights: &mut [[i32; CLASSES]; MAX_DEPTH],
    coder: &mut impl Coder,
) -> usize {
    let class = |slot: &Slot| usize::from(CLASS[header(slot) as usize & 15]) % CLASSES;
    let mut sum = [i16x8::ZERO; 2];
    for (&place, weights) in places.iter().zip(&*weights) {
        sum = add_scaled(sum, logits(&slots[place]), (weights[class(&slots[place])] >> 8) as i16);
    }
    let greatest = [i16x8::splat(sum[0].max(sum[1]).reduce_max()); 2];
    let below = zip(greatest, sum, |a, b| (a.saturating_sub(b) >> 2_i32).min(i16x8::splat(1023)));
    let (mut frequencies, mut sums): ([u16; 16], Sums) = (bytemuck::cast(below), [0; 17]);
    for (value, frequency) in frequencies.iter_mut().enumerate() {
        *frequency = FREQUENCIES[usize::from(*frequency) % 1024];
        sums[value + 1] = sums[value] + u32::from(*frequency);
    }

    let nibble = coder.nibble(&sums) % 16;
    if sums[16] - (sums[nibble + 1] - sums[nibble]) < NEGLIGIBLE {
        return nibble;
    }
    // What came less what was expected, in 16,384ths.
    let scale = i16x8::splat((((1 << 30) - (1 << 16)) / sums[16]) as i16);
    let errors = zip(CAME[nibble], bytemuck::cast(frequencies), |came, frequencies| {
        came - i16x8::mul_keep_high(frequencies, scale)
    });
    let relative = zip(errors, [i16x8::splat(header(&errors)); 2], i16x8::saturating_sub);
    for (&place, weights) in places.iter().zip(weights) {
        let slot = &mut slots[place];
        let (header, logits, weight) = (header(slot), logits(slot), &mut weights[class(slot)]);
        let slope = (errors[0].dot(logits[0]) + errors[1].dot(logits[1])).reduce_add();
        *weight = (*weight + (slope >> 8)).clamp(0, 2 * ONE - 1);
        let [low, high] = add_scaled(logits, relative, 2 * RATES[header as usize & 15]);
        *slot = [low | in_first_lane(header + i16::from(header & 15 < 15)), high];
    }
    nibble
}

/// For each value, certainty that it has come.
static CAME: [Slot; 16] = {
    let (mut table, mut value) = ([[0_i16; 16]; 16], 0);
    while value < 16 {
        table[value][value] = 16383;
        value += 1;
    }
    bytemuck::must_cast(table)
};
