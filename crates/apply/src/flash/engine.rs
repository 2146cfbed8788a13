//! The one engine under every updater: a state machine that does no I/O.
//!
//! [`Engine::poll`] runs until it needs the flash or more of the patch, and says so. Its updater
//! does that, by blocking or by awaiting, and polls again.

use core::convert::Infallible;

use ipdelta_format::{Hasher, Header, Opened, PushReader};

use super::chip::{BLOCK, Chip, Wait};
use super::job::{Goal, Job, Stage};
use super::pass::{Pass, Pause, least_work};
use super::progress::FINISHED;
use super::{Error, Partitions, Patch, PatchError, State, Unreadable};

/// Why the engine has left off.
pub(super) enum Stop {
    Wait(Wait),
    Failed(Error<Infallible>),
}

impl From<Wait> for Stop {
    fn from(wait: Wait) -> Self {
        Self::Wait(wait)
    }
}

impl From<Error<Infallible>> for Stop {
    fn from(error: Error<Infallible>) -> Self {
        Self::Failed(error)
    }
}

impl From<PatchError> for Stop {
    fn from(error: PatchError) -> Self {
        match error {
            PatchError::Truncated => Self::Wait(Wait::Patch),
            _ => Self::Failed(error.into()),
        }
    }
}

/// What a stage keeps while it waits.
#[allow(clippy::large_enum_variant, reason = "a device has no allocator")]
#[repr(u8)]
enum Activity<'m> {
    None,
    Hash(Hasher),
    Pass(Pass<'m>),
}

#[repr(C)]
pub(super) struct Engine<'m> {
    /// The bytes that the stage has scanned or hashed.
    done: u32,
    pub chip: Chip<'m>,
    activity: Activity<'m>,
}

/// Checks what every updater is given, and resolves the partitions. The flash is asked only about
/// partitions that are valid.
#[inline(always)]
pub(super) fn check_setup<E>(
    partitions: Partitions,
    memory: &[u8],
    is_served: impl FnOnce() -> bool,
) -> Result<Partitions, Error<E>> {
    if !partitions.is_valid() || !is_served() {
        return Err(Error::Partitions);
    }
    // A page, and room for a header.
    let needed = Header::FLASH_BUFFER.max(Chip::page_size(&partitions) + Header::FLASH_BUFFER / 2);
    if memory.len() < needed {
        return Err(Error::Memory { needed: needed as u32 });
    }
    Ok(partitions.resolved())
}

impl<'m> Engine<'m> {
    /// `partitions` and `memory` are as [`check_setup`] has left them.
    #[inline(always)]
    pub fn new(partitions: Partitions, memory: &'m mut [u8]) -> Self {
        let chip = Chip::new(partitions, memory);
        Self { done: 0, chip, activity: Activity::None }
    }

    /// Runs until the engine must wait, or with `None` until the job is done. After an error, or a
    /// wait for the flash that was not served, it must not be called again.
    #[inline(never)]
    pub fn poll(&mut self, job: &mut Job) -> Result<Option<Wait>, Error<Infallible>> {
        match self.run(job) {
            Ok(()) if job.has_wrong_hash => Err(Error::Verify),
            Ok(()) => Ok(None),
            Err(Stop::Wait(wait)) => Ok(Some(wait)),
            Err(Stop::Failed(error)) => Err(error),
        }
    }

    /// Notes that a read has found no valid data, and tells whether the job can go on.
    pub fn pass_over_fault(&mut self, job: &Job) -> bool {
        self.chip.has_fault = true;
        // Garbage in the other slot harms nothing, and the last hash finds it.
        job.stage != Stage::Pass || self.chip.partitions.has_slots()
    }

    /// Serves a [`Wait::Patch`] with one read of `patch`, and tells how many bytes that gave.
    #[inline(never)]
    pub fn receive(
        &mut self,
        job: &mut Job,
        patch: &mut (impl Patch + ?Sized),
    ) -> Result<usize, Unreadable> {
        let position = job.position;
        let place = if let Activity::Pass(pass) = &mut self.activity {
            pass.reader.wanted()
        } else {
            // The header comes byte by byte. The values of its extensions are of no use here.
            let index = if job.opened.is_none() { position as usize } else { 0 };
            core::slice::from_mut(self.chip.work().get_mut(index).ok_or(Unreadable)?)
        };
        let count = patch.read(position, place)?.min(place.len());
        job.position = position.checked_add(count as u32).ok_or(Unreadable)?;
        if let Activity::Pass(pass) = &mut self.activity {
            pass.reader.received(count);
        }
        Ok(count)
    }

    fn run(&mut self, job: &mut Job) -> Result<(), Stop> {
        loop {
            let goal = job.goal;
            job.stage = match job.stage {
                Stage::Scan => {
                    job.progress.scan(&mut self.chip, &mut self.done)?;
                    let is_half_done = job.progress.task() != FINISHED;
                    job.state = if is_half_done { State::HalfDone } else { State::Other };
                    let is_known = goal == Goal::IsHalfDone || goal == Goal::State && is_half_done;
                    if is_known { Stage::Done } else { Stage::Header }
                }
                Stage::Header => {
                    self.read_header(job)?;
                    Stage::HashNew
                }
                // The hashes outrank the record, which knows nothing of what a debugger wrote.
                stage @ (Stage::HashNew | Stage::HashOld | Stage::Verify) => {
                    let matches = self.hash(job, stage != Stage::HashOld)?;
                    job.after_hash(matches, &self.chip.partitions)?
                }
                Stage::Pass => {
                    let pass = loop {
                        match &mut self.activity {
                            Activity::Pass(pass) => break pass,
                            _ => self.begin_pass(job)?,
                        }
                    };
                    match pass.run(&mut self.chip, &mut job.progress) {
                        Ok(()) => {}
                        Err(Pause::Wait(wait)) => {
                            pass.reader.status()?;
                            return Err(wait.into());
                        }
                        Err(Pause::Invalid(flaw)) => return Err(Error::from(flaw).into()),
                        Err(Pause::WrongPatch) => return Err(Error::WrongPatch.into()),
                    }
                    if goal == Goal::Write { Stage::Verify } else { Stage::Done }
                }
                Stage::Finish => {
                    self.finish(job)?;
                    Stage::Done
                }
                Stage::Done => return Ok(self.chip.flush()?),
            };
            (self.done, self.activity) = (0, Activity::None);
        }
    }

    #[inline(never)]
    fn read_header(&mut self, job: &mut Job) -> Result<(), Stop> {
        let position = job.position;
        let opened = match &mut job.opened {
            Some(opened) => opened,
            place => {
                let bytes = self.chip.work().get(..position as usize).unwrap_or_default();
                place.insert(Opened::parse(bytes)?)
            }
        };
        self.chip.partitions.admit(&opened.header)?;
        if position < opened.len { Err(Wait::Patch.into()) } else { Ok(()) }
    }

    /// Tells whether the image is the new version, or else whether the source is the old one.
    #[inline(never)]
    fn hash(&mut self, job: &Job, new: bool) -> Result<bool, Wait> {
        let Some(Opened { header, .. }) = &job.opened else { return Ok(false) };
        let (start, size, expected) = match new {
            true => (self.chip.partitions.image, header.new_size as u32, &header.new_hash),
            false => (self.chip.partitions.source, header.old_size as u32, &header.old_hash),
        };
        loop {
            let Activity::Hash(hasher) = &mut self.activity else {
                self.activity = Activity::Hash(Hasher::new(0));
                continue;
            };
            if self.done >= size {
                return Ok(hasher.digest() == *expected);
            }
            let count = BLOCK.min(size - self.done);
            hasher.update(&self.chip.block(start + self.done)?[..count as usize]);
            if self.chip.has_fault {
                return Ok(false);
            }
            self.done += count;
        }
    }

    // Kept apart, so that the reader is on the stack only while it is made.
    #[inline(never)]
    fn begin_pass(&mut self, job: &mut Job) -> Result<(), Stop> {
        let opened = job.opened.as_ref().ok_or(Wait::Patch)?;
        let (size, least) = (opened.header.reader_memory(), least_work(opened.header.predictors));
        let memory = self.chip.split_work(size, least);
        let Some(reader) = memory.and_then(|memory| PushReader::new(opened, memory)) else {
            let buffers = Header::FLASH_BUFFER.max(Chip::page_size(&self.chip.partitions) + least);
            return Err(Error::Memory { needed: (size + buffers) as u32 }.into());
        };
        job.position = opened.len;
        self.activity = Activity::Pass(Pass::new(reader, job.goal == Goal::Write));
        Ok(())
    }

    /// Records the end, unless the image has taken both sectors of records.
    fn finish(&mut self, job: &mut Job) -> Result<(), Wait> {
        let (partitions, progress) = (&self.chip.partitions, &mut job.progress);
        if let (true, Some(opened)) = (partitions.has_slots(), &job.opened) {
            let free = partitions.image_size - opened.header.new_size as u32;
            if free < partitions.sector_size {
                return Ok(());
            }
            // Only once: the record's erase leads back here.
            if free < partitions.spare_size && self.done == 0 {
                progress.leave_first_twin(partitions);
                self.done = 1;
            }
        }
        if progress.task() != FINISHED {
            progress.record(&mut self.chip, FINISHED, 0)?;
        }
        Ok(())
    }
}
