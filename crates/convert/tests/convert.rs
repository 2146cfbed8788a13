//! Plans are run by a naive applier that shares nothing with the converter.

use ipdelta_convert::{Crwi, Options, Policy, convert};
use ipdelta_format::{Command, Layout, Op};
use ipdelta_plan::{Delta, Plan};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const POLICIES: [Policy; 3] = [Policy::Constant, Policy::LocalMin, Policy::Trim];

fn noise(at: u64) -> u8 {
    (at.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as u8
}

fn reference(size: u64) -> Vec<u8> {
    (0..size).map(noise).collect()
}

fn version(delta: &Delta) -> Vec<u8> {
    let mut new = reference(delta.new_size);
    for command in &delta.commands {
        for (skip, to) in command.writes().enumerate() {
            new[to as usize] = match command.op {
                Op::Copy { from } => noise(from + skip as u64),
                Op::Repeat { from } => new[from as usize + skip],
                Op::Fill(byte) => byte,
                _ => !noise(to),
            };
        }
    }
    new
}

/// Runs `plan` in one buffer, and asserts the paper's Equation 2 on the way.
fn run(plan: &Plan, new: &[u8]) -> Vec<u8> {
    let mut target = reference(plan.old_size);
    target.resize(plan.old_size.max(plan.new_size) as usize, 0);
    let mut written_by = vec![usize::MAX; target.len()];
    let mut scratch = vec![0; plan.scratch as usize];
    for (step, commands) in plan.steps.iter().enumerate() {
        let writes = commands.iter().filter(|command| !matches!(command.op, Op::Save { .. }));
        assert!((1..=1 << plan.step_bits).contains(&commands[0].len));
        assert!(writes.map(|command| command.len).sum::<u64>() <= 1 << plan.step_bits);
        let saved = scratch.clone();
        for command in commands {
            for (skip, to) in command.writes().map(|to| to as usize).enumerate() {
                let byte = match command.op {
                    Op::Copy { from } | Op::Save { from } => {
                        let from = from as usize + skip;
                        assert!(written_by[from] >= step, "{command:?} reads an overwritten byte");
                        noise(from as u64)
                    }
                    Op::Repeat { from } => target[from as usize + skip],
                    Op::Restore { slot, .. } => saved[slot as usize + skip],
                    Op::Fill(byte) => byte,
                    Op::Add { .. } => new[to],
                };
                if matches!(command.op, Op::Save { .. }) {
                    scratch[to] = byte;
                } else {
                    assert_eq!(std::mem::replace(&mut written_by[to], step), usize::MAX);
                    target[to] = byte;
                }
            }
        }
    }
    target.truncate(plan.new_size as usize);
    target
}

fn deltas() -> impl Strategy<Value = Delta> {
    let piece = (0..10_u8, prop_oneof![1..8_u64, 1..400_u64], any::<u32>());
    (400..3000_u64, prop::collection::vec(piece, 0..40)).prop_map(|(old_size, pieces)| {
        let mut delta = Delta::new(old_size, 0);
        for (kind, len, place) in pieces {
            let (to, place) = (delta.new_size, u64::from(place));
            match kind {
                0 => delta.push(Command::add(to, len)),
                1 => delta.push(Command::fill(place as u8, to, len)),
                2 if to > 0 => delta.push(Command::repeat(place % to, to, len)),
                3 if to + len <= old_size => {}
                4 | 5 => delta.push(Command::copy(
                    (to + place % 64).saturating_sub(32).min(old_size - len),
                    to,
                    len,
                )),
                _ => delta.push(Command::copy(place % (old_size - len), to, len)),
            }
            delta.new_size += len;
        }
        delta
    })
}

fn options() -> impl Strategy<Value = Options> {
    let policy = prop::sample::select(&POLICIES[..]);
    (policy, any::<[bool; 2]>(), 4..10_u8, 0..4_u32).prop_map(
        |(policy, [flash, split], step_bits, room)| Options {
            policy,
            layout: if flash { Layout::Flash } else { Layout::InPlace },
            step_bits,
            scratch: if flash { room << step_bits } else { room * room * 50 },
            split,
        },
    )
}

fn copies(delta: &Delta) -> Vec<Command> {
    delta.commands.iter().copied().filter(|command| matches!(command.op, Op::Copy { .. })).collect()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1500,
        rng_seed: RngSeed::Fixed(2),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn every_plan_obeys_equation_2_and_rebuilds_the_version(delta in deltas(), options in options()) {
        let (plan, new) = (convert(&delta, &options).0, version(&delta));
        prop_assert!(plan.scratch <= options.scratch);
        prop_assert_eq!(run(&plan, &new), new);
    }

    #[test]
    fn edges_are_the_conflicts_and_never_exceed_the_versions_length(delta in deltas()) {
        let copies = copies(&delta);
        let conflict = |reader: &Command, writer: &Command| {
            let from = reader.from().unwrap();
            reader != writer && from < writer.end() && writer.to < from + reader.len
        };
        let conflicts: usize = copies.iter().map(|a| copies.iter().filter(|b| conflict(a, b)).count()).sum();
        let edges = Crwi::new(&copies).edge_count();
        prop_assert_eq!(edges, conflicts);
        prop_assert!(edges as u64 <= delta.new_size);
    }

    #[test]
    fn with_room_for_the_reference_no_copy_is_lost(mut delta in deltas()) {
        delta.commands.iter_mut().filter(|c| matches!(c.op, Op::Repeat { .. })).for_each(|c| c.op = Op::Fill(0));
        let options = Options { scratch: u32::MAX, split: false, step_bits: 6, ..Options::default() };
        prop_assert_eq!(convert(&delta, &options).1.converted_bytes, 0);
    }
}

fn whole_commands(policy: Policy) -> Options {
    Options { policy, split: false, ..Options::default() }
}

/// A delta of adjacent copies, each given by its source and its length.
fn delta_of(old_size: u64, copies: impl IntoIterator<Item = (u64, u64)>) -> Delta {
    let mut delta = Delta::new(old_size, 0);
    for (from, len) in copies {
        delta.commands.push(Command::copy(from, delta.new_size, len));
        delta.new_size += len;
    }
    delta
}

#[test]
fn figure_3_has_quadratically_many_edges() {
    let root = 300;
    let short = (0..root).map(|index| (root * root - 1 - index, 1));
    let delta = delta_of(root * root, short.chain((1..root).map(|_| (0, root))));
    let new = version(&delta);
    for policy in POLICIES {
        let (plan, stats) = convert(&delta, &whole_commands(policy));
        assert_eq!((stats.vertices, stats.edges), (2 * root - 1, (root - 1) * root + root));
        assert_eq!(run(&plan, &new), new);
    }
}

#[test]
fn figure_4_costs_local_minimum_every_leaf_and_trim_only_the_root() {
    // A binary tree in heap order. Each inner copy reads across its two children's write
    // intervals, and each leaf, which is a little cheaper, reads the root's.
    let (leaves, len) = (64, 1000);
    let start = |node: u64| node * len - 4 * node.saturating_sub(leaves - 1);
    let inner = (0..leaves - 1).map(|node| (start(2 * node + 2) - len / 2, len));
    let delta = delta_of(2 * leaves * len, inner.chain((0..leaves).map(|_| (0, len - 4))));
    let new = version(&delta);
    let lost = |policy| {
        let (plan, stats) = convert(&delta, &Options { step_bits: 4, ..whole_commands(policy) });
        assert_eq!(run(&plan, &new), new);
        stats.converted_bytes
    };
    assert_eq!(lost(Policy::LocalMin), leaves * (len - 4));
    assert!(lost(Policy::Trim) <= 2 * len);
}

#[test]
fn a_chain_and_a_cycle_of_a_million_copies_fit_a_small_stack() {
    const COPIES: u64 = 1_000_000;
    let check = || {
        for (policy, cycles) in POLICIES.into_iter().flat_map(|policy| [(policy, 0), (policy, 1)]) {
            // Each copy reads what the next writes. The last reads spare bytes, or the first's.
            let sources = (1..COPIES).chain([if cycles == 0 { COPIES } else { 0 }]);
            let delta = delta_of(2 * COPIES + 2, sources.map(|index| (2 * index, 2)));
            let (plan, stats) = convert(&delta, &whole_commands(policy));
            assert_eq!((stats.vertices, stats.cycles), (COPIES, cycles));
            assert_eq!(stats.converted_bytes, 2 * cycles);
            let new = version(&delta);
            assert!(run(&plan, &new) == new);
        }
    };
    std::thread::Builder::new().stack_size(256 << 10).spawn(check).unwrap().join().unwrap();
}

#[test]
fn a_cycle_that_exists_only_between_whole_copies_costs_nothing() {
    // The short copy reads the first bytes that the long one writes. What it overwrites, the long
    // one needs only for its last bytes.
    let (long, short) = (1 << 20, 1 << 17);
    let commands = vec![Command::copy(long, 0, long), Command::copy(0, 2 * long - short, short)];
    let delta = Delta { old_size: 2 * long, new_size: 2 * long, commands };
    assert_eq!(convert(&delta, &whole_commands(Policy::Trim)).1.converted_bytes, short);
    let ((plan, stats), new) = (convert(&delta, &Options::default()), version(&delta));
    assert_eq!(stats.converted_bytes, 0);
    assert!(run(&plan, &new) == new);
}
