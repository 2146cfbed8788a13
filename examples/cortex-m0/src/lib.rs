//! Example updaters for the nRF51822 of the BBC micro:bit: a Cortex-M0 with 256 KiB of flash and
//! 16 KiB of RAM.
//!
//! ```text
//! in place:      0x00000 updater | 0x0c000 image | 0x30000 spare | 0x34000 patch | 0x40000
//! slot to slot:  0x00000 updater | 0x0c000 running slot | 0x26000 other slot     | 0x40000
//! ```
//!
//! `bootloader` applies a patch that the application has stored. `in_place` and `slots` are pushed
//! theirs over the serial port.

#![no_std]

mod mem;
mod nvmc;
mod uart;

use core::ops::Range;

use ipdelta_apply::flash::{Error, Flash, Outcome, Partitions, PushUpdater, Updater};
pub use nvmc::Nvmc;
pub use uart::Uart;

/// A sector here is four of the chip's pages, to suit `ipdiff --flash 4k --spare 4`.
pub const PARTITIONS: Partitions =
    Partitions::new(0x1000, 4).image(0xc000, 0x2_4000).spare(0x3_0000, 0x4000);

/// For `ipdiff --flash 1k --slots`.
pub const SLOTS: Partitions =
    Partitions::new(0x400, 4).source(0xc000, 0x1_a000).image(0x2_6000, 0x1_a000);

/// Where the application leaves a patch.
pub const PATCH: Range<u32> = 0x3_4000..0x4_0000;

/// The most memory that a patch may ask for: `ipdiff --ram 6656`. With the stack, that is 8 KiB.
pub const RAM: usize = 6656;

/// The largest packet.
pub const PACKET: usize = 32;

/// The patch's partition. A patch knows where it ends.
pub fn stored_patch() -> &'static [u8] {
    // SAFETY: the flash is mapped at address zero, and the bootloader never writes this part of it.
    unsafe { core::slice::from_raw_parts(PATCH.start as *const u8, PATCH.len()) }
}

/// Applies the stored patch, or finishes it.
///
/// Having no patch, or one for another image, is the usual case. It matters only if the image is
/// half done, so that alone is an error.
pub fn update<F: Flash>(flash: F, memory: &mut [u8]) -> Result<Option<Outcome>, Error<F::Error>> {
    let mut updater = Updater::new(flash, PARTITIONS, memory)?;
    match updater.apply(stored_patch()) {
        Ok(outcome) => Ok(Some(outcome)),
        Err(error) if updater.is_half_done()? => Err(error),
        Err(_) => Ok(None),
    }
}

/// Applies a patch as it arrives, or finishes it. `link` gives the next packet and its length.
pub fn receive<F: Flash>(
    flash: F,
    partitions: Partitions,
    memory: &mut [u8],
    mut link: impl FnMut(&mut [u8; PACKET]) -> usize,
) -> Result<Outcome, Error<F::Error>> {
    let mut updater = PushUpdater::new(flash, partitions, memory);
    // Borrowed where it lies, so that the stack holds it once.
    let updater = match &mut updater {
        Ok(updater) => updater,
        Err(_) => return Err(Error::Partitions),
    };
    let mut packet = [0; PACKET];
    loop {
        let len = link(&mut packet).min(PACKET);
        if let Some(outcome) = updater.feed(&packet[..len])? {
            return Ok(outcome);
        }
    }
}

/// Defines a panic handler that calls a function which nothing defines. So the program links only
/// if it cannot panic.
#[macro_export]
macro_rules! forbid_panics {
    () => {
        #[panic_handler]
        fn panic(_: &core::panic::PanicInfo) -> ! {
            unsafe extern "C" {
                safe fn the_updater_must_not_be_able_to_panic() -> !;
            }
            the_updater_must_not_be_able_to_panic()
        }
    };
}
