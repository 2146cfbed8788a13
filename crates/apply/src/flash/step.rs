//! One step on flash: the order that its commands must keep, and where their bytes are.

use ipdelta_format::{Command, Flaw, Header, Op};

use super::Flash;
use super::chip::Chip;
use crate::{Area, Storage};

/// The sector that a step rewrites. Sizes and offsets are those of a header that fits the flash.
#[derive(Clone, Copy, Default)]
pub(super) struct Step {
    /// Its offset in the image.
    sector: u32,
    /// Where in scratch its old bytes are.
    slot: Option<u32>,
    /// How many of its new bytes the commands so far make.
    written: u32,
}

impl Step {
    /// Enters the next command, and tells whether it begins a *task*: to erase a sector, of
    /// scratch or of the image, and fill it.
    ///
    /// These rules keep every write inside a sector that has just been erased.
    pub fn enter(&mut self, command: &Command, header: &Header) -> Result<bool, Flaw> {
        let (to, len, size) = (command.to as u32, command.len as u32, header.step_size() as u32);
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
        let Self { sector, written, .. } = core::mem::take(self);
        let whole = written == header.step_size() as u32
            || written > 0 && sector + written == header.new_size as u32;
        if whole { Ok(()) } else { Err(Flaw::Order) }
    }
}

/// The flash as the commands of a step see it.
pub(super) struct View<'a, 'm, F> {
    pub chip: &'a mut Chip<'m, F>,
    pub step: Step,
    /// The address of offset zero in scratch.
    pub scratch: u32,
}

impl<F: Flash> View<'_, '_, F> {
    /// Erases the sector that the first command of a task writes.
    pub fn erase_for(&mut self, command: &Command) -> Result<(), F::Error> {
        let area =
            if matches!(command.op, Op::Save { .. }) { Area::Scratch } else { Area::Version };
        self.chip.erase(self.address(area, command.to as u32))
    }

    fn address(&self, area: Area, at: u32) -> u32 {
        let partitions = &self.chip.partitions;
        let within = at.wrapping_sub(self.step.sector);
        match (area, self.step.slot) {
            (Area::Scratch, _) => partitions.around(self.scratch, at),
            // Once the step writes, the sector's old bytes are only in scratch.
            (Area::Reference, Some(slot))
                if self.step.written > 0 && within < partitions.sector_size =>
            {
                partitions.around(self.scratch, slot + within)
            }
            _ => partitions.image + at,
        }
    }
}

impl<F: Flash> Storage for View<'_, '_, F> {
    type Error = F::Error;

    fn read(&mut self, area: Area, at: u64, mut buffer: &mut [u8]) -> Result<(), F::Error> {
        let (mut at, page) = (at as u32, self.chip.page_size());
        while !buffer.is_empty() {
            let count = buffer.len().min(page - (at as usize & (page - 1)));
            let (piece, rest) = buffer.split_at_mut(count);
            self.chip.read(self.address(area, at), piece)?;
            (at, buffer) = (at + count as u32, rest);
        }
        Ok(())
    }

    // `Step::enter` has seen to it that each write continues the one before.
    fn write(&mut self, _at: u64, bytes: &[u8]) -> Result<(), F::Error> {
        self.chip.write(bytes)
    }

    fn save(&mut self, _slot: u64, bytes: &[u8]) -> Result<(), F::Error> {
        self.chip.write(bytes)
    }
}
