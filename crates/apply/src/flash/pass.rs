//! One reading of a patch's commands, from the first to the last, a byte at a time.

use ipdelta_format::predict::{Predictors, Window};
use ipdelta_format::{Command, Flaw, Item, Op, PushReader};

use super::chip::{Chip, Wait};
use super::progress::Progress;
use super::step::{Step, check_separate};

/// The least work buffer for these predictors: two halves that each hold some bytes and their reach.
pub(super) const fn least_work(predictors: Predictors) -> usize {
    2 * (2 * predictors.reach() + 16)
}

/// Why a pass has left off. It fits a register, which saves a bootloader much code.
pub(super) enum Pause {
    /// A [`Wait::Patch`] may also mean that the reader has failed.
    Wait(Wait),
    Invalid(Flaw),
    WrongPatch,
}

impl From<Wait> for Pause {
    fn from(wait: Wait) -> Self {
        Self::Wait(wait)
    }
}

impl From<Flaw> for Pause {
    fn from(flaw: Flaw) -> Self {
        Self::Invalid(flaw)
    }
}

/// What a pass does next.
#[derive(Clone, Copy)]
enum Stage {
    Decode,
    /// Records a task.
    Record,
    /// Erases that task's sector.
    Erase,
    /// Makes the bytes up to the command's end.
    Make,
}

/// A part of a predicted command, by index. It is read into the upper half of the work buffer and
/// predicted in the lower.
#[derive(Clone, Copy, Default)]
struct Piece {
    start: u32,
    /// Where the predictions stop holding.
    end: u32,
    /// How much of the next piece has been read.
    read: u32,
}

#[repr(C)]
pub(super) struct Pass<'m> {
    stage: Stage,
    /// The pass runs the tasks from the recorded one on. Otherwise it only checks.
    may_write: bool,
    has_ended: bool,
    /// The number of the current task. From slot to slot it is one more than its sector's offset.
    task: u32,
    /// The offset of the next byte to make, in the image or in scratch.
    at: u32,
    piece: Piece,
    step: Step,
    command: Command,
    pub reader: PushReader<'m>,
}

impl<'m> Pass<'m> {
    #[inline(always)]
    pub fn new(reader: PushReader<'m>, may_write: bool) -> Self {
        let (piece, step, command) = (Piece::default(), Step::default(), Command::add(0, 0));
        let (stage, has_ended) = (Stage::Decode, false);
        Self { stage, may_write, has_ended, task: 0, at: 0, piece, step, command, reader }
    }

    /// Goes on until the patch has ended and all that it makes is programmed.
    #[inline(never)]
    pub fn run(&mut self, chip: &mut Chip, progress: &mut Progress) -> Result<(), Pause> {
        loop {
            let partitions = &chip.partitions;
            match self.stage {
                Stage::Decode if self.has_ended => return Ok(chip.flush()?),
                Stage::Decode => {
                    self.decode(partitions.has_slots(), progress)?;
                    return Err(Wait::Tick.into());
                }
                Stage::Record => {
                    let has_slots = partitions.has_slots();
                    if !has_slots || partitions.image + self.at < partitions.spare {
                        let reader = &self.reader;
                        let digest =
                            if has_slots { reader.header().new_hash } else { reader.digest() };
                        progress.record(chip, self.task, digest as u32)?;
                    }
                    self.stage = Stage::Erase;
                }
                Stage::Erase => {
                    let sector = match self.command.op {
                        Op::Save { .. } => partitions.around(progress.scratch(partitions), self.at),
                        _ => partitions.image + self.at,
                    };
                    chip.flush()?;
                    self.stage = Stage::Make;
                    return Err(chip.erase(sector).into());
                }
                Stage::Make if self.at == self.command.end() as u32 => self.stage = Stage::Decode,
                Stage::Make
                    if partitions.has_slots()
                        && self.at & (partitions.sector_size - 1) == 0
                        && self.task <= self.at =>
                {
                    self.begin(self.at + 1, progress);
                    return Err(Wait::Tick.into());
                }
                Stage::Make => self.make_byte(chip, progress)?,
            }
        }
    }

    /// Reads the next item, and checks it.
    fn decode(&mut self, has_slots: bool, progress: &Progress) -> Result<(), Pause> {
        let item = self.reader.next_item(&mut self.command).ok_or(Wait::Patch)?;
        let header = self.reader.header();
        match item {
            Item::Command(()) => {}
            Item::EndOfStep if has_slots => return Ok(()),
            Item::EndOfStep => return Ok(self.step.end(header)?),
            // An empty command, for the bytes that are kept before it.
            Item::End => self.command = Command::add(header.new_size, 0),
        }
        self.has_ended = item == Item::End;
        (self.piece.end, self.stage) = (0, Stage::Make);
        if has_slots {
            return Ok(check_separate(&self.command, self.at, header)?);
        }
        self.at = self.command.to as u32;
        let is_wrong = if self.has_ended {
            self.task < progress.task()
        } else if self.step.enter(&self.command, header)? {
            self.begin(self.task + 1, progress);
            // Patches that agree up to here agree on what is written, and on what is erased next.
            self.task == progress.task() && self.reader.digest() as u32 != progress.digest()
        } else {
            false
        };
        if is_wrong { Err(Pause::WrongPatch) } else { Ok(()) }
    }

    fn begin(&mut self, task: u32, progress: &Progress) {
        self.task = task;
        if self.writes(progress) {
            self.stage = Stage::Record;
        }
    }

    fn writes(&self, progress: &Progress) -> bool {
        self.may_write && self.task >= progress.task()
    }

    #[inline(never)]
    fn make_byte(&mut self, chip: &mut Chip, progress: &Progress) -> Result<(), Wait> {
        chip.make_room()?;
        let writes = self.writes(progress);
        // From slot to slot a command may span the cut, and its corrections carry across it.
        let reads = writes || self.may_write && chip.partitions.has_slots();
        let mut byte = if reads { self.uncorrected(chip, progress)? } else { 0 };
        if self.at >= self.command.to as u32 {
            byte = self.reader.next_byte(byte).ok_or(Wait::Patch)?;
        }
        if writes {
            chip.push(byte);
        }
        self.at += 1;
        Ok(())
    }

    /// The next byte as it is kept, or as the command reads and predicts it.
    fn uncorrected(&mut self, chip: &mut Chip, progress: &Progress) -> Result<u8, Wait> {
        let Some(index) = self.at.checked_sub(self.command.to as u32) else {
            return chip.byte(chip.partitions.source + self.at);
        };
        let predictors = self.reader.predictors();
        if predictors.is_empty() {
            return self.read(index, chip, progress);
        }
        if index >= self.piece.end {
            self.predict(index, predictors, chip, progress)?;
        }
        Ok(chip.work().get((index - self.piece.start) as usize).copied().unwrap_or(0))
    }

    fn read(&self, index: u32, chip: &mut Chip, progress: &Progress) -> Result<u8, Wait> {
        let partitions = &chip.partitions;
        match self.step.source(&self.command, index, partitions, progress.scratch(partitions)) {
            Some(at) => chip.byte(at),
            None => Ok(if let Op::Fill(byte) = self.command.op { byte } else { 0 }),
        }
    }

    /// Predicts a piece that holds `index`.
    #[inline(never)]
    fn predict(
        &mut self,
        index: u32,
        predictors: Predictors,
        chip: &mut Chip,
        progress: &Progress,
    ) -> Result<(), Wait> {
        let (len, reach) = (self.command.len as u32, predictors.reach() as u32);
        let start = index.saturating_sub(reach);
        let size = chip.upper_work().len().min((len - start) as usize);
        while (self.piece.read as usize) < size {
            let byte = self.read(start + self.piece.read, chip, progress)?;
            if let Some(place) = chip.upper_work().get_mut(self.piece.read as usize) {
                *place = byte;
            }
            self.piece.read += 1;
        }
        let work = chip.work();
        let (output, input) = work.split_at_mut(work.len().div_ceil(2));
        if let (Some(output), Some(input)) = (output.get_mut(..size), input.get(..size)) {
            output.iter_mut().zip(input).for_each(|(place, byte)| *place = *byte);
            let window = Window::new(&self.command, start as usize, input);
            window.predict(predictors, self.reader.map(), output);
        }
        let end = start + size as u32;
        self.piece = Piece { start, end: if end == len { end } else { end - reach }, read: 0 };
        Ok(())
    }
}
