//! All sixteen lanes in one register.

#![allow(unsafe_code, reason = "vector kernels")]

use std::arch::x86_64::*;

use bytemuck::must_cast;

use super::{FLOAT_ONE, Lanes, MAX_WEIGHT};

#[derive(Clone, Copy)]
pub(in super::super) struct Avx2(());

impl Avx2 {
    pub fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("bmi2")).then_some(Self(()))
    }

    /// Runs `work` in a function that is compiled for AVX2, so that what it inlines is too.
    #[inline(always)]
    pub fn run<T>(self, work: impl FnOnce() -> T) -> T {
        #[target_feature(enable = "avx2,bmi2")]
        fn enabled<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: only `detect` makes a `Self`.
        unsafe { enabled(work) }
    }
}

/// Defines methods whose bodies may use AVX2 on values, and do nothing else that is unsafe.
macro_rules! with_avx2 {
    ($(fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty $body:block)*) => {$(
        #[inline(always)]
        fn $name(self, $($argument: $type),*) -> $result {
            #[inline]
            #[target_feature(enable = "avx2")]
            fn enabled($($argument: $type),*) -> $result $body
            // SAFETY: only `detect` makes a `Self`.
            unsafe { enabled($($argument),*) }
        }
    )*};
}

impl Lanes for Avx2 {
    type Vector = __m256i;

    with_avx2! {
        fn load(lanes: &[i16; 16]) -> __m256i { must_cast(*lanes) }
        fn store(a: __m256i) -> [i16; 16] { must_cast(a) }
        fn splat(value: i16) -> __m256i { _mm256_set1_epi16(value) }
        fn add(a: __m256i, b: __m256i) -> __m256i { _mm256_adds_epi16(a, b) }
        fn sub(a: __m256i, b: __m256i) -> __m256i { _mm256_subs_epi16(a, b) }

        fn splat_first(a: __m256i) -> __m256i {
            _mm256_broadcastw_epi16(_mm256_castsi256_si128(a))
        }

        fn with_first(a: __m256i, value: i16) -> __m256i {
            _mm256_insert_epi16::<0>(a, value)
        }

        fn mul_high(a: __m256i, factor: i16) -> __m256i {
            _mm256_mulhi_epi16(a, _mm256_set1_epi16(factor))
        }

        fn mul_round(a: __m256i, factor: i16) -> __m256i {
            _mm256_mulhrs_epi16(a, _mm256_set1_epi16(factor))
        }

        fn below_greatest(a: __m256i, limit: i16) -> __m256i {
            // There is only an instruction for the least unsigned lane. This turns the order so.
            let turned = _mm256_xor_si256(a, _mm256_set1_epi16(i16::MAX));
            let half = _mm_min_epu16(low(turned), high(turned));
            let least = _mm256_broadcastw_epi16(_mm_minpos_epu16(half));
            _mm256_min_epu16(_mm256_sub_epi16(turned, least), _mm256_set1_epi16(limit))
        }

        fn exp2(a: __m256i) -> (__m256i, u32) {
            let (zero, halves) = (_mm256_setzero_si256(), _mm256_set1_epi16(FLOAT_ONE));
            let halves = _mm256_add_epi16(a, halves);
            let first = whole(_mm256_unpacklo_epi16(zero, halves));
            let second = whole(_mm256_unpackhi_epi16(zero, halves));
            let eight = _mm256_add_epi32(first, second);
            let four = _mm_add_epi32(low(eight), high(eight));
            let two = _mm_add_epi32(four, _mm_shuffle_epi32::<0b1110>(four));
            let sum = _mm_cvtsi128_si32(_mm_add_epi32(two, _mm_shuffle_epi32::<1>(two)));
            (_mm256_packs_epi32(first, second), sum as u32)
        }

        fn running_sums(a: __m256i) -> __m256i {
            let a = _mm256_add_epi16(a, _mm256_bslli_epi128::<2>(a));
            let a = _mm256_add_epi16(a, _mm256_bslli_epi128::<4>(a));
            let a = _mm256_add_epi16(a, _mm256_bslli_epi128::<8>(a));
            // No shift crosses the middle, so the high half still lacks the sum of the low one.
            let sum = _mm_shuffle_epi8(low(a), _mm_set1_epi16(0x0f0e));
            _mm256_add_epi16(a, _mm256_set_m128i(sum, _mm_setzero_si128()))
        }

        fn first_above(a: __m256i, limit: i16) -> usize {
            let above = _mm256_cmpgt_epi16(a, _mm256_set1_epi16(limit));
            _mm256_movemask_epi8(above).trailing_zeros() as usize / 2
        }

        fn descend(weights: [i32; 4], errors: __m256i, logits: [__m256i; 4]) -> [i32; 4] {
            let products = |i: usize| _mm256_madd_epi16(errors, logits[i]);
            let first = _mm256_hadd_epi32(products(0), products(1));
            let all = _mm256_hadd_epi32(first, _mm256_hadd_epi32(products(2), products(3)));
            let steps = _mm_srai_epi32::<2>(_mm_add_epi32(low(all), high(all)));
            let moved = _mm_max_epi32(_mm_add_epi32(must_cast(weights), steps), _mm_setzero_si128());
            must_cast(_mm_min_epi32(moved, _mm_set1_epi32(MAX_WEIGHT)))
        }
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn low(a: __m256i) -> __m128i {
    _mm256_castsi256_si128(a)
}

#[inline]
#[target_feature(enable = "avx2")]
fn high(a: __m256i) -> __m128i {
    _mm256_extracti128_si256::<1>(a)
}

/// The whole parts of the floats that have these bits.
#[inline]
#[target_feature(enable = "avx2")]
fn whole(bits: __m256i) -> __m256i {
    _mm256_cvttps_epi32(_mm256_castsi256_ps(bits))
}
