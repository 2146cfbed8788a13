//! Tests the example's updates under QEMU, through resets at random, and measures their RAM.
//!
//! It reads the files `old`, `new`, `in-place.ipd` and `slots.ipd` from the host's working
//! directory.

#![no_std]
#![no_main]

use core::convert::Infallible;
use core::ffi::CStr;
use core::mem::MaybeUninit;

use cortex_m::peripheral::SCB;
use cortex_m_semihosting::{debug, hprintln, nr, syscall};
use ipdelta_apply::flash::{Error, Flash, Outcome, Partitions, Updater};
use ipdelta_cortex_m0::{Nvmc, PACKET, PARTITIONS, PATCH, RAM, SLOTS, receive, update};

/// Each trial's program, and its partitions and patch.
const TRIALS: [(&str, Partitions, &CStr); 3] = [
    ("bootloader", PARTITIONS, c"in-place.ipd"),
    ("in_place", PARTITIONS, c"in-place.ipd"),
    ("slots", SLOTS, c"slots.ipd"),
];

/// Each trial's second update is reset this often, in erases and in programs by turns.
const RESETS: u32 = 6;

/// What unused stack is filled with.
const PAINT: u32 = 0xdead_c0de;

/// What outlives a reset. QEMU starts with its RAM zeroed.
struct Kept {
    trial: usize,
    random: u32,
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

/// A number from 1 to `most`, from a linear congruential generator.
fn random(most: u32) -> u32 {
    kept().random = kept().random.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
    1 + (kept().random >> 8) % most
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
            self.0.program(at, b"torn")?;
            SCB::sys_reset();
        }
        self.0.erase(at, len)
    }

    fn program(&mut self, at: u32, bytes: &[u8]) -> Result<(), Infallible> {
        if is_due(false) {
            self.0.program(at, &bytes[..random(bytes.len() as u32) as usize - 1])?;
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

/// A file of the host.
struct File(usize);

impl File {
    fn open(name: &CStr) -> Self {
        // SAFETY: the name has this length.
        let file = unsafe { syscall!(OPEN, name.as_ptr(), nr::open::R_BINARY, name.count_bytes()) };
        assert!(file != usize::MAX, "cannot open {name:?}");
        Self(file)
    }

    fn read(&mut self, buffer: &mut [u8]) -> usize {
        // SAFETY: the buffer has this length.
        buffer.len() - unsafe { syscall!(READ, self.0, buffer.as_mut_ptr(), buffer.len()) }
    }
}

/// The least that the chip erases.
const PAGE: u32 = 1024;

/// Visits a file of the host in pages, each with its offset, and returns its size.
fn each_page(name: &CStr, buffer: &mut [u8], mut visit: impl FnMut(u32, &[u8])) -> u32 {
    let (mut file, mut at) = (File::open(name), 0);
    while let len @ 1.. = file.read(&mut buffer[..PAGE as usize]) {
        visit(at, &buffer[..len]);
        at += len as u32;
    }
    at
}

/// Does what a factory, or the application, would have done.
fn install(name: &CStr, start: u32, room: u32, buffer: &mut [u8]) {
    each_page(name, buffer, |at, bytes| {
        assert!(at < room, "{name:?} does not fit its {room} bytes of flash");
        let (words, rest) = bytes.as_chunks::<4>();
        let mut last = [0xff; 4];
        last[..rest.len()].copy_from_slice(rest);
        let Ok(()) = flash().erase(start + at, PAGE);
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

/// Runs the trial's update, unless a reset comes after `life` operations. Tells the memory lent.
fn boot(life: u32, expected: Outcome, memory: &mut [u8]) -> usize {
    let (name, partitions, patch) = TRIALS[kept().trial];
    // The updater gets what the header states, and not a byte more.
    let (least, start) = memory[..1024].split_at_mut(512);
    File::open(patch).read(start);
    let refusal = Updater::new(Doomed(flash()), partitions, least).unwrap().check(&start[..]);
    let Err(Error::Memory { needed }) = refusal else { panic!("{refusal:?}") };
    let stated = needed as usize;
    assert!(stated <= RAM, "the patch needs {stated} bytes of RAM");
    let (loan, mut file, mut outcome) = (&mut memory[..stated], File::open(patch), None);
    let mut link = |packet: &mut [u8; PACKET]| {
        let len = file.read(&mut packet[..random(PACKET as u32) as usize]);
        assert!(len > 0, "the updater wants more than the patch");
        len
    };
    kept().life = life;
    let stack = match name {
        "bootloader" => stack_of(&mut || outcome = update(Doomed(flash()), loan).ok().flatten()),
        _ => stack_of(&mut || outcome = receive(Doomed(flash()), partitions, loan, &mut link).ok()),
    };
    kept().stack = kept().stack.max(stack);
    assert_eq!(outcome, Some(expected));

    let size = each_page(c"new", memory, |at, bytes| {
        let start = (partitions.image + at) as *const u8;
        // SAFETY: the flash is mapped at address zero, and is not written meanwhile.
        let image = unsafe { core::slice::from_raw_parts(start, bytes.len()) };
        assert!(image == bytes, "the page at {at} is wrong");
    });
    hprintln!(
        "{}: {:?} after {} resets: all {} bytes are right",
        name,
        expected,
        kept().resets,
        size
    );
    stated
}

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut MEMORY: [u8; RAM] = [0; RAM];

    while let Some((name, partitions, patch)) = TRIALS.get(kept().trial) {
        if kept().resets == 0 {
            match partitions.source_size {
                0 => install(patch, PATCH.start, PATCH.len() as u32, MEMORY),
                size => install(c"old", partitions.source, size, MEMORY),
            }
            install(c"old", partitions.image, partitions.image_size, MEMORY);
            boot(u32::MAX, Outcome::Patched, MEMORY);
            kept().operations = u32::MAX - kept().life;
            install(c"old", partitions.image, partitions.image_size, MEMORY);
        }
        // All lives together are shorter than the update.
        let half = kept().operations / (RESETS + 4) / 2;
        let life = if kept().resets < RESETS { half + random(half) } else { u32::MAX };
        let lent = boot(life, Outcome::Resumed, MEMORY);
        assert!(kept().resets == RESETS, "the update is too short to be reset {RESETS} times");
        hprintln!("ram {} {} {}", name, lent, kept().stack);
        *kept() = Kept { trial: kept().trial + 1, resets: 0, stack: 0, ..*kept() };
    }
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
