//! Interrupts runs on the simulated file system.

use ipdelta::folder::{Cause, Error, Trouble};
use ipdelta::patch::{Outcome, Patch, State};
use ipdelta_apply::file::Options;
use ipdelta_folder::sim::{Fault, Item, SimVolume, Snapshot};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::trees::{Pair, Tree, assert_problems, noise};

/// What ends a run.
#[derive(Clone, Copy, Debug)]
enum Cut {
    Power(u64),
    Kill,
    Failure,
}

struct Case {
    volume: SimVolume,
    patch: Vec<u8>,
    expected: Snapshot,
}

fn run(volume: &SimVolume, patch: &[u8]) -> Result<Outcome, Error> {
    volume.folder(&Options::default()).apply(Patch::bytes(patch)).map(|report| report.outcome)
}

impl Case {
    /// The user has a file of their own in the root.
    fn new(pair: &Pair, ignores_case: bool) -> Self {
        let patch = pair.diff();
        let [old, expected] =
            [&pair.old, &pair.new].map(|tree| tree.file("save", "mine").snapshot());
        Self { volume: SimVolume::new(&old, ignores_case), patch, expected }
    }

    /// Cuts a run after each number of operations, and lets the next one finish. False if the last
    /// cut came too late, and an error if the result is not the new tree for good.
    fn survives(&self, cuts: &[(u64, Cut)]) -> Result<bool, String> {
        let (volume, mut fired) = (self.volume.clone(), false);
        let fail = |why: &dyn std::fmt::Display| format!("{cuts:?}: {why}");
        for &(operations, cut) in cuts {
            let before = volume.snapshot().unwrap();
            volume.arm(operations, if let Cut::Failure = cut { Fault::Io } else { Fault::Stop });
            let result = run(&volume, &self.patch);
            fired = volume.fired();
            match cut {
                Cut::Power(seed) => volume.power_cycle(seed ^ operations << 32),
                Cut::Kill | Cut::Failure => volume.restart(),
            }
            match (result, cut) {
                (Err(error), _) if !fired || error.state == State::Damaged => {
                    return Err(fail(&error));
                }
                (Err(error), Cut::Failure)
                    if error.state == State::Untouched && cuts.len() == 1 =>
                {
                    assert!(volume.snapshot().unwrap() == before, "{}", fail(&error));
                }
                _ => {}
            }
        }
        run(&volume, &self.patch).map_err(|error| fail(&error))?;
        volume.power_cycle(cuts.iter().map(|cut| cut.0).sum());
        let tree = volume.snapshot().unwrap();
        match tree.keys().chain(self.expected.keys()).find(|&p| tree.get(p) != self.expected.get(p))
        {
            Some(path) => Err(fail(&format_args!("{} is wrong", path.escape_ascii()))),
            None => Ok(fired),
        }
    }

    /// Tries `cut` at every operation of a run, and counts them.
    fn sweep(&self, cut: Cut) -> Result<u64, String> {
        let mut operations = 0;
        while self.survives(&[(operations, cut)])? {
            operations += 1;
        }
        Ok(operations)
    }
}

#[test]
fn a_cut_at_any_operation_is_finished() {
    let pair = Pair::mixed();
    let mut case = Case::new(&pair, false);
    for ignores_case in [false, true] {
        case.volume = SimVolume::new(&pair.old.snapshot(), ignores_case);
        for cut in [Cut::Kill, Cut::Failure].into_iter().chain((0..4).map(Cut::Power)) {
            assert!(case.sweep(cut).unwrap() > 80);
        }
    }
}

#[test]
fn so_is_a_cut_in_the_recovery() {
    let case = Case::new(&Pair::mixed(), false);
    for first in 0..case.sweep(Cut::Kill).unwrap() {
        let cut = [Cut::Kill, Cut::Power(first), Cut::Failure][first as usize % 3];
        // Neighbouring cuts leave much the same work, so they share its operations among them.
        let mut second = first % 4;
        while case.survives(&[(first, cut), (second, Cut::Power(first))]).unwrap() {
            second += 4;
        }
    }
}

#[test]
fn every_sync_is_needed() {
    let mut case = Case::new(&Pair::mixed(), false);
    let fresh = case.volume.clone();
    run(&case.volume, &case.patch).unwrap();
    let mut sites = case.volume.sync_sites();
    sites.retain(|site| site.file().contains("folder"));
    assert!(sites.len() >= 10);
    sites.retain(|site| {
        case.volume = fresh.clone();
        case.volume.ignore_sync(site);
        (0..30).all(|seed| case.sweep(Cut::Power(seed)).is_ok())
    });
    assert!(sites.is_empty(), "nothing fails without {sites:?}");
}

#[test]
fn a_half_done_tree_takes_no_other_patch_and_no_change() {
    let (pair, other) = (Pair::mixed(), Pair::new());
    other.new.file("other", "");
    let (case, other) = (Case::new(&pair, false), other.diff());
    let mut refused = 0;
    for operations in 0..case.sweep(Cut::Kill).unwrap() {
        let volume = case.volume.clone();
        volume.arm(operations, Fault::Stop);
        let _ = run(&volume, &case.patch);
        volume.restart();
        let mut tree = volume.snapshot().unwrap();
        if tree.keys().any(|path| path.starts_with(b".ipjournal/") && path.ends_with(b"ing")) {
            let error = run(&volume, &other).unwrap_err();
            assert!(error.to_string().contains("another patch"), "{error}");
            refused += 1;
        }
        let edited = Item::File { mode: 0o644, links: 1, bytes: "STAYS".into() };
        tree.insert("same/idle".into(), edited);
        let volume = SimVolume::new(&tree, false);
        let Error { cause: Cause::Problems(problems), .. } = run(&volume, &case.patch).unwrap_err()
        else {
            panic!("no file is named after {operations} operations");
        };
        assert!(problems.iter().any(|problem| problem.path.as_bytes() == b"same/idle"));
        assert!(volume.snapshot().unwrap() == tree);
    }
    assert!(refused > 70);
}

#[test]
fn a_tree_that_is_restored_around_the_work_folder_is_patched_or_told_to_remove_that() {
    let case = Case::new(&Pair::mixed(), false);
    let (old, mut told) = (case.volume.snapshot().unwrap(), 0);
    for operations in 0..case.sweep(Cut::Kill).unwrap() {
        let volume = case.volume.clone();
        volume.arm(operations, Fault::Stop);
        let _ = run(&volume, &case.patch);
        volume.restart();
        let mut tree = volume.snapshot().unwrap();
        tree.retain(|path, _| path.starts_with(b".ipjournal"));
        tree.extend(old.clone());
        let volume = SimVolume::new(&tree, false);
        match run(&volume, &case.patch) {
            Ok(_) => assert!(volume.snapshot().unwrap() == case.expected, "after {operations}"),
            Err(error) => {
                assert!(error.to_string().ends_with(".ipjournal"), "after {operations}: {error}");
                told += 1;
            }
        }
    }
    assert!(told > 30);
}

#[test]
#[cfg(target_os = "linux")]
fn names_that_differ_only_in_case_are_refused_where_that_is_ignored() {
    let pair = Pair::new();
    pair.old.file("readme", "one");
    pair.new.file("readme", "one").file("README", "two");
    let case = Case::new(&pair, true);
    let error = run(&case.volume, &case.patch).unwrap_err();
    assert_problems(&error.cause, &[("README", Trouble::Collides), ("readme", Trouble::Collides)]);
}

/// One thing to put in a tree: a path of few names, a kind, a mode, and pieces of shared bytes.
type Recipe = (Vec<usize>, u8, bool, Vec<(usize, usize)>);

fn recipes() -> impl Strategy<Value = Vec<Recipe>> {
    let piece = (0..5_usize, prop::sample::select(vec![1, 300, 4096, 17_000]));
    let path = prop::collection::vec(0..3_usize, 1..4);
    prop::collection::vec((path, 0..9_u8, any::<bool>(), prop::collection::vec(piece, 0..3)), 0..8)
}

/// Skips each recipe that those before it have made impossible.
fn cook<'a>(tree: &Tree, names: [&str; 3], recipes: impl Iterator<Item = &'a Recipe>) {
    let (mut last_file, mut modes) = (None::<String>, Vec::new());
    for (path, kind, read_only, pieces) in recipes {
        let path = path.iter().map(|&name| names[name]).collect::<Vec<_>>().join("/");
        let full = tree.path(&path);
        let is_blocked =
            |above: &std::path::Path| above.symlink_metadata().is_ok_and(|m| !m.is_dir());
        if full.symlink_metadata().is_ok() || full.ancestors().any(is_blocked) {
            continue;
        }
        match (kind, &last_file) {
            (0, _) => drop(tree.symlink(&path, names[pieces.len()])),
            (1, Some(file)) => drop(tree.hard_link(&path, file)),
            (2, _) => {
                tree.folder(&path);
                modes.push((path, if *read_only { 0o555 } else { 0o750 }));
            }
            _ => {
                let bytes = pieces.iter().flat_map(|&(seed, len)| noise(seed as u64, len));
                // The simulator tells hard links apart by their bytes.
                let mark = (*kind == 3).then_some(path.bytes()).into_iter().flatten();
                tree.file(&path, bytes.chain(mark).collect::<Vec<_>>());
                last_file = (*kind == 3).then(|| path.clone()).or(last_file);
                modes.extend(read_only.then_some((path, 0o555)));
            }
        }
    }
    modes.iter().for_each(|(path, mode)| _ = tree.mode(path, *mode));
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 150,
        rng_seed: RngSeed::Fixed(15),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn random_trees_survive_random_cuts(
        (shared, old, new) in (recipes(), recipes(), recipes()),
        ignores_case: bool,
        series in prop::collection::vec(prop::collection::vec((0..70_u64, 0..5_u64), 1..5), 12),
    ) {
        let pair = Pair::new();
        cook(&pair.old, ["a", "b", "C"], old.iter().chain(&shared));
        cook(&pair.new, ["a", "b", "c"], new.iter().chain(&shared));
        let case = Case::new(&pair, ignores_case);
        for cuts in series {
            let cut = |(operations, kind)| match kind {
                0 => (operations, Cut::Kill),
                1 => (operations, Cut::Failure),
                seed => (operations, Cut::Power(seed)),
            };
            let survived = case.survives(&cuts.into_iter().map(cut).collect::<Vec<_>>());
            survived.map_err(TestCaseError::fail)?;
        }
    }
}
