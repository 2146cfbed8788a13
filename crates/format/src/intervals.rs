//! A set of offsets, held as disjoint intervals that may each have a value.

use std::collections::BTreeMap;
use std::ops::Range;

/// A set of offsets, or with `T` a piecewise-constant function on one. Intervals that touch and
/// have equal values are merged.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Intervals<T = ()> {
    /// From start to end and value.
    map: BTreeMap<u64, (u64, T)>,
}

impl<T> Default for Intervals<T> {
    fn default() -> Self {
        Self { map: BTreeMap::new() }
    }
}

impl Intervals {
    /// Adds the offsets of `range`.
    pub fn insert(&mut self, range: Range<u64>) {
        self.set(range, ());
    }
}

impl<T: Copy + PartialEq> Intervals<T> {
    /// The bytes that one interval takes, in a B-tree that is half full.
    const COST: u64 = 5 * size_of::<(u64, u64, T)>() as u64 / 2;

    /// Gives `value` to the offsets of `range`.
    pub fn set(&mut self, range: Range<u64>, value: T) {
        let Range { start, mut end } = range;
        if start >= end {
            return;
        }
        // Most intervals continue the one before them, or touch none.
        match self.map.range_mut(..=end).next_back() {
            Some((_, last)) if *last == (start, value) => return last.0 = end,
            Some((_, last)) if last.0 > start => {}
            _ => return self.map.extend([(start, (end, value))]),
        }
        self.remove(range);
        if let Some(&(further, _)) = self.map.get(&end).filter(|next| next.1 == value) {
            self.map.remove(&end);
            end = further;
        }
        match self.map.range_mut(..start).next_back() {
            Some((_, last)) if *last == (start, value) => last.0 = end,
            _ => self.map.extend([(start, (end, value))]),
        }
    }

    /// Takes out the offsets of `range`.
    pub fn remove(&mut self, range: Range<u64>) {
        self.drain(range, |_, _| ());
    }

    /// Takes out the offsets of `range`, and shows `each` the parts that were held, last first.
    pub fn drain(&mut self, range: Range<u64>, mut each: impl FnMut(Range<u64>, T)) {
        let mut below = range.end;
        while below > range.start {
            let Some((&start, held)) = self.map.range_mut(..below).next_back() else { return };
            let (end, value) = *held;
            if end <= range.start {
                return;
            }
            each(start.max(range.start)..end.min(range.end), value);
            if start < range.start {
                held.0 = range.start;
            } else {
                self.map.remove(&start);
            }
            self.map.extend((end > range.end).then_some((range.end, (end, value))));
            below = start;
        }
    }

    /// The whole interval that holds `offset`.
    pub fn around(&self, offset: u64) -> Option<Range<u64>> {
        let (&start, &(end, _)) = self.map.range(..=offset).next_back()?;
        (offset < end).then_some(start..end)
    }

    /// Whether any offset of `range` is in the set.
    pub fn intersects(&self, range: &Range<u64>) -> bool {
        let last = self.map.range(..range.end).next_back();
        !range.is_empty() && last.is_some_and(|(_, &(end, _))| end > range.start)
    }

    /// Whether `range` is empty or lies within one interval.
    pub fn covers(&self, range: &Range<u64>) -> bool {
        range.is_empty() || self.around(range.start).is_some_and(|found| found.end >= range.end)
    }

    /// The parts of `range` that are in the set, in order, with their values.
    pub fn entries(&self, range: Range<u64>) -> impl Iterator<Item = (Range<u64>, T)> + '_ {
        let first = self.around(range.start).map_or(range.start, |found| found.start);
        self.map
            .range(first..range.end.max(range.start))
            .map(move |(&start, &(end, value))| (start.max(range.start)..end.min(range.end), value))
            .filter(|(part, _)| !part.is_empty())
    }

    /// The parts of `range` that are in the set, in order.
    pub fn within(&self, range: Range<u64>) -> impl Iterator<Item = Range<u64>> + '_ {
        self.entries(range).map(|(part, _)| part)
    }

    /// The parts of `range` that are not in the set, in order.
    pub fn gaps(&self, range: Range<u64>) -> impl Iterator<Item = Range<u64>> + '_ {
        let (mut at, end) = (range.start, range.end);
        let parts = self.within(range).chain(std::iter::once(end..end));
        parts
            .map(move |part| std::mem::replace(&mut at, part.end)..part.start)
            .filter(|gap| !gap.is_empty())
    }

    /// The intervals, in order.
    pub fn iter(&self) -> impl Iterator<Item = Range<u64>> + '_ {
        self.map.iter().map(|(&start, &(end, _))| start..end)
    }

    /// The number of intervals.
    pub fn len(&self) -> usize {
        self.map.len()
    }

    /// The number of offsets.
    pub fn size(&self) -> u64 {
        self.iter().map(|range| range.end - range.start).sum()
    }

    /// About the most memory that the intervals take, in bytes.
    pub fn memory(&self) -> u64 {
        self.len() as u64 * Self::COST
    }

    /// Whether the set is empty.
    pub fn is_empty(&self) -> bool {
        self.map.is_empty()
    }

    /// Empties the set.
    pub fn clear(&mut self) {
        self.map.clear();
    }
}

impl FromIterator<Range<u64>> for Intervals {
    fn from_iter<I: IntoIterator<Item = Range<u64>>>(ranges: I) -> Self {
        let mut set = Self::default();
        ranges.into_iter().for_each(|range| set.insert(range));
        set
    }
}

/// The items of `sorted` whose intervals meet `range`, with their indices and the shared parts.
pub fn overlaps<T>(
    sorted: &[T],
    interval: impl Fn(&T) -> Range<u64>,
    range: Range<u64>,
) -> impl Iterator<Item = (usize, Range<u64>)> {
    let first = sorted.partition_point(|item| interval(item).end <= range.start);
    (first..sorted.len())
        .map(move |index| (index, interval(&sorted[index])))
        .map(move |(index, found)| (index, found.start.max(range.start)..found.end.min(range.end)))
        .take_while(|(_, shared)| !shared.is_empty())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn intervals_agree_with_a_plain_array(
            changes in prop::collection::vec((0..50_u64, 0..14_u64, 0..3_u8), 0..30),
        ) {
            let (mut intervals, mut plain) = (Intervals::default(), [0; 64]);
            for (start, len, value) in changes {
                match value {
                    0 => intervals.remove(start..start + len),
                    _ => intervals.set(start..start + len, value),
                }
                plain[start as usize..][..len as usize].fill(value);
                let mut at = 0;
                let alike = plain.chunk_by(u8::eq).map(|alike| {
                    at += alike.len() as u64;
                    (at - alike.len() as u64..at, alike[0])
                });
                let expected: Vec<_> = alike.filter(|&(_, value)| value != 0).collect();
                prop_assert_eq!(intervals.entries(0..64).collect::<Vec<_>>(), expected);
            }
        }
    }
}
