//! The order that commands must keep on flash (`docs/format.md`, "Rules"), and where their bytes
//! are.

use ipdelta_format::{Command, Flaw, Header, Op};

use super::Partitions;

/// The sector that a step rewrites. Sizes and offsets are those of a header that fits the flash.
#[derive(Clone, Copy, Default)]
pub(super) struct Step {
    /// Its offset in the image.
    sector: u32,
    /// Where in scratch its old bytes are.
    slot: Option<u32>,
    /// How many of its new bytes the commands so far make.
    written: u32,
    /// The size of the sectors that the steps before it have erased.
    erased: u32,
}

impl Step {
    /// Enters the next command, and tells whether it begins a *task*: to erase a sector, of
    /// scratch or of the image, and fill it.
    ///
    /// These rules keep every write inside a sector that has just been erased. And they
    /// allow no more steps than the new image has sectors, which bounds both wear and time.
    pub fn enter(&mut self, command: &Command, header: &Header) -> Result<bool, Flaw> {
        let (to, len, size) = (command.to as u32, command.len as u32, header.step_size() as u32);
        if self.erased >= header.new_size as u32 {
            return Err(Flaw::Rewrite);
        }
        let begins = self.written == 0;
        let in_order = if let Op::Save { from } = command.op {
            (self.sector, self.slot) = (from as u32, Some(to));
            (self.sector | to) & (size - 1) == 0
                && len == size.min(header.old_size as u32 - self.sector)
                && size <= header.scratch - to
        } else {
            if begins && self.slot.is_none() {
                self.sector = to & !(size - 1);
            }
            let reads_itself = matches!(command.op, Op::Copy { from }
                if (from as u32) < self.sector + size && self.sector < from as u32 + len);
            self.written += len;
            to + len == self.sector + self.written && (self.slot.is_some() || !reads_itself)
        };
        if in_order { Ok(begins) } else { Err(Flaw::Order) }
    }

    /// Checks that the sector is complete, and makes way for the next step.
    pub fn end(&mut self, header: &Header) -> Result<(), Flaw> {
        let Self { sector, written, erased, .. } = core::mem::take(self);
        self.erased = erased + header.step_size() as u32;
        let whole = written == header.step_size() as u32
            || written > 0 && sector + written == header.new_size as u32;
        if whole { Ok(()) } else { Err(Flaw::Order) }
    }

    /// The address of the byte at `index` of what `command` reads, if it reads. `scratch` is the
    /// address of offset zero in scratch.
    pub fn source(
        &self,
        command: &Command,
        index: u32,
        partitions: &Partitions,
        scratch: u32,
    ) -> Option<u32> {
        let in_scratch = match command.op {
            Op::Add { .. } | Op::Fill(_) => return None,
            Op::Repeat { from } => return Some(partitions.image + from as u32 + index),
            Op::Restore { slot, .. } => slot + index,
            Op::Copy { from } | Op::Save { from } => {
                let at = from as u32 + index;
                let within = at.wrapping_sub(self.sector);
                match self.slot {
                    // Once the step writes, the sector's old bytes are only in scratch.
                    Some(slot) if self.written > 0 && within < partitions.sector_size => {
                        slot + within
                    }
                    _ => return Some(partitions.source + at),
                }
            }
        };
        Some(partitions.around(scratch, in_scratch))
    }
}

/// Checks the next command of a patch from slot to slot, once the new image has `written` bytes.
/// The bytes from there up to the command are kept.
pub(super) fn check_separate(command: &Command, written: u32, header: &Header) -> Result<(), Flaw> {
    let to = command.to as u32;
    let in_order = match command.op {
        Op::Save { .. } | Op::Restore { .. } => false,
        Op::Repeat { from } => (from as u32) < to,
        _ => true,
    };
    if !in_order || to < written {
        Err(Flaw::Order)
    } else if to > written.max(header.old_size as u32) {
        Err(Flaw::Incomplete)
    } else {
        Ok(())
    }
}
