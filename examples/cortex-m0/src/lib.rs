//! An example bootloader for the nRF51822 of the BBC micro:bit: a Cortex-M0 with 256 KiB of flash
//! and 16 KiB of RAM.
//!
//! ```text
//! 0x00000 bootloader | 0x0c000 image | 0x30000 spare | 0x34000 patch | 0x40000
//! ```
//!
//! The application downloads a patch into its partition and resets. The bootloader does the rest.

#![no_std]

mod mem;
mod nvmc;

use core::ops::Range;

use ipdelta_apply::flash::{Error, Flash, Outcome, Partitions, Updater};
pub use nvmc::Nvmc;

/// A sector here is four of the chip's pages, to suit `ipdiff --flash 4k --spare 4`.
pub const PARTITIONS: Partitions =
    Partitions::new(0x1000, 4).image(0xc000, 0x2_4000).spare(0x3_0000, 0x4000);

/// Where the application leaves a patch.
pub const PATCH: Range<u32> = 0x3_4000..0x4_0000;

/// The most memory that a patch may ask for: `ipdiff --ram 8k`.
pub const RAM: usize = 8192;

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
