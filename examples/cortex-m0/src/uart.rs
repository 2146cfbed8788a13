//! The micro:bit's serial port, at its reset speed of 9,600 baud.
//!
//! The core stands still while flash is erased, so the sender waits for an ACK before each packet:
//! a length, and that many bytes.

use crate::PACKET;

const BASE: u32 = 0x4000_2000;
const START_RX: u32 = 0x000;
const START_TX: u32 = 0x008;
const RX_READY: u32 = 0x108;
const TX_READY: u32 = 0x11c;
const ENABLE: u32 = 0x500;
const TX_PIN: u32 = 0x50c;
const RX_PIN: u32 = 0x514;
const RX: u32 = 0x518;
const TX: u32 = 0x51c;

const ACK: u32 = 0x06;
const NAK: u32 = 0x15;

/// The port.
pub struct Uart(());

impl Uart {
    /// Turns the port on.
    ///
    /// # Safety
    ///
    /// Nothing else may use it.
    pub unsafe fn new() -> Self {
        let mut uart = Self(());
        uart.set(TX_PIN, 24);
        uart.set(RX_PIN, 25);
        uart.set(ENABLE, 4);
        uart.set(START_RX, 1);
        uart.set(START_TX, 1);
        uart
    }

    /// Asks for the next packet, and tells its length.
    pub fn packet(&mut self, packet: &mut [u8; PACKET]) -> usize {
        self.send(ACK);
        let len = usize::from(self.receive());
        packet.iter_mut().take(len).for_each(|byte| *byte = self.receive());
        len
    }

    /// Asks for the patch from its first byte.
    pub fn ask_to_start_again(&mut self) {
        self.send(NAK);
    }

    fn send(&mut self, byte: u32) {
        self.set(TX, byte);
        self.wait_for(TX_READY);
    }

    fn receive(&mut self) -> u8 {
        self.wait_for(RX_READY);
        self.get(RX) as u8
    }

    fn wait_for(&mut self, event: u32) {
        while self.get(event) == 0 {}
        self.set(event, 0);
    }

    fn get(&mut self, register: u32) -> u32 {
        // SAFETY: this is one of the port's registers.
        unsafe { ((BASE + register) as *const u32).read_volatile() }
    }

    fn set(&mut self, register: u32, value: u32) {
        // SAFETY: this is one of the port's registers.
        unsafe { ((BASE + register) as *mut u32).write_volatile(value) };
    }
}
