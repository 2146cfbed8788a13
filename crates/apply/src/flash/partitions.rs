//! The place of things in the flash, and whether a patch fits them.

use core::convert::Infallible;

use ipdelta_format::{Header, Layout, PushReader};

use super::chip::BLOCK;
use super::{Error, PatchError};

/// Where the image and the spare sectors or the running slot are, in the addresses that
/// [`Flash`](super::Flash) takes.
///
/// What is written is whole, aligned sectors. The partitions must not change during an update.
///
/// ```
/// use ipdelta_apply::flash::Partitions;
///
/// let chip = Partitions::new(4096, 4);
/// let in_place = chip.image(0x8000, 0x6_0000).spare(0x6_8000, 0x4000);
/// let slot_to_slot = chip.source(0x8000, 0x3_0000).image(0x3_8000, 0x3_0000);
/// assert!(in_place.is_valid() && slot_to_slot.is_valid());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Partitions {
    /// The size of an erase: a power of two from 256 bytes to 1 MiB.
    pub sector_size: u32,
    /// The least that can be programmed: a power of two up to the sector size.
    pub unit: u32,
    /// The address of the image that is written.
    pub image: u32,
    /// The room for the image, in bytes.
    pub image_size: u32,
    /// The address of the spare sectors.
    pub spare: u32,
    /// The room for progress and scratch, in bytes: at least two sectors in place, and none with
    /// a source.
    pub spare_size: u32,
    /// The address of the slot that holds the old image, which is only read: a multiple of 32.
    pub source: u32,
    /// The size of that slot: a multiple of 32, and zero for an update in place.
    pub source_size: u32,
}

impl Partitions {
    /// Describes a flash with these sizes, and no partitions yet.
    pub const fn new(sector_size: u32, unit: u32) -> Self {
        let [image, image_size, spare, spare_size, source, source_size] = [0; 6];
        Self { sector_size, unit, image, image_size, spare, spare_size, source, source_size }
    }

    /// Places the image that is written.
    pub const fn image(self, at: u32, size: u32) -> Self {
        Self { image: at, image_size: size, ..self }
    }

    /// Places the spare sectors, for an update in place.
    pub const fn spare(self, at: u32, size: u32) -> Self {
        Self { spare: at, spare_size: size, ..self }
    }

    /// Places the running slot, for an update from slot to slot.
    pub const fn source(self, at: u32, size: u32) -> Self {
        Self { source: at, source_size: size, ..self }
    }

    /// Tells whether every field is as its description asks, and the partitions lie apart.
    // Inlined, so that a constant table costs a bootloader no code.
    #[inline(always)]
    pub const fn is_valid(&self) -> bool {
        let Self { sector_size, unit, image, image_size, spare, spare_size, source, source_size } =
            *self;
        let (other, other_size) =
            if self.has_slots() { (source, source_size) } else { (spare, spare_size) };
        let (Some(image_end), Some(other_end)) =
            (image.checked_add(image_size), other.checked_add(other_size))
        else {
            return false;
        };
        sector_size.is_power_of_two()
            && matches!(sector_size, 0x100..=0x10_0000)
            && unit.is_power_of_two()
            && unit <= sector_size
            && (image | image_size | spare | spare_size) & (sector_size - 1) == 0
            && (source | source_size) & (BLOCK - 1) == 0
            && (image_end <= other || other_end <= image)
            && if self.has_slots() {
                spare_size == 0 && image_size > 0
            } else {
                spare_size >= Header::PROGRESS_SECTORS * sector_size
            }
    }

    /// Tells whether valid partitions suit a driver with this capacity, which reads, writes and
    /// erases in multiples of these sizes.
    #[cfg(any(feature = "embedded-storage", feature = "embedded-storage-async"))]
    pub(super) fn suit(&self, [read, write, erase]: [usize; 3], capacity: usize) -> bool {
        let other_end = if self.has_slots() {
            self.source + self.source_size
        } else {
            self.spare + self.spare_size
        };
        (BLOCK as usize).is_multiple_of(read)
            && (self.unit as usize).is_multiple_of(write)
            && (self.sector_size as usize).is_multiple_of(erase)
            && other_end.max(self.image + self.image_size) as usize <= capacity
    }

    pub(super) const fn has_slots(&self) -> bool {
        self.source_size != 0
    }

    /// As the engine sees valid partitions. In place, `source` is the image. With slots, the spare
    /// sectors are the last of the slot that is written.
    #[inline(always)]
    pub(super) fn resolved(self) -> Self {
        if self.has_slots() {
            let size = self.image_size.min(Header::PROGRESS_SECTORS * self.sector_size);
            self.spare(self.image + self.image_size - size, size)
        } else {
            self.source(self.image, 0)
        }
    }

    /// The address that lies `offset` after the one given, where the spare sectors form a ring.
    #[inline(never)]
    pub(super) fn around(&self, at: u32, offset: u32) -> u32 {
        let left = self.spare + self.spare_size - at;
        if offset < left { at + offset } else { self.spare + (offset - left) }
    }

    /// Checks that the patch is planned for these partitions. Then all its sizes fit 32 bits.
    pub(super) fn admit(&self, header: &Header) -> Result<(), Error<Infallible>> {
        let mut old_room = self.image_size;
        if self.has_slots() {
            old_room = self.source_size;
            if header.layout != Layout::Separate {
                return Err(Error::Slots);
            }
        } else if header.layout != Layout::Flash || header.step_size() != self.sector_size as usize
        {
            return Err(Error::Layout { needed: self.sector_size });
        }
        if !PushReader::reads(header) {
            return Err(PatchError::Unsupported.into());
        }
        if header.old_size > old_room.into() || header.new_size > self.image_size.into() {
            return Err(Error::ImageSize);
        }
        let slots = header.scratch.checked_sub(1).map_or(0, |last| (last >> header.step_bits) + 1);
        let needed = Header::PROGRESS_SECTORS + slots;
        if !self.has_slots() && needed > self.spare_size >> header.step_bits {
            return Err(Error::Spare { needed });
        }
        Ok(())
    }
}
