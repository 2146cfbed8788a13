//! Free room, which is handed out from the largest hole so that parked bytes stay in few pieces.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use ipdelta_format::Intervals;

use crate::{Range, len};

#[derive(Default)]
pub(crate) struct Holes {
    by_place: Intervals,
    /// Length and start. The last is the largest, and among equals the lowest.
    by_size: BTreeSet<(u64, Reverse<u64>)>,
    size: u64,
}

fn key(hole: &Range) -> (u64, Reverse<u64>) {
    (len(hole), Reverse(hole.start))
}

impl Holes {
    /// Adds `ranges`, none of which is free yet, and leaves the list empty.
    pub fn free(&mut self, ranges: &mut Vec<Range>) {
        // Bytes that die together mostly lie together, and sorting is cheaper than the trees.
        ranges.sort_unstable_by_key(|range| range.start);
        ranges.dedup_by(|next, last| {
            let touch = last.end == next.start;
            if touch {
                last.end = next.end;
            }
            touch
        });
        ranges.drain(..).for_each(|range| self.add(range));
    }

    fn add(&mut self, range: Range) {
        if range.is_empty() {
            return;
        }
        self.size += len(&range);
        let mut joined = range.clone();
        for offset in [range.start.wrapping_sub(1), range.end] {
            if let Some(neighbour) = self.by_place.around(offset) {
                self.by_size.remove(&key(&neighbour));
                joined = joined.start.min(neighbour.start)..joined.end.max(neighbour.end);
            }
        }
        self.by_place.insert(range);
        self.by_size.insert(key(&joined));
    }

    /// Forgets the room below `frontier`.
    pub fn pass(&mut self, frontier: u64) {
        while let Some(hole) = self.first().filter(|hole| hole.start < frontier) {
            self.take_from(&hole, frontier - hole.start);
        }
    }

    fn first(&self) -> Option<Range> {
        self.by_place.iter().next()
    }

    /// The free bytes from `frontier` on.
    pub fn size_beyond(&self, frontier: u64) -> u64 {
        self.size - self.by_place.within(0..frontier).map(|hole| len(&hole)).sum::<u64>()
    }

    /// Takes up to `wanted` bytes from the starts of the largest holes, and gives them by place.
    pub fn take(&mut self, mut wanted: u64) -> Vec<Range> {
        let mut taken = Vec::new();
        while let Some(&(size, Reverse(start))) = self.by_size.last().filter(|_| wanted > 0) {
            let part = self.take_from(&(start..start + size), wanted);
            wanted -= len(&part);
            taken.push(part);
        }
        taken.sort_unstable_by_key(|part| part.start);
        taken
    }

    fn take_from(&mut self, hole: &Range, wanted: u64) -> Range {
        let part = hole.start..hole.start + wanted.min(len(hole));
        self.by_size.remove(&key(hole));
        self.by_size.extend((part.end < hole.end).then(|| key(&(part.end..hole.end))));
        self.by_place.remove(part.clone());
        self.size -= len(&part);
        part
    }

    /// About the most memory that the two trees take.
    pub fn memory(&self) -> u64 {
        2 * self.by_place.memory()
    }
}
