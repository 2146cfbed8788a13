//! The adapter for `embedded-storage`.

use embedded_storage::nor_flash::NorFlash;

use super::{Flash, Partitions};

/// The largest `READ_SIZE` that is served.
const MAX_READ_SIZE: usize = 32;

/// Makes a [`Flash`] of a [`NorFlash`].
#[derive(Debug)]
pub struct Nor<F, T = fn()> {
    flash: F,
    tick: T,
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
        Self { flash, tick }
    }
}

impl<F: NorFlash, T: FnMut()> Flash for Nor<F, T> {
    type Error = F::Error;

    fn read(&mut self, at: u32, buffer: &mut [u8]) -> Result<(), F::Error> {
        if F::READ_SIZE == 1 {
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
}
