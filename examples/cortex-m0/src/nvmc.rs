//! The nRF51's flash, through its non-volatile memory controller.

use core::convert::Infallible;

use ipdelta_apply::flash::Flash;

const READY: u32 = 0x4001_e400;
const CONFIG: u32 = 0x4001_e504;
const ERASE_PAGE: u32 = 0x4001_e508;
const WATCHDOG_RELOAD: u32 = 0x4001_0600;

const READ_ONLY: u32 = 0;
const WRITE_ENABLE: u32 = 1;
const ERASE_ENABLE: u32 = 2;
const RELOAD_KEY: u32 = 0x6e52_4635;

const PAGE_SIZE: u32 = 1024;

/// The chip's own flash.
pub struct Nvmc(());

impl Nvmc {
    /// Takes charge of the flash.
    ///
    /// # Safety
    ///
    /// It must be given only addresses in flash, and none to change that the program runs from or
    /// holds a reference to.
    pub unsafe fn new() -> Self {
        Self(())
    }

    /// Stores a word while the controller is in `mode`, and waits for what that sets off.
    fn store(&mut self, mode: u32, at: u32, word: u32) {
        // SAFETY: these are the controller's registers, and flash that `new` has vouched for.
        unsafe {
            (CONFIG as *mut u32).write_volatile(mode);
            (at as *mut u32).write_volatile(word);
            while (READY as *const u32).read_volatile() == 0 {}
            (CONFIG as *mut u32).write_volatile(READ_ONLY);
        }
    }
}

impl Flash for Nvmc {
    type Error = Infallible;

    fn read(&mut self, at: u32, buffer: &mut [u8]) -> Result<(), Infallible> {
        for (byte, at) in buffer.iter_mut().zip(at..) {
            // SAFETY: the flash is mapped at address zero.
            *byte = unsafe { (at as *const u8).read_volatile() };
        }
        Ok(())
    }

    fn erase(&mut self, at: u32, len: u32) -> Result<(), Infallible> {
        let mut page = at;
        while page < at + len {
            self.store(ERASE_ENABLE, ERASE_PAGE, page);
            page += PAGE_SIZE;
        }
        Ok(())
    }

    fn program(&mut self, mut at: u32, bytes: &[u8]) -> Result<(), Infallible> {
        for word in bytes.as_chunks().0 {
            self.store(WRITE_ENABLE, at, u32::from_le_bytes(*word));
            at += 4;
        }
        Ok(())
    }

    fn tick(&mut self) {
        // SAFETY: this is the watchdog's first reload register, which is harmless if it is off.
        unsafe { (WATCHDOG_RELOAD as *mut u32).write_volatile(RELOAD_KEY) };
    }
}
