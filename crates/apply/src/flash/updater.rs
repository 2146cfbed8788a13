//! The calls that a bootloader makes.

use ipdelta_format::{Header, Layout, Opened, Reader};

use super::chip::Chip;
use super::device::Stream;
use super::pass::{Pass, Purpose};
use super::progress::{FINISHED, Progress};
use super::step::{Step, View};
use super::{Error, Flash, Partitions, Patch};
use crate::step::min_work;

/// What the image is, to a given patch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// The patch's old version.
    Old,
    /// The patch's new version.
    New,
    /// An update has begun and not finished. The image must not be run.
    HalfDone,
    /// Some other image, and no update is under way.
    Other,
}

/// How the image came to be the new version.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// It was the old version.
    Patched,
    /// It was half done.
    Resumed,
    /// It was the new version already.
    AlreadyNew,
}

/// Updates the image in one flash.
///
/// It keeps nothing between calls: all that it knows is in the flash.
pub struct Updater<'m, F> {
    chip: Chip<'m, F>,
    memory: &'m mut [u8],
}

impl<'m, F: Flash> Updater<'m, F> {
    /// Checks the partitions, and touches nothing.
    ///
    /// To check or apply a patch, `memory` must be as large as the `--ram` that it was made for.
    /// The other calls need only 512 bytes.
    pub fn new(
        flash: F,
        partitions: Partitions,
        memory: &'m mut [u8],
    ) -> Result<Self, Error<F::Error>> {
        if !partitions.is_valid() {
            return Err(Error::Partitions);
        }
        let enough = memory.len() >= Header::FLASH_BUFFER;
        match Chip::new(flash, partitions, memory) {
            Some((chip, memory)) if enough => Ok(Self { chip, memory }),
            _ => Err(Error::Memory { needed: Header::FLASH_BUFFER as u32 }),
        }
    }

    /// Tells whether an update has begun and not finished. It is quick, and needs no patch.
    pub fn is_half_done(&mut self) -> Result<bool, Error<F::Error>> {
        Ok(self.progress()?.task() != FINISHED)
    }

    /// Tells what the image is. It reads the patch's header, unless the image is half done.
    pub fn state(&mut self, mut patch: impl Patch) -> Result<State, Error<F::Error>> {
        if self.is_half_done()? {
            return Ok(State::HalfDone);
        }
        self.identify(&Opened::read(&mut Stream { patch: &mut patch, at: 0 })?.header)
    }

    /// Does all that [`Self::apply`] does before its first erase, and tells how that would end.
    pub fn check(&mut self, mut patch: impl Patch) -> Result<Outcome, Error<F::Error>> {
        self.update(&mut patch, &[Purpose::Check])
    }

    /// Makes the image the new version, from the old one or from wherever this patch was stopped.
    ///
    /// It reads the patch twice. Nothing is erased until the geometry, the old image and all of the
    /// patch have been checked, and the update is not finished until the new image has been.
    pub fn apply(&mut self, mut patch: impl Patch) -> Result<Outcome, Error<F::Error>> {
        self.update(&mut patch, &[Purpose::Check, Purpose::Write])
    }

    /// As [`Self::apply`], for a link that gives the patch only once.
    ///
    /// Each frame is checked before it is used. So a damaged or broken transfer leaves the image
    /// half done, and a sound transfer of the same patch then finishes it.
    pub fn apply_streamed(&mut self, mut patch: impl Patch) -> Result<Outcome, Error<F::Error>> {
        self.update(&mut patch, &[Purpose::Write])
    }

    fn update(
        &mut self,
        patch: &mut dyn Patch,
        passes: &[Purpose],
    ) -> Result<Outcome, Error<F::Error>> {
        let mut progress = self.progress()?;
        let opened = Opened::read(&mut Stream { patch, at: 0 });
        // Borrowed where it lies, to spare the stack a copy.
        let opened = opened.as_ref().map_err(|error| *error)?;
        let header = &opened.header;
        // The hashes outrank the record, which knows nothing of an image that a debugger wrote.
        let outcome = match self.identify(header)? {
            State::New => Outcome::AlreadyNew,
            State::Old => {
                progress.restart(&self.chip.partitions);
                Outcome::Patched
            }
            _ if progress.task() != FINISHED => Outcome::Resumed,
            _ => return Err(Error::WrongImage),
        };
        for &purpose in passes {
            if outcome != Outcome::AlreadyNew {
                self.run(opened, patch, &mut progress, purpose)?;
            }
        }
        if passes.last() == Some(&Purpose::Write) {
            if outcome != Outcome::AlreadyNew && !self.holds(header.new_size, header.new_hash)? {
                return Err(Error::Verify);
            }
            if progress.task() != FINISHED {
                progress.record(&mut self.chip, FINISHED, 0).map_err(Error::Flash)?;
            }
        }
        Ok(outcome)
    }

    /// Where every call starts.
    fn progress(&mut self) -> Result<Progress, Error<F::Error>> {
        // A call that failed may have left bytes in the page.
        self.chip.seek(0);
        Progress::read(&mut self.chip).map_err(Error::Flash)
    }

    /// Checks that the patch fits the flash.
    #[inline(never)]
    fn check_geometry(&self, header: &Header) -> Result<(), Error<F::Error>> {
        let partitions = &self.chip.partitions;
        if header.layout != Layout::Flash || header.step_size() != partitions.sector_size as usize {
            return Err(Error::Layout { needed: partitions.sector_size });
        }
        if header.old_size.max(header.new_size) > partitions.image_size.into() {
            return Err(Error::ImageSize);
        }
        let slots = header.scratch.checked_sub(1).map_or(0, |last| (last >> header.step_bits) + 1);
        let needed = Header::PROGRESS_SECTORS + slots;
        if needed > partitions.spare_size >> header.step_bits {
            return Err(Error::Spare { needed });
        }
        Ok(())
    }

    fn identify(&mut self, header: &Header) -> Result<State, Error<F::Error>> {
        self.check_geometry(header)?;
        // The new version first: the old one may be the start of it.
        Ok(if self.holds(header.new_size, header.new_hash)? {
            State::New
        } else if self.holds(header.old_size, header.old_hash)? {
            State::Old
        } else {
            State::Other
        })
    }

    fn holds(&mut self, size: u64, hash: u64) -> Result<bool, Error<F::Error>> {
        self.chip.holds(size as u32, hash).map_err(Error::Flash)
    }

    /// Decodes the whole patch.
    #[inline(never)]
    fn run(
        &mut self,
        opened: &Opened,
        patch: &mut dyn Patch,
        progress: &mut Progress,
        purpose: Purpose,
    ) -> Result<(), Error<F::Error>> {
        let (header, least) = (&opened.header, min_work(opened.header.predictors));
        let (work, memory) = match self.memory.split_at_mut_checked(header.reader_memory()) {
            Some((memory, work)) if work.len() >= least => (work, memory),
            _ => {
                let buffers = Header::FLASH_BUFFER.max(self.chip.page_size() + least);
                return Err(Error::Memory { needed: (header.reader_memory() + buffers) as u32 });
            }
        };
        let scratch = progress.scratch(&self.chip.partitions);
        let view = View { chip: &mut self.chip, step: Step::default(), scratch };
        let mut pass = Pass { purpose, view, progress, work, task: 0 };
        let stream = Stream { patch, at: opened.len };
        Reader::scoped(opened, stream, memory, |reader| pass.run(reader))
    }
}
