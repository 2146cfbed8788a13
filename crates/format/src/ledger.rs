//! Proves, without the files, that a patch's commands are safe to run in their order.

use std::ops::Range;

use crate::{Command, Flaw, Header, Intervals, Layout, Op};

/// Follows the commands that a [`Reader`](crate::Reader) yields, and checks the rules that span
/// commands. The first is the paper's Equation 2: no copy reads what an earlier step has written.
#[derive(Clone, Debug)]
pub struct Ledger {
    header: Header,
    /// Written by earlier steps, and by this one.
    before: Intervals,
    now: Intervals,
    /// What repeats have read. Those of these bytes that are not written yet must be kept.
    pinned: Intervals,
    /// Scratch saved by earlier steps, and saved and restored by this one.
    saved: Intervals,
    saving: Intervals,
    restoring: Intervals,
    /// The end of the latest write.
    write_end: u64,
    /// On flash, the sector that this step saves or writes.
    sector: Option<u64>,
}

fn require(holds: bool, flaw: Flaw) -> Result<(), Flaw> {
    if holds { Ok(()) } else { Err(flaw) }
}

impl Ledger {
    /// A ledger for the patch with this header.
    pub fn new(header: &Header) -> Self {
        let [before, now, pinned, saved, saving, restoring] = Default::default();
        let header = *header;
        Self { header, before, now, pinned, saved, saving, restoring, write_end: 0, sector: None }
    }

    /// Enters the next command, which must be within the bounds that a reader checks.
    pub fn command(&mut self, command: &Command) -> Result<(), Flaw> {
        self.check_order(command)?;
        match command.op {
            Op::Copy { from } => self.check_reference(from..from + command.len)?,
            Op::Repeat { from } => self.check_repeat(from, command)?,
            Op::Add { .. } | Op::Fill(_) => {}
            Op::Save { from } => {
                self.check_reference(from..from + command.len)?;
                let slots = command.writes();
                if self.header.layout == Layout::Flash {
                    // The slot is erased whole, however little is saved to it.
                    self.saved.remove(command.to..command.to + self.header.step_size() as u64);
                }
                let in_use = self.saving.intersects(&slots) || self.restoring.intersects(&slots);
                self.saving.insert(slots);
                return require(!in_use, Flaw::Conflict);
            }
            Op::Restore { slot, .. } => {
                let slots = slot.into()..u64::from(slot) + command.len;
                require(self.saved.covers(&slots), Flaw::Unwritten)?;
                require(!self.saving.intersects(&slots), Flaw::Conflict)?;
                self.restoring.insert(slots);
            }
        }
        let writes = command.writes();
        require(!self.before.intersects(&writes) && !self.now.intersects(&writes), Flaw::Rewrite)?;
        require(!self.pinned.intersects(&writes), Flaw::Unwritten)?;
        self.write_end = writes.end;
        self.now.insert(writes);
        Ok(())
    }

    /// Ends a step.
    pub fn end_step(&mut self) -> Result<(), Flaw> {
        if let Some(sector) = self.sector.take() {
            let end = self.header.new_size.min(sector + self.header.step_size() as u64);
            require(!self.now.is_empty() && self.write_end == end, Flaw::Order)?;
        }
        self.now.iter().for_each(|range| self.before.insert(range));
        self.saving.iter().for_each(|range| self.saved.insert(range));
        self.now.clear();
        self.saving.clear();
        self.restoring.clear();
        Ok(())
    }

    /// Checks, after the last step, that all bytes beyond the reference have been written.
    pub fn finish(&self) -> Result<(), Flaw> {
        require(self.before.covers(&(self.header.old_size..self.header.new_size)), Flaw::Incomplete)
    }

    /// What the steps that have ended write.
    pub fn into_written(self) -> Intervals {
        self.before
    }

    /// About the most memory that the ledger takes between steps.
    pub fn memory(&self) -> u64 {
        self.before.memory() + self.pinned.memory() + self.saved.memory()
    }

    fn check_reference(&self, reads: Range<u64>) -> Result<(), Flaw> {
        if matches!(self.header.layout, Layout::Separate | Layout::Sweep) {
            return Ok(());
        }
        require(!self.before.intersects(&reads), Flaw::Conflict)?;
        if self.header.layout == Layout::Flash {
            // An erase takes the whole sector, also where the version ends within it.
            let size = self.header.step_size() as u64;
            let sector = reads.start / size * size;
            require(!self.before.intersects(&(sector..reads.end)), Flaw::Conflict)?;
        }
        Ok(())
    }

    fn check_repeat(&mut self, from: u64, command: &Command) -> Result<(), Flaw> {
        let end = if command.runs_on() { command.to } else { from + command.len };
        if self.before.covers(&(from..end)) || self.now.covers(&(from..end)) {
            return Ok(());
        }
        // No offset is looked at twice, however many repeats span it.
        for unseen in self.pinned.gaps(from.max(self.header.old_size).min(end)..end) {
            let is_written = self.before.gaps(unseen).all(|gap| self.now.covers(&gap));
            require(is_written, Flaw::Unwritten)?;
        }
        self.pinned.insert(from..end);
        Ok(())
    }

    fn check_order(&mut self, command: &Command) -> Result<(), Flaw> {
        let in_order = match (self.header.layout, command.op) {
            (Layout::InPlace, _) => true,
            (Layout::Separate | Layout::Sweep, Op::Save { .. } | Op::Restore { .. }) => false,
            (Layout::Separate | Layout::Sweep, Op::Repeat { from }) if from >= command.to => false,
            (Layout::Separate | Layout::Sweep, _) => command.to >= self.write_end,
            (Layout::Flash, _) => self.is_in_sector_order(command),
        };
        require(in_order, Flaw::Order)
    }

    /// A flash step may save its sector, and must if it reads it. Then it writes it front to back.
    fn is_in_sector_order(&mut self, command: &Command) -> bool {
        let size = self.header.step_size() as u64;
        if let Op::Save { from } = command.op {
            let whole = size.min(self.header.old_size - from);
            let aligned = from % size == 0 && command.to.is_multiple_of(size);
            let fits = command.to + size <= self.header.scratch.into();
            return self.sector.replace(from).is_none() && aligned && fits && command.len == whole;
        }
        let sector = *self.sector.get_or_insert(command.to);
        let reads_itself = matches!(command.op, Op::Copy { from }
            if from < sector + size && sector < from + command.len);
        let erased_slot = matches!(command.op, Op::Restore { slot, .. }
            if self.saving.intersects(&(u64::from(slot) / size * size..u64::from(slot) + command.len)));
        sector.is_multiple_of(size)
            && command.to == if self.now.is_empty() { sector } else { self.write_end }
            && !(reads_itself && self.saving.is_empty())
            && !erased_slot
    }
}
