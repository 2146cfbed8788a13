//! What the reader and the writer share: the opcode's bits, and the state that offsets are
//! coded against (`docs/format.md`, "Steps and commands").

use crate::predict::Predictors;
use crate::{Command, Header, Layout, Op};

/// An offset in a file, as the coding of commands keeps it.
#[cfg(feature = "std")]
pub(crate) type Offset = u64;
/// A device has no large files, and no room for 64-bit arithmetic.
#[cfg(not(feature = "std"))]
pub(crate) type Offset = u32;

/// The bits of an opcode.
pub(crate) mod code {
    pub const KIND: u8 = 0x07;
    pub const COPY: u8 = 0;
    pub const REPEAT: u8 = 1;
    pub const ADD: u8 = 2;
    pub const FILL: u8 = 3;
    pub const SAVE: u8 = 4;
    pub const RESTORE: u8 = 5;
    pub const MODE: u8 = 6;
    pub const END_OF_STEP: u8 = 7;
    pub const END: u8 = 15;

    /// On a copy, repeat or restore.
    pub const CORRECTED: u8 = 0x08;
    pub const PREDICTED: u8 = 0x10;
    /// On an add.
    pub const STORED: u8 = 0x08;
    pub const LOST: u8 = 0x10;
    /// No length follows: the command takes the rest of the step.
    pub const REST: u8 = 0x20;
    /// Above this, 0 continues at the last write's end, and 1 to 3 jump from one of three bases.
    pub const JUMP_SHIFT: u32 = 6;
}

/// How the commands that follow are predicted and corrected.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Mode {
    /// The predictors of commands that are marked as predicted.
    pub predictors: Predictors,
    /// Corrections carry into the next byte, as in little-endian addition.
    pub carry: bool,
}

impl Mode {
    pub(crate) const CARRY: u8 = 0x80;
}

/// The number of alignments that a source can refer to.
pub(crate) const RECENT: usize = 8;

/// The latest values of `from - to`, most recent first, and the end of the latest read.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sources {
    pub alignments: [Offset; RECENT],
    pub read_end: Offset,
}

impl Sources {
    /// Selectors below `RECENT` name an alignment, the next `RECENT` add a distance to one, and
    /// the last two add one to the end of the latest read, or to the command's own `to`.
    pub const AFTER_READ: usize = 2 * RECENT;
    pub const IN_PLACE: usize = Self::AFTER_READ + 1;

    pub fn base(&self, selector: usize, to: Offset) -> Offset {
        match selector {
            Self::AFTER_READ => self.read_end,
            Self::IN_PLACE => to,
            _ => to.wrapping_add(self.alignments[selector % RECENT]),
        }
    }

    fn record(&mut self, from: Offset, command: &Command) {
        let alignment = from.wrapping_sub(command.to as Offset);
        let mut moving = alignment;
        for place in &mut self.alignments {
            moving = core::mem::replace(place, moving);
            if moving == alignment {
                break;
            }
        }
        self.read_end = from + command.len as Offset;
    }
}

/// Where the commands so far have left off ("Operands").
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub(crate) struct Cursor {
    /// The end of the latest write.
    pub write_end: Offset,
    /// The start of the latest run of adjacent writes.
    pub run_start: Offset,
    /// The end of the latest save in scratch.
    pub save_end: u32,
    /// `slot - from` of the latest save or restore.
    pub slot_offset: u32,
    /// The bytes that the current step has written.
    pub used: u32,
    /// For copies and restores, and for repeats.
    pub sources: [Sources; 2],
}

impl Cursor {
    /// The offset that a jump is measured from.
    ///
    /// Plans often walk backwards, so base 2 ends the step just before the latest run. And the
    /// writer of some bytes tends to follow their reader, which base 3 serves.
    pub fn base(&self, jump: u8, header: &Header) -> Offset {
        match jump {
            0 | 1 => self.write_end,
            2 => self.run_start.wrapping_sub(self.room(header)),
            _ => self.sources[0].read_end,
        }
    }

    /// The bytes that the step may still write.
    pub fn room(&self, header: &Header) -> Offset {
        (header.step_size() - self.used as usize) as Offset
    }

    /// Moves past a command that is within bounds (the last list of "Operands").
    pub fn advance(&mut self, command: &Command, header: &Header) {
        match command.op {
            Op::Save { from } => {
                self.save_end = command.end() as u32;
                self.slot_offset = (command.to as u32).wrapping_sub(from as u32);
                // A sector's backup goes to a sector of its own.
                if header.layout != Layout::Flash {
                    self.used += command.len as u32;
                }
                return;
            }
            Op::Restore { from, slot } => self.slot_offset = slot.wrapping_sub(from as u32),
            _ => {}
        }
        if let Some(from) = command.from() {
            self.sources[usize::from(matches!(command.op, Op::Repeat { .. }))]
                .record(from as Offset, command);
        }
        if command.to as Offset != self.write_end {
            self.run_start = command.to as Offset;
        }
        self.write_end = command.end() as Offset;
        self.used += command.len as u32;
    }
}

/// The hint for the digit at `index` of a run of `len` corrections, and at offset `at` of the version
/// ("Corrections").
#[inline]
pub(crate) fn digit_hint(index: u32, len: u32, at: u32) -> u32 {
    index.min(3) | len.min(5) << 2 | if cfg!(feature = "std") { (at & 7) << 5 } else { 0 }
}

/// The hint for a gap or a run that begins at offset `at`, with `left` bytes of its command to come.
#[inline]
pub(crate) fn stretch_hint(at: u32, left: u32) -> u32 {
    if cfg!(feature = "std") { at & 7 | (left | 1).ilog2() << 3 } else { position_hint(at) }
}

/// The hint for a symbol that belongs to offset `at` of the version.
#[inline]
pub(crate) fn position_hint(at: u32) -> u32 {
    at & 3
}
