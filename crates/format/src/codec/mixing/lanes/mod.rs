//! The arithmetic of a choice: sixteen signed 16-bit lanes, one for each value.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod portable;

#[cfg(target_arch = "x86_64")]
pub(super) use avx2::Avx2;
pub(super) use portable::Portable;

/// The greatest exponent, in 128ths, that [`Lanes::exp2`] takes.
pub(super) const MAX_EXPONENT: i16 = 15 << 7;
const MAX_WEIGHT: i32 = 1 << 30;
/// The high half of the float 1.0. Its low seven bits are the high ones of the mantissa, so adding
/// `x` to it gives 2^(x/128), with straight lines between the powers of two.
const FLOAT_ONE: i16 = 0x3f80;

/// A set of vector instructions. A value of the type proves that the processor has them. All sets
/// give the same results.
pub(super) trait Lanes: Copy {
    type Vector: Copy;

    fn load(self, lanes: &[i16; 16]) -> Self::Vector;
    fn store(self, a: Self::Vector) -> [i16; 16];
    fn splat(self, value: i16) -> Self::Vector;
    /// Lane 0 of `a` in all lanes.
    fn splat_first(self, a: Self::Vector) -> Self::Vector;
    /// `a` with `value` in lane 0.
    fn with_first(self, a: Self::Vector, value: i16) -> Self::Vector;
    /// Saturates, as does [`Self::sub`].
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// `a × factor >> 16`.
    fn mul_high(self, a: Self::Vector, factor: i16) -> Self::Vector;
    /// `(a × factor + 2^14) >> 15`, for a factor that is not negative.
    fn mul_round(self, a: Self::Vector, factor: i16) -> Self::Vector;
    /// How far each lane is below the greatest, but at most `limit`.
    fn below_greatest(self, a: Self::Vector, limit: i16) -> Self::Vector;
    /// About 2^(a/128), saturated; and the sum of that before it was.
    fn exp2(self, a: Self::Vector) -> (Self::Vector, u32);
    /// In each lane, the sum of it and of those before it, which must fit.
    fn running_sums(self, a: Self::Vector) -> Self::Vector;
    /// The first lane that is above `limit`, or 16.
    fn first_above(self, a: Self::Vector, limit: i16) -> usize;
    /// Adds to each weight a quarter of the dot product of `errors` and its `logits`, which must
    /// fit, and keeps it from 0 to [`MAX_WEIGHT`].
    fn descend(
        self,
        weights: [i32; 4],
        errors: Self::Vector,
        logits: [Self::Vector; 4],
    ) -> [i32; 4];
}
