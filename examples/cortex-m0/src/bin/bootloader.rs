//! The bootloader as a device would carry it.

#![no_std]
#![no_main]

use ipdelta_cortex_m0::{Nvmc, PARTITIONS, RAM, update};

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut MEMORY: [u8; RAM] = [0; RAM];

    // SAFETY: the updater stays within its partitions, and this program lies before them.
    if update(unsafe { Nvmc::new() }, MEMORY).is_ok() {
        // SAFETY: the image is whole, and begins with its vector table.
        unsafe { cortex_m::asm::bootload(PARTITIONS.image as *const u32) }
    }
    // The image is half done and the patch is lost. A product would now wait for a new download.
    loop {
        cortex_m::asm::wfi();
    }
}

ipdelta_cortex_m0::forbid_panics!();
