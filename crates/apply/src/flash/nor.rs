//! The adapter for `embedded-storage`.

use embedded_storage::nor_flash::{NorFlash, NorFlashError, NorFlashErrorKind};

use super::{Flash, Partitions};

/// The largest `READ_SIZE` that is served.
const MAX_READ_SIZE: usize = super::chip::BLOCK as usize;

/// Makes a [`Flash`] of a [`NorFlash`].
///
/// It serves partitions that lie within the flash's capacity, and whose unit and sector are
/// multiples of its `WRITE_SIZE` and `ERASE_SIZE`.
#[derive(Debug)]
pub struct Nor<F, T = fn()> {
    flash: F,
    tick: T,
    has_faults: bool,
}

impl<F: NorFlash> Nor<F> {
    /// The chip's own sector size and unit, for the partitions to be placed in.
    pub const PARTITIONS: Partitions = Partitions::new(F::ERASE_SIZE as u32, F::WRITE_SIZE as u32);

    /// Wraps a flash, or a mutable reference to one.
    pub fn new(flash: F) -> Self {
        Self::with_tick(flash, || {})
    }
}

impl<F: NorFlash, T: FnMut()> Nor<F, T> {
    /// Wraps a flash, with `tick` as its [`Flash::tick`].
    pub fn with_tick(flash: F, tick: T) -> Self {
        const { assert!(F::READ_SIZE <= MAX_READ_SIZE, "the flash's READ_SIZE is too large") };
        Self { flash, tick, has_faults: false }
    }

    /// Takes a read that fails with [`NorFlashErrorKind::Other`] for a [fault](Flash::is_fault).
    /// Only for a flash whose reads cannot fail in another way.
    #[must_use]
    pub fn with_faults(self) -> Self {
        Self { has_faults: true, ..self }
    }
}

impl<F: NorFlash, T: FnMut()> Flash for Nor<F, T> {
    type Error = F::Error;

    fn read(&mut self, at: u32, buffer: &mut [u8]) -> Result<(), F::Error> {
        // The driver's own reads all are aligned.
        if (at as usize).is_multiple_of(F::READ_SIZE) && buffer.len().is_multiple_of(F::READ_SIZE) {
            return self.flash.read(at, buffer);
        }
        let mut block = [0; MAX_READ_SIZE];
        let block = &mut block[..F::READ_SIZE];
        for (index, byte) in buffer.iter_mut().enumerate() {
            let address = at + index as u32;
            let within = address as usize % F::READ_SIZE;
            if index == 0 || within == 0 {
                self.flash.read(address - within as u32, block)?;
            }
            *byte = block[within];
        }
        Ok(())
    }

    fn erase(&mut self, at: u32, len: u32) -> Result<(), F::Error> {
        self.flash.erase(at, at + len)
    }

    fn program(&mut self, at: u32, bytes: &[u8]) -> Result<(), F::Error> {
        self.flash.write(at, bytes)
    }

    fn tick(&mut self) {
        (self.tick)();
    }

    fn is_fault(&self, error: &F::Error) -> bool {
        self.has_faults && error.kind() == NorFlashErrorKind::Other
    }

    fn serves(&self, partitions: &Partitions) -> bool {
        partitions.suit([F::READ_SIZE, F::WRITE_SIZE, F::ERASE_SIZE], self.flash.capacity())
    }
}
