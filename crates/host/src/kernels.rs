//! Loops over byte slices, with AVX2 where the processor has it.
//!
//! Each function takes as many bytes as the shorter slice has.

const LANES: usize = 32;

/// The number of leading bytes on which `a` and `b` agree.
#[inline]
pub fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    // Most matches end within a word, which is not worth a call.
    if let (Some(x), Some(y)) = (a.first_chunk(), b.first_chunk()) {
        let differing = u64::from_le_bytes(*x) ^ u64::from_le_bytes(*y);
        if differing != 0 {
            return differing.trailing_zeros() as usize / 8;
        }
    }
    dispatch!(prefix(a, b, differing))
}

/// The number of trailing bytes on which `a` and `b` agree.
#[inline]
pub fn common_suffix(a: &[u8], b: &[u8]) -> usize {
    if let (Some(x), Some(y)) = (a.last_chunk(), b.last_chunk()) {
        let differing = u64::from_le_bytes(*x) ^ u64::from_le_bytes(*y);
        if differing != 0 {
            return differing.leading_zeros() as usize / 8;
        }
    }
    dispatch!(suffix(a, b, differing))
}

/// The number of positions at which `a` and `b` differ.
#[inline]
pub fn count_differences(a: &[u8], b: &[u8]) -> usize {
    dispatch!(count(a, b, differing))
}

/// The sum, modulo 2^64, of each little-endian word of `bytes` times its weight.
#[inline]
pub fn weighted_sum(bytes: &[u8], weights: &[u32]) -> u64 {
    dispatch!(weigh(bytes, weights))
}

/// The number of leading bytes that equal the first.
#[inline]
pub fn run_length(bytes: &[u8]) -> usize {
    bytes.get(1..).map_or(0, |rest| 1 + common_prefix(bytes, rest))
}

/// Bit `i` tells whether the bytes at `i` differ.
#[inline]
#[allow(unsafe_code, reason = "vector kernel")]
pub fn mismatches(a: &[u8; 16], b: &[u8; 16]) -> u16 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has SSE2, and each array is one vector long.
    unsafe {
        use std::arch::x86_64::{_mm_cmpeq_epi8, _mm_loadu_si128, _mm_movemask_epi8};
        let (a, b) = (_mm_loadu_si128(a.as_ptr().cast()), _mm_loadu_si128(b.as_ptr().cast()));
        !_mm_movemask_epi8(_mm_cmpeq_epi8(a, b)) as u16
    }
    #[cfg(not(target_arch = "x86_64"))]
    (0..16).fold(0, |bits, i| bits | u16::from(a[i] != b[i]) << i)
}

/// Asks the processor to bring `value` into its cache.
#[inline]
#[allow(unsafe_code, reason = "vector kernel")]
pub fn prefetch<T>(value: &T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has SSE, and a prefetch never faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(value).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = value;
}

/// Calls the AVX2 version of a kernel if the processor has that, and else the portable one.
macro_rules! dispatch {
    ($kernel:ident($a:expr, $b:expr $(, $portable:expr)?)) => {{
        #[cfg(target_arch = "x86_64")]
        #[allow(unsafe_code, reason = "vector kernel")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt") {
            // SAFETY: the line above has found both features.
            return unsafe { avx2::$kernel($a, $b) };
        }
        $kernel($a, $b $(, $portable)?)
    }};
}
use dispatch;

/// Bit `i` tells whether the bytes at `i` differ.
#[inline]
fn differing(a: &[u8; LANES], b: &[u8; LANES]) -> u32 {
    if a == b { 0 } else { (0..LANES).fold(0, |bits, i| bits | u32::from(a[i] != b[i]) << i) }
}

#[inline(always)]
fn prefix(a: &[u8], b: &[u8], differing: impl Fn(&[u8; LANES], &[u8; LANES]) -> u32) -> usize {
    let mut at = 0;
    for (x, y) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
        match differing(x, y) {
            0 => at += LANES,
            bits => return at + bits.trailing_zeros() as usize,
        }
    }
    at + a[at..].iter().zip(&b[at..]).take_while(|(x, y)| x == y).count()
}

#[inline(always)]
fn suffix(a: &[u8], b: &[u8], differing: impl Fn(&[u8; LANES], &[u8; LANES]) -> u32) -> usize {
    let mut count = 0;
    for (x, y) in a.as_rchunks().1.iter().rev().zip(b.as_rchunks().1.iter().rev()) {
        match differing(x, y) {
            0 => count += LANES,
            bits => return count + bits.leading_zeros() as usize,
        }
    }
    let (a, b) = (&a[..a.len() - count], &b[..b.len() - count]);
    count + a.iter().rev().zip(b.iter().rev()).take_while(|(x, y)| x == y).count()
}

#[inline(always)]
fn count(a: &[u8], b: &[u8], differing: impl Fn(&[u8; LANES], &[u8; LANES]) -> u32) -> usize {
    let whole = a.len().min(b.len()) / LANES * LANES;
    let blocks = a.as_chunks().0.iter().zip(b.as_chunks().0);
    blocks.map(|(x, y)| differing(x, y).count_ones() as usize).sum::<usize>()
        + a[whole..].iter().zip(&b[whole..]).filter(|(x, y)| x != y).count()
}

#[inline(always)]
fn weigh(bytes: &[u8], weights: &[u32]) -> u64 {
    let words = bytes.as_chunks().0.iter().map(|&word| u64::from(u32::from_le_bytes(word)));
    words.zip(weights).map(|(word, &weight)| word * u64::from(weight)).fold(0, u64::wrapping_add)
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::{_mm256_cmpeq_epi8, _mm256_loadu_si256, _mm256_movemask_epi8};

    use super::LANES;

    #[inline]
    #[target_feature(enable = "avx2")]
    #[allow(unsafe_code, reason = "vector kernel")]
    fn differing(a: &[u8; LANES], b: &[u8; LANES]) -> u32 {
        // SAFETY: each array is one vector long, and these loads need no alignment.
        let (a, b) = unsafe {
            (_mm256_loadu_si256(a.as_ptr().cast()), _mm256_loadu_si256(b.as_ptr().cast()))
        };
        !_mm256_movemask_epi8(_mm256_cmpeq_epi8(a, b)) as u32
    }

    #[target_feature(enable = "avx2")]
    pub fn prefix(a: &[u8], b: &[u8]) -> usize {
        super::prefix(a, b, |x, y| differing(x, y))
    }

    #[target_feature(enable = "avx2")]
    pub fn suffix(a: &[u8], b: &[u8]) -> usize {
        super::suffix(a, b, |x, y| differing(x, y))
    }

    #[target_feature(enable = "avx2,popcnt")]
    pub fn count(a: &[u8], b: &[u8]) -> usize {
        super::count(a, b, |x, y| differing(x, y))
    }

    #[target_feature(enable = "avx2")]
    pub fn weigh(bytes: &[u8], weights: &[u32]) -> u64 {
        super::weigh(bytes, weights)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn vector_and_portable_kernels_agree_with_their_plain_twins() {
        for (len, first, second) in (0..100).flat_map(|len| {
            (0..=len).flat_map(move |first| [0, 7, 40].map(|gap| (len, first, first + gap)))
        }) {
            let a = vec![7; len];
            let b: Vec<u8> =
                (0..len + len % 3).map(|i| 7 + u8::from(i == first || i == second)).collect();
            let same = |(x, y): &(&u8, &u8)| x == y;
            let leading = a.iter().zip(&b).take_while(same).count();
            let trailing = a.iter().rev().zip(b.iter().rev()).take_while(same).count();
            let different = a.iter().zip(&b).filter(|pair| !same(pair)).count();
            assert_eq!([common_prefix(&a, &b), prefix(&a, &b, differing)], [leading; 2]);
            assert_eq!([common_suffix(&a, &b), suffix(&a, &b, differing)], [trailing; 2]);
            assert_eq!([count_differences(&a, &b), count(&a, &b, differing)], [different; 2]);
            if let (Some(x), Some(y)) = (a.first_chunk(), b.first_chunk()) {
                let plain = (0..16).fold(0, |bits, i| bits | u16::from(a[i] != b[i]) << i);
                assert_eq!(mismatches(x, y), plain);
            }
            let weights: Vec<u32> = (0..first as u32).map(|i| !i).collect();
            let weighed = (0..first.min(b.len() / 4) * 4)
                .map(|i| (u128::from(b[i]) << (i % 4 * 8)) * u128::from(weights[i / 4]));
            let sum = weighed.sum::<u128>() as u64;
            assert_eq!([weighted_sum(&b, &weights), weigh(&b, &weights)], [sum; 2]);
            assert_eq!(run_length(&b), b.iter().take_while(|&&byte| byte == b[0]).count());
        }
    }
}
