//! Bytes at scattered addresses, held in memory.

use std::convert::Infallible;

use ipdelta_format::Intervals;

use super::{Range, len, place};

/// Bytes that lie over those of a file.
#[derive(Default)]
pub(super) struct Overlay {
    /// For each address, its index in `bytes` less the address, wrapping.
    index: Intervals<u64>,
    bytes: Vec<u8>,
}

impl Overlay {
    /// The overlay whose ranges follow each other in `bytes`, if they ascend and fit them.
    pub fn from_parts(ranges: &[Range], bytes: Vec<u8>) -> Option<Self> {
        let (mut index, mut used, mut end) = (Intervals::default(), 0_u64, 0);
        for range in ranges {
            (end <= range.start && !range.is_empty()).then_some(())?;
            index.set(range.clone(), used.wrapping_sub(range.start));
            (used, end) = (used.checked_add(len(range))?, range.end);
        }
        (used == bytes.len() as u64).then_some(Self { index, bytes })
    }

    /// All bytes, in the order in which they were written.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The addresses that are held.
    pub fn held(&self) -> &Intervals<u64> {
        &self.index
    }

    pub fn clear(&mut self) {
        self.index.clear();
        self.bytes.clear();
    }

    pub fn write(&mut self, at: u64, bytes: &[u8]) {
        self.index.set(at..at + bytes.len() as u64, (self.bytes.len() as u64).wrapping_sub(at));
        self.bytes.extend_from_slice(bytes);
    }

    /// Fills `buffer` with the bytes at `at`, and has `below` fill what is not held here.
    pub fn read<E>(
        &self,
        at: u64,
        buffer: &mut [u8],
        mut below: impl FnMut(u64, &mut [u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        let (mut next, end) = (at, at + buffer.len() as u64);
        if !self.index.intersects(&(at..end)) {
            return below(at, buffer);
        }
        for (part, bytes) in self.within(at..end) {
            if next < part.start {
                below(next, &mut buffer[place(&(next..part.start), at)])?;
            }
            buffer[place(&part, at)].copy_from_slice(bytes);
            next = part.end;
        }
        if next < end { below(next, &mut buffer[place(&(next..end), at)]) } else { Ok(()) }
    }

    /// Copies over `buffer` what is held of the bytes at `at`.
    pub fn cover(&self, at: u64, buffer: &mut [u8]) {
        let Ok(()) = self.read(at, buffer, |_, _| Ok::<_, Infallible>(()));
    }

    /// The bytes of `range`, if they are held in one piece.
    pub fn get(&self, range: Range) -> Option<&[u8]> {
        self.within(range.clone()).next().filter(|(part, _)| *part == range).map(|(_, bytes)| bytes)
    }

    /// The pieces of `range` that are held, in order, with their bytes.
    pub fn within(&self, range: Range) -> impl Iterator<Item = (Range, &[u8])> {
        self.index.entries(range).map(|(part, distance)| {
            let bytes = &self.bytes[part.start.wrapping_add(distance) as usize..];
            (part.clone(), &bytes[..len(&part) as usize])
        })
    }

    /// The ranges that are held, in order, with those that touch joined.
    pub fn ranges(&self) -> impl Iterator<Item = Range> {
        let mut pieces = self.index.iter().peekable();
        std::iter::from_fn(move || {
            let mut range = pieces.next()?;
            while let Some(next) = pieces.next_if(|next| next.start == range.end) {
                range.end = next.end;
            }
            Some(range)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_overlay_agrees_with_a_plain_array() {
        let (mut overlay, mut plain) = (Overlay::default(), [0_u8; 300]);
        for round in 1..=60_usize {
            let (at, count) = (round * round * 37 % 280, 1 + round * 7 % 19);
            let bytes: Vec<u8> = (0..count).map(|index| (round + 3 * index) as u8).collect();
            overlay.write(at as u64, &bytes);
            plain[at..at + count].copy_from_slice(&bytes);

            let mut seen = [0; 290];
            overlay.cover(5, &mut seen);
            assert_eq!(seen, plain[5..295]);
            let held = plain.iter().filter(|&&byte| byte != 0).count() as u64;
            assert_eq!(overlay.ranges().map(|range| len(&range)).sum::<u64>(), held);
            assert_eq!(overlay.held().gaps(0..300).map(|gap| len(&gap)).sum::<u64>(), 300 - held);
        }
    }
}
