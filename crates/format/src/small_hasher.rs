//! XXH64 for devices: a third of the code of `xxhash-rust`, and no path to a panic.

use crate::number::word;

const PRIMES: [u64; 5] = [
    0x9e37_79b1_85eb_ca87,
    0xc2b2_ae3d_27d4_eb4f,
    0x1656_67b1_9e37_79f9,
    0x85eb_ca77_c2b2_ae63,
    0x27d4_eb2f_1656_67c5,
];

const STRIPE: usize = 32;

/// The hash of both files and of every checksum: XXH64.
#[derive(Clone)]
pub struct Hasher {
    lanes: Lanes,
    stripe: [u8; STRIPE],
    len: u64,
}

/// The one shape that all of XXH64's mixing has. There is no sixth prime: it stands for one.
#[inline(never)]
fn scramble(value: u64, rotation: u32, prime: usize) -> u64 {
    value.rotate_left(rotation).wrapping_mul(PRIMES.get(prime).copied().unwrap_or(1))
}

#[inline(always)]
fn round(lane: u64, input: u64) -> u64 {
    scramble(lane.wrapping_add(scramble(input, 0, 1)), 31, 0)
}

#[inline(never)]
fn double_word(bytes: &[u8; 8]) -> u64 {
    u64::from_le_bytes(*bytes)
}

/// The state between stripes.
#[derive(Clone)]
struct Lanes([u64; 4]);

impl Hasher {
    /// A hasher that has seen no bytes.
    pub const fn new(seed: u64) -> Self {
        Self { lanes: Lanes::new(seed), stripe: [0; STRIPE], len: 0 }
    }

    /// Takes in more bytes.
    pub fn update(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.stripe[self.len as usize % STRIPE] = byte;
            self.len += 1;
            if (self.len as usize).is_multiple_of(STRIPE) {
                self.lanes.absorb(&self.stripe);
            }
        }
    }

    /// The hash of the bytes so far.
    pub fn digest(&self) -> u64 {
        self.lanes.finish(self.len, &self.stripe[..self.len as usize % STRIPE])
    }
}

/// The hash of bytes that are all at hand, which takes less stack than a [`Hasher`].
pub(crate) fn xxh64(bytes: &[u8], seed: u64) -> u64 {
    let (mut lanes, (stripes, tail)) = (Lanes::new(seed), bytes.as_chunks());
    stripes.iter().for_each(|stripe| lanes.absorb(stripe));
    lanes.finish(bytes.len() as u64, tail)
}

impl Lanes {
    const fn new(seed: u64) -> Self {
        let second = seed.wrapping_add(PRIMES[1]);
        Self([second.wrapping_add(PRIMES[0]), second, seed, seed.wrapping_sub(PRIMES[0])])
    }

    fn absorb(&mut self, stripe: &[u8; STRIPE]) {
        for (lane, input) in self.0.iter_mut().zip(stripe.as_chunks().0) {
            *lane = round(*lane, double_word(input));
        }
    }

    fn finish(&self, len: u64, mut tail: &[u8]) -> u64 {
        let mut hash = self.0[2].wrapping_add(PRIMES[4]);
        if len >= STRIPE as u64 {
            hash = 0;
            for (lane, &rotation) in self.0.iter().zip(&[1_u8, 7, 12, 18]) {
                hash = hash.wrapping_add(scramble(*lane, rotation.into(), 5));
            }
            for &lane in &self.0 {
                hash = scramble(hash ^ round(0, lane), 0, 0).wrapping_add(PRIMES[3]);
            }
        }
        hash = hash.wrapping_add(len);
        while let Some((input, rest)) = tail.split_first_chunk() {
            hash ^= round(0, double_word(input));
            (hash, tail) = (scramble(hash, 27, 0).wrapping_add(PRIMES[3]), rest);
        }
        if let Some(rest) = tail.get(4..) {
            hash ^= scramble(word(tail, 0).into(), 0, 0);
            (hash, tail) = (scramble(hash, 23, 1).wrapping_add(PRIMES[2]), rest);
        }
        for &byte in tail {
            hash = scramble(hash ^ scramble(byte.into(), 0, 4), 11, 0);
        }
        hash = scramble(hash ^ hash >> 33, 0, 1);
        hash = scramble(hash ^ hash >> 29, 0, 2);
        hash ^ hash >> 32
    }
}

#[cfg(test)]
mod tests {
    use super::{Hasher, xxh64};

    #[test]
    fn agrees_with_xxhash_rust_at_every_length_and_split() {
        let bytes: [u8; 100] = core::array::from_fn(|index| (index * index * 31 + 200) as u8);
        for (len, seed) in (0..=bytes.len()).zip([0, 1, u64::MAX].into_iter().cycle()) {
            let expected = xxhash_rust::xxh64::xxh64(&bytes[..len], seed);
            assert_eq!(xxh64(&bytes[..len], seed), expected);
            for split in 0..=len {
                let mut hasher = Hasher::new(seed);
                hasher.update(&bytes[..split]);
                hasher.update(&bytes[split..len]);
                assert_eq!(hasher.digest(), expected);
            }
        }
    }
}
