//! The mixing codec's range coder ("Range decoder"): 40 bits wide, and moved a byte at a time.

/// For each value of a nibble the sum of the frequencies below it, and last the sum of all.
pub(super) type Sums = [u32; 17];

const WHOLE: u64 = 1 << 40;
/// Frequencies sum to less than 2^19, so a range of this much wastes less than 2^-13 of itself.
const LEAST: u64 = 1 << 32;

/// What decides a symbol: the payload, or the symbol itself.
pub(super) trait Coder {
    /// Codes the next nibble, the high one first.
    fn nibble(&mut self, sums: &Sums) -> usize;
    /// Codes a byte whose values are all as likely.
    fn plain(&mut self) -> u8;
}

/// A symbol that both sides have, and only learn from.
pub(super) struct Known(pub u8);

impl Coder for Known {
    #[inline]
    fn nibble(&mut self, _: &Sums) -> usize {
        self.0 = self.0.rotate_left(4);
        usize::from(self.0 & 15)
    }

    fn plain(&mut self) -> u8 {
        self.0
    }
}

pub(super) struct RangeDecoder {
    range: u64,
    /// The payload's distance from the low end of the range.
    value: u64,
}

impl RangeDecoder {
    pub fn new(mut next: impl FnMut() -> u8) -> Self {
        Self { range: WHOLE, value: (0..5).fold(0, |value, _| value << 8 | u64::from(next())) }
    }

    #[inline]
    pub fn reading(&mut self, next: impl FnMut() -> u8) -> impl Coder {
        Reading { decoder: self, next }
    }
}

struct Reading<'a, F> {
    decoder: &'a mut RangeDecoder,
    next: F,
}

impl<F: FnMut() -> u8> Reading<'_, F> {
    #[inline]
    fn narrow(&mut self, start: u64, len: u64) {
        let RangeDecoder { range, value } = self.decoder;
        (*value, *range) = (*value - start, len);
        while *range < LEAST {
            // Only a payload that no encoder has written loses bits here.
            (*value, *range) = ((*value << 8 | u64::from((self.next)())) % WHOLE, *range << 8);
        }
    }
}

impl<F: FnMut() -> u8> Coder for Reading<'_, F> {
    #[inline]
    fn nibble(&mut self, sums: &Sums) -> usize {
        let unit = self.decoder.range / u64::from(sums[16]);
        let point = (self.decoder.value / unit) as i32;
        let nibble = sums[1..].iter().filter(|&&sum| sum as i32 <= point).count().min(15);
        self.narrow(
            unit * u64::from(sums[nibble]),
            unit * u64::from(sums[nibble + 1] - sums[nibble]),
        );
        nibble
    }

    #[inline]
    fn plain(&mut self) -> u8 {
        let unit = self.decoder.range >> 8;
        let byte = (self.decoder.value / unit).min(255);
        self.narrow(unit * byte, unit);
        byte as u8
    }
}

pub(super) struct RangeEncoder {
    /// The low end of the range. Bit 40 is a carry into the bytes before.
    low: u64,
    range: u64,
    /// The bytes that a carry may still change: this one, and so many of `0xff` after it.
    held: Option<u8>,
    ones: usize,
}

impl RangeEncoder {
    pub fn new() -> Self {
        Self { low: 0, range: WHOLE, held: None, ones: 0 }
    }

    #[inline]
    pub fn writing<'a>(&'a mut self, byte: u8, out: &'a mut Vec<u8>) -> impl Coder {
        Writing { encoder: self, symbol: Known(byte), out }
    }

    #[inline]
    fn narrow(&mut self, start: u64, len: u64, out: &mut Vec<u8>) {
        (self.low, self.range) = (self.low + start, len);
        while self.range < LEAST {
            self.shift(out);
            self.range <<= 8;
        }
    }

    fn shift(&mut self, out: &mut Vec<u8>) {
        let top = self.low >> 32;
        if top == 0xff {
            self.ones += 1;
        } else {
            let carry = (top >> 8) as u8;
            out.extend(self.held.replace(top as u8).map(|held| held + carry));
            out.extend(std::iter::repeat_n(carry.wrapping_sub(1), std::mem::take(&mut self.ones)));
        }
        self.low = (self.low % LEAST) << 8;
    }

    pub fn finish(mut self, out: &mut Vec<u8>) {
        // The last of these only lets go of the bytes that are held.
        (0..6).for_each(|_| self.shift(out));
    }
}

struct Writing<'a> {
    encoder: &'a mut RangeEncoder,
    symbol: Known,
    out: &'a mut Vec<u8>,
}

impl Coder for Writing<'_> {
    #[inline]
    fn nibble(&mut self, sums: &Sums) -> usize {
        let (nibble, unit) = (self.symbol.nibble(sums), self.encoder.range / u64::from(sums[16]));
        let len = unit * u64::from(sums[nibble + 1] - sums[nibble]);
        self.encoder.narrow(unit * u64::from(sums[nibble]), len, self.out);
        nibble
    }

    #[inline]
    fn plain(&mut self) -> u8 {
        let unit = self.encoder.range >> 8;
        self.encoder.narrow(unit * u64::from(self.symbol.0), unit, self.out);
        self.symbol.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn carries_and_rare_values_round_trip_and_use_up_the_payload() {
        let skewed: Sums =
            std::array::from_fn(|value| if value == 16 { 32_782 } else { value as u32 });
        for seed in 0..200_u64 {
            let symbol = |index: u64| match crate::hash(&(seed << 32 | index).to_le_bytes()) {
                hash if hash % 4 < seed % 4 => hash as u8,
                _ => 0xff,
            };
            let (mut encoder, mut payload) = (RangeEncoder::new(), Vec::new());
            for index in 0..300 {
                let mut coder = encoder.writing(symbol(index), &mut payload);
                if index % 3 == 0 {
                    coder.plain() as usize
                } else {
                    coder.nibble(&skewed)
                };
            }
            encoder.finish(&mut payload);

            let mut rest = payload.iter();
            let mut next = || *rest.next().unwrap();
            let mut decoder = RangeDecoder::new(&mut next);
            for index in 0..300 {
                let mut coder = decoder.reading(&mut next);
                match index % 3 {
                    0 => assert_eq!(coder.plain(), symbol(index)),
                    _ => assert_eq!(coder.nibble(&skewed), usize::from(symbol(index) >> 4)),
                }
            }
            assert_eq!(rest.len(), 0);
        }
    }
}
