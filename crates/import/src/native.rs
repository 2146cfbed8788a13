//! Reads our own patches: ordinary deltas, and in-place patches that are to be planned anew.

use ipdelta_apply::{Area, StepError, Storage, run_command};
use ipdelta_format::{Budget, Command, Hasher, Header, IoSource, Op, Opened, Stop, Walk};
use ipdelta_host::Data;

use crate::cursor::Cursor;
use crate::error::require;
use crate::rebuild::{CHUNK, Rebuild};
use crate::{Error, Evidence};

impl From<Stop> for Error {
    fn from(stop: Stop) -> Self {
        match stop {
            Stop::Patch(error) => Self::Native(error),
            Stop::PastBudget { .. } => Self::Memory,
        }
    }
}

pub(crate) fn read(patch: Data, rebuild: &mut Rebuild) -> Result<Evidence, Error> {
    let mut source = IoSource::new(Cursor::new(patch));
    let opened = Opened::read(&mut source)?;
    let header = opened.header;
    let found = rebuild.reference.hash();
    if (rebuild.reference.len(), found) != (header.old_size, header.old_hash) {
        return Err(Error::WrongReference { expected: header.old_hash, found });
    }
    let budget = Budget::of_memory(rebuild.memory);
    budget.memory.checked_sub(header.apply_memory() as u64).ok_or(Error::Memory)?;
    rebuild.begin(header.new_size)?;
    start_from_reference(&header, rebuild)?;

    let mut work = vec![0; 2 * CHUNK as usize];
    Walk::through(&opened, &mut source, budget, |reader, &command| {
        let Some(command) = without_scratch(command) else { return Ok(()) };
        run_command(reader, &command, rebuild, &mut work).map_err(|error| match error {
            StepError::Patch(error) => error.into(),
            StepError::Storage(error) => error,
        })?;
        rebuild.commands.push(for_write_order(command))
    })?;

    let mut hasher = Hasher::new(0);
    rebuild.scan(0..header.new_size, |chunk| hasher.update(chunk))?;
    require(hasher.digest() == header.new_hash, "its result does not have the stated hash")?;
    Ok(Evidence { result_checked: true, whole: true, unpacked_by: None })
}

/// Gives the version its size and its kept bytes.
fn start_from_reference(header: &Header, rebuild: &mut Rebuild) -> Result<(), Error> {
    let zeros = vec![0; CHUNK as usize];
    while rebuild.len() < header.new_size {
        let count = CHUNK.min(header.new_size - rebuild.len());
        match &*rebuild.reference.at(rebuild.len(), count) {
            [] => rebuild.store.append(&zeros[..count as usize])?,
            kept => rebuild.store.append(kept)?,
        }
    }
    Ok(())
}

/// The reference stays whole here, so nothing need be set aside.
fn without_scratch(command: Command) -> Option<Command> {
    match command.op {
        Op::Save { .. } => None,
        Op::Restore { from, .. } => Some(Command { op: Op::Copy { from }, ..command }),
        _ => Some(command),
    }
}

/// A plan may repeat bytes from further on, which a delta has not written yet.
fn for_write_order(command: Command) -> Command {
    match command.op {
        Op::Repeat { from } if from >= command.to => Command::add(command.to, command.len),
        Op::Add { .. } => Command::add(command.to, command.len),
        _ => command,
    }
}

impl Storage for Rebuild<'_> {
    type Error = Error;

    fn read(&mut self, area: Area, at: u64, buffer: &mut [u8]) -> Result<(), Error> {
        match area {
            Area::Reference => buffer.copy_from_slice(&self.reference.at(at, buffer.len() as u64)),
            Area::Version => self.store.read(at, buffer)?,
            Area::Scratch => unreachable!("restores have become copies"),
        }
        Ok(())
    }

    fn write(&mut self, at: u64, bytes: &[u8]) -> Result<(), Error> {
        self.store.overwrite(at, bytes)?;
        self.advance(bytes.len() as u64)
    }

    fn save(&mut self, _: u64, _: &[u8]) -> Result<(), Error> {
        unreachable!("saves are skipped")
    }
}
