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
#[repr(C)]
pub struct Hasher {
    /// Nothing on a device is larger.
    len: u32,
    lanes: [u64; 4],
    stripe: [u8; STRIPE],
}

/// The one shape that all of XXH64's mixing has. There is no sixth prime: it stands for one.
#[inline(never)]
fn scramble(value: u64, rotation: u32, prime: usize) -> u64 {
    value.rotate_left(rotation).wrapping_mul(PRIMES.get(prime).copied().unwrap_or(1))
}

#[inline(never)]
fn round(lane: u64, input: u64) -> u64 {
    scramble(lane.wrapping_add(scramble(input, 0, 1)), 31, 0)
}

/// Takes a lane, or eight bytes of the tail, into the hash.
#[inline(never)]
fn merge(hash: u64, input: u64, rotation: u32) -> u64 {
    scramble(hash ^ round(0, input), rotation, 0).wrapping_add(PRIMES[3])
}

fn double_word(bytes: &[u8; 8]) -> u64 {
    u64::from(word(bytes, 4)) << 32 | u64::from(word(bytes, 0))
}

/// The hash of bytes that are all at hand.
pub(crate) fn xxh64(bytes: &[u8], seed: u64) -> u64 {
    let mut hasher = Hasher::new(seed);
    hasher.update(bytes);
    hasher.digest()
}

impl Hasher {
    /// A hasher that has seen no bytes.
    #[inline(never)]
    pub const fn new(seed: u64) -> Self {
        let second = seed.wrapping_add(PRIMES[1]);
        let lanes = [second.wrapping_add(PRIMES[0]), second, seed, seed.wrapping_sub(PRIMES[0])];
        Self { len: 0, lanes, stripe: [0; STRIPE] }
    }

    /// Takes in more bytes, up to 4 GiB in all.
    pub fn update(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.stripe[self.len as usize % STRIPE] = byte;
            self.len += 1;
            if (self.len as usize).is_multiple_of(STRIPE) {
                for (lane, input) in self.lanes.iter_mut().zip(self.stripe.as_chunks().0) {
                    *lane = round(*lane, double_word(input));
                }
            }
        }
    }

    /// The hash of the bytes so far.
    pub fn digest(&self) -> u64 {
        let mut hash = self.lanes[2].wrapping_add(PRIMES[4]);
        if self.len as usize >= STRIPE {
            hash = 0;
            for (lane, &rotation) in self.lanes.iter().zip(&[1_u8, 7, 12, 18]) {
                hash = hash.wrapping_add(scramble(*lane, rotation.into(), 5));
            }
            hash = self.lanes.iter().fold(hash, |hash, &lane| merge(hash, lane, 0));
        }
        hash = hash.wrapping_add(self.len.into());
        let mut tail = &self.stripe[..self.len as usize % STRIPE];
        while let Some((input, rest)) = tail.split_first_chunk() {
            (hash, tail) = (merge(hash, double_word(input), 27), rest);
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
