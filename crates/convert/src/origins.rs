//! Where each byte of the reference ends up in the version.
//!
//! Most short copies read bytes that some long copy moves as well. If such a byte is overwritten
//! too early, the long copy has usually run, and a repeat can fetch it from its new place.

use std::ops::Range;

use ipdelta_format::{Command, Op, overlaps};

/// For the bytes that are copied, the longest copy of each: disjoint, and sorted by read interval.
#[derive(Default)]
pub(crate) struct Origins(Vec<Origin>);

#[derive(Clone, Copy)]
struct Origin {
    from: u64,
    to: u64,
    len: u32,
    /// The length of the copy that this is a part of.
    rank: u32,
}

impl Origin {
    fn reads(&self) -> Range<u64> {
        self.from..self.from + u64::from(self.len)
    }
}

impl Origins {
    /// The commands must each fit a step.
    pub fn new(commands: &[Command]) -> Self {
        let mut copies: Vec<Origin> = commands
            .iter()
            .filter_map(|&Command { to, len, op }| match op {
                Op::Copy { from } => Some(Origin { from, to, len: len as u32, rank: len as u32 }),
                _ => None,
            })
            .collect();
        copies.sort_unstable_by_key(|copy| (copy.from, copy.to));
        let mut origins: Vec<Origin> = Vec::new();
        for mut copy in copies {
            while let Some(last) = origins.last_mut().filter(|last| last.reads().end > copy.from) {
                if last.rank >= copy.rank || last.reads().end > copy.reads().end {
                    let covered = (last.reads().end - copy.from).min(copy.len.into());
                    (copy.from, copy.to) = (copy.from + covered, copy.to + covered);
                    copy.len -= covered as u32;
                    break;
                } else if last.from < copy.from {
                    last.len = (copy.from - last.from) as u32;
                } else {
                    origins.pop();
                }
            }
            if copy.len > 0 {
                origins.push(copy);
            }
        }
        Self(origins)
    }

    /// Repeats that would write parts of what `copy` writes, in order.
    pub fn detours(&self, copy: Command) -> impl Iterator<Item = Command> {
        let from = copy.from().unwrap_or(0);
        overlaps(&self.0, Origin::reads, from..from + copy.len).filter_map(move |(index, part)| {
            let origin = self.0[index];
            let source = origin.to + (part.start - origin.from);
            let to = copy.to + (part.start - from);
            (source != to).then_some(Command::repeat(source, to, part.end - part.start))
        })
    }

    /// About how many literals it costs if `copy` finds its source overwritten.
    pub fn cost_of_losing(&self, copy: &Command) -> u64 {
        let elsewhere: u64 = self.detours(*copy).map(|repeat| repeat.len).sum();
        copy.len - elsewhere + elsewhere / 16
    }
}
