//! Tests the bootloader's `update` under QEMU, through resets, and measures its RAM.
//!
//! It reads the files `old`, `patch` and `new` from the host's working directory.

#![no_std]
#![no_main]

use core::convert::Infallible;
use core::ffi::CStr;
use core::mem::MaybeUninit;

use cortex_m::peripheral::SCB;
use cortex_m_semihosting::{debug, hprintln, nr, syscall};
use ipdelta_apply::flash::{Flash, Outcome, Updater};
use ipdelta_cortex_m0::{Nvmc, PARTITIONS, PATCH, RAM, stored_patch, update};
use ipdelta_format::Opened;

/// The second update is reset this often, in erases and in programs by turns.
const RESETS: u32 = 4;

/// What unused stack is filled with.
const PAINT: u32 = 0xdead_c0de;

/// What outlives a reset. QEMU starts with its RAM zeroed.
struct Kept {
    resets: u32,
    /// The erases and programs of an undisturbed update.
    operations: u32,
    /// Those that this boot may still do before it is reset.
    life: u32,
    stack: usize,
}

#[unsafe(link_section = ".uninit")]
static mut KEPT: MaybeUninit<Kept> = MaybeUninit::uninit();

fn kept() -> &'static mut Kept {
    // SAFETY: any bits are a `Kept`, there are no interrupts, and no caller holds on to the result.
    unsafe { &mut *(&raw mut KEPT).cast() }
}

/// The flash, with a reset in the middle of one operation.
struct Doomed(Nvmc);

fn is_due(is_erase: bool) -> bool {
    let kept = kept();
    kept.life = kept.life.saturating_sub(1);
    let due = kept.life == 0 && is_erase == kept.resets.is_multiple_of(2);
    kept.resets += u32::from(due);
    due
}

impl Flash for Doomed {
    type Error = Infallible;

    fn read(&mut self, at: u32, buffer: &mut [u8]) -> Result<(), Infallible> {
        self.0.read(at, buffer)
    }

    fn erase(&mut self, at: u32, len: u32) -> Result<(), Infallible> {
        if is_due(true) {
            self.0.erase(at, len / 2)?;
            SCB::sys_reset();
        }
        self.0.erase(at, len)
    }

    fn program(&mut self, at: u32, bytes: &[u8]) -> Result<(), Infallible> {
        if is_due(false) {
            self.0.program(at, &bytes[..bytes.len() / 2])?;
            SCB::sys_reset();
        }
        self.0.program(at, bytes)
    }

    fn tick(&mut self) {
        self.0.tick();
    }
}

fn flash() -> Nvmc {
    // SAFETY: this program lies before the partitions, and the patch is written before it is read.
    unsafe { Nvmc::new() }
}

/// Visits a file of the host in sectors, each with its offset, and returns its size.
fn each_sector(name: &CStr, buffer: &mut [u8], mut visit: impl FnMut(u32, &[u8])) -> u32 {
    let buffer = &mut buffer[..PARTITIONS.sector_size as usize];
    // SAFETY: the name has this length.
    let file = unsafe { syscall!(OPEN, name.as_ptr(), nr::open::R_BINARY, name.count_bytes()) };
    assert!(file != usize::MAX, "cannot open {name:?}");
    let mut at = 0;
    loop {
        // SAFETY: the buffer has this length.
        let missing = unsafe { syscall!(READ, file, buffer.as_mut_ptr(), buffer.len()) };
        match &buffer[..buffer.len() - missing] {
            [] => return at,
            bytes => {
                visit(at, bytes);
                at += bytes.len() as u32;
            }
        }
    }
}

/// Does what a factory, or the application, would have done.
fn install(name: &CStr, start: u32, room: u32, buffer: &mut [u8]) {
    each_sector(name, buffer, |at, bytes| {
        assert!(at < room, "{name:?} does not fit its {room} bytes of flash");
        let (words, rest) = bytes.as_chunks::<4>();
        let mut last = [0xff; 4];
        last[..rest.len()].copy_from_slice(rest);
        let Ok(()) = flash().erase(start + at, PARTITIONS.sector_size);
        let Ok(()) = flash().program(start + at, words.as_flattened());
        if !rest.is_empty() {
            let Ok(()) = flash().program(start + at + 4 * words.len() as u32, &last);
        }
    });
}

/// Runs `work`, and tells how many bytes of stack it took.
#[inline(never)]
fn stack_of(work: &mut dyn FnMut()) -> usize {
    let (bottom, top) = (cortex_m_rt::heap_start(), cortex_m::register::msp::read() as *mut u32);
    let mut word = bottom;
    // SAFETY: all of this RAM lies above the statics and below the stack pointer.
    unsafe {
        while word < top {
            word.write_volatile(PAINT);
            word = word.add(1);
        }
        // Hidden from the optimiser, which would move its variables into this frame, above `top`.
        core::hint::black_box(work)();
        word = bottom;
        while word.read_volatile() == PAINT {
            word = word.add(1);
        }
    }
    top as usize - word as usize
}

/// Tells what the image is, and updates it, unless a reset comes after `life` operations.
fn boot(life: u32, expected: Outcome, memory: &mut [u8]) {
    let mut updater = Updater::new(flash(), PARTITIONS, memory).unwrap();
    hprintln!("boot: the image is {:?}", updater.state(stored_patch()).unwrap());

    // The updater gets what the header states, and not a byte more.
    let stated = Opened::read(&mut stored_patch()).unwrap().header.apply_memory();
    assert!(stated <= RAM, "the patch needs {stated} bytes of RAM");
    let (loan, mut outcome) = (&mut memory[..stated], Ok(None));
    kept().life = life;
    let stack = stack_of(&mut || outcome = update(Doomed(flash()), loan));
    kept().stack = kept().stack.max(stack);
    assert_eq!(outcome, Ok(Some(expected)));

    let size = each_sector(c"new", memory, |at, bytes| {
        let start = (PARTITIONS.image + at) as *const u8;
        // SAFETY: the flash is mapped at address zero, and is not written meanwhile.
        let image = unsafe { core::slice::from_raw_parts(start, bytes.len()) };
        assert!(image == bytes, "the sector at {at} is wrong");
    });
    hprintln!("{:?} in {} bytes of memory: all {} bytes are right", expected, stated, size);
}

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut MEMORY: [u8; RAM] = [0; RAM];

    if kept().resets == 0 {
        install(c"patch", PATCH.start, PATCH.len() as u32, MEMORY);
        install(c"old", PARTITIONS.image, PARTITIONS.image_size, MEMORY);
        boot(u32::MAX, Outcome::Patched, MEMORY);
        kept().operations = u32::MAX - kept().life;
        install(c"old", PARTITIONS.image, PARTITIONS.image_size, MEMORY);
    }
    let life = if kept().resets < RESETS { kept().operations / (RESETS + 2) } else { u32::MAX };
    boot(life, Outcome::Resumed, MEMORY);
    assert!(kept().resets == RESETS, "the update is too short to be reset {RESETS} times");
    hprintln!("stack: {}", kept().stack);
    exit(debug::EXIT_SUCCESS)
}

fn exit(status: debug::ExitStatus) -> ! {
    loop {
        debug::exit(status);
    }
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    hprintln!("{}", info);
    exit(debug::EXIT_FAILURE)
}
