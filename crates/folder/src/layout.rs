//! Lays a tree's files out in one address space, so that they can be patched as one file.
//!
//! ```text
//!             changed, grows   changed, shrinks   added    removed   source
//! old image  |old bytes|0 0 0 |old bytes.......  |0 0 0 0 |old bytes|bytes |
//! new image  |new bytes.......|new bytes|x x x   |new.....|x x x x x|bytes |
//! ```
//!
//! Each file but the idle ones has a *slot* as long as the longer of its versions. Bytes marked
//! `x`, and the gaps between slots, are *discarded*: no command writes them, and the new image's
//! hash takes them for zeros.

use std::ops::Range;

use ipdelta_format::overlaps;

use crate::PAGE;
use crate::manifest::{Fate, Manifest};

/// A slot of this length or more begins on a page, as address prediction and holes need it to.
/// Shorter ones are packed, so that one command can write many.
const ALIGNED: u64 = 4 * PAGE;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Slot {
    pub file: usize,
    pub fate: Fate,
    pub start: u64,
    pub old_len: u64,
    pub new_len: u64,
}

impl Slot {
    pub fn len(&self) -> u64 {
        self.old_len.max(self.new_len)
    }

    pub fn range(&self) -> Range<u64> {
        self.start..self.start + self.len()
    }

    pub fn is_aligned(&self) -> bool {
        self.len() >= ALIGNED
    }

    /// The part of a range within the file that commands may write, which may be empty.
    pub fn writable(&self, part: &Range<u64>) -> Range<u64> {
        let end = if self.fate.is_written() { self.new_len } else { 0 };
        part.start.min(end)..part.end.min(end)
    }
}

/// The slots that are not empty, in order.
#[derive(Debug)]
pub(crate) struct Layout {
    pub slots: Vec<Slot>,
}

impl Layout {
    pub fn of(manifest: &Manifest) -> Self {
        let mut files: Vec<_> = manifest.files.iter().enumerate().collect();
        files.retain(|(_, file)| file.fate != Fate::Idle && file.old_len.max(file.new_len) > 0);
        files.sort_by_key(|(_, file)| file.rank);
        let mut end = 0_u64;
        let slots = files.into_iter().map(|(file, found)| {
            let (fate, old_len, new_len) = (found.fate, found.old_len, found.new_len);
            let mut slot = Slot { file, fate, start: end, old_len, new_len };
            if slot.is_aligned() {
                slot.start = end.next_multiple_of(PAGE);
            }
            end = slot.range().end;
            slot
        });
        Self { slots: slots.collect() }
    }

    /// The length of both images.
    pub fn size(&self) -> u64 {
        self.slots.last().map_or(0, |slot| slot.range().end)
    }

    /// The slots that `range` meets, each by its index and with the part met, in offsets of its file.
    pub fn parts(&self, range: Range<u64>) -> impl Iterator<Item = (usize, &Slot, Range<u64>)> {
        overlaps(&self.slots, Slot::range, range).map(|(index, part)| {
            let slot = &self.slots[index];
            (index, slot, part.start - slot.start..part.end - slot.start)
        })
    }

    /// The discarded ranges, in order and apart.
    pub fn discarded(&self) -> Vec<Range<u64>> {
        let kept = self.slots.iter().filter(|slot| slot.new_len > 0);
        let kept = kept.map(|slot| slot.start..slot.start + slot.new_len);
        let (mut ranges, mut end) = (Vec::new(), 0);
        for range in kept.chain(std::iter::once(self.size()..self.size())) {
            ranges.extend((end < range.start).then_some(end..range.start));
            end = range.end;
        }
        ranges
    }
}
