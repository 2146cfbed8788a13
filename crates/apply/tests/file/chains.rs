//! Several patches in turn.

use ipdelta_apply::file::sim::{Fault, SimDisk};
use ipdelta_apply::file::{Cause, Error, Options, Outcome, Patch, Report, State, apply_to_vec};
use ipdelta_format::{Command, Layout};

use crate::cases::{Case, Rng, batches_of, tiny};

/// Three patches in both formats: the file grows, keeps its size, and shrinks.
fn chain() -> Vec<Case> {
    let links: [(u64, &[Command], Layout); 3] = [
        (320, &[Command::add(0, 20), Command::copy(0, 20, 300)], Layout::Sweep),
        (320, &[Command::copy(200, 0, 120), Command::copy(0, 120, 200)], Layout::InPlace),
        (250, &[Command::copy(170, 0, 150), Command::copy(0, 150, 100)], Layout::Sweep),
    ];
    let mut old = Rng::new(1).bytes(300);
    Vec::from(links.map(|(size, commands, layout)| {
        let case = Case::from_reference("link", old.clone(), size, commands, tiny(layout, 0));
        old.clone_from(&case.new);
        case
    }))
}

fn joined(cases: &[Case]) -> Vec<u8> {
    cases.iter().flat_map(|case| case.patch.clone()).collect()
}

/// Applies the chain as separate files, as one file, or as a stream.
fn apply(disk: &SimDisk, cases: &[Case], form: u64) -> Result<Report, Error> {
    let (target, all) = (disk.open(&batches_of(0))?, joined(cases));
    match form % 3 {
        0 => target.apply_chain(cases.iter().map(|case| case.patch(false)).collect()),
        1 => target.apply(Patch::bytes(&all)),
        _ => target.apply(Patch::stream(&all[..])),
    }
}

#[test]
fn a_chain_brings_any_of_its_versions_to_the_last() {
    let cases = chain();
    for form in 0..3 {
        for (version, outcome) in [
            (&cases[0].old, Outcome::Patched),
            (&cases[1].old, Outcome::Patched),
            (&cases[2].old, Outcome::Patched),
            (&cases[2].new, Outcome::AlreadyNew),
        ] {
            let disk = SimDisk::new(version);
            assert_eq!(apply(&disk, &cases, form).unwrap().outcome, outcome);
            assert_eq!(disk.target(), cases[2].new);

            let mut bytes = version.clone();
            apply_to_vec(&mut bytes, Patch::bytes(&joined(&cases)), &Options::default()).unwrap();
            assert_eq!(bytes, cases[2].new);
        }
        let error = apply(&SimDisk::new(&[7; 320]), &cases, form).unwrap_err();
        assert!(matches!(error.cause, Cause::WrongHash { .. }) && error.state == State::Untouched);
    }
}

#[test]
fn a_chain_resumes_after_a_power_cut_anywhere() {
    let cases = chain();
    for operation in 0.. {
        let disk = SimDisk::new(&cases[0].old);
        disk.arm(operation, Fault::Stop);
        if apply(&disk, &cases, operation).is_ok() {
            assert!(operation > 100);
            break;
        }
        disk.power_cycle(operation);
        apply(&disk, &cases, operation / 3).unwrap_or_else(|error| panic!("{operation}: {error}"));
        assert_eq!((disk.target(), disk.files()), (cases[2].new.clone(), 1), "{operation}");
    }
}

#[test]
fn a_missing_link_or_other_bytes_are_refused_in_time_or_never_succeed() {
    let mut cases = chain();
    let with_tail = [&joined(&cases)[..], b"\n"].concat();
    cases.remove(1);
    for (bytes, reached) in [(joined(&cases), &cases[0].new), (with_tail, &cases[1].new)] {
        for (patch, state, expected) in [
            (Patch::bytes(&bytes), State::Untouched, &cases[0].old),
            (Patch::stream(&bytes[..]), State::Intermediate, reached),
        ] {
            let disk = SimDisk::new(&cases[0].old);
            let error = disk.open(&Options::default()).unwrap().apply(patch).unwrap_err();
            assert!(matches!(error.cause, Cause::Unlinked | Cause::TrailingBytes), "{error}");
            assert_eq!((error.state, &disk.target(), disk.files()), (state, expected, 1));
        }
    }
}

#[test]
fn a_later_patch_that_is_past_a_limit_is_refused_before_the_first_runs() {
    let (cases, mut options) = (chain(), Options::default());
    options.limits.commands = 5;
    let disk = SimDisk::new(&cases[2].old);
    let dots: Vec<_> = (0..20).map(|index| Command::add(10 * index, 1)).collect();
    let busy =
        Case::from_reference("busy", cases[2].new.clone(), 250, &dots, tiny(Layout::Sweep, 0));
    let patches = vec![cases[2].patch(false), busy.patch(false)];
    let error = disk.open(&options).unwrap().apply_chain(patches).unwrap_err();
    assert!(matches!(error.cause, Cause::PastLimit { .. }), "{error}");
    assert_eq!((error.state, error.source_index), (State::Untouched, 1));
    assert_eq!(disk.target(), cases[2].old);
}

#[test]
fn growth_counts_over_the_whole_chain() {
    let grow = |old: Vec<u8>| {
        let size = old.len() as u64;
        Case::from_reference(
            "grow",
            old,
            size + 20,
            &[Command::add(size, 20)],
            tiny(Layout::Sweep, 0),
        )
    };
    let first = grow(vec![1; 10]);
    let (both, mut options) =
        ([&first.patch[..], &grow(first.new.clone()).patch].concat(), Options::default());
    options.limits.growth = 30;
    for (patch, reached) in
        [(Patch::bytes(&both), &first.old), (Patch::stream(&both[..]), &first.new)]
    {
        let disk = SimDisk::new(&first.old);
        let error = disk.open(&options).unwrap().apply(patch).unwrap_err();
        assert!(matches!(error.cause, Cause::PastLimit { .. }) && disk.target() == *reached);
    }
}
