//! The fields of tables: symbols, relocations, unwind records, a runtime's own metadata.
//!
//! One table holds several kinds of numbers, whose ranges overlap and which move differently: a
//! symbol has an address and the offset of a name. So each kind gets a *space* of its own in the
//! map. A word's kind shows in its *class*, the rough sizes of the words around it, and a
//! *directory* tells the space for each class in each zone of the reference.

use super::{Rewrite, Vote, Window, aligned, word};
use crate::{ShiftMap, Table};

/// An aligned word that is too large to be a plain number.
#[derive(Clone, Copy, Debug)]
pub struct Field {
    /// Its index in the window.
    pub at: usize,
    /// The zone of the reference that it lies in.
    pub zone: u32,
    /// Its class, below [`Self::CLASSES`].
    pub class: usize,
    value: u32,
}

impl Field {
    /// The number of classes.
    pub const CLASSES: usize = 128;

    /// A zone has 4 KiB.
    pub const ZONE_BITS: u32 = 12;

    /// The keys of the absolute table that form the directory.
    pub const DIRECTORY: core::ops::Range<u32> = 0x7800_0000..0x8000_0000;

    /// Where the directory has the space for a class in a zone.
    pub const fn directory_key(class: usize, zone: u32) -> u32 {
        Self::DIRECTORY.start + ((class as u32) << (32 - Self::ZONE_BITS)) + zone
    }
}

/// What a field's value is an address in. A directory's entry has this in place of a shift.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Space(pub i32);

impl Space {
    /// The reference itself, counted from the field.
    pub const SELF_RELATIVE: Self = Self(-1);

    /// The other spaces are numbered from 0, and lie 128 MiB apart in the absolute table.
    pub const COUNT: i32 = 32;

    /// The table and the key for a field at offset `at` that holds `value`.
    #[inline]
    pub fn key(self, at: u32, value: u32) -> (Table, u32) {
        match self {
            Self::SELF_RELATIVE => (Table::Relative, value.wrapping_add(at)),
            Self(number) => (Table::Absolute, value.wrapping_add((number as u32) << 27)),
        }
    }
}

/// Zero, small, large or negative.
#[inline]
fn size(word: u32) -> usize {
    usize::from(word > 0) + usize::from(word >= 1 << 12) + usize::from(word >= 1 << 31)
}

impl Window<'_> {
    /// Visits the window's fields, in order.
    #[inline]
    pub fn fields(&self, mut visit: impl FnMut(Field)) {
        // The sizes of the two words before this one.
        let mut before = 0;
        for at in aligned(self.bytes, self.from, 4) {
            let value = word(self.bytes, at);
            if value.wrapping_add(256) >= 512 {
                let after = size(word(self.bytes, at + 4));
                let class =
                    (value as usize >> 31) << 6 | (before & 3) << 4 | after << 2 | before >> 2;
                let zone = self.from.wrapping_add(at as u32) >> Field::ZONE_BITS;
                visit(Field { at, zone, class, value });
            }
            before = (before << 2 | size(value)) & 15;
        }
    }

    /// What `actual`, the version's bytes for this window, says of a field in `space`.
    #[inline]
    pub fn vote(&self, field: Field, space: Space, actual: &[u8]) -> Vote {
        let value = word(actual, field.at);
        let (table, key) = space.key(self.from.wrapping_add(field.at as u32), field.value);
        let (_, target) = space.key(self.to.wrapping_add(field.at as u32), value);
        let change = value.wrapping_sub(field.value) as i32;
        Vote { table, key, shift: target.wrapping_sub(key) as i32, change }
    }

    pub(super) fn predict_fields(&self, map: &ShiftMap, rewrite: &mut Rewrite) {
        // For each class, the zone that was last looked up, and its space.
        let mut known = [(u32::MAX, None); Field::CLASSES];
        let moved = self.to.wrapping_sub(self.from);
        self.fields(|Field { at, zone, class, value }| {
            if known[class].0 != zone {
                let space = map.shift(Table::Absolute, Field::directory_key(class, zone));
                known[class] = (zone, space.map(Space));
            }
            let Some(space) = known[class].1 else { return };
            let (table, key) = space.key(self.from.wrapping_add(at as u32), value);
            if let Some(shift) = map.shift(table, key) {
                let origin = if table == Table::Relative { moved } else { 0 };
                rewrite.set(at, !0, value.wrapping_add_signed(shift).wrapping_sub(origin));
            }
        });
    }
}
