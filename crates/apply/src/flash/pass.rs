//! One reading of a patch's commands, from the first to the last.

use ipdelta_format::{Command, Item, Reader};

use super::device::Stream;
use super::progress::Progress;
use super::step::View;
use super::{Error, Flash};
use crate::run_command;

/// What a pass is for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Check,
    /// To check, and to run the tasks from the recorded one on.
    Write,
}

pub(super) struct Pass<'a, 'm, F> {
    pub purpose: Purpose,
    pub view: View<'a, 'm, F>,
    pub progress: &'a mut Progress,
    pub work: &'a mut [u8],
    /// The number of the current task.
    pub task: u32,
}

impl<F: Flash> Pass<'_, '_, F> {
    pub fn run(&mut self, reader: &mut Reader<Stream>) -> Result<(), Error<F::Error>> {
        loop {
            self.view.chip.tick();
            match &reader.next_item() {
                Ok(Item::Command(command)) => self.command(reader, command)?,
                Ok(Item::EndOfStep) => self.view.step.end(reader.header())?,
                Ok(Item::End) if self.task < self.progress.task() => return Err(Error::WrongPatch),
                Ok(Item::End) => return self.view.chip.flush().map_err(Error::Flash),
                Err(error) => return Err(Error::Patch(*error)),
            }
        }
    }

    // Kept apart, so that its variables are not on the stack while commands are decoded.
    #[inline(never)]
    fn command(
        &mut self,
        reader: &mut Reader<Stream>,
        command: &Command,
    ) -> Result<(), Error<F::Error>> {
        let begins = self.view.step.enter(command, reader.header())?;
        self.task += u32::from(begins);
        // Patches that agree up to here agree on what has been written, and on what is erased next.
        let digest = reader.digest() as u32;
        if begins && self.task == self.progress.task() && digest != self.progress.digest() {
            return Err(Error::WrongPatch);
        }
        if self.purpose == Purpose::Check || self.task < self.progress.task() {
            return Ok(());
        }
        if begins {
            self.begin(command, digest).map_err(Error::Flash)?;
        }
        Ok(run_command(reader, command, &mut self.view, self.work)?)
    }

    fn begin(&mut self, command: &Command, digest: u32) -> Result<(), F::Error> {
        self.view.chip.flush()?;
        self.progress.record(self.view.chip, self.task, digest)?;
        self.view.erase_for(command)
    }
}
