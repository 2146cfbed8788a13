//! A checksum of a file that can follow its changes in any order.
//!
//! A half-patched target has no known hash, yet a resuming run must notice if it has changed. The
//! fingerprint is linear: the sum, modulo 2^64, of each byte times a weight for its offset. So the
//! parts of a file add up, and a batch subtracts what it overwrites and adds what it writes.

use std::num::Wrapping;

use ipdelta_host::kernels::weighted_sum;

use super::{PAGE, cut, place};

pub(super) type Fingerprint = Wrapping<u64>;

const WORDS: usize = PAGE as usize / 4;

/// The weight of each little-endian word in a page.
static WEIGHTS: [u32; WORDS] = {
    let (mut weights, mut index) = ([0; WORDS], 0);
    while index < WORDS {
        weights[index] = mix(index as u64) as u32 | 1;
        index += 1;
    }
    weights
};

/// Output number `index` of SplitMix64, from the seed zero.
pub(super) const fn mix(index: u64) -> u64 {
    let x = index.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ x >> 31
}

/// What `bytes` at offset `at` add to a file's fingerprint.
pub(super) fn fingerprint(at: u64, bytes: &[u8]) -> Fingerprint {
    let pages = cut(at..at + bytes.len() as u64, PAGE).map(|part| {
        let sum = within_page((part.start % PAGE) as usize, &bytes[place(&part, at)]);
        sum * Wrapping(mix(part.start / PAGE) | 1)
    });
    pages.sum()
}

fn within_page(offset: usize, bytes: &[u8]) -> Fingerprint {
    let weigh = |value: u32, weight: u32| Wrapping(u64::from(value) * u64::from(weight));
    let singly = |first: usize, bytes: &[u8]| -> Fingerprint {
        let weighed = |(at, &byte)| weigh(u32::from(byte) << (at % 4 * 8), WEIGHTS[at / 4]);
        (first..).zip(bytes).map(weighed).sum()
    };
    let (head, rest) = bytes.split_at(bytes.len().min(offset.wrapping_neg() % 4));
    let (words, tail) = rest.split_at(rest.len() / 4 * 4);
    Wrapping(weighted_sum(words, &WEIGHTS[offset.div_ceil(4)..]))
        + singly(offset, head)
        + singly(offset + bytes.len() - tail.len(), tail)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_parts_of_a_file_add_up_and_their_places_matter() {
        let bytes: Vec<u8> = (0..10_000).map(|index| mix(index) as u8).collect();
        let whole = fingerprint(3, &bytes);
        let singly = (3..).zip(&bytes).map(|(at, &byte)| fingerprint(at, &[byte]));
        assert_eq!(singly.sum::<Fingerprint>(), whole);
        for split in [0, 1, 2, 5, 4092, 4093, 4094, 9999] {
            let (head, tail) = bytes.split_at(split);
            assert_eq!(fingerprint(3, head) + fingerprint(3 + split as u64, tail), whole);
        }
        for moved in [4, 7, 3 + PAGE] {
            assert_ne!(fingerprint(moved, &bytes), whole);
        }
    }
}
