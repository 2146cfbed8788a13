//! Packs commands, in an order that is safe, into steps.
//!
//! Any cut of a safe order is safe, and within a step the order of copies does not matter.

use ipdelta_format::{Command, Op};

pub(crate) struct Steps {
    size: u64,
    room: u64,
    open: Vec<Command>,
    closed: Vec<Vec<Command>>,
}

impl Steps {
    pub fn new(size: u64) -> Self {
        Self { size, room: size, open: Vec::new(), closed: Vec::new() }
    }

    /// Adds commands that must share a step.
    pub fn push_tile(&mut self, tile: &[Command]) {
        let len: u64 = tile.iter().map(|command| command.len).sum();
        if len > self.room {
            self.close();
        }
        self.open.extend(tile);
        self.room -= len;
    }

    /// Adds a command of any length, front to back.
    pub fn push_forwards(&mut self, command: &Command) {
        self.push_cut(command, false);
    }

    /// Adds a copy of any length, in the direction in which it does not overwrite its own source.
    pub fn push_copy(&mut self, copy: &Command) {
        self.push_cut(copy, matches!(copy.op, Op::Copy { from } if from < copy.to));
    }

    fn push_cut(&mut self, command: &Command, backwards: bool) {
        let mut left = command.len;
        while left > 0 {
            let len = left.min(if self.room == 0 { self.size } else { self.room });
            let skip = if backwards { left - len } else { command.len - left };
            self.push_tile(&[command.part(skip, len)]);
            left -= len;
        }
    }

    /// Ends the open step, with its commands in write order.
    pub fn close(&mut self) {
        if !self.open.is_empty() {
            self.open.sort_by_key(|command| command.to);
            self.open.dedup_by(|next, last| last.absorb(next));
            self.closed.push(self.open.clone());
            self.open.clear();
        }
        self.room = self.size;
    }

    pub fn finish(mut self) -> Vec<Vec<Command>> {
        self.close();
        self.closed
    }
}
