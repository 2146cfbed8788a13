//! Tiles: pieces of the version that are written in one go, whatever commands they hold.
//!
//! As vertices they beat whole commands twice over. A long copy is no longer on a cycle just
//! because its two ends are, and short commands stay beside their neighbours, where their write
//! offsets cost nothing.

use std::ops::Range;

use ipdelta_format::{Command, Op, overlaps};
use ipdelta_plan::Delta;

/// The longest tile, unless that would make more than [`MANY`] of them.
const GRAIN: u64 = 4096;
const MANY: u64 = 1 << 17;

/// A copy of this length from a distant place begins a tile, so that it can be moved on its own.
const INDEPENDENT: u64 = 96;

#[derive(Default)]
pub(crate) struct Tiles {
    commands: Vec<Command>,
    /// The index of each tile's first command.
    starts: Vec<usize>,
    intervals: Vec<Range<u64>>,
}

impl Tiles {
    /// Tiles for a file, none longer than a step.
    pub fn pieces(delta: &Delta, step_size: u64) -> Self {
        let written: u64 = delta.commands.iter().map(|command| command.len).sum();
        let grain = (written / MANY).next_power_of_two().max(GRAIN).min(step_size);
        let mut tiles = Self::default();
        let mut alignment = 0;
        for command in &delta.commands {
            let mut begins = tiles.intervals.last().is_none_or(|tile| tile.end != command.to);
            if let Op::Copy { from } = command.op
                && command.len >= INDEPENDENT * grain / GRAIN
            {
                let distance = from.wrapping_sub(command.to) as i64;
                begins |= std::mem::replace(&mut alignment, distance).abs_diff(distance) > grain;
            }
            let mut at = command.to;
            while at < command.end() {
                let end = command.end().min((at / grain + 1) * grain);
                tiles.push(command.within(at..end), begins || at.is_multiple_of(grain));
                at = end;
            }
        }
        tiles
    }

    /// One tile for each erase sector that changes, with copies for the bytes that it keeps.
    pub fn sectors(delta: &Delta, size: u64) -> Self {
        let mut tiles = Self::default();
        let mut next_sector = 0;
        for command in &delta.commands {
            for sector in (command.to / size).max(next_sector)..command.end().div_ceil(size) {
                let (start, end) = (sector * size, delta.new_size.min((sector + 1) * size));
                let mut at = start;
                for (index, part) in overlaps(&delta.commands, Command::writes, start..end) {
                    tiles.push(Command::copy(at, at, part.start - at), at == start);
                    at = part.end;
                    tiles.push(delta.commands[index].within(part.clone()), part.start == start);
                }
                tiles.push(Command::copy(at, at, end - at), false);
                // An erase also takes what lies beyond the version's end.
                if let Some(tile) = tiles.intervals.last_mut() {
                    tile.end = start + size;
                }
                next_sector = sector + 1;
            }
        }
        tiles
    }

    fn push(&mut self, command: Command, begins: bool) {
        if command.len == 0 {
            return;
        }
        match self.intervals.last_mut() {
            Some(tile) if !begins => tile.end = command.end(),
            _ => {
                self.starts.push(self.commands.len());
                self.intervals.push(command.writes());
            }
        }
        self.commands.push(command);
    }

    pub fn get(&self, tile: usize) -> &[Command] {
        let end = self.starts.get(tile + 1).copied().unwrap_or(self.commands.len());
        &self.commands[self.starts[tile]..end]
    }

    pub fn commands(&self) -> &[Command] {
        &self.commands
    }

    /// What each tile overwrites.
    pub fn intervals(&self) -> &[Range<u64>] {
        &self.intervals
    }
}
