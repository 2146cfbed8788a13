//! Finds an address in a table with three loads and, nearly always, no binary search.
//!
//! Keys crowd into a few places, so each zone of addresses has buckets in proportion to its keys.

use super::{Entries, rank};

const ZONE_BITS: u32 = 20;

#[derive(Clone, Copy, Debug)]
struct Zone {
    first_bucket: u32,
    /// The log of the addresses in each of its buckets.
    bucket_bits: u32,
}

/// The default serves an empty table.
#[derive(Clone, Debug, Default)]
pub(super) struct Index {
    zones: Vec<Zone>,
    /// For each bucket, the number of entries below it. One more ends the last.
    starts: Vec<u32>,
}

impl Index {
    pub fn new(entries: Entries) -> Self {
        let mut index = Self::default();
        if entries.is_empty() {
            return index;
        }
        let mut below = 0;
        for start in (0..=u32::MAX).step_by(1 << ZONE_BITS) {
            let last = start | ((1 << ZONE_BITS) - 1);
            let buckets = (4 * rank(&entries[below..], last)).clamp(1, 1 << 14).next_power_of_two();
            let bucket_bits = ZONE_BITS - buckets.ilog2();
            index.zones.push(Zone { first_bucket: index.starts.len() as u32, bucket_bits });
            for bucket in (start..=last).step_by(1 << bucket_bits) {
                index.starts.push(below as u32);
                let last = bucket | ((1 << bucket_bits) - 1);
                below += entries[below..].iter().take_while(|&&[key, _]| key <= last).count();
            }
        }
        index.starts.push(below as u32);
        index
    }

    /// As [`rank`], for the entries that the index was made from.
    #[inline(always)]
    pub fn rank(&self, entries: Entries, address: u32) -> usize {
        let Some(zone) = self.zones.get((address >> ZONE_BITS) as usize) else { return 0 };
        let bucket =
            (zone.first_bucket + ((address % (1 << ZONE_BITS)) >> zone.bucket_bits)) as usize;
        let reached = |at: usize| entries.get(at).is_some_and(|&[key, _]| key <= address);
        let first = self.starts[bucket] as usize;
        let next = first + usize::from(reached(first));
        if reached(next) { self.rank_in_crowd(entries, bucket, address) } else { next }
    }

    #[inline(never)]
    fn rank_in_crowd(&self, entries: Entries, bucket: usize, address: u32) -> usize {
        let (first, end) = (self.starts[bucket] as usize, self.starts[bucket + 1] as usize);
        first + rank(&entries[first..end], address)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_index_agrees_with_a_binary_search() {
        let crowd = (0..3000).map(|n| 0x3f_f000 + n * n / 7 + n);
        let keys: Vec<u32> = [0, 5].into_iter().chain(crowd).chain([1 << 31, u32::MAX]).collect();
        for keys in [&keys[..], &keys[2..40], &keys[..1], &[]] {
            let entries: Vec<_> = keys.iter().map(|&key| [key, 0]).collect();
            let index = Index::new(&entries);
            let around =
                keys.iter().flat_map(|key| [key.wrapping_sub(1), *key, key.wrapping_add(1)]);
            for address in around.chain((0..=u32::MAX).step_by(999_983)) {
                assert_eq!(index.rank(&entries, address), rank(&entries, address), "{address}");
            }
        }
    }
}
