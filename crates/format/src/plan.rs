//! Lists of commands: as a differ finds them, and as an applier runs them.

use crate::{Command, Layout};

/// Commands in write order, for a separate output.
///
/// Bytes of the version that no command writes are *kept*: the reference has them at the same
/// offset. A repeat reads from before its own `to`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Delta {
    /// The size of the reference.
    pub old_size: u64,
    /// The size of the version.
    pub new_size: u64,
    /// Copies, repeats, adds and fills with disjoint, ascending write intervals.
    pub commands: Vec<Command>,
}

impl Delta {
    /// A delta with no commands yet.
    pub fn new(old_size: u64, new_size: u64) -> Self {
        Self { old_size, new_size, commands: Vec::new() }
    }

    /// Appends a command, unless it is empty or only continues the last one.
    pub fn push(&mut self, command: Command) {
        let absorbed = |last: &mut Command| last.absorb(&command);
        if command.len > 0 && !self.commands.last_mut().is_some_and(absorbed) {
            self.commands.push(command);
        }
    }
}

/// Commands in the steps that an applier runs. Bytes that no command writes are kept.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Plan {
    /// The size of the reference.
    pub old_size: u64,
    /// The size of the version.
    pub new_size: u64,
    /// The storage that the order is safe for.
    pub layout: Layout,
    /// A step writes at most `1 << step_bits` bytes.
    pub step_bits: u8,
    /// The bytes of scratch that the saves use.
    pub scratch: u32,
    /// The steps, none of them empty.
    pub steps: Vec<Vec<Command>>,
}

impl Plan {
    /// All commands, in the order in which they run.
    pub fn commands(&self) -> impl Iterator<Item = &Command> {
        self.steps.iter().flatten()
    }
}
