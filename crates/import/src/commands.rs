//! Collects a patch's commands in bounded memory.

use ipdelta_format::{Command, Delta, Op};

use crate::Error;

/// Thinning gives up here: adding longer copies would make a useless patch.
const MAX_SHORTEST: u64 = 1 << 12;

/// Commands with disjoint write intervals, in any order.
///
/// When there are too many, the shortest become adds, which merge with their neighbours. The
/// patch grows a little, and the version stays the same.
pub(crate) struct Commands {
    list: Vec<Command>,
    limit: usize,
    /// Commands below this length become adds.
    shortest: u64,
}

impl Commands {
    pub fn new(limit: usize) -> Self {
        Self { list: Vec::new(), limit, shortest: 1 }
    }

    pub fn push(&mut self, command: Command) -> Result<(), Error> {
        if command.len == 0 || self.list.last_mut().is_some_and(|last| last.absorb(&command)) {
            return Ok(());
        }
        self.list.push(command);
        if self.list.len() > self.limit {
            self.thin();
            // Enough room that the next thinning is far off.
            while self.list.len() > self.limit - self.limit / 8 {
                if self.shortest >= MAX_SHORTEST {
                    return Err(Error::Memory);
                }
                self.shortest += self.shortest.div_ceil(4);
                self.thin();
            }
        }
        Ok(())
    }

    pub fn finish(mut self, old_size: u64, new_size: u64) -> Delta {
        self.thin();
        Delta { old_size, new_size, commands: self.list }
    }

    /// Puts the commands in write order, and merges the short ones.
    fn thin(&mut self) {
        self.list.sort_unstable_by_key(|command| command.to);
        for command in self.list.iter_mut().filter(|command| command.len < self.shortest) {
            command.op = Op::Add { lost: false };
        }
        self.list.dedup_by(|next, last| last.absorb(next));
    }
}
