//! What each option promises.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use ipdelta::info::Inspector;
use ipdelta::{
    Algorithm, Compression, DiffError, DiffOptions, Effort, Flash, Monitor, Phase, Policy,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::{fixture, noise, round_trip};

fn options() -> impl Strategy<Value = DiffOptions> {
    use prop::sample::select;
    let algorithm = select(
        &[Algorithm::Approximate, Algorithm::Approximate, Algorithm::Greedy, Algorithm::Correcting]
            [..],
    );
    let effort = select(&[Effort::Fast, Effort::Default, Effort::Best][..]);
    let policy = select(&[Policy::Trim, Policy::Trim, Policy::Constant, Policy::LocalMin][..]);
    (algorithm, effort, policy, 0..6_u32).prop_map(|(algorithm, effort, policy, medium)| {
        let options = DiffOptions::new().algorithm(algorithm).effort(effort).policy(policy);
        match medium {
            0 => options,
            1 => options.compression(Compression::Zstd).scratch(3000),
            2 => options.compression(Compression::None),
            spare => options.flash(Flash::new(64 << spare).spare(spare).ram(1400)),
        }
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 150,
        rng_seed: RngSeed::Fixed(5),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_edit_round_trips_with_any_options(
        name in prop::sample::select(&["firmware", "program", "text"][..]),
        pieces in prop::collection::vec((0..8_u8, 0..24_000_usize, prop_oneof![1..40_usize, 1..9000_usize]), 0..24),
        options in options(),
    ) {
        let [old, other] = fixture(name);
        let (old, mut new) = (old.repeat(4), Vec::new());
        for (kind, from, len) in pieces {
            let piece = match kind {
                0 => noise(from as u64, len / 8),
                1 => vec![from as u8; len],
                2 => new.iter().copied().skip(from % (new.len() + 1)).take(len).collect(),
                3 => old.iter().copied().skip(new.len()).take(len).collect(),
                4 => other.iter().copied().skip(from).take(len).collect(),
                _ => old[3 * from..][..len].to_vec(),
            };
            new.extend(piece);
        }
        round_trip(&options, &old, &new);
    }
}

#[test]
fn the_patch_is_the_same_for_any_number_of_threads() {
    let [old, new] = [0, 1].map(|side| {
        let files =
            ["firmware", "program", "text"].map(|name| fixture(name)[side].clone()).concat();
        (0..28)
            .flat_map(|copy| [noise(copy, 1000 + 24 * side), files.clone()].concat())
            .collect::<Vec<u8>>()
    });
    for effort in [Effort::Fast, Effort::Default] {
        let patch =
            |threads| round_trip(&DiffOptions::new().effort(effort).threads(threads), &old, &new);
        assert!(patch(1) == patch(5), "{effort:?}");
    }
}

#[test]
fn the_instruction_set_is_found_inside_an_archive_and_not_in_text() {
    let golden = |name| fixture(&format!("../crates/ipdelta/tests/format/golden/{name}"));
    for (name, pair, expected) in [
        ("firmware", fixture("firmware"), Some("thumb")),
        ("program", fixture("program"), Some("x86")),
        ("AArch64", golden("aarch64"), Some("arm64")),
        ("RISC-V", golden("riscv"), Some("riscv")),
        ("text", fixture("text"), None),
    ] {
        let [old, new] = pair.map(|file| [noise(1, 512), file, noise(2, 700)].concat());
        let patch = round_trip(&DiffOptions::new(), &old, &new);
        let predictors = Inspector::new().summarize(&patch[..]).unwrap().predictors;
        let sets =
            ["x86", "thumb", "arm64", "riscv"].into_iter().find(|set| predictors.contains(set));
        assert_eq!(sets, expected, "{name}");
    }
}

#[test]
fn a_flash_patch_fits_its_ram_or_says_what_would_do() {
    let [old, new] = fixture("firmware");
    let with_ram = |ram| DiffOptions::new().flash(Flash::new(1024).ram(ram));
    let Err(DiffError::Ram { needed }) = with_ram(100).diff(&old, &new) else {
        panic!("100 bytes fit")
    };
    assert!(with_ram(needed - 1).diff(&old, &new).is_err());
    let sizes = [needed, 2048, 8192].map(|ram| {
        let patch = round_trip(&with_ram(ram), &old, &new);
        assert!(Inspector::new().summarize(&patch[..]).unwrap().apply_memory <= ram.into());
        patch.len()
    });
    assert!(sizes.is_sorted_by(|a, b| a > b), "{sizes:?}");
}

#[test]
fn progress_reports_each_phase_and_can_cancel_in_each() {
    let [old, new] = fixture("program");
    let phases =
        [Phase::Indexing, Phase::Matching, Phase::Converting, Phase::Encoding, Phase::Verifying];
    for (index, last) in phases.into_iter().enumerate() {
        let seen = Arc::new(Mutex::new(Vec::new()));
        let log = seen.clone();
        let monitor = Monitor::new(move |progress| {
            log.lock().unwrap().push(progress.phase);
            if progress.phase == last { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        let result = DiffOptions::new().monitor(monitor).diff(&old, &new);
        assert!(matches!(result, Err(DiffError::Cancelled)));
        let mut seen = seen.lock().unwrap();
        seen.dedup();
        assert_eq!(*seen, phases[..=index]);
    }
}
