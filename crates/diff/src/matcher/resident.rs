//! Parts of a paged reference, copied into memory so that false leads cost no page faults.

use std::ops::Range;

use ipdelta_host::Data;

/// The table has an entry for each 256 bytes, or for more if it would have over a million.
const LEAST_BITS: u32 = 8;
const MOST_ENTRIES: u64 = 1 << 20;

pub(super) struct Resident {
    bytes: Vec<u8>,
    bits: u32,
    /// For each piece of the reference, one more than its number in `bytes`, or 0.
    places: Vec<u32>,
}

impl Resident {
    pub fn new(data: Data, ranges: &[Range<u64>]) -> Self {
        let bits = LEAST_BITS.max((data.len() / MOST_ENTRIES).next_power_of_two().ilog2());
        let mut places = vec![0; (data.len() >> bits) as usize];
        let mut bytes =
            Vec::with_capacity(ranges.iter().map(|range| (range.end - range.start) as usize).sum());
        for piece in ranges.iter().flat_map(|range| range.start >> bits..range.end >> bits) {
            if let Some(place) = places.get_mut(piece as usize) {
                bytes.extend(&*data.at(piece << bits, 1 << bits));
                *place = (bytes.len() >> bits) as u32;
            }
        }
        Self { bytes, bits, places }
    }

    /// The `len` bytes at `at`, if all are here.
    #[inline]
    pub fn get(&self, at: u64, len: u64) -> Option<&[u8]> {
        let [first, last] =
            [at, at.checked_add(len.max(1) - 1)?].map(|at| (at >> self.bits) as usize);
        let (place, last_place) =
            (*self.places.get(first)? as usize, *self.places.get(last)? as usize);
        let start = place.checked_sub(1)? << self.bits | (at % (1 << self.bits)) as usize;
        (last_place == place + (last - first)).then(|| &self.bytes[start..start + len as usize])
    }
}
