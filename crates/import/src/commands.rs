//! Collects a patch's commands in bounded memory.

use ipdelta_format::Command;
use ipdelta_plan::Delta;

use crate::Error;

/// Commands with disjoint write intervals, in any order.
///
/// When there are too many, the shortest become adds, which merge with their neighbours. The
/// patch grows a little, and the version stays the same.
pub(crate) struct Commands {
    delta: Delta,
    limit: usize,
}

impl Commands {
    pub fn new(limit: usize) -> Self {
        Self { delta: Delta::default(), limit }
    }

    pub fn push(&mut self, command: Command) -> Result<(), Error> {
        self.delta.push(command);
        if self.delta.commands.len() > self.limit {
            // Enough room that the next time is far off.
            let target = self.limit - self.limit / 8;
            self.sort();
            self.delta.coarsen(target);
            if self.delta.commands.len() > target {
                return Err(Error::Memory);
            }
        }
        Ok(())
    }

    pub fn finish(mut self, old_size: u64, new_size: u64) -> Delta {
        self.sort();
        Delta { old_size, new_size, ..self.delta }
    }

    fn sort(&mut self) {
        self.delta.commands.sort_unstable_by_key(|command| command.to);
        self.delta.commands.dedup_by(|next, last| last.absorb(next));
    }
}
