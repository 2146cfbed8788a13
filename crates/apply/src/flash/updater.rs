//! The calls that a bootloader makes, on a patch that it can read.

use super::chip::Wait;
use super::engine::{Engine, check_setup};
use super::job::{Goal, Job};
use super::{Error, Flash, Partitions, Patch, PatchError};

/// What the image is, to a given patch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// The patch's old version. From slot to slot, the source is.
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
    flash: F,
    partitions: Partitions,
    memory: &'m mut [u8],
}

impl<'m, F: Flash> Updater<'m, F> {
    /// Checks the partitions, and touches nothing.
    ///
    /// To check or apply a patch, `memory` must be as large as the `--ram` that it was made for.
    /// The other calls need only 512 bytes. A unit above 256 bytes adds its size to both.
    ///
    /// # Errors
    ///
    /// [`Error::Partitions`], or [`Error::Memory`] if no call could work.
    #[inline(always)]
    pub fn new(
        flash: F,
        partitions: Partitions,
        memory: &'m mut [u8],
    ) -> Result<Self, Error<F::Error>> {
        let partitions = check_setup(partitions, memory, || flash.serves(&partitions))?;
        Ok(Self { flash, partitions, memory })
    }

    /// Tells whether an update has begun and not finished. It is quick, and needs no patch.
    ///
    /// From slot to slot, an image that fills its slot may be half done with no record of it.
    ///
    /// # Errors
    ///
    /// [`Error::Flash`].
    pub fn is_half_done(&mut self) -> Result<bool, Error<F::Error>> {
        Ok(self.run(&mut &[][..], Goal::IsHalfDone, false)? == State::HalfDone)
    }

    /// Tells what the image is. It reads the patch's header, unless the image is half done.
    ///
    /// # Errors
    ///
    /// If the flash fails, or the header is damaged or does not fit the partitions.
    pub fn state(&mut self, mut patch: impl Patch) -> Result<State, Error<F::Error>> {
        self.run(&mut patch, Goal::State, false)
    }

    /// Does all that [`Self::apply`] does before its first erase, and tells how that would end.
    ///
    /// # Errors
    ///
    /// Whatever [`Self::apply`] would refuse the patch with.
    pub fn check(&mut self, mut patch: impl Patch) -> Result<Outcome, Error<F::Error>> {
        self.run(&mut patch, Goal::Check, false).map(State::outcome)
    }

    /// Makes the image the new version, from the old one or from wherever this patch was stopped.
    ///
    /// It reads the patch twice. Nothing is erased until the geometry, the old image and all of the
    /// patch have been checked, and the update is not finished until the new image has been.
    ///
    /// # Errors
    ///
    /// Any [`Error`] leaves the flash as it was, but for [`Error::Flash`], [`Error::Verify`] and a
    /// patch that fails in its second reading.
    pub fn apply(&mut self, mut patch: impl Patch) -> Result<Outcome, Error<F::Error>> {
        self.run(&mut patch, Goal::Check, true).map(State::outcome)
    }

    /// As [`Self::apply`], for a link that gives the patch only once.
    ///
    /// # Errors
    ///
    /// As for [`Self::apply`], but each frame is checked only before it is used. So a damaged or
    /// broken transfer leaves the image half done, and a sound one of the same patch finishes it.
    pub fn apply_streamed(&mut self, mut patch: impl Patch) -> Result<Outcome, Error<F::Error>> {
        self.run(&mut patch, Goal::Write, false).map(State::outcome)
    }

    /// Reaches `goal`, writes afterwards if asked to, and tells what the image was before.
    fn run(
        &mut self,
        patch: &mut dyn Patch,
        goal: Goal,
        mut then_write: bool,
    ) -> Result<State, Error<F::Error>> {
        let mut job = Job::new(goal);
        loop {
            let mut engine = Engine::new(self.partitions, self.memory);
            if !drive(&mut engine, &mut job, &mut self.flash, patch)? {
                return Err(PatchError::Truncated.into());
            }
            if !core::mem::take(&mut then_write) {
                return Ok(job.state);
            }
            job.proceed();
        }
    }
}

impl State {
    /// What an update that begins in this state comes to.
    pub(super) fn outcome(self) -> Outcome {
        match self {
            Self::New => Outcome::AlreadyNew,
            Self::HalfDone => Outcome::Resumed,
            Self::Old | Self::Other => Outcome::Patched,
        }
    }
}

/// Serves the engine until its job is done, or until `patch` has no more bytes, and tells which.
pub(super) fn drive<F: Flash>(
    engine: &mut Engine,
    job: &mut Job,
    flash: &mut F,
    patch: &mut (impl Patch + ?Sized),
) -> Result<bool, Error<F::Error>> {
    while let Some(wait) = engine.poll(job).map_err(Error::widen)? {
        flash.tick();
        match wait {
            Wait::Read => {
                let (at, buffer) = engine.chip.next_read();
                match flash.read(at, buffer) {
                    Err(error) if flash.is_fault(&error) && engine.pass_over_fault(job) => Ok(()),
                    result => result,
                }
            }
            Wait::Erase => {
                let (at, len) = engine.chip.next_erase();
                flash.erase(at, len)
            }
            Wait::Program => {
                let (at, bytes) = engine.chip.next_program();
                flash.program(at, bytes)
            }
            Wait::Patch if engine.receive(job, patch)? == 0 => return Ok(false),
            Wait::Patch | Wait::Tick => Ok(()),
        }
        .map_err(Error::Flash)?;
    }
    Ok(true)
}
