//! The differs against brute force, and against what they promise to find.

use ipdelta_diff::{Algorithm, Effort, Error, Literals, Options, diff, find_repeats};
use ipdelta_format::{Command, Layout, Op};
use ipdelta_plan::{Delta, Plan};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn options(algorithm: Algorithm) -> Options {
    Options {
        algorithm,
        effort: Effort::Default,
        literals: Literals::Compressed,
        in_order: false,
        memory: 1 << 28,
        commands: 1 << 20,
        monitor: Default::default(),
    }
}

fn noise(seed: u64, len: usize) -> Vec<u8> {
    let word = |index: u64| ipdelta_format::hash(&(seed << 32 | index).to_le_bytes()).to_le_bytes();
    (0..).flat_map(word).take(len).collect()
}

fn added(delta: &Delta) -> u64 {
    delta.commands.iter().filter(|command| command.from().is_none()).map(|add| add.len).sum()
}

/// Few letters, so that matches of all lengths abound.
fn text() -> impl Strategy<Value = Vec<u8>> {
    prop::collection::vec(prop_oneof![5 => Just(0), 1 => 1..3_u8], 0..300)
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(3),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn greedy_agrees_with_brute_force(old in text(), new in text()) {
        let delta = diff(old[..].into(), new[..].into(), &options(Algorithm::Greedy)).unwrap();
        let longest = |at: u64| {
            let shared = |from: usize| old[from..].iter().zip(&new[at as usize..]).take_while(|(a, b)| a == b).count();
            (0..old.len()).map(shared).max().unwrap_or(0) as u64
        };
        for command in &delta.commands {
            match command.op {
                Op::Copy { .. } => prop_assert_eq!(command.len, longest(command.to)),
                _ => prop_assert!(command.writes().all(|at| longest(at) < 8)),
            }
        }
    }

    #[test]
    fn the_papers_differs_cover_the_version_with_exact_copies_and_adds(old in text(), new in text()) {
        for algorithm in [Algorithm::Greedy, Algorithm::Correcting] {
            let mut rebuilt: Vec<u8> = Vec::new();
            for command in diff(old[..].into(), new[..].into(), &options(algorithm)).unwrap().commands {
                prop_assert_eq!(command.to, rebuilt.len() as u64);
                let source = match command.op {
                    Op::Copy { from } => &old[from as usize..],
                    op => {
                        prop_assert_eq!(op, Op::Add { lost: false });
                        &new[rebuilt.len()..]
                    }
                };
                rebuilt.extend(&source[..command.len as usize]);
            }
            prop_assert_eq!(&rebuilt, &new);
        }
    }
}

#[test]
fn correcting_lets_a_long_match_replace_the_commands_before_it() {
    // The version's start is found first in a decoy, and only then the whole of it.
    let new = noise(1, 1000);
    let old = [&new[..100], &noise(2, 50), &new].concat();
    let delta = diff(old[..].into(), new[..].into(), &options(Algorithm::Correcting)).unwrap();
    assert_eq!(delta.commands, [Command::copy(150, 0, 1000)]);
}

#[test]
fn little_memory_thins_the_index_and_still_finds_distant_moves() {
    let old = noise(3, 4 << 20);
    let new = [&old[3 << 20..], &old[..3 << 20]].concat();
    for algorithm in [Algorithm::Approximate, Algorithm::Correcting] {
        let options = Options { memory: 1 << 15, ..options(algorithm) };
        assert_eq!(
            added(&diff(old[..].into(), new[..].into(), &options).unwrap()),
            0,
            "{algorithm:?}"
        );
    }
    let options = Options { memory: 1 << 15, ..options(Algorithm::Greedy) };
    assert_eq!(
        diff(old[..].into(), new[..].into(), &options),
        Err(Error::Memory { needed: 20 << 20 })
    );
}

#[test]
fn a_copy_runs_through_scattered_changes() {
    let old = noise(4, 100_000);
    let mut new = old[7..].to_vec();
    new[100..].iter_mut().step_by(37).for_each(|byte| *byte ^= 1);
    for effort in [Effort::Fast, Effort::Default, Effort::Best] {
        let options = Options { effort, ..options(Algorithm::Approximate) };
        let delta = diff(old[..].into(), new[..].into(), &options).unwrap();
        assert_eq!(delta.commands, [Command::copy(7, 0, new.len() as u64)], "{effort:?}");
    }
}

#[test]
fn a_long_copy_is_one_command_though_a_thin_index_offers_only_scraps() {
    let phrases = noise(5, 16 * 100);
    let phrase = |choice: u8| &phrases[usize::from(choice % 16) * 100..][..100];
    let old: Vec<u8> = noise(6, 40_000).into_iter().flat_map(phrase).copied().collect();
    let old = [noise(7, 100_000), old].concat();
    let options = Options { memory: 1 << 15, ..options(Algorithm::Approximate) };
    let delta = diff(old[..].into(), old[7..].into(), &options).unwrap();
    assert_eq!(delta.commands, [Command::copy(7, 0, old.len() as u64 - 7)]);
}

#[test]
fn with_room_for_few_repeats_the_longest_are_kept() {
    let original = noise(8, 4000);
    let lengths = (0..30).map(|n| if n % 10 == 4 { 900 } else { 100 });
    let echoes = lengths
        .zip(0..)
        .map(|(len, n)| [&noise(9 + n, 50), &original[n as usize * 99..][..len]].concat());
    let new = [original.clone(), echoes.flatten().collect()].concat();
    let size = new.len() as u64;
    let repeats = |commands| {
        let steps = vec![vec![Command::add(0, size)]];
        let layout = Layout::InPlace;
        let mut plan =
            Plan { old_size: 0, new_size: size, layout, step_bits: 16, scratch: 0, steps };
        let options = Options { commands, ..options(Algorithm::Approximate) };
        find_repeats(&mut plan, [][..].into(), new[..].into(), &options).unwrap();
        let found = plan.commands().filter(|command| matches!(command.op, Op::Repeat { .. }));
        found.map(|repeat| repeat.len / 100).collect::<Vec<_>>()
    };
    assert_eq!(repeats(1000).len(), 30);
    assert_eq!(repeats(2), [9, 9, 9]);
}

#[test]
fn in_order_short_matches_survive_a_tight_bound() {
    // In each 64 KiB, some 60 scraps of 16 bytes trade places.
    let old = noise(7, 8 << 20);
    let mut new = [&[1, 2, 3][..], &old].concat();
    for part in new.chunks_exact_mut(1 << 16) {
        part[3000..].as_chunks_mut::<16>().0[..60].reverse();
    }
    let moved = (new.len() as u64 >> 16) * 60 * 16;
    let added = |in_order, memory| {
        let options = Options { in_order, memory, ..options(Algorithm::Approximate) };
        added(&diff(old[..].into(), new[..].into(), &options).unwrap())
    };
    assert!(added(true, 1 << 28) < moved / 20 && added(true, 2 << 20) < moved / 20);
    assert!(added(false, 2 << 20) > moved / 2, "the bound is not tight");
}
