//! Turns adds into copies from the parts of the version that are written before them.
//!
//! This runs after conversion, when the order is known. So it creates no conflicts, and it also
//! finds many of the bytes that cycles have cost.

use ipdelta_format::{Command, Op, Plan, Timeline};
use ipdelta_host::{Cancelled, Data, Monitor};
use rayon::prelude::*;

use super::candidates::Sources;
use super::index::Index;
use super::parser::Parser;
use super::tuning::Tuning;
use crate::Options;

/// A corrected repeat cannot run on into itself, and is cut into periods if they are this long.
const SHORTEST_PERIOD: u64 = 16;

/// Replaces parts of the adds in `plan` by repeats and fills, where those are cheaper.
pub fn find_repeats(plan: &mut Plan, new: Data, options: &Options) -> Result<(), Cancelled> {
    let is_add = |command: &&Command| matches!(command.op, Op::Add { .. });
    let mut adds: Vec<_> = plan.commands().filter(is_add).map(Command::writes).collect();
    adds.sort_unstable_by_key(|add| add.start);
    let literals = adds.iter().map(|add| add.end - add.start).sum();
    let tuning = Tuning::for_repeats(options, new.len(), literals);
    let build = |&sampling| Index::new(new, &adds, sampling, &Monitor::default());
    let indexes = tuning.samplings.iter().map(build).collect::<Result<Vec<_>, _>>()?;
    let timeline = Timeline::new(plan);
    let sources = Sources { data: new, indexes: &indexes, timeline: Some(&timeline) };
    let shortest = tuning.samplings.iter().map(|sampling| sampling.key as u64).min().unwrap_or(0);

    let rewrite = |parser: &mut Parser, (step, commands): (usize, &mut Vec<Command>)| {
        parser.forget();
        let (mut rewritten, mut parsed) = (Vec::with_capacity(commands.len()), Vec::new());
        for command in commands.iter() {
            if is_add(&command) && command.len >= shortest {
                parser.parse(*command, step, &mut parsed);
                parsed
                    .drain(..)
                    .for_each(|part| push_as_repeat(part, command, new, &mut rewritten));
            } else {
                rewritten.push(*command);
            }
        }
        rewritten.dedup_by(|next, last| matches!(last.op, Op::Add { .. }) && last.absorb(next));
        *commands = rewritten;
        options.monitor.advance(0)
    };
    plan.steps
        .par_iter_mut()
        .enumerate()
        .try_for_each_init(|| Parser::new(sources, new, &tuning), rewrite)
}

fn push_as_repeat(part: Command, add: &Command, new: Data, out: &mut Vec<Command>) {
    let Op::Copy { from } = part.op else { return out.push(part) };
    let repeat = Command::repeat(from, part.to, part.len);
    if !repeat.runs_on() || new.common_prefix(from, &new, part.to, part.len) == part.len {
        return out.push(repeat);
    }
    match part.to - from {
        ..SHORTEST_PERIOD => out.push(add.within(part.writes())),
        period => {
            let skips = (0..part.len).step_by(period as usize);
            out.extend(skips.map(|skip| repeat.part(skip, period.min(part.len - skip))));
        }
    }
}
