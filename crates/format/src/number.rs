//! Numbers of one to nine bytes, most significant first.
//!
//! The lead byte's leading ones count the tail bytes, so a codec that sees only the lead has the
//! number's magnitude.

/// The count of tail bytes after `lead`, and the bits of the value that `lead` holds.
#[inline]
pub(crate) fn lead(lead: u8) -> (u32, u64) {
    let tail = lead.leading_ones();
    (tail, u64::from(u32::from(lead) & (0x7f >> tail)))
}

/// The bytes of `value`, lead first.
#[cfg(feature = "std")]
#[inline]
pub(crate) fn bytes(value: u64) -> impl Iterator<Item = u8> {
    let tail = ((value | 1).ilog2() / 7).min(8);
    let lead = (0xff00_u32 >> tail) as u8 | value.checked_shr(8 * tail).unwrap_or(0) as u8;
    core::iter::once(lead).chain((0..tail).rev().map(move |i| (value >> (8 * i)) as u8))
}

/// The little-endian word at `at`, or zero if `bytes` do not hold all of it.
// A Cortex-M0 has no unaligned load, and takes a dozen instructions for this.
#[cfg_attr(feature = "std", inline)]
#[cfg_attr(not(feature = "std"), inline(never))]
pub(crate) fn word(bytes: &[u8], at: usize) -> u32 {
    bytes.get(at..).and_then(<[u8]>::first_chunk).map_or(0, |word| u32::from_le_bytes(*word))
}

/// Folds the sign into the lowest bit.
#[cfg(feature = "std")]
pub(crate) fn zigzag(value: i64) -> u64 {
    ((value << 1) ^ (value >> 63)) as u64
}

pub(crate) fn unzigzag(value: u64) -> i64 {
    (value >> 1) as i64 ^ -((value & 1) as i64)
}

#[cfg(all(test, feature = "std"))]
mod tests {
    use super::*;

    #[test]
    fn every_length_round_trips() {
        for value in (0..64).flat_map(|bit| [(1 << bit) - 1, 1 << bit]).chain([u64::MAX]) {
            let coded: Vec<u8> = bytes(value).collect();
            let (tail, high) = lead(coded[0]);
            assert_eq!(tail as usize, coded.len() - 1);
            assert_eq!(coded[1..].iter().fold(high, |n, &byte| n << 8 | u64::from(byte)), value);
            assert_eq!(zigzag(unzigzag(value)), value);
        }
        assert_eq!(bytes(300).collect::<Vec<_>>(), [0x81, 0x2c]);
    }
}
