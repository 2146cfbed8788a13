//! What a device gives the driver: its flash, the place of things in it, and a patch.

use ipdelta_format::{Header, Source, Unreadable};

/// Memory that is erased in sectors and programmed in units.
///
/// An operation is complete and durable when it returns. One that loses power may leave any bits
/// in its own range, and must leave all others alone.
pub trait Flash {
    /// Why an operation failed.
    type Error;

    /// Fills `buffer` from address `at`, at any alignment.
    ///
    /// Bits that a power cut has left are no error, whatever an error-correcting code makes of them.
    fn read(&mut self, at: u32, buffer: &mut [u8]) -> Result<(), Self::Error>;

    /// Erases one sector of [`Partitions::sector_size`] bytes, which is `len`.
    fn erase(&mut self, at: u32, len: u32) -> Result<(), Self::Error>;

    /// Programs whole units that have not been programmed since their erase.
    ///
    /// `bytes` lie within one page of 256 bytes, and begin where the lent memory does.
    fn program(&mut self, at: u32, bytes: &[u8]) -> Result<(), Self::Error>;

    /// Called before each operation and each command. This is the place to feed a watchdog.
    fn tick(&mut self) {}
}

impl<F: Flash + ?Sized> Flash for &mut F {
    type Error = F::Error;

    fn read(&mut self, at: u32, buffer: &mut [u8]) -> Result<(), F::Error> {
        (**self).read(at, buffer)
    }

    fn erase(&mut self, at: u32, len: u32) -> Result<(), F::Error> {
        (**self).erase(at, len)
    }

    fn program(&mut self, at: u32, bytes: &[u8]) -> Result<(), F::Error> {
        (**self).program(at, bytes)
    }

    fn tick(&mut self) {
        (**self).tick();
    }
}

/// Where the image and the spare sectors are, in the addresses that [`Flash`] takes.
///
/// Both partitions are whole, aligned sectors. They must not change during an update.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Partitions {
    /// The size of an erase: a power of two from 256 bytes to 128 KiB.
    pub sector_size: u32,
    /// The least that can be programmed: a power of two up to 256 bytes.
    pub unit: u32,
    /// The address of the image.
    pub image: u32,
    /// The room for the image, in bytes.
    pub image_size: u32,
    /// The address of the spare sectors.
    pub spare: u32,
    /// The room for progress and scratch, in bytes: at least two sectors.
    pub spare_size: u32,
}

impl Partitions {
    /// Describes a flash with these sizes, and no partitions yet.
    pub const fn new(sector_size: u32, unit: u32) -> Self {
        Self { sector_size, unit, image: 0, image_size: 0, spare: 0, spare_size: 0 }
    }

    /// Places the image.
    pub const fn image(self, at: u32, size: u32) -> Self {
        Self { image: at, image_size: size, ..self }
    }

    /// Places the spare sectors.
    pub const fn spare(self, at: u32, size: u32) -> Self {
        Self { spare: at, spare_size: size, ..self }
    }

    /// Tells whether every field is as its description asks, and the partitions lie apart.
    pub const fn is_valid(&self) -> bool {
        let Self { sector_size, unit, image, image_size, spare, spare_size } = *self;
        let (Some(image_end), Some(spare_end)) =
            (image.checked_add(image_size), spare.checked_add(spare_size))
        else {
            return false;
        };
        sector_size.is_power_of_two()
            && matches!(sector_size, 0x100..=0x2_0000)
            && unit.is_power_of_two()
            && unit <= 256
            && (image | image_size | spare | spare_size) & (sector_size - 1) == 0
            && spare_size >= Header::PROGRESS_SECTORS * sector_size
            && (image_end <= spare || spare_end <= image)
    }

    /// The address that lies `offset` after the one given, where the spare sectors form a ring.
    pub(super) fn around(&self, at: u32, offset: u32) -> u32 {
        let left = self.spare + self.spare_size - at;
        if offset < left { at + offset } else { self.spare + (offset - left) }
    }
}

/// A patch, in storage or at the far end of a link.
///
/// It is read front to back. [`Updater::apply`](super::Updater::apply) goes back once, to the end of
/// the header. Nothing after the patch's last byte is asked for.
pub trait Patch {
    /// Reads some bytes from offset `at` and tells how many. Zero means that there are no more.
    fn read(&mut self, at: u32, buffer: &mut [u8]) -> Result<usize, Unreadable>;
}

impl Patch for &[u8] {
    fn read(&mut self, at: u32, buffer: &mut [u8]) -> Result<usize, Unreadable> {
        Source::read(&mut self.get(at as usize..).unwrap_or_default(), buffer)
    }
}

impl<P: Patch + ?Sized> Patch for &mut P {
    fn read(&mut self, at: u32, buffer: &mut [u8]) -> Result<usize, Unreadable> {
        (**self).read(at, buffer)
    }
}

/// A patch from some offset on. It is not generic, so a device holds one copy of the reader.
pub(super) struct Stream<'p> {
    pub patch: &'p mut dyn Patch,
    pub at: u32,
}

impl Source for Stream<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Unreadable> {
        let count = self.patch.read(self.at, buffer)?.min(buffer.len());
        self.at = self.at.checked_add(count as u32).ok_or(Unreadable)?;
        Ok(count)
    }
}
