//! The applier's core: turns commands into reads and writes.

use core::cell::Cell;
use core::ops::Range;

use ipdelta_format::predict::{Predictors, Window};
use ipdelta_format::{Command, Error, Item, Op, Reader, Source};

/// The least work buffer that serves every predictor of this build.
pub const MIN_WORK: usize = min_work(Predictors::BUILT);

/// The largest work buffer that helps with this patch.
#[cfg(feature = "std")]
pub fn work_buffer(header: &ipdelta_format::Header) -> Vec<u8> {
    vec![0; MIN_WORK.max(2 * header.step_size())]
}

/// The least work buffer that serves these predictors.
pub(crate) const fn min_work(predictors: Predictors) -> usize {
    2 * (2 * predictors.reach() + 16)
}

/// What a command reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Area {
    /// The target as it was before the current step.
    Reference,
    /// The target with all writes so far, those of the current step too.
    Version,
    /// The bytes that earlier steps have saved.
    Scratch,
}

/// The target and its scratch space.
///
/// A driver keeps [`Area::Reference`] readable during a step, by holding the step's writes back
/// or by keeping a copy of what they overwrite.
pub trait Storage {
    /// Why an operation failed.
    type Error;

    /// Fills `buffer` from offset `at` of `area`.
    fn read(&mut self, area: Area, at: u64, buffer: &mut [u8]) -> Result<(), Self::Error>;

    /// Writes bytes of the version. The pieces of a command arrive front to back.
    fn write(&mut self, at: u64, bytes: &[u8]) -> Result<(), Self::Error>;

    /// Writes bytes to scratch.
    fn save(&mut self, slot: u64, bytes: &[u8]) -> Result<(), Self::Error>;
}

/// Why a step did not finish.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StepError<E> {
    /// The patch is unreadable or invalid.
    Patch(Error),
    /// The storage failed.
    Storage(E),
}

impl<E> From<Error> for StepError<E> {
    fn from(error: Error) -> Self {
        Self::Patch(error)
    }
}

/// Runs the next step, and tells whether there was one.
///
/// The result is the same for any `work` of at least [`MIN_WORK`] bytes. Twice the step size is
/// the most that helps.
pub fn run_step<S: Source, T: Storage>(
    reader: &mut Reader<S>,
    storage: &mut T,
    work: &mut [u8],
) -> Result<bool, StepError<T::Error>> {
    loop {
        match reader.next_item()? {
            Item::Command(command) => run_command(reader, &command, storage, work)?,
            Item::EndOfStep => return Ok(true),
            Item::End => return Ok(false),
        }
    }
}

/// Runs the command that `reader` has just yielded.
pub fn run_command<S: Source, T: Storage>(
    reader: &mut Reader<S>,
    command: &Command,
    storage: &mut T,
    work: &mut [u8],
) -> Result<(), StepError<T::Error>> {
    let needed = min_work(reader.header().predictors);
    if work.len() < needed {
        return Err(Error::Memory { needed: needed as u32 }.into());
    }
    let mut done = 0;
    while done < command.len as usize {
        let piece = next_piece(reader, command, done, storage, work)?;
        let at = command.to + done as u64;
        done += piece.len();
        match command.op {
            Op::Save { .. } => storage.save(at, piece),
            _ => storage.write(at, piece),
        }
        .map_err(StepError::Storage)?;
    }
    Ok(())
}

/// Makes some of the command's bytes, after the first `done`.
fn next_piece<'w, S: Source, T: Storage>(
    reader: &mut Reader<S>,
    command: &Command,
    done: usize,
    storage: &mut T,
    work: &'w mut [u8],
) -> Result<&'w [u8], StepError<T::Error>> {
    let len = command.len as usize;
    let count = work.len().min(len - done);
    let (area, start) = match command.op {
        Op::Copy { from } | Op::Save { from } => (Area::Reference, from),
        Op::Repeat { from } => (Area::Version, from),
        Op::Restore { slot, .. } => (Area::Scratch, slot.into()),
        Op::Add { .. } => {
            let piece = part(work, 0..count);
            reader.literals(piece)?;
            return Ok(piece);
        }
        Op::Fill(byte) => {
            let piece = part(work, 0..count);
            piece.fill(byte);
            return Ok(piece);
        }
    };
    let predictors = reader.predictors();
    let piece = if predictors.is_empty() {
        let piece = part(work, 0..count);
        // What a repeat has not written yet is a copy of what lies one period earlier.
        let period =
            if command.runs_on() { count.min((command.to - start) as usize) } else { count };
        let unique = part(piece, 0..period);
        storage.read(area, start + done as u64, unique).map_err(StepError::Storage)?;
        let cells = Cell::from_mut(&mut *piece).as_slice_of_cells();
        for (later, earlier) in cells.get(period..).unwrap_or_default().iter().zip(cells) {
            later.set(earlier.get());
        }
        piece
    } else {
        let (input, output) = work.split_at_mut(work.len() / 2);
        let first = done.saturating_sub(predictors.reach());
        let size = input.len().min(len - first);
        let margin = if first + size == len { 0 } else { predictors.reach() };
        let (input, output) = (part(input, 0..size), part(output, 0..size));
        storage.read(area, start + first as u64, input).map_err(StepError::Storage)?;
        output.iter_mut().zip(&*input).for_each(|(place, byte)| *place = *byte);
        Window::new(command, first, input).predict(predictors, reader.map(), output);
        part(output, done - first..size - margin)
    };
    reader.correct(piece)?;
    Ok(piece)
}

/// `&mut bytes[range]`, which leaves a device no path to a panic.
fn part(bytes: &mut [u8], range: Range<usize>) -> &mut [u8] {
    debug_assert!(bytes.get(range.clone()).is_some());
    bytes.get_mut(range).unwrap_or_default()
}
