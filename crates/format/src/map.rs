//! The shift map: how far the thing at each old address has moved.

/// The two tables of a [`ShiftMap`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Table {
    /// Keyed by a pointer's value.
    Absolute,
    /// Keyed by the offset in the reference that a displacement leads to.
    Relative,
}

/// From `key` up to the next entry's, targets have moved by `shift`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    /// The lowest address of the segment.
    pub key: u32,
    /// The distance moved, or [`Entry::LEAVE`].
    pub shift: i32,
}

impl Entry {
    /// The shift of a segment whose would-be addresses stay as they are.
    pub const LEAVE: i32 = i32::MIN;
}

/// Maps of this many entries get an index, which spares most of each binary search.
const INDEXED: usize = 1024;
const INDEX_SHIFT: u32 = 16;
const INDEX_WORDS: usize = (1 << (32 - INDEX_SHIFT)) + 1;

#[derive(Clone, Copy, Debug, Default)]
struct Segments<'m> {
    /// Key and shift, by ascending key.
    entries: &'m [[u32; 2]],
    /// For each value of a key's high bits, the number of entries below it. May be empty.
    #[cfg(feature = "std")]
    index: &'m [u32],
}

/// Two piecewise-constant functions from old address to shift. The default leaves all alone.
#[derive(Clone, Copy, Debug, Default)]
pub struct ShiftMap<'m>([Segments<'m>; 2]);

impl<'m> ShiftMap<'m> {
    /// The bytes that a map of `entries` occupies.
    pub const fn memory(entries: usize) -> usize {
        8 * entries + if entries >= INDEXED { 8 * INDEX_WORDS } else { 0 }
    }

    /// Wraps `entries`, of which the first `absolute` are that table's, and fills `index`.
    pub(crate) fn new(entries: &'m [[u32; 2]], absolute: usize, index: &'m mut [u32]) -> Self {
        let (absolute, relative) = entries.split_at(absolute.min(entries.len()));
        let (first, second) = index.split_at_mut(index.len() / 2);
        Self([Segments::new(absolute, first), Segments::new(relative, second)])
    }

    /// Lays out the absolute and the relative table in `words`.
    #[cfg(feature = "std")]
    pub fn build(tables: &[Vec<Entry>; 2], words: &'m mut Vec<u32>) -> Self {
        words.clear();
        words.extend(tables.iter().flatten().flat_map(|entry| [entry.key, entry.shift as u32]));
        let len = words.len();
        words.resize(Self::memory(len / 2) / 4, 0);
        let (entries, index) = words.split_at_mut(len);
        Self::new(entries.as_chunks().0, tables[0].len(), index)
    }

    /// How far the thing at `address` has moved, or `None` to leave references to it alone.
    #[inline]
    pub fn shift(&self, table: Table, address: u32) -> Option<i32> {
        let entries = self.0[table as usize].near(address)?;
        let above = entries.partition_point(|&[key, _]| key <= address);
        let shift = entries.get(above.wrapping_sub(1))?[1] as i32;
        (shift != Entry::LEAVE).then_some(shift)
    }
}

#[cfg(feature = "std")]
impl<'m> Segments<'m> {
    fn new(entries: &'m [[u32; 2]], index: &'m mut [u32]) -> Self {
        let mut below = 0;
        for (bucket, word) in (0..).zip(index.iter_mut()) {
            while entries.get(below).is_some_and(|&[key, _]| key >> INDEX_SHIFT < bucket) {
                below += 1;
            }
            *word = below as u32;
        }
        Self { entries, index }
    }

    /// Some entries, among them the last whose key is not above `address`, if there is one.
    #[inline]
    fn near(&self, address: u32) -> Option<&'m [[u32; 2]]> {
        match self.index.get((address >> INDEX_SHIFT) as usize..) {
            Some(&[low, high, ..]) => {
                self.entries.get(low.saturating_sub(1) as usize..high as usize)
            }
            _ => Some(self.entries),
        }
    }
}

/// A device's maps are too small to be worth an index.
#[cfg(not(feature = "std"))]
impl<'m> Segments<'m> {
    fn new(entries: &'m [[u32; 2]], _index: &'m mut [u32]) -> Self {
        Self { entries }
    }

    fn near(&self, _address: u32) -> Option<&'m [[u32; 2]]> {
        Some(self.entries)
    }
}
