//! A set of offsets, held as disjoint intervals.

use std::collections::BTreeMap;
use std::ops::Range;

/// A set of offsets. Intervals that touch are merged.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Intervals {
    /// From start to end.
    map: BTreeMap<u64, u64>,
}

impl Intervals {
    /// Adds the offsets of `range`.
    pub fn insert(&mut self, range: Range<u64>) {
        let Range { start, mut end } = range;
        if start >= end {
            return;
        }
        while let Some((&first, last)) = self.map.range_mut(..=end).next_back() {
            if *last < start {
                break;
            }
            end = end.max(*last);
            if first <= start {
                *last = end;
                return;
            }
            self.map.remove(&first);
        }
        self.map.insert(start, end);
    }

    /// Takes out the offsets of `range`.
    pub fn remove(&mut self, range: Range<u64>) {
        while self.intersects(&range) {
            let Some((&start, &end)) = self.map.range(..range.end).next_back() else { return };
            self.map.remove(&start);
            let rest = [(start, range.start), (range.end, end)];
            self.map.extend(rest.into_iter().filter(|(start, end)| start < end));
        }
    }

    /// Whether any offset of `range` is in the set.
    pub fn intersects(&self, range: &Range<u64>) -> bool {
        let last = self.map.range(..range.end).next_back();
        !range.is_empty() && last.is_some_and(|(_, &end)| end > range.start)
    }

    /// Whether every offset of `range` is in the set.
    pub fn covers(&self, range: &Range<u64>) -> bool {
        let first = self.map.range(..=range.start).next_back();
        range.is_empty() || first.is_some_and(|(_, &end)| end >= range.end)
    }

    /// The parts of `range` that are in the set, in order.
    pub fn within(&self, range: Range<u64>) -> impl Iterator<Item = Range<u64>> + '_ {
        let first = self.map.range(..=range.start).next_back();
        self.map
            .range(first.map_or(range.start, |(&start, _)| start)..range.end.max(range.start))
            .map(move |(&start, &end)| start.max(range.start)..end.min(range.end))
            .filter(|part| !part.is_empty())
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
        self.map.iter().map(|(&start, &end)| start..end)
    }

    /// The number of intervals.
    pub fn len(&self) -> usize {
        self.map.len()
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
