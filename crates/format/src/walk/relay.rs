//! Makes the two walks over a patch with a script side by side. The first hands each step's symbols
//! to the second once it has checked that step.

use std::sync::mpsc::{self, Sender};
use std::{panic, thread};

use super::{AnyReader, Budget, Stop, Walk};
use crate::frame::ScriptFrames;
use crate::script::{Relay, Tape};
use crate::{Command, Intervals, Opened, Reader, Source};

const UNBOUNDED: Budget = Budget::of_memory(u64::MAX);

impl Walk<'_> {
    /// As [`Self::through`], with a second thread and no budget. A flaw late in the script is found
    /// after `each` has seen earlier commands, so this is not for changing a target.
    ///
    /// # Errors
    ///
    /// As [`Self::through`].
    pub fn through_at_once<E: From<Stop>>(
        opened: &Opened,
        source: &mut dyn Source,
        each: impl FnMut(&mut AnyReader, &Command) -> Result<(), E>,
    ) -> Result<Intervals, E> {
        if !opened.header.has_script() {
            return Self::through(opened, source, UNBOUNDED, each);
        }
        let frames = ScriptFrames::read(opened, source).map_err(Stop::from)?;
        let check = |steps| {
            Self::first(opened, &mut &frames.bytes[..], UNBOUNDED, |walk| walk.hand_over(steps))
        };
        let play = |steps| {
            let mut memory = vec![0; opened.header.reader_memory()];
            let (end, tape) =
                ((frames.digest, frames.has_content), Tape::Relayed(Relay::new(steps)));
            let reader = Reader::of_content(opened, end, tape, source as _, &mut memory);
            Walk::new(reader.map_err(Stop::from)?, None, UNBOUNDED).finish(each)
        };
        thread::scope(|scope| {
            let (sender, receiver) = mpsc::channel();
            let spare = sender.clone();
            let (checked, played) =
                match thread::Builder::new().spawn_scoped(scope, || check(sender)) {
                    Ok(helper) => {
                        drop(spare);
                        let played = play(receiver);
                        (helper.join().unwrap_or_else(|cause| panic::resume_unwind(cause)), played)
                    }
                    Err(_) => (check(spare), play(receiver)),
                };
            // If the first has failed, the second has only run dry.
            let written = checked?;
            played.map(|_| written)
        })
    }

    /// Checks the script, and sends its symbols as it goes. Returns what its commands write.
    fn hand_over(mut self, steps: Sender<Vec<u8>>) -> Result<Intervals, Stop> {
        loop {
            let has_more = self.step(|_, _| Ok::<_, Stop>(()))?;
            // Without a receiver the other walk has failed, and its error is the one to report.
            let is_wanted = steps.send(self.reader.take_recorded()).is_ok();
            if !has_more || !is_wanted {
                return Ok(self.into_checked().written);
            }
        }
    }
}
