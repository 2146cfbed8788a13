//! The calls for `embedded-storage-async`, as Embassy uses it.

use core::task::Poll;

use embedded_storage_async::nor_flash::{NorFlash, NorFlashError, NorFlashErrorKind};

use super::chip::{BLOCK, Wait};
use super::engine::{Engine, check_setup};
use super::job::{Goal, Job};
use super::push::Chunk;
use super::{Error, Outcome, Partitions};

/// A [`PushUpdater`](super::PushUpdater) that awaits its flash, and lets other tasks run between
/// commands.
///
/// ```
/// use embedded_storage_async::nor_flash::NorFlash;
/// use ipdelta_apply::flash::{AsyncUpdater, Error, Outcome, Partitions};
///
/// const SLOTS: Partitions = Partitions::new(4096, 4).source(0, 0x4_0000).image(0x4_0000, 0x4_0000);
///
/// async fn download<F: NorFlash>(
///     flash: F,
///     memory: &mut [u8],
///     mut receive: impl AsyncFnMut(&mut [u8]) -> usize,
/// ) -> Result<Outcome, Error<F::Error>> {
///     let (mut updater, mut packet) = (AsyncUpdater::new(flash, SLOTS, memory)?, [0; 244]);
///     loop {
///         let len = receive(&mut packet).await;
///         if let Some(outcome) = updater.feed(&packet[..len]).await? {
///             return Ok(outcome);
///         }
///     }
/// }
/// ```
pub struct AsyncUpdater<'m, F> {
    has_stopped: bool,
    has_faults: bool,
    flash: F,
    job: Job,
    engine: Engine<'m>,
}

impl<'m, F: NorFlash> AsyncUpdater<'m, F> {
    /// Checks the partitions, also against the flash's own sizes, and touches nothing. `memory` is
    /// as for [`Updater`](super::Updater).
    ///
    /// # Errors
    ///
    /// [`Error::Partitions`], or [`Error::Memory`] if no patch could work.
    pub fn new(
        flash: F,
        partitions: Partitions,
        memory: &'m mut [u8],
    ) -> Result<Self, Error<F::Error>> {
        const { assert!(F::READ_SIZE <= BLOCK as usize, "the flash's READ_SIZE is too large") };
        let sizes = [F::READ_SIZE, F::WRITE_SIZE, F::ERASE_SIZE];
        let partitions =
            check_setup(partitions, memory, || partitions.suit(sizes, flash.capacity()))?;
        let (job, engine) = (Job::new(Goal::Write), Engine::new(partitions, memory));
        Ok(Self { has_stopped: false, has_faults: false, flash, job, engine })
    }

    /// Takes a read that fails with [`NorFlashErrorKind::Other`] for a
    /// [fault](super::Flash::is_fault). Only for a flash whose reads cannot fail in another way.
    #[must_use]
    pub fn with_faults(self) -> Self {
        Self { has_faults: true, ..self }
    }

    /// Has this transfer only check the patch, as [`Updater::check`](super::Updater::check) does.
    /// Call it before the first [`Self::feed`].
    pub fn check_only(&mut self) {
        self.job.goal = Goal::Check;
    }

    /// Tells whether an update had begun and not finished. Call it before the first [`Self::feed`].
    ///
    /// # Errors
    ///
    /// As for [`Self::feed`].
    pub async fn is_half_done(&mut self) -> Result<bool, Error<F::Error>> {
        // The records are read before any byte of the patch is wanted.
        self.feed(&[]).await?;
        Ok(self.job.state == super::State::HalfDone)
    }

    /// As [`PushUpdater::feed`](super::PushUpdater::feed).
    ///
    /// Dropping the future is as safe as a power cut, and like one it ends the transfer.
    ///
    /// # Errors
    ///
    /// As for [`Updater::apply_streamed`](super::Updater::apply_streamed). After any, and after a
    /// dropped call, further calls give [`Error::Stopped`].
    pub async fn feed(&mut self, bytes: &[u8]) -> Result<Option<Outcome>, Error<F::Error>> {
        if core::mem::replace(&mut self.has_stopped, true) {
            return Err(Error::Stopped);
        }
        let mut chunk = Chunk(bytes);
        let outcome = loop {
            match self.engine.poll(&mut self.job).map_err(Error::widen)? {
                None => break Some(self.job.state.outcome()),
                Some(Wait::Patch) if self.engine.receive(&mut self.job, &mut chunk)? == 0 => {
                    break None;
                }
                Some(wait) => self.serve(wait).await.map_err(Error::Flash)?,
            }
        };
        self.has_stopped = false;
        Ok(outcome)
    }

    async fn serve(&mut self, wait: Wait) -> Result<(), F::Error> {
        match wait {
            Wait::Patch => Ok(()),
            Wait::Tick => {
                yield_now().await;
                Ok(())
            }
            Wait::Read => {
                let (at, buffer) = self.engine.chip.next_read();
                self.flash.read(at, buffer).await.or_else(|error| {
                    let is_fault = self.has_faults && error.kind() == NorFlashErrorKind::Other;
                    if is_fault && self.engine.pass_over_fault(&self.job) {
                        Ok(())
                    } else {
                        Err(error)
                    }
                })
            }
            Wait::Erase => {
                let (at, len) = self.engine.chip.next_erase();
                self.flash.erase(at, at + len).await
            }
            Wait::Program => {
                let (at, bytes) = self.engine.chip.next_program();
                self.flash.write(at, bytes).await
            }
        }
    }
}

/// Lets the executor run its other tasks. Many drivers never do, as they wait in a loop.
async fn yield_now() {
    let mut has_yielded = false;
    core::future::poll_fn(|context| {
        if core::mem::replace(&mut has_yielded, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}
