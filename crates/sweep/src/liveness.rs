//! Which step is the last to read each byte of the reference.

use std::collections::BinaryHeap;

use ipdelta_format::{Command, Intervals, Op, overlaps};

use crate::{RANGE_COST, Range, len};

/// Bytes of the reference that one step is the last to read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Segment {
    pub start: u64,
    pub len: u32,
    pub last: u32,
}

impl Segment {
    pub fn new(range: Range, last: u32) -> Self {
        Self { start: range.start, len: len(&range) as u32, last }
    }

    pub fn range(&self) -> Range {
        self.start..self.start + u64::from(self.len)
    }
}

/// Where a step's writes end, and what it and all before it cost.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Step {
    pub frontier: u64,
    pub total_cost: u64,
}

/// Collects what the commands of a script read and write.
#[derive(Default)]
pub struct Uses {
    reads: Vec<Segment>,
    steps: Vec<Step>,
    open: Step,
    usable: Vec<Range>,
}

impl Uses {
    /// The most steps that a script may have.
    pub const MAX_STEPS: u64 = u32::MAX as u64;

    /// Enters the next command. They must come in write order.
    pub fn command(&mut self, command: &Command) {
        if let Op::Copy { from } = command.op {
            self.reads.push(Segment::new(from..from + command.len, self.steps.len() as u32));
        }
        // Zeros may land in a hole of a sparse file, which is not free space. No live byte is owed
        // to them, so there is room enough without.
        match self.usable.last_mut() {
            _ if command.op == Op::Fill(0) => {}
            Some(last) if last.end == command.to => last.end = command.end(),
            _ => self.usable.push(command.writes()),
        }
        self.open.frontier = command.end();
        self.open.total_cost += command.len + RANGE_COST;
    }

    /// Ends a step.
    pub fn end_step(&mut self) {
        self.steps.push(self.open);
    }

    /// The most memory that this takes, now and in [`Self::finish`]. A read may cut another in two.
    pub fn memory(&self) -> u64 {
        let lists = 3 * size_of_val(&self.reads[..]) + size_of_val(&self.steps[..]);
        (lists + 3 * size_of_val(&self.usable[..])) as u64
    }

    /// The liveness of the bytes that are `overwritten`, and of those that the target may let go
    /// of, which are `discarded`. All others stay where they are.
    pub fn finish(self, overwritten: &Intervals, discarded: &Intervals) -> Liveness {
        let Self { mut reads, steps, usable, .. } = self;
        reads.sort_unstable_by_key(|read| read.start);
        let [overwritten, discarded] =
            [overwritten, discarded].map(|set| set.iter().collect::<Vec<_>>());
        let (mut segments, mut discards) = (Vec::new(), Vec::new());
        last_uses(&reads, |range, last| {
            for (set, list) in [(&overwritten, &mut segments), (&discarded, &mut discards)] {
                let parts = overlaps(set, Range::clone, range.clone());
                list.extend(parts.map(|(_, part)| Segment::new(part, last)));
            }
        });
        drop(reads);
        segments.shrink_to_fit();
        let mut by_last: Vec<u32> = (0..segments.len() as u32).collect();
        by_last.sort_by_key(|&index| segments[index as usize].last);
        let unread = discarded.iter().flat_map(|range| gaps(&discards, range.clone())).collect();
        discards.sort_by_key(|segment| segment.last);
        Liveness { steps, segments, by_last, usable, unread, discards }
    }
}

/// Shows `each` the longest ranges that have one last reader, in order. `reads` ascend by start.
fn last_uses(reads: &[Segment], mut each: impl FnMut(Range, u32)) {
    // The reads that have begun, latest step first. Those that have ended go as they come up.
    let mut open: BinaryHeap<(u32, u64)> = BinaryHeap::new();
    let (mut rest, mut at) = (reads.iter().peekable(), 0);
    let mut pending: Option<Segment> = None;
    loop {
        while let Some(read) = rest.next_if(|read| read.start <= at) {
            let read = (read.last, read.range().end);
            let is_hidden = open.peek().is_some_and(|top| top.0 >= read.0 && top.1 >= read.1);
            open.extend((!is_hidden).then_some(read));
        }
        while open.peek().is_some_and(|&(_, end)| end <= at) {
            open.pop();
        }
        let next_start = rest.peek().map(|read| read.start);
        let Some(&(last, end)) = open.peek() else {
            let Some(start) = next_start else { break };
            at = start;
            continue;
        };
        let range = at..end.min(next_start.unwrap_or(end));
        at = range.end;
        match &mut pending {
            Some(before) if before.last == last && before.range().end == range.start => {
                before.len += len(&range) as u32;
            }
            _ => pending.replace(Segment::new(range, last)).into_iter().for_each(|done| {
                each(done.range(), done.last);
            }),
        }
    }
    pending.into_iter().for_each(|done| each(done.range(), done.last));
}

/// The parts of `range` that are in none of the `segments`, which ascend.
fn gaps(segments: &[Segment], range: Range) -> impl Iterator<Item = Range> {
    let (mut at, end) = (range.start, range.end);
    let parts = overlaps(segments, Segment::range, range).map(|(_, part)| part);
    parts
        .chain(std::iter::once(end..end))
        .map(move |part| std::mem::replace(&mut at, part.end)..part.start)
        .filter(|gap| !gap.is_empty())
}

/// How long each byte of the reference is needed, and where bytes can be parked.
#[derive(Debug)]
pub struct Liveness {
    pub(crate) steps: Vec<Step>,
    /// The bytes that are both read and overwritten, by offset, and their indices by last reader.
    pub(crate) segments: Vec<Segment>,
    pub(crate) by_last: Vec<u32>,
    /// What commands write, but for fills with zeros.
    pub(crate) usable: Vec<Range>,
    /// The discarded bytes that nothing reads, and the others by last reader.
    pub(crate) unread: Vec<Range>,
    pub(crate) discards: Vec<Segment>,
}

impl Liveness {
    /// The holes that are there from the start.
    pub(crate) fn first_holes(&self) -> impl Iterator<Item = Range> {
        self.usable.iter().flat_map(|range| gaps(&self.segments, range.clone()))
    }

    /// The memory that this takes.
    pub fn memory(&self) -> u64 {
        let lists = [
            size_of_val(&self.steps[..]),
            size_of_val(&self.segments[..]),
            size_of_val(&self.by_last[..]),
            size_of_val(&self.usable[..]),
            size_of_val(&self.discards[..]),
        ];
        lists.iter().sum::<usize>() as u64
    }
}
