//! Bytes at scattered addresses, held in memory.

use std::collections::BTreeMap;
use std::convert::Infallible;

use super::{Range, len, place};

/// A sparse array of bytes.
#[derive(Default)]
pub(super) struct Extents {
    /// For each start, the extent's place in `extents`.
    index: BTreeMap<u64, usize>,
    /// In the order of their bytes.
    extents: Vec<Extent>,
    bytes: Vec<u8>,
    /// The last of `extents` may grow up to here, where the next above it begins.
    ceiling: u64,
}

#[derive(Clone, Copy)]
struct Extent {
    end: u64,
    /// Where its bytes begin.
    offset: usize,
}

impl Extents {
    /// The extents whose bytes follow each other in `bytes`, if the ranges ascend and fit them.
    pub fn from_parts(ranges: &[Range], bytes: Vec<u8>) -> Option<Self> {
        let (mut all, mut offset, mut end) = (Self::default(), 0_usize, 0);
        for range in ranges {
            (end <= range.start && !range.is_empty()).then_some(())?;
            all.begin(range.clone(), offset);
            (offset, end) = (offset.checked_add(len(range).try_into().ok()?)?, range.end);
        }
        (offset == bytes.len()).then_some(Self { bytes, ..all })
    }

    fn begin(&mut self, range: Range, offset: usize) {
        self.ceiling = self.index.range(range.end..).next().map_or(u64::MAX, |(&start, _)| start);
        self.index.insert(range.start, self.extents.len());
        self.extents.push(Extent { end: range.end, offset });
    }

    /// All bytes, in the order in which they were first written.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn count(&self) -> usize {
        self.index.len()
    }

    pub fn clear(&mut self) {
        self.index.clear();
        self.extents.clear();
        self.bytes.clear();
    }

    pub fn write(&mut self, at: u64, bytes: &[u8]) {
        let range = at..at + bytes.len() as u64;
        // Most commands go on where the one before has ended.
        if let Some(last) = self.extents.last_mut()
            && last.end == at
            && range.end <= self.ceiling
        {
            last.end = range.end;
        } else if self.parts(range.clone()).next().is_some() {
            return self.overwrite(at, bytes);
        } else if !range.is_empty() {
            self.begin(range, self.bytes.len());
        }
        self.bytes.extend_from_slice(bytes);
    }

    /// Writes where some bytes are held already, as happens when scratch is used again.
    #[cold]
    fn overwrite(&mut self, at: u64, bytes: &[u8]) {
        let range = at..at + bytes.len() as u64;
        for (part, offset) in self.parts(range).collect::<Vec<_>>() {
            self.bytes[offset..][..len(&part) as usize].copy_from_slice(&bytes[place(&part, at)]);
        }
        self.fill_gaps(at, bytes);
    }

    /// Writes those of `bytes` whose addresses hold nothing yet.
    pub fn fill_gaps(&mut self, at: u64, bytes: &[u8]) {
        for gap in self.gaps(at..at + bytes.len() as u64).collect::<Vec<_>>() {
            self.write(gap.start, &bytes[place(&gap, at)]);
        }
    }

    /// Fills `buffer` with the bytes at `at`, and has `below` fill what is not held here.
    pub fn read<E>(
        &self,
        at: u64,
        buffer: &mut [u8],
        mut below: impl FnMut(u64, &mut [u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        if self.extents.is_empty() {
            return below(at, buffer);
        }
        let (mut next, end) = (at, at + buffer.len() as u64);
        for (part, offset) in self.parts(at..end) {
            if next < part.start {
                below(next, &mut buffer[place(&(next..part.start), at)])?;
            }
            buffer[place(&part, at)].copy_from_slice(&self.bytes[offset..][..len(&part) as usize]);
            next = part.end;
        }
        if next < end { below(next, &mut buffer[place(&(next..end), at)]) } else { Ok(()) }
    }

    /// Copies over `buffer` what is held of the bytes at `at`.
    pub fn overlay(&self, at: u64, buffer: &mut [u8]) {
        let Ok(()) = self.read(at, buffer, |_, _| Ok::<_, Infallible>(()));
    }

    /// The extents in order, with their bytes.
    pub fn iter(&self) -> impl Iterator<Item = (Range, &[u8])> {
        self.index.iter().map(|(&start, &number)| {
            let Extent { end, offset } = self.extents[number];
            (start..end, &self.bytes[offset..][..(end - start) as usize])
        })
    }

    /// The ranges that are held, in order, with those that touch joined.
    pub fn runs(&self) -> impl Iterator<Item = Range> {
        let mut ranges = self.iter().map(|(range, _)| range).peekable();
        std::iter::from_fn(move || {
            let mut run = ranges.next()?;
            while let Some(next) = ranges.next_if(|next| next.start == run.end) {
                run.end = next.end;
            }
            Some(run)
        })
    }

    /// The parts of `range` that are not held, in order.
    pub fn gaps(&self, range: Range) -> impl Iterator<Item = Range> {
        let (mut at, end) = (range.start, range.end);
        let parts = self.parts(range).map(|(part, _)| part).chain(std::iter::once(end..end));
        parts
            .map(move |part| std::mem::replace(&mut at, part.end)..part.start)
            .filter(|gap| !gap.is_empty())
    }

    /// The parts of `range` that are held, each with its offset in `bytes`.
    fn parts(&self, range: Range) -> impl Iterator<Item = (Range, usize)> {
        let first = self.index.range(..=range.start).next_back();
        let extents = self.index.range(first.map_or(range.start, |(&start, _)| start)..range.end);
        extents.filter_map(move |(&start, &number)| {
            let Extent { end, offset } = self.extents[number];
            let part = start.max(range.start)..end.min(range.end);
            (!part.is_empty()).then(|| (part.clone(), offset + (part.start - start) as usize))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn extents_agree_with_a_plain_array() {
        let (mut extents, mut plain) = (Extents::default(), [0_u8; 300]);
        for round in 1..=60_usize {
            let (at, count) = (round * round * 37 % 280, 1 + round * 7 % 19);
            let bytes: Vec<u8> = (0..count).map(|index| (round + 3 * index) as u8).collect();
            extents.write(at as u64, &bytes);
            plain[at..at + count].copy_from_slice(&bytes);

            let mut seen = [0; 290];
            extents.overlay(5, &mut seen);
            assert_eq!(seen, plain[5..295]);
            let held = plain.iter().filter(|&&byte| byte != 0).count() as u64;
            assert_eq!(extents.runs().map(|run| len(&run)).sum::<u64>(), held);
            assert_eq!(extents.gaps(0..300).map(|gap| len(&gap)).sum::<u64>(), 300 - held);
        }
    }
}
