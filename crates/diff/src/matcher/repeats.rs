//! Finds copies from the parts of the version that are written before them.
//!
//! This runs after conversion, when the order is known. So it creates no conflicts, and it also
//! finds many of the bytes that cycles have cost. With more effort it contests short copies as
//! well as adds, because one edit is often made in many places.

use std::cmp::Reverse;
use std::ops::Range;

use ipdelta_format::{Command, Op, overlaps};
use ipdelta_host::{Cancelled, Data, Monitor};
use ipdelta_plan::{Plan, Timeline};
use rayon::prelude::*;

use super::candidates::Sources;
use super::index::Index;
use super::lanes::Terms;
use super::parser::Parser;
use super::selector::REMEMBERED;
use super::share;
use super::tuning::{Costs, SMALL, Tuning};
use crate::{Effort, Options};

/// A corrected repeat cannot run on into itself, and is cut into periods if they are this long.
const SHORTEST_PERIOD: u64 = 16;

/// To contest this share of a version takes less time than the rest of the work.
const QUICK_SHARE: u64 = 16;

/// A repeat may take over this much of each end of a long copy.
const MARGIN: u64 = 48;

/// Replaces parts of `plan` by repeats and fills, where those are cheaper.
///
/// # Errors
///
/// If the monitor cancels. The plan is valid all the same.
pub fn find_repeats(
    plan: &mut Plan,
    old: Data,
    new: Data,
    options: &Options,
) -> Result<(), Cancelled> {
    let is_small = new.len() <= SMALL;
    let is_quick = || {
        let rough: u64 = plan.steps.iter().map(|step| total(&rough_spans(step))).sum();
        rough <= (2 * SMALL).max(new.len() / QUICK_SHARE)
    };
    let thorough = match options.effort {
        Effort::Fast => false,
        Effort::Default => is_small || options.in_order && is_quick(),
        Effort::Best => true,
    };
    let open = |step: &[Command]| if thorough { rough_spans(step) } else { adds(step) };
    let mut spans: Vec<_> = plan.steps.iter().flat_map(|step| open(step)).collect();
    spans.sort_unstable_by_key(|span| span.start);
    let all_open = total(&spans);
    let tuning = Tuning::for_repeats(options, new.len(), all_open);
    let build = |&sampling| Index::new(new, &spans, sampling, &Monitor::default());
    let indexes = tuning.samplings.iter().map(build).collect::<Result<Vec<_>, _>>()?;
    let timeline = Timeline::new(plan);
    let sources = Sources { timeline: Some(&timeline), ..Sources::new(new, &indexes) };
    let shortest = tuning.samplings.iter().map(|sampling| sampling.key as u64).min().unwrap_or(0);

    let rewrite = |parser: &mut Parser, (step, commands): (usize, &mut Vec<Command>)| {
        parser.forget();
        let (mut found, mut known) = (Vec::new(), Vec::new());
        let spans = open(commands);
        let most = share(options.commands / 2, total(&spans), all_open);
        for span in spans.into_iter().filter(|span| span.end - span.start >= shortest) {
            parser.terms.clear();
            if thorough {
                for (index, part) in overlaps(writes(commands), Command::writes, span.clone()) {
                    let command = &writes(commands)[index];
                    price(command, part, [old, new], &tuning.costs, &mut known, &mut parser.terms);
                }
            }
            parser.parse(span, step, &mut found);
        }
        let mut repeats = Vec::new();
        found.into_iter().for_each(|part| push_as_repeat(part, new, &mut repeats));
        keep_longest(&mut repeats, most);
        if !repeats.is_empty() {
            *commands = overlay(commands, &repeats);
            commands.shrink_to_fit();
        }
        options.monitor.advance(0)
    };
    // Steps differ widely in cost, so a thread takes several at once only if there are many.
    let at_once = (plan.steps.len() / 256).clamp(1, 16);
    plan.steps
        .par_iter_mut()
        .with_max_len(at_once)
        .enumerate()
        .try_for_each_init(|| Parser::new(sources, new, &tuning), rewrite)
}

fn total(spans: &[Range<u64>]) -> u64 {
    spans.iter().map(|span| span.end - span.start).sum()
}

/// Drops all but the `most` longest of `repeats`, which are in write order.
fn keep_longest(repeats: &mut Vec<Command>, most: usize) {
    if repeats.len() > most {
        repeats.sort_by_key(|repeat| Reverse(repeat.len));
        repeats.truncate(most);
        repeats.sort_unstable_by_key(|repeat| repeat.to);
    }
}

/// The commands of a step that write the version. They follow its saves, in write order.
fn writes(step: &[Command]) -> &[Command] {
    &step[step.partition_point(|command| matches!(command.op, Op::Save { .. }))..]
}

fn adds(step: &[Command]) -> Vec<Range<u64>> {
    step.iter()
        .filter(|command| matches!(command.op, Op::Add { .. }))
        .map(Command::writes)
        .collect()
}

/// The stretches of adds and short commands, each with the ends of the long commands beside it.
fn rough_spans(step: &[Command]) -> Vec<Range<u64>> {
    let mut spans: Vec<Range<u64>> = Vec::new();
    for adjacent in writes(step).chunk_by(|a, b| a.end() == b.to) {
        let (start, end) = (adjacent[0].to, adjacent[adjacent.len() - 1].end());
        let is_rough =
            |command: &&Command| command.len <= 2 * MARGIN || matches!(command.op, Op::Add { .. });
        for command in adjacent.iter().filter(is_rough) {
            let span =
                command.to.saturating_sub(MARGIN).max(start)..end.min(command.end() + MARGIN);
            match spans.last_mut() {
                Some(last) if last.end >= span.start => last.end = span.end,
                _ => spans.push(span),
            }
        }
    }
    spans
}

/// Appends what each byte of `part` costs as `command` writes it now.
fn price(
    command: &Command,
    part: Range<u64>,
    [old, new]: [Data; 2],
    costs: &Costs,
    known: &mut Vec<u64>,
    terms: &mut Vec<Terms>,
) {
    let offset = command.from().map(|from| from.wrapping_sub(command.to));
    let opening = offset.map_or(costs.add, |offset| {
        costs.copy(offset, &known[known.len().saturating_sub(REMEMBERED)..])
    });
    known.extend(offset);
    let price = if matches!(command.op, Op::Add { .. }) { costs.literal } else { 0 };
    let first = terms.len();
    terms.extend(part.clone().map(|_| Terms { price, opening }));
    // The corrections of a long copy may be addresses, which prediction makes free.
    if let (Some(from), true) = (command.within(part.clone()).from(), command.len <= 2 * MARGIN) {
        let source = if matches!(command.op, Op::Repeat { .. }) { new } else { old };
        let (read, written) = (source.at(from, part.end - part.start), new.get(part.clone()));
        let pairs = read.iter().zip(&*written);
        for (terms, _) in terms[first..].iter_mut().zip(pairs).filter(|(_, (a, b))| a != b) {
            terms.price = costs.digit;
        }
    }
    terms[first].opening = 0;
    terms[first].price += if part.start == command.to { opening } else { 0 };
}

/// `step`, with `repeats` in place of what wrote their bytes.
fn overlay(step: &[Command], repeats: &[Command]) -> Vec<Command> {
    let mut out = step[..step.len() - writes(step).len()].to_vec();
    for command in writes(step) {
        let mut at = command.to;
        for (index, part) in overlaps(repeats, Command::writes, command.writes()) {
            out.extend((part.start > at).then(|| command.within(at..part.start)));
            out.extend((part.start == repeats[index].to).then_some(repeats[index]));
            at = part.end;
        }
        out.extend((at < command.end()).then(|| command.within(at..command.end())));
    }
    out
}

/// Appends what the parser has found, as commands that read the version. Adds are left out.
fn push_as_repeat(part: Command, new: Data, out: &mut Vec<Command>) {
    let Op::Copy { from } = part.op else {
        return out.extend(matches!(part.op, Op::Fill(_)).then_some(part));
    };
    let repeat = Command::repeat(from, part.to, part.len);
    if !repeat.runs_on() || new.common_prefix(from, &new, part.to, part.len) == part.len {
        out.push(repeat);
    } else if let period @ SHORTEST_PERIOD.. = part.to - from {
        let skips = (0..part.len).step_by(period as usize);
        out.extend(skips.map(|skip| repeat.part(skip, period.min(part.len - skip))));
    }
}
