//! Chooses the order in which a delta's commands run: the sweep's, or the converter's.

use ipdelta_convert::{Options, Stats, convert};
use ipdelta_format::{Command, Intervals, Layout, Op};
use ipdelta_plan::{Delta, Plan};
use ipdelta_sweep::{Geometry, Sweep, Uses};

/// A sweep takes an applier some 60 bytes for each command. With this many it stays well within the
/// default limit of 256 MiB.
pub(super) const MOST_SWEPT_COMMANDS: usize = 3 << 20;

/// A script costs a dozen bytes, for its last frame and a second coder. With so few commands, in a
/// file of at most this size, that is more than it may save.
const FEW_COMMANDS: usize = 128;
const SMALL: u64 = 1 << 20;

/// A plan, and what its conversion met.
pub(super) type Planned = (Plan, Stats);

/// The plan for `delta`, and the converter's if that may be [better](is_better).
pub(super) fn plans(
    delta: &Delta,
    options: &Options,
    must_sweep: bool,
) -> (Planned, Option<Planned>) {
    let converted = || convert(delta, &Options { layout: Layout::InPlace, ..*options });
    if options.layout != Layout::Sweep {
        return (convert(delta, options), None);
    }
    if !must_sweep && delta.commands.len() > MOST_SWEPT_COMMANDS {
        return (converted(), None);
    }
    let (mut swept, stats) = convert(delta, &Options { layout: Layout::Separate, ..*options });
    swept.layout = Layout::Sweep;
    // After a large insertion the sweep parks nearly everything, and the converter just goes backwards.
    let added: u64 = delta.commands.iter().filter(is_add).map(|add| add.len).sum();
    let loses_little = |(_, stats): &Planned| stats.converted_bytes <= added / 64;
    let is_tiny = delta.new_size <= SMALL && delta.commands.len() <= FEW_COMMANDS;
    let rival =
        (!must_sweep && (is_tiny || parks_much(&swept))).then(converted).filter(loses_little);
    ((swept, stats), rival)
}

fn is_add(command: &&Command) -> bool {
    matches!(command.op, Op::Add { .. })
}

/// Whether an applier with the default journal parks an eighth of what it writes in the target.
fn parks_much(plan: &Plan) -> bool {
    let written: u64 = plan.commands().map(|command| command.len).sum();
    let geometry = Geometry::within(1 << plan.step_bits, Geometry::default_room(written));
    // Bytes wait only for a copy that moves them back, and so long as it takes to get there.
    let waits = |copy: &&Command| matches!(copy.op, Op::Copy { from } if from + geometry.scratch / 2 < copy.to);
    if plan.commands().filter(waits).map(|copy| copy.len).sum::<u64>() <= written / 8 {
        return false;
    }
    let mut uses = Uses::default();
    for step in &plan.steps {
        step.iter().for_each(|command| uses.command(command));
        uses.end_step();
    }
    let overwritten = plan.commands().map(Command::writes).collect();
    let liveness = uses.finish(&overwritten, &Intervals::default());
    let admit =
        |cost: &ipdelta_sweep::Rehearsal| (cost.in_target <= written / 8).then_some(()).ok_or(());
    Sweep::new(&liveness, geometry).rehearse(admit).is_err()
}

/// Whether the converter's patch of `converted` bytes beats a sweep of `swept`. Where a file of
/// `new_size` is large, writing less of it is worth a few bytes.
pub(super) fn is_better(converted: u64, swept: u64, new_size: u64) -> bool {
    converted < swept + if new_size <= SMALL { 0 } else { swept / 200 + 16 }
}
