//! The calls for a patch that arrives in a callback.

use ipdelta_format::Source;

use super::engine::{Engine, check_setup};
use super::job::{Goal, Job};
use super::updater::drive;
use super::{Error, Flash, Outcome, Partitions, Patch, Unreadable};

/// One transfer of a patch that is pushed, in chunks of any size.
///
/// It does what [`Updater::apply_streamed`](super::Updater::apply_streamed) does. After a reset or
/// an error, make another and send the patch again from its first byte: what is done is passed over.
///
/// ```
/// use ipdelta_apply::flash::{Error, Flash, PushUpdater};
///
/// fn on_packet<F: Flash>(updater: &mut PushUpdater<F>, packet: &[u8]) -> Result<(), Error<F::Error>> {
///     if updater.feed(packet)?.is_some() {
///         // The new image is whole and verified.
///     }
///     Ok(())
/// }
/// ```
pub struct PushUpdater<'m, F> {
    has_stopped: bool,
    flash: F,
    job: Job,
    engine: Engine<'m>,
}

impl<'m, F: Flash> PushUpdater<'m, F> {
    /// Checks the partitions, and touches nothing. `memory` is as for [`Updater`](super::Updater).
    ///
    /// # Errors
    ///
    /// [`Error::Partitions`], or [`Error::Memory`] if no patch could work.
    #[inline(always)]
    pub fn new(
        flash: F,
        partitions: Partitions,
        memory: &'m mut [u8],
    ) -> Result<Self, Error<F::Error>> {
        let partitions = check_setup(partitions, memory, || flash.serves(&partitions))?;
        let (job, engine) = (Job::new(Goal::Write), Engine::new(partitions, memory));
        Ok(Self { has_stopped: false, flash, job, engine })
    }

    /// Has this transfer only check the patch, as [`Updater::check`](super::Updater::check) does.
    /// Call it before the first [`Self::feed`].
    pub fn check_only(&mut self) {
        self.job.goal = Goal::Check;
    }

    /// Takes all of `bytes`, and erases and programs what they make. Gives the outcome once the
    /// image is the new version, and until then `None`. Bytes after that are ignored.
    ///
    /// # Errors
    ///
    /// As for [`Updater::apply_streamed`](super::Updater::apply_streamed). After any, further
    /// calls give [`Error::Stopped`].
    pub fn feed(&mut self, bytes: &[u8]) -> Result<Option<Outcome>, Error<F::Error>> {
        if core::mem::replace(&mut self.has_stopped, true) {
            return Err(Error::Stopped);
        }
        let is_done = drive(&mut self.engine, &mut self.job, &mut self.flash, &mut Chunk(bytes))?;
        self.has_stopped = false;
        Ok(is_done.then(|| self.job.state.outcome()))
    }
}

/// The next bytes of a patch, at whatever offset that is.
pub(super) struct Chunk<'a>(pub &'a [u8]);

impl Patch for Chunk<'_> {
    fn read(&mut self, _at: u32, buffer: &mut [u8]) -> Result<usize, Unreadable> {
        Source::read(&mut self.0, buffer)
    }
}
