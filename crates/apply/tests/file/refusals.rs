//! What the driver refuses, and that it then leaves the target alone.

use ipdelta_apply::file::sim::{Fault, SimDisk};
use ipdelta_apply::file::{Cause, Limit, Options, Outcome, Patch, State, Target};
use ipdelta_format::{Codec, Command, Error, Flaw, Header, Layout, Op};

use crate::cases::{Case, batches_of, encode, header, insertion, removal, swap, tiny};

/// Applies a patch that must be refused without a trace.
fn refusal(disk: &SimDisk, patch: Patch, options: &Options) -> Cause {
    let before = (disk.target(), disk.journal(), disk.files());
    let error = disk.open(options).and_then(|target| target.apply(patch)).unwrap_err();
    assert_eq!(error.state, State::Untouched, "{error}");
    assert_eq!((disk.target(), disk.journal(), disk.files()), before, "{error}");
    error.cause
}

/// Every state in which a killed run of `case` leaves a journal and a changed target.
fn half_done(case: &Case) -> Vec<SimDisk> {
    let killed_at = |operation| {
        let disk = SimDisk::new(&case.old);
        disk.arm(operation, Fault::Stop);
        case.apply(&disk, &batches_of(0)).err().map(|_| disk)
    };
    let disks = (0..).map_while(killed_at).inspect(SimDisk::restart);
    let disks: Vec<_> =
        disks.filter(|it| it.journal().is_some() && it.target() != case.old).collect();
    assert!(disks.len() > 10);
    disks
}

#[test]
fn every_cut_and_every_flipped_bit_is_refused_before_a_write() {
    for layout in [Layout::InPlace, Layout::Sweep] {
        damage_is_refused(&Case::random(1, 400, tiny(layout, 0)));
        damage_is_refused(&swap("damage", tiny(layout, 0)));
    }
}

fn damage_is_refused(case: &Case) {
    let options = Options::default();
    let disk = SimDisk::new(&case.old);
    for at in 0..case.patch.len() {
        let cause = refusal(&disk, Patch::bytes(&case.patch[..at]), &options);
        assert!(matches!(cause, Cause::Patch(Error::Truncated)), "{at}: {cause}");
        let mut flipped = case.patch.clone();
        flipped[at] ^= 1 << (at % 8);
        assert!(matches!(refusal(&disk, Patch::bytes(&flipped), &options), Cause::Patch(_)));
    }
    let longer = [&case.patch[..], b"\n"].concat();
    assert!(matches!(refusal(&disk, Patch::bytes(&longer), &options), Cause::TrailingBytes));
}

#[test]
fn a_stream_that_is_cut_anywhere_resumes() {
    let (case, options) = (swap("stream", tiny(Layout::InPlace, 0)), batches_of(0));
    let mut resumed = 0;
    for at in 0..case.patch.len() {
        let disk = SimDisk::new(&case.old);
        disk.open(&options).unwrap().apply(Patch::stream(&case.patch[..at])).unwrap_err();
        let report = disk.open(&options).unwrap().apply(case.patch(true)).unwrap();
        resumed += usize::from(report.outcome == Outcome::Resumed);
        assert_eq!(disk.target(), case.new);
    }
    assert!(resumed > 0);
}

#[test]
fn unsound_commands_under_valid_checksums_are_refused() {
    let case = insertion();
    let header = header(&case.plan, &case.old, &case.new);
    for (steps, flaw) in [
        (vec![vec![Command::fill(1, 0, 9)], vec![Command::copy(5, 300, 1)]], Flaw::Conflict),
        (vec![vec![Command::fill(1, 0, 9)], vec![Command::fill(2, 8, 9)]], Flaw::Rewrite),
        (vec![vec![Command::copy(295, 0, 9)]], Flaw::Bounds),
        (vec![vec![Command::fill(1, 300, 2)]], Flaw::Bounds),
        (vec![vec![Command::fill(1, 0, 9)]], Flaw::Incomplete),
    ] {
        let patch = encode(&header, &steps, &case.new);
        let cause = refusal(&SimDisk::new(&case.old), Patch::bytes(&patch), &batches_of(0));
        assert!(matches!(cause, Cause::Patch(Error::Invalid(found)) if found == flaw), "{cause}");
    }
}

#[test]
fn a_patch_past_a_limit_is_refused() {
    let case = insertion();
    let plain = header(&case.plan, &case.old, &case.new);
    let saves = vec![vec![Command { to: 0, len: 64, op: Op::Save { from: 0 } }]; 10];
    let mut strict = Options::default();
    (strict.limits.scratch, strict.limits.commands) = (64, 3);
    let mut lenient = strict.clone();
    lenient.limits.commands = 100;
    let (default, greedy) = (Options::default(), Codec::Adaptive { table_bits: 16, depth: 2 });
    let mut small = Options::default();
    small.limits.memory = 100_000;
    for (header, steps, options, expected) in [
        (Header { new_size: 1 << 50, ..plain }, &[][..], &default, Limit::Growth),
        (Header { scratch: u32::MAX, ..plain }, &[], &default, Limit::Scratch),
        (Header { codec: greedy, ..plain }, &[], &small, Limit::Memory),
        (Header { scratch: 64, ..plain }, &saves, &lenient, Limit::Scratch),
        (plain, &case.plan.steps, &strict, Limit::Commands),
    ] {
        let patch = encode(&header, steps, &case.new);
        let cause = refusal(&SimDisk::new(&case.old), Patch::bytes(&patch), options);
        assert!(matches!(cause, Cause::PastLimit { limit, .. } if limit == expected), "{cause}");
    }
}

#[test]
fn a_patch_that_breaks_its_promise_is_reported() {
    let case = insertion();
    let header = Header { new_hash: 7, ..header(&case.plan, &case.old, &case.new) };
    let (disk, patch) = (SimDisk::new(&case.old), encode(&header, &case.plan.steps, &case.new));
    let error = disk.open(&Options::default()).unwrap().apply(Patch::bytes(&patch)).unwrap_err();
    assert!(matches!(error.cause, Cause::WrongResult { expected: 7, .. }));
    assert_eq!(error.state, State::Damaged);
}

#[test]
fn a_journal_is_tied_to_its_patch() {
    let case = swap("tied", tiny(Layout::InPlace, 0));
    // The same files and the same header, and only the order of the commands differs.
    let mut steps = case.plan.steps.clone();
    let first = steps[0].remove(0);
    steps[0].extend([first.part(1, first.len - 1), first.part(0, 1)]);
    let twin = encode(&header(&case.plan, &case.old, &case.new), &steps, &case.new);
    let other = insertion();
    for disk in half_done(&case) {
        for patch in [Patch::bytes(&twin), Patch::stream(&twin[..]), other.patch(false)] {
            assert!(matches!(refusal(&disk, patch, &batches_of(0)), Cause::OtherPatch { .. }));
        }
    }
}

#[test]
fn a_target_that_changes_between_runs_is_refused_or_the_change_is_overwritten() {
    let growth = [Command::add(0, 260), Command::copy(0, 260, 200)];
    let parks_in_its_growth = Case::new("growth", [200, 460], &growth, tiny(Layout::Sweep, 0));
    for case in [insertion(), removal(), parks_in_its_growth] {
        let (mut refused, mut tried) = (0, 0);
        for disk in half_done(&case) {
            for at in (0..disk.target().len()).step_by(7) {
                let (disk, mut bytes) = (disk.clone(), disk.target());
                bytes[at] ^= 0x80;
                disk.set_target(&bytes);
                tried += 1;
                match case.apply(&disk, &batches_of(0)) {
                    Ok(_) => assert_eq!(disk.target(), case.new),
                    Err(error) => {
                        assert!(matches!(error.cause, Cause::StaleJournal { .. }), "{error}");
                        assert_eq!(disk.target(), bytes);
                        refused += 1;
                    }
                }
            }
        }
        assert!(refused > tried / 2, "{}: {refused} of {tried}", case.name);
    }
}

#[test]
fn a_journal_is_stale_once_its_target_is_restored() {
    for unhashed in [false, true] {
        let case = Case { unhashed, ..removal() };
        let disk = half_done(&case).pop().unwrap();
        disk.set_target(&case.old);
        let cause = refusal(&disk, case.patch(false), &batches_of(0));
        assert!(matches!(cause, Cause::StaleJournal { .. }), "{cause}");
    }
}

#[test]
fn a_damaged_copy_of_the_patch_leaves_a_half_done_target_resumable() {
    let case = insertion();
    let (disk, cut) = (half_done(&case).remove(0), &case.patch[..case.patch.len() - 1]);
    let error = disk.open(&Options::default()).unwrap().apply(Patch::bytes(cut)).unwrap_err();
    assert_eq!(error.state, State::Resumable, "{error}");
}

#[test]
fn a_file_that_is_no_journal_is_kept() {
    let case = insertion();
    let disk = SimDisk::new(&case.old);
    disk.set_journal(b"precious");
    let cause = refusal(&disk, case.patch(false), &Options::default());
    assert!(matches!(cause, Cause::NotAJournal { .. }));
}

#[test]
fn checking_a_half_done_target_writes_nothing() {
    let (case, mut options) = (removal(), batches_of(0));
    options.check = true;
    for disk in half_done(&case) {
        let before = (disk.target(), disk.journal());
        for patch in [case.patch(false), case.patch(true)] {
            let report = disk.open(&options).unwrap().apply(patch).unwrap();
            assert_eq!(report.outcome, Outcome::WouldResume);
        }
        assert_eq!((disk.target(), disk.journal()), before);
    }
}

#[test]
fn another_file_of_the_new_size_is_not_taken_for_a_finished_edit() {
    let (case, options) = (removal(), batches_of(0));
    let other: Vec<u8> = case.new.iter().map(|byte| !byte).collect();
    let mut refused = 0;
    for operation in 0.. {
        let disk = SimDisk::new(&case.old);
        disk.arm(operation, Fault::Stop);
        let edit = |mut it: Target| it.apply_kept(b"an edit", |out| out.write_all(&case.patch));
        if disk.open(&options).and_then(edit).is_ok() {
            break;
        }
        disk.restart();
        if disk.journal().is_some() {
            disk.set_target(&other);
            let error = disk.open(&options).unwrap().resume_kept().unwrap_err();
            assert!(matches!(error.cause, Cause::StaleJournal { .. }), "{operation}: {error}");
            assert_eq!(disk.target(), other);
            refused += 1;
        }
    }
    assert!(refused > 10);
}
