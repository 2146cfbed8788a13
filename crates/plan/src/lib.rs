//! Lists of commands: as a differ finds them, and as an applier runs them.
//!
//! This crate is a part of [`ipdelta`](https://docs.rs/ipdelta), which is the one to depend on.

use std::ops::Range;

use ipdelta_format::{Command, Layout, Op, overlaps};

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

    /// Turns the shortest commands into adds until about `limit` are left.
    pub fn coarsen(&mut self, limit: usize) {
        let mut shortest = 16;
        while self.commands.len() > limit && shortest <= 1 << 20 {
            for command in self.commands.iter_mut().filter(|command| command.len < shortest) {
                command.op = Op::Add { lost: false };
            }
            self.commands.dedup_by(|next, last| last.absorb(next));
            self.commands.shrink_to_fit();
            shortest *= 2;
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

/// Which step of a [`Plan`] overwrites each part of the target.
#[derive(Clone, Debug)]
pub struct Timeline(Vec<(Range<u64>, usize)>);

impl Timeline {
    /// The commands of each step must be in write order.
    pub fn new(plan: &Plan) -> Self {
        let mut writes: Vec<(Range<u64>, usize)> = Vec::new();
        for (step, commands) in plan.steps.iter().enumerate() {
            for command in commands.iter().filter(|command| !matches!(command.op, Op::Save { .. }))
            {
                match writes.last_mut() {
                    Some((range, last)) if *last == step && range.end == command.to => {
                        range.end = command.end();
                    }
                    _ => writes.push((command.writes(), step)),
                }
            }
        }
        if plan.layout == Layout::Flash {
            // An erase takes the whole sector, also where the version ends within it.
            writes
                .iter_mut()
                .for_each(|(range, _)| range.end = range.start + (1 << plan.step_bits));
        }
        writes.sort_unstable_by_key(|write| write.0.start);
        Self(writes)
    }

    /// The parts of `range` that are overwritten, in order, each with its step.
    pub fn within(&self, range: Range<u64>) -> impl Iterator<Item = (Range<u64>, usize)> {
        overlaps(&self.0, |write| write.0.clone(), range).map(|(i, part)| (part, self.0[i].1))
    }

    /// The step that overwrites `offset`, and all that it overwrites in one piece with that.
    pub fn around(&self, offset: u64) -> Option<(Range<u64>, usize)> {
        let (index, _) = overlaps(&self.0, |write| write.0.clone(), offset..offset + 1).next()?;
        Some(self.0[index].clone())
    }
}
