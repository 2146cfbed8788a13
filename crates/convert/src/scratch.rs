//! Keeps lost bytes in scratch from the step that overwrites them to the step that needs them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use ipdelta_format::{Command, Intervals, Op};
use ipdelta_plan::Plan;

/// Bytes of the reference that are overwritten before their copy runs.
pub(crate) struct Loss {
    pub from: u64,
    pub len: u64,
    /// The step that overwrites them.
    pub overwriter: usize,
    /// The add that stands in for their copy: its step, and its place in that step.
    pub step: usize,
    pub index: usize,
}

impl Loss {
    fn restore(&self, plan: &mut Plan, slot: u64) {
        plan.steps[self.step][self.index].op = Op::Restore { from: self.from, slot: slot as u32 };
    }
}

/// About what a save and a restore cost. With room to spare, even shorter losses are saved.
const OVERHEAD: u64 = 16;

/// How many gaps are tried for a loss before it is given up.
const TRIES: usize = 64;

/// For files: saves each loss that fits, in a step just before its overwriter.
pub(crate) fn set_aside(plan: &mut Plan, mut losses: Vec<Loss>, scratch: u32) {
    let scratch = u64::from(scratch);
    // Room for the whole reference says that no byte may come from the patch.
    let shortest = if scratch >= plan.old_size.min(u32::MAX.into()) { 1 } else { OVERHEAD };
    losses.retain(|loss| (shortest..=scratch).contains(&loss.len));
    losses.sort_unstable_by_key(|loss| (loss.overwriter, loss.from, loss.step, loss.index));
    let mut in_use = Intervals::default();
    let mut releases = BinaryHeap::new();
    let mut saves: Vec<(usize, Command)> = Vec::new();
    let mut next = 0;
    for loss in losses {
        while let Some(&Reverse((step, start, end))) = releases.peek() {
            if step >= loss.overwriter {
                break;
            }
            in_use.remove(start..end);
            releases.pop();
        }
        // A slot right after the last one costs nothing to name; otherwise, stay low.
        let follows = saves.last().is_some_and(|save| save.0 == loss.overwriter);
        let adjacent =
            (follows && !in_use.intersects(&(next..next + loss.len))).then_some(next..scratch);
        let gaps =
            in_use.gaps(0..scratch).take(TRIES).chain(in_use.gaps(plan.scratch.into()..scratch));
        let fitting = adjacent.into_iter().chain(gaps).find(|gap| gap.end - gap.start >= loss.len);
        let Some(slot) = fitting.map(|gap| gap.start) else { continue };
        next = slot + loss.len;
        in_use.insert(slot..next);
        releases.push(Reverse((loss.step, slot, next)));
        plan.scratch = plan.scratch.max(next as u32);
        loss.restore(plan, slot);
        let save = Command { to: slot, len: loss.len, op: Op::Save { from: loss.from } };
        saves.push((loss.overwriter, save));
    }
    insert_saves(plan, saves);
}

fn insert_saves(plan: &mut Plan, saves: Vec<(usize, Command)>) {
    let mut saves = saves.into_iter().peekable();
    for (step, commands) in std::mem::take(&mut plan.steps).into_iter().enumerate() {
        let mut room = 0;
        while let Some((_, save)) = saves.next_if(|save| save.0 == step) {
            match plan.steps.last_mut() {
                Some(open) if save.len <= room => open.push(save),
                _ => {
                    plan.steps.push(vec![save]);
                    room = 1 << plan.step_bits;
                }
            }
            room -= save.len;
        }
        plan.steps.push(commands);
    }
}

/// For flash: copies a sector to a spare one if its own step reads it, or if later steps want it
/// more than what that spare holds. Among equals the spares take turns, to spread their wear.
pub(crate) fn back_up_sectors(plan: &mut Plan, losses: &[Loss], scratch: u32) {
    let size = 1_u64 << plan.step_bits;
    // For each step, the bytes of its sector that later steps are still to ask for.
    let mut wanted = vec![0; plan.steps.len()];
    losses.iter().for_each(|loss| wanted[loss.overwriter] += loss.len);
    // For each spare, the step whose sector it holds.
    let mut spares: Vec<Option<usize>> = vec![None; (u64::from(scratch) / size) as usize];
    let mut losses = losses.iter().peekable();
    for step in 0..plan.steps.len() {
        let sector = plan.steps[step][0].to;
        let reads_itself = |command: &Command| {
            matches!(command.op, Op::Copy { from }
                if from < sector + size && sector < from + command.len)
        };
        let worth = |held: Option<usize>| held.map_or(0, |step| wanted[step]);
        let spare = (0..spares.len()).min_by_key(|&spare| (worth(spares[spare]), spares[spare]));
        let spare = spare.filter(|&spare| {
            plan.steps[step].iter().any(reads_itself)
                || wanted[step] > worth(spares[spare]) + OVERHEAD
        });
        if let Some(spare) = spare {
            spares[spare] = Some(step);
        }
        while let Some(loss) = losses.next_if(|loss| loss.step == step) {
            wanted[loss.overwriter] -= loss.len;
            if let Some(spare) = spares.iter().position(|&held| held == Some(loss.overwriter)) {
                loss.restore(plan, spare as u64 * size + loss.from % size);
            }
        }
        if let Some(slot) = spare.map(|spare| spare as u64 * size) {
            let len = size.min(plan.old_size - sector);
            plan.steps[step].insert(0, Command { to: slot, len, op: Op::Save { from: sector } });
            plan.scratch = plan.scratch.max((slot + size) as u32);
        } else {
            let unsaved = plan.steps[step].iter_mut().filter(|command| reads_itself(command));
            unsaved.for_each(|command| command.op = Op::Add { lost: true });
        }
    }
}
