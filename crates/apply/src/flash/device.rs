//! What a device gives the driver: its flash, some memory, and a patch.

use ipdelta_format::{Source, Unreadable};

use super::Partitions;

/// Memory that is erased in sectors and programmed in units.
///
/// An operation is complete and durable when it returns. One that loses power may leave any bits
/// in its own range, and must leave all others alone.
///
/// Every address and length is a multiple of 32. Every buffer is aligned as the lent memory is, up
/// to 32 bytes: see [`Aligned`].
pub trait Flash {
    /// Why an operation failed.
    type Error;

    /// Fills `buffer` from address `at`.
    ///
    /// # Errors
    ///
    /// If the flash cannot be reached. Cells that are erased, or that a power cut has left half
    /// written, must give either any bytes or an error that [`Self::is_fault`] knows.
    fn read(&mut self, at: u32, buffer: &mut [u8]) -> Result<(), Self::Error>;

    /// Erases one sector of [`Partitions::sector_size`] bytes, which is `len`.
    ///
    /// # Errors
    ///
    /// If the sector may not be erased now. The update stops, and can be resumed.
    fn erase(&mut self, at: u32, len: u32) -> Result<(), Self::Error>;

    /// Programs whole units that have not been programmed since their erase.
    ///
    /// `bytes` lie within one page of 256 bytes or are one unit, and begin where the lent memory
    /// does.
    ///
    /// # Errors
    ///
    /// If the units may not hold `bytes` now. The update stops, and can be resumed.
    fn program(&mut self, at: u32, bytes: &[u8]) -> Result<(), Self::Error>;

    /// Called before each operation and each command. This is the place to feed a watchdog.
    fn tick(&mut self) {}

    /// Tells whether a read failed only because its cells hold no valid data, as error correction
    /// finds of half-written words and, on some parts, of erased ones.
    ///
    /// Such cells count as no record and as no known image. A failure that may pass, such as a
    /// busy bus, is no fault.
    fn is_fault(&self, _error: &Self::Error) -> bool {
        false
    }

    /// Tells whether the flash can erase and program as valid `partitions` ask. An updater for
    /// partitions that it cannot is refused.
    fn serves(&self, _partitions: &Partitions) -> bool {
        true
    }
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

    fn is_fault(&self, error: &F::Error) -> bool {
        (**self).is_fault(error)
    }

    fn serves(&self, partitions: &Partitions) -> bool {
        (**self).serves(partitions)
    }
}

/// Memory to lend, for a flash whose driver or DMA needs aligned buffers.
#[derive(Clone, Debug)]
#[repr(align(32))]
pub struct Aligned<const N: usize>(pub [u8; N]);

/// A patch, in storage or at the far end of a link.
///
/// It is read front to back. [`Updater::apply`](super::Updater::apply) goes back once, to the end of
/// the header. Nothing after the patch's last byte is asked for.
pub trait Patch {
    /// Reads some bytes from offset `at` and tells how many. Zero means that there are no more.
    ///
    /// # Errors
    ///
    /// If the storage or the link fails.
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
