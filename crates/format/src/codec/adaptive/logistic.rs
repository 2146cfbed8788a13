//! Between probabilities and their logits, which is where predictions are mixed: `squash` and
//! `stretch` of `docs/format.md`, "Codec 2: adaptive".
//!
//! Logits are in 256ths, and lie within ±[`LIMIT`].

pub(super) const LIMIT: i32 = 2559;

/// `65536 / (1 + exp(-x))`, rounded, for x from -10 to 10 in halves.
const KNOTS: [u16; 41] = [
    3, 5, 8, 13, 22, 36, 60, 98, 162, 267, 439, 720, 1179, 1921, 3108, 4971, 7812, 11955, 17625,
    24743, 32768, 40793, 47911, 53581, 57724, 60565, 62428, 63615, 64357, 64816, 65097, 65269,
    65374, 65438, 65476, 65500, 65514, 65523, 65528, 65531, 65533,
];

/// The probability, in 65,536ths, that has this logit.
#[inline]
pub(super) const fn squash(logit: i32) -> u32 {
    let logit = if logit > LIMIT {
        LIMIT
    } else if logit < -LIMIT {
        -LIMIT
    } else {
        logit
    };
    let x = (logit + LIMIT + 1) as u32;
    let (knot, part) = ((x >> 7) as usize, x & 127);
    // This always matches. Indexing would leave a build for size a path to a panic.
    let Some((_, &[low, high, ..])) = KNOTS.split_at_checked(knot) else { return 0 };
    (low as u32 * (128 - part) + high as u32 * part) >> 7
}

/// For each 256th of probability, the least logit that reaches its middle.
const fn logits<const N: usize>() -> [i16; N] {
    let mut table = [0; N];
    let (mut index, mut logit) = (0, -LIMIT);
    while index < N {
        while squash(logit) < 256 * index as u32 + 128 {
            logit += 1;
        }
        table[index] = logit as i16;
        index += 1;
    }
    table
}

/// The logit of a probability in 256ths.
#[inline]
pub(super) fn stretch(probability: u8) -> i32 {
    static LOGITS: [i16; 256] = logits();
    if cfg!(feature = "std") {
        LOGITS[usize::from(probability)].into()
    } else {
        stretch_by_symmetry(probability)
    }
}

/// The same from half the table, for a device. Rounding up moves the mirror image by one, except
/// at the end, where a logit meets the middle exactly.
fn stretch_by_symmetry(probability: u8) -> i32 {
    static LOWER: [i16; 128] = logits();
    match probability {
        ..128 => LOWER[usize::from(probability)].into(),
        _ => i32::from(probability < 255) - i32::from(LOWER[usize::from(!probability) % 128]),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn half_the_table_gives_all_of_it() {
        for (probability, logit) in (0..=255).zip(logits::<256>()) {
            assert_eq!(stretch_by_symmetry(probability), logit.into());
        }
    }
}
