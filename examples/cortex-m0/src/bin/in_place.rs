//! An updater that patches the image in place, from packets on the serial port.

#![no_std]
#![no_main]

use ipdelta_cortex_m0::{Nvmc, PARTITIONS, RAM, Uart, receive};

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut MEMORY: [u8; RAM] = [0; RAM];

    // SAFETY: nothing else uses the port, and this program lies before the partitions.
    let (mut uart, mut flash) = unsafe { (Uart::new(), Nvmc::new()) };
    while receive(&mut flash, PARTITIONS, MEMORY, |packet| uart.packet(packet)).is_err() {
        uart.ask_to_start_again();
    }
    // SAFETY: the image is whole, and begins with its vector table.
    unsafe { cortex_m::asm::bootload(PARTITIONS.image as *const u32) }
}

ipdelta_cortex_m0::forbid_panics!();
