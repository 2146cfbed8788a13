//! The shift map: how far the thing at each old address has moved.

#[cfg(feature = "std")]
mod index;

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

/// Key and shift, by ascending key.
type Entries<'m> = &'m [[u32; 2]];

/// Two piecewise-constant functions from old address to shift. The default leaves all alone.
#[derive(Clone, Debug, Default)]
pub struct ShiftMap<'m> {
    tables: [Entries<'m>; 2],
    /// A device's maps are too small to be worth one.
    #[cfg(feature = "std")]
    indexes: [index::Index; 2],
}

impl<'m> ShiftMap<'m> {
    /// The bytes that an entry occupies.
    pub const ENTRY_SIZE: usize = 8;

    /// Wraps `entries`, of which the first `absolute` are that table's.
    pub(crate) fn new(entries: Entries<'m>, absolute: usize) -> Self {
        let tables: [_; 2] = entries.split_at(absolute.min(entries.len())).into();
        Self {
            tables,
            #[cfg(feature = "std")]
            indexes: tables.map(index::Index::new),
        }
    }

    /// Lays out the absolute and the relative table in `words`.
    #[cfg(feature = "std")]
    pub fn build(tables: &[Vec<Entry>; 2], words: &'m mut Vec<u32>) -> Self {
        words.clear();
        words.extend(tables.iter().flatten().flat_map(|entry| [entry.key, entry.shift as u32]));
        Self::new(words.as_chunks().0, tables[0].len())
    }

    /// How far the thing at `address` has moved, or `None` to leave references to it alone.
    #[cfg_attr(feature = "std", inline(always))]
    pub fn shift(&self, table: Table, address: u32) -> Option<i32> {
        let entries = self.tables[table as usize];
        #[cfg(feature = "std")]
        let rank = self.indexes[table as usize].rank(entries, address);
        #[cfg(not(feature = "std"))]
        let rank = rank(entries, address);
        let shift = entries.get(rank.wrapping_sub(1))?[1] as i32;
        (shift != Entry::LEAVE).then_some(shift)
    }
}

/// The number of entries whose keys are not above `address`.
#[inline]
fn rank(entries: Entries, address: u32) -> usize {
    entries.partition_point(|&[key, _]| key <= address)
}
