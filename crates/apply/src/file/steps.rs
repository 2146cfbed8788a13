//! Reads a patch step by step, and holds it to the format's rules and the caller's limits.

use ipdelta_format::{Command, Item, Ledger, Op, Opened, Source};

use super::{Cause, Limit, Limits, Patch};

pub(super) type Reader<'m> = ipdelta_format::Reader<'m, &'m mut dyn Source>;

/// The memory that one interval of a ledger takes, in a B-tree that is half full.
const INTERVAL_COST: u64 = 40;

pub(super) struct Steps<'m> {
    reader: Reader<'m>,
    /// None if an earlier pass has kept it.
    ledger: Option<Ledger>,
    limits: Limits,
    commands: u64,
    saved: u64,
    /// The number of steps read.
    pub count: u64,
    /// The reader's digest at the end of the latest step.
    pub digest: u64,
}

impl Steps<'_> {
    /// Lends the steps of `patch` to `work`. `checked` tells that they have passed once already.
    pub fn read<T>(
        patch: &mut Patch,
        opened: &Opened,
        limits: Limits,
        checked: bool,
        work: impl FnOnce(&mut Steps) -> Result<T, Cause>,
    ) -> Result<T, Cause> {
        patch.with_source(|source| {
            let mut memory = vec![0; opened.header.reader_memory()];
            let reader = Reader::new(opened, source, &mut memory)?;
            let ledger = (!checked).then(|| Ledger::new(&opened.header));
            let digest = reader.digest();
            work(&mut Steps { reader, ledger, limits, commands: 0, saved: 0, count: 0, digest })
        })
    }

    /// Gives each command of the next step to `each`, and tells whether there was a step.
    pub fn next(
        &mut self,
        mut each: impl FnMut(&mut Reader, &Command) -> Result<(), Cause>,
    ) -> Result<bool, Cause> {
        loop {
            match self.reader.next_item()? {
                Item::Command(command) => {
                    self.enter(&command)?;
                    each(&mut self.reader, &command)?;
                }
                Item::EndOfStep => return self.end_step().map(|()| true),
                Item::End => {
                    self.ledger.as_ref().map_or(Ok(()), Ledger::finish)?;
                    return Ok(false);
                }
            }
        }
    }

    fn enter(&mut self, command: &Command) -> Result<(), Cause> {
        self.commands += 1;
        if let Op::Save { .. } = command.op {
            self.saved += command.len;
        }
        Ok(self.ledger.as_mut().map_or(Ok(()), |ledger| ledger.command(command))?)
    }

    fn end_step(&mut self) -> Result<(), Cause> {
        (self.count, self.digest) = (self.count + 1, self.reader.digest());
        let Some(ledger) = &mut self.ledger else { return Ok(()) };
        ledger.end_step()?;
        let header = self.reader.header();
        let memory = header.apply_memory() as u64 + ledger.intervals() as u64 * INTERVAL_COST;
        Limit::Memory.check(memory, self.limits.memory)?;
        // Nothing else bounds saves, since scratch may be written again and again.
        let excess = self.saved.saturating_sub(header.old_size.max(header.new_size));
        Limit::Scratch.check(excess, self.limits.scratch)?;
        Limit::Commands.check(self.commands, self.limits.commands)
    }
}
