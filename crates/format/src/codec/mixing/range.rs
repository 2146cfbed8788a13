//! The mixing codec's range coder ("Range decoder"): 32 bits wide, and moved a byte at a time.

use super::lanes::Lanes;

/// The shares of a choice's values sum to at most this.
pub(super) const WHOLE_SHARE: i16 = 1 << SHARE_BITS;
const SHARE_BITS: u32 = 14;
const LEAST_RANGE: u32 = 1 << 24;

/// What decides a symbol: the payload, or the symbol itself.
pub(super) trait Coder {
    /// Codes one of sixteen values, which is `value` unless it is to be read.
    fn choose<L: Lanes>(&mut self, lanes: L, shares: L::Vector, value: usize) -> usize;
    /// Likewise for a byte whose values are all as likely.
    fn plain(&mut self, byte: u8) -> u8;
}

/// For a symbol that both sides have, and only learn from.
pub(super) struct Known;

impl Coder for Known {
    #[inline(always)]
    fn choose<L: Lanes>(&mut self, _: L, _: L::Vector, value: usize) -> usize {
        value
    }

    fn plain(&mut self, byte: u8) -> u8 {
        byte
    }
}

/// Where the share of `value` starts, and its length. `ends` are the running sums of `shares`.
#[inline(always)]
fn span<L: Lanes>(lanes: L, shares: L::Vector, ends: L::Vector, value: usize) -> (u32, u32) {
    let (len, end) = (lanes.store(shares)[value % 16], lanes.store(ends)[value % 16]);
    ((end - len) as u32, len as u32)
}

pub(super) struct RangeDecoder {
    range: u32,
    /// The payload's distance from the low end of the range.
    distance: u32,
}

impl RangeDecoder {
    pub fn new(mut next: impl FnMut() -> u8) -> Self {
        Self { range: u32::MAX, distance: u32::from_be_bytes([next(), next(), next(), next()]) }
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
    #[inline(always)]
    fn narrow(&mut self, start: u32, len: u32) {
        let RangeDecoder { range, distance } = self.decoder;
        (*distance, *range) = (*distance - start, len);
        while *range < LEAST_RANGE {
            // Only a payload that no encoder has written loses bits here.
            (*distance, *range) = (*distance << 8 | u32::from((self.next)()), *range << 8);
        }
    }
}

impl<F: FnMut() -> u8> Coder for Reading<'_, F> {
    #[inline(always)]
    fn choose<L: Lanes>(&mut self, lanes: L, shares: L::Vector, _: usize) -> usize {
        let unit = self.decoder.range >> SHARE_BITS;
        let point = (self.decoder.distance / unit).min(WHOLE_SHARE as u32) as i16;
        let ends = lanes.running_sums(shares);
        let value = lanes.first_above(ends, point).min(15);
        let (start, len) = span(lanes, shares, ends, value);
        self.narrow(unit * start, unit * len);
        value
    }

    #[inline]
    fn plain(&mut self, _: u8) -> u8 {
        let unit = self.decoder.range >> 8;
        let byte = (self.decoder.distance / unit).min(255);
        self.narrow(unit * byte, unit);
        byte as u8
    }
}

pub(super) struct RangeEncoder {
    /// The low end of the range. Bit 32 is a carry into the bytes before.
    low: u64,
    range: u32,
    /// The bytes that a carry may still change: this one, and so many of `0xff` after it.
    held: Option<u8>,
    ones: usize,
}

impl RangeEncoder {
    pub fn new() -> Self {
        Self { low: 0, range: u32::MAX, held: None, ones: 0 }
    }

    #[inline]
    pub fn writing<'a>(&'a mut self, out: &'a mut Vec<u8>) -> impl Coder {
        Writing { encoder: self, out }
    }

    #[inline(always)]
    fn narrow(&mut self, start: u32, len: u32, out: &mut Vec<u8>) {
        (self.low, self.range) = (self.low + u64::from(start), len);
        while self.range < LEAST_RANGE {
            self.shift(out);
            self.range <<= 8;
        }
    }

    fn shift(&mut self, out: &mut Vec<u8>) {
        let top = self.low >> 24;
        if top == 0xff {
            self.ones += 1;
        } else {
            let carry = (top >> 8) as u8;
            if let Some(held) = self.held.replace(top as u8) {
                out.push(held + carry);
            }
            (0..std::mem::take(&mut self.ones)).for_each(|_| out.push(carry.wrapping_sub(1)));
        }
        self.low = (self.low % u64::from(LEAST_RANGE)) << 8;
    }

    pub fn finish(mut self, out: &mut Vec<u8>) {
        // The last of these only lets go of the bytes that are held.
        (0..5).for_each(|_| self.shift(out));
    }
}

struct Writing<'a> {
    encoder: &'a mut RangeEncoder,
    out: &'a mut Vec<u8>,
}

impl Coder for Writing<'_> {
    #[inline(always)]
    fn choose<L: Lanes>(&mut self, lanes: L, shares: L::Vector, value: usize) -> usize {
        let unit = self.encoder.range >> SHARE_BITS;
        let (start, len) = span(lanes, shares, lanes.running_sums(shares), value);
        self.encoder.narrow(unit * start, unit * len, self.out);
        value
    }

    #[inline]
    fn plain(&mut self, byte: u8) -> u8 {
        let unit = self.encoder.range >> 8;
        self.encoder.narrow(unit * u32::from(byte), unit, self.out);
        byte
    }
}

#[cfg(test)]
mod tests {
    use super::super::lanes::Portable;
    use super::*;

    #[test]
    fn carries_and_rare_values_round_trip_and_use_up_the_payload() {
        let skewed = std::array::from_fn(|value| if value == 15 { WHOLE_SHARE - 15 } else { 1 });
        let skewed = Portable.load(&skewed);
        for seed in 0..200_u64 {
            let symbol = |index: u64| match crate::hash(&(seed << 32 | index).to_le_bytes()) {
                hash if hash % 4 < seed % 4 => hash as u8,
                _ => 0xff,
            };
            let (mut encoder, mut payload) = (RangeEncoder::new(), Vec::new());
            for index in 0..300 {
                let mut coder = encoder.writing(&mut payload);
                match index % 3 {
                    0 => coder.plain(symbol(index)).into(),
                    _ => coder.choose(Portable, skewed, usize::from(symbol(index) >> 4)),
                };
            }
            encoder.finish(&mut payload);

            let mut rest = payload.iter();
            let mut next = || *rest.next().unwrap();
            let mut decoder = RangeDecoder::new(&mut next);
            for index in 0..300 {
                let (mut coder, symbol) = (decoder.reading(&mut next), symbol(index));
                match index % 3 {
                    0 => assert_eq!(coder.plain(0), symbol),
                    _ => assert_eq!(coder.choose(Portable, skewed, 0), usize::from(symbol >> 4)),
                }
            }
            assert_eq!(rest.len(), 0);
        }
    }
}
