//! Finds another source for every byte that is not there when its command runs.

use std::ops::Range;

use ipdelta_format::{Command, Intervals, Layout, Op};
use ipdelta_plan::{Plan, Timeline};

use crate::origins::Origins;
use crate::scratch::{self, Loss};
use crate::steps::Steps;

/// Fewer bytes than this cost less as literals than as a command of their own.
const WORTH_A_COMMAND: u64 = 12;

const LOST: Op = Op::Add { lost: true };

struct Rescue<'a> {
    timeline: Timeline,
    origins: &'a Origins,
    may_postpone: bool,
    /// The repeats that must wait for the end, and what they write.
    postponed: Vec<Command>,
    unwritten: Intervals,
    losses: Vec<Loss>,
    /// The step that is being rewritten, and its commands so far.
    step: usize,
    out: Vec<Command>,
}

/// Rewrites `plan` so that it obeys the paper's Equation 2.
///
/// A lost byte comes from where another copy has put it, or else from `scratch`, or else from the
/// patch. A repeat whose source comes later moves to the end, as in the paper's section 6.
pub(crate) fn rescue(plan: &mut Plan, origins: &Origins, scratch: u32) {
    let mut rescue = Rescue {
        timeline: Timeline::new(plan),
        origins,
        may_postpone: plan.layout != Layout::Flash,
        postponed: Vec::new(),
        unwritten: Intervals::default(),
        losses: Vec::new(),
        step: 0,
        out: Vec::new(),
    };
    for (step, commands) in plan.steps.iter_mut().enumerate() {
        rescue.step = step;
        for &command in commands.iter() {
            match command.op {
                Op::Copy { from } => rescue.copy(command, from),
                Op::Repeat { .. } => rescue.repeat(command),
                _ => rescue.out.push(command),
            }
        }
        commands.clear();
        commands.reserve_exact(rescue.out.len());
        commands.append(&mut rescue.out);
    }
    match plan.layout {
        Layout::Flash => scratch::back_up_sectors(plan, &rescue.losses, scratch),
        _ => scratch::set_aside(plan, rescue.losses, scratch),
    }
    let mut last = Steps::new(1 << plan.step_bits);
    rescue.postponed.sort_unstable_by_key(|repeat| repeat.to);
    rescue.postponed.iter().for_each(|repeat| last.push_forwards(repeat));
    plan.steps.extend(last.finish());
    plan.steps.retain(|step| !step.is_empty());
    plan.steps.iter_mut().for_each(|step| step.dedup_by(|next, last| last.absorb(next)));
}

impl Rescue<'_> {
    fn copy(&mut self, copy: Command, from: u64) {
        let mut done = 0;
        let step = self.step;
        let overwritten = self.timeline.within(from..from + copy.len).filter(|hit| hit.1 < step);
        for (part, overwriter) in overwritten.collect::<Vec<_>>() {
            if part.start - from > done {
                self.out.push(copy.part(done, part.start - from - done));
            }
            self.find_again(copy.part(part.start - from, part.end - part.start), overwriter);
            done = part.end - from;
        }
        if done < copy.len {
            self.out.push(copy.part(done, copy.len - done));
        }
    }

    fn find_again(&mut self, copy: Command, overwriter: usize) {
        let mut detours: Vec<Command> = self.origins.detours(copy).collect();
        detours.dedup_by(|next, last| last.absorb(next));
        let mut at = copy.to;
        for repeat in detours {
            if repeat.len >= WORTH_A_COMMAND && !repeat.runs_on() && self.has_source(&repeat) {
                self.lose(copy.within(at..repeat.to), overwriter);
                self.out.push(repeat);
                at = repeat.end();
            }
        }
        self.lose(copy.within(at..copy.end()), overwriter);
    }

    fn lose(&mut self, copy: Command, overwriter: usize) {
        if let (Op::Copy { from }, 1..) = (copy.op, copy.len) {
            let (step, index) = (self.step, self.out.len());
            self.losses.push(Loss { from, len: copy.len, overwriter, step, index });
            self.out.push(Command { op: LOST, ..copy });
        }
    }

    fn repeat(&mut self, repeat: Command) {
        if self.has_source(&repeat) {
            self.out.push(repeat);
        } else if self.may_postpone && repeat.len >= WORTH_A_COMMAND {
            self.unwritten.insert(repeat.writes());
            self.postponed.push(repeat);
        } else {
            self.out.push(Command { op: LOST, ..repeat });
        }
    }

    /// Whether the version's bytes that `repeat` reads are there by now.
    fn has_source(&self, repeat: &Command) -> bool {
        let from = repeat.from().unwrap_or(0);
        let reads = from..if repeat.runs_on() { repeat.to } else { from + repeat.len };
        let is_there = |(part, step): (Range<u64>, usize)| {
            step < self.step || step == self.step && part.end <= repeat.to
        };
        !self.unwritten.intersects(&reads) && self.timeline.within(reads).all(is_there)
    }
}
