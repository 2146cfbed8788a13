//! The lanes in two registers of whatever kind every processor of the target has.

use bytemuck::must_cast;
use wide::{f32x8, i16x8, i32x8};

use super::{FLOAT_ONE, Lanes, MAX_WEIGHT};

#[derive(Clone, Copy)]
pub(in super::super) struct Portable;

type Halves = [i16x8; 2];

/// Does the same to both halves. `array::map` is too often left as a call.
#[inline(always)]
fn zip(a: Halves, b: Halves, each: impl Fn(i16x8, i16x8) -> i16x8) -> Halves {
    [each(a[0], b[0]), each(a[1], b[1])]
}

impl Lanes for Portable {
    type Vector = Halves;

    #[inline(always)]
    fn load(self, lanes: &[i16; 16]) -> Halves {
        must_cast(*lanes)
    }

    #[inline(always)]
    fn store(self, a: Halves) -> [i16; 16] {
        must_cast(a)
    }

    #[inline(always)]
    fn splat(self, value: i16) -> Halves {
        [i16x8::splat(value); 2]
    }

    #[inline(always)]
    fn splat_first(self, a: Halves) -> Halves {
        self.splat(a[0].to_array()[0])
    }

    #[inline(always)]
    fn with_first(self, a: Halves, value: i16) -> Halves {
        let rest = a[0] & i16x8::from([0, -1, -1, -1, -1, -1, -1, -1]);
        [rest | i16x8::from([value, 0, 0, 0, 0, 0, 0, 0]), a[1]]
    }

    #[inline(always)]
    fn add(self, a: Halves, b: Halves) -> Halves {
        zip(a, b, i16x8::saturating_add)
    }

    #[inline(always)]
    fn sub(self, a: Halves, b: Halves) -> Halves {
        zip(a, b, i16x8::saturating_sub)
    }

    #[inline(always)]
    fn mul_high(self, a: Halves, factor: i16) -> Halves {
        zip(a, self.splat(factor), i16x8::mul_keep_high)
    }

    #[inline(always)]
    fn mul_round(self, a: Halves, factor: i16) -> Halves {
        zip(a, self.splat(factor), i16x8::mul_scale_round)
    }

    #[inline(always)]
    fn below_greatest(self, a: Halves, limit: i16) -> Halves {
        let below = self.sub(self.splat(a[0].max(a[1]).reduce_max()), a);
        zip(below, self.splat(limit), i16x8::min)
    }

    #[inline(always)]
    fn exp2(self, a: Halves) -> (Halves, u32) {
        let [low, high] = self.add(a, self.splat(FLOAT_ONE));
        let power = |half| must_cast::<i32x8, f32x8>(i32x8::from(half) << 16).fast_trunc_int();
        let (low, high) = (power(low), power(high));
        let powers = [i16x8::from_i32x8_saturate(low), i16x8::from_i32x8_saturate(high)];
        (powers, (low + high).reduce_add() as u32)
    }

    #[inline(always)]
    fn running_sums(self, a: Halves) -> Halves {
        let mut sums = self.store(a);
        for lane in 1..16 {
            sums[lane] += sums[lane - 1];
        }
        self.load(&sums)
    }

    #[inline(always)]
    fn first_above(self, a: Halves, limit: i16) -> usize {
        let [low, high] = zip(a, self.splat(limit), i16x8::simd_gt);
        (low.to_bitmask() | high.to_bitmask() << 8 | 1 << 16).trailing_zeros() as usize
    }

    #[inline(always)]
    fn descend(self, weights: [i32; 4], errors: Halves, logits: [Halves; 4]) -> [i32; 4] {
        let moved = |i: usize| {
            let products = errors[0].dot(logits[i][0]) + errors[1].dot(logits[i][1]);
            (weights[i] + (products.reduce_add() >> 2)).clamp(0, MAX_WEIGHT)
        };
        [moved(0), moved(1), moved(2), moved(3)]
    }
}
