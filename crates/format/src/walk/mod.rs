//! The one checked walk over a patch: step by step, held to the format's rules
//! (`docs/format.md`, "Rules") and to the caller's budget.

mod relay;

use crate::{Command, Error, Flaw, Intervals, Item, Ledger, Op, Opened, Reader, Script, Source};

/// A reader of any source.
pub type AnyReader<'m> = Reader<'m, &'m mut dyn Source>;

/// The most that a patch may make a walk spend.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// Bytes of memory.
    pub memory: u64,
    /// Commands.
    pub commands: u64,
    /// Bytes saved to scratch beyond the size of the files. Nothing else bounds saves, since
    /// scratch may be written again and again.
    pub saved: u64,
}

impl Budget {
    /// A budget that bounds only memory.
    pub const fn of_memory(memory: u64) -> Self {
        Self { memory, commands: u64::MAX, saved: u64::MAX }
    }
}

/// One of the things that a [`Budget`] bounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the fields of `Budget` are documented")]
pub enum Resource {
    Memory,
    Commands,
    Saved,
}

/// Why a walk has stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs, reason = "each message says what its variant and its fields mean")]
pub enum Stop {
    #[error(transparent)]
    Patch(#[from] Error),
    #[error("the patch needs {needed} of {resource:?}, and the limit is {allowed}")]
    PastBudget { resource: Resource, needed: u64, allowed: u64 },
}

impl From<Flaw> for Stop {
    fn from(flaw: Flaw) -> Self {
        Self::Patch(flaw.into())
    }
}

/// What a first walk has found out, and what a second needs.
#[derive(Clone, Debug, Default)]
pub struct Checked {
    /// The bytes of the version that commands write.
    pub written: Intervals,
    /// The script, if the patch has one.
    pub script: Option<Script>,
}

/// The index of a shift map takes this much for an entry, and is free up to so many of them.
const INDEX_COST: u64 = 32;
const FREE_ENTRIES: u32 = 1 << 16;
/// A save that no byte of the version can be waiting for counts as this many bytes.
const IDLE_SAVE: u64 = 4096;

/// A patch being walked.
pub struct Walk<'m> {
    reader: AnyReader<'m>,
    /// None if an earlier walk has kept it.
    ledger: Option<Ledger>,
    budget: Budget,
    commands: u64,
    saves: u64,
    saved: u64,
    steps: u64,
    digest: u64,
    has_ended: bool,
}

impl Walk<'_> {
    /// Lends `work` a walk that checks the patch. If the patch has a script, this walk covers
    /// only that: literals are all zeros, and digits all ones.
    ///
    /// # Errors
    ///
    /// Those of `work`, and a [`Stop`] if the patch cannot be begun.
    pub fn first<T, E: From<Stop>>(
        opened: &Opened,
        source: &mut dyn Source,
        budget: Budget,
        work: impl FnOnce(Walk) -> Result<T, E>,
    ) -> Result<T, E> {
        afford(Resource::Memory, fixed_memory(opened.header), budget.memory)?;
        let mut memory = vec![0; opened.header.reader_memory()];
        let reader = Reader::recording(opened, source as _, &mut memory).map_err(Stop::from)?;
        work(Walk::new(reader, Some(Ledger::new(&opened.header)), budget))
    }

    /// Lends `work` a walk over a patch that has passed [`Self::first`]. `source` must be at its
    /// first frame, or if it has a script, where that ends.
    ///
    /// # Errors
    ///
    /// As [`Self::first`].
    pub fn second<T, E: From<Stop>>(
        opened: &Opened,
        source: &mut dyn Source,
        checked: &Checked,
        work: impl FnOnce(Walk) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut memory = vec![0; opened.header.reader_memory()];
        let reader = match &checked.script {
            Some(script) => Reader::playing(opened, script, source as _, &mut memory),
            None => Reader::new(opened, source as _, &mut memory),
        };
        work(Walk::new(reader.map_err(Stop::from)?, None, Budget::of_memory(u64::MAX)))
    }

    /// Checks a whole patch in one reading, and gives each command to `each` with its real bytes.
    /// Returns what the commands write.
    ///
    /// # Errors
    ///
    /// Those of `each`, and a [`Stop`] for a patch that is unsound or past the budget.
    pub fn through<E: From<Stop>>(
        opened: &Opened,
        source: &mut dyn Source,
        budget: Budget,
        mut each: impl FnMut(&mut AnyReader, &Command) -> Result<(), E>,
    ) -> Result<Intervals, E> {
        if !opened.header.has_script() {
            return Self::first(opened, source, budget, |walk| Ok(walk.finish(each)?.written));
        }
        let checked = Self::first(opened, source, budget, |walk| walk.pass_over())?;
        Self::second(opened, source, &checked, |walk| walk.finish(&mut each))?;
        Ok(checked.written)
    }
}

impl<'m> Walk<'m> {
    fn new(reader: AnyReader<'m>, ledger: Option<Ledger>, budget: Budget) -> Self {
        let digest = reader.digest();
        Self {
            reader,
            ledger,
            budget,
            commands: 0,
            saves: 0,
            saved: 0,
            steps: 0,
            digest,
            has_ended: false,
        }
    }

    /// The patch's reader.
    pub fn reader(&self) -> &AnyReader<'m> {
        &self.reader
    }

    /// The number of steps that have ended.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The reader's digest at the end of the latest step.
    pub fn digest(&self) -> u64 {
        self.digest
    }

    /// Gives each command of the next step to `each`, and tells whether there was a step.
    ///
    /// # Errors
    ///
    /// Those of `each`, and a [`Stop`] for a patch that is unsound or past the budget.
    pub fn step<E: From<Stop>>(
        &mut self,
        mut each: impl FnMut(&mut AnyReader<'m>, &Command) -> Result<(), E>,
    ) -> Result<bool, E> {
        while !self.has_ended {
            match self.reader.next_item().map_err(Stop::from)? {
                Item::Command(command) => {
                    self.enter(&command).map_err(Stop::from)?;
                    each(&mut self.reader, &command)?;
                }
                Item::EndOfStep => return Ok(self.end_step().map(|()| true)?),
                Item::End => {
                    self.ledger.as_ref().map_or(Ok(()), Ledger::finish).map_err(Stop::from)?;
                    self.has_ended = true;
                }
            }
        }
        Ok(false)
    }

    /// Gives all commands that are left to `each`.
    ///
    /// # Errors
    ///
    /// As [`Self::step`].
    pub fn finish<E: From<Stop>>(
        mut self,
        mut each: impl FnMut(&mut AnyReader<'m>, &Command) -> Result<(), E>,
    ) -> Result<Checked, E> {
        while self.step(&mut each)? {}
        Ok(self.into_checked())
    }

    /// Only checks the commands that are left.
    ///
    /// # Errors
    ///
    /// As [`Self::step`].
    pub fn pass_over<E: From<Stop>>(self) -> Result<Checked, E> {
        self.finish(|_, _| Ok(()))
    }

    /// Reads the patch to its end, without decoding what needs the files to be decoded.
    ///
    /// # Errors
    ///
    /// As [`Self::step`].
    pub fn leave(mut self) -> Result<(), Stop> {
        match self.ledger {
            None if self.reader.header().has_script() => Ok(self.reader.skip_content()?),
            _ => self.pass_over().map(drop),
        }
    }

    fn into_checked(self) -> Checked {
        let written = self.ledger.map(Ledger::into_written).unwrap_or_default();
        Checked { written, script: self.reader.into_script() }
    }

    /// The bytes of memory that the walk takes now.
    pub fn memory(&self) -> u64 {
        let ledger = self.ledger.as_ref().map_or(0, Ledger::memory);
        fixed_memory(*self.reader.header()) + ledger + self.reader.script_memory()
    }

    /// Checks that the budget has room for `bytes` that the caller holds on the patch's account.
    ///
    /// # Errors
    ///
    /// [`Stop::PastBudget`].
    pub fn afford(&self, bytes: u64) -> Result<(), Stop> {
        afford(Resource::Memory, self.memory() + bytes, self.budget.memory)
    }

    fn enter(&mut self, command: &Command) -> Result<(), Flaw> {
        let Some(ledger) = &mut self.ledger else { return Ok(()) };
        self.commands += 1;
        if let Op::Save { .. } = command.op {
            self.saves += 1;
            let is_idle = self.saves > self.reader.header().new_size;
            self.saved += if is_idle { command.len.max(IDLE_SAVE) } else { command.len };
        }
        ledger.command(command)
    }

    fn end_step(&mut self) -> Result<(), Stop> {
        (self.steps, self.digest) = (self.steps + 1, self.reader.digest());
        let Some(ledger) = &mut self.ledger else { return Ok(()) };
        ledger.end_step()?;
        self.afford(0)?;
        let header = self.reader.header();
        let excess = self.saved.saturating_sub(header.old_size.max(header.new_size));
        afford(Resource::Saved, excess, self.budget.saved)?;
        afford(Resource::Commands, self.commands, self.budget.commands)
    }
}

fn fixed_memory(header: crate::Header) -> u64 {
    let index = u64::from(header.map_entries.saturating_sub(FREE_ENTRIES)) * INDEX_COST;
    (header.reader_memory() + header.model_memory()) as u64 + index
}

fn afford(resource: Resource, needed: u64, allowed: u64) -> Result<(), Stop> {
    if needed > allowed { Err(Stop::PastBudget { resource, needed, allowed }) } else { Ok(()) }
}
