//! The VCDIFF writer, against the reader. `scripts/check-foreign` has xdelta3 read it too.

use ipdelta_format::{Command, Op};
use ipdelta_import::write_vcdiff;
use ipdelta_plan::Delta;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::{bytes, import, noise};

fn round_trip(delta: &Delta, old: &[u8], new: &[u8]) -> Vec<u8> {
    let mut patch = Vec::new();
    let size = write_vcdiff(delta, old.into(), new.into(), &mut patch).unwrap();
    assert_eq!(size, patch.len() as u64);
    assert!(bytes(&import(old, &patch).unwrap()) == new);
    patch
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3284), ..Default::default() })]

    #[test]
    fn any_delta_with_any_changes_round_trips(
        picks in prop::collection::vec((0..5_u8, 0..3000_u64, prop_oneof![1..8_u64, 1..300_u64]), 0..60),
        changes in prop::collection::vec(any::<prop::sample::Index>(), 0..40),
    ) {
        let old = noise(1, 3300);
        let (mut new, mut commands) = (Vec::new(), Vec::new());
        for (kind, from, len) in picks {
            let to = new.len() as u64;
            let op = match kind {
                0 => Op::Copy { from: from / 100 * 100 },
                1 if to > 0 => Op::Repeat { from: from % to },
                2 => Op::Fill(from as u8),
                3 if to + len <= 3300 => Op::Copy { from: to },
                _ => Op::Add { lost: false },
            };
            for skip in 0..len {
                new.push(match op {
                    Op::Copy { from } => old[(from + skip) as usize],
                    Op::Repeat { from } => new[(from + skip) as usize],
                    Op::Fill(byte) => byte,
                    _ => (from * skip) as u8,
                });
            }
            // A copy to the same place is left to be kept.
            commands.extend((op != Op::Copy { from: to }).then_some(Command { to, len, op }));
        }
        for change in changes.iter().take(new.len()) {
            *change.get_mut(&mut new) ^= 1;
        }
        round_trip(&Delta { old_size: 3300, new_size: new.len() as u64, commands }, &old, &new);
    }
}

#[test]
fn an_empty_version_has_one_empty_window() {
    let patch = round_trip(&Delta::new(3, 0), b"old", b"");
    assert_eq!(patch, b"\xd6\xc3\xc4\0\0\0\x05\0\0\0\0\0");
}

#[test]
fn a_changed_byte_costs_a_few() {
    let old = noise(1, 100_000);
    let mut new = old[10..].to_vec();
    new[70_000] ^= 1;
    let mut delta = Delta::new(100_000, 99_990);
    delta.push(Command::copy(10, 0, 99_990));
    assert!(round_trip(&delta, &old, &new).len() < 36);
}

#[test]
fn a_repeat_adds_only_one_period_to_each_window() {
    let new = noise(1, 1000).repeat(9000);
    let mut delta = Delta::new(0, 9_000_000);
    delta.push(Command::add(0, 1000));
    delta.push(Command::repeat(0, 1000, 8_999_000));
    assert!((2000..2100).contains(&round_trip(&delta, b"", &new).len()));
}
