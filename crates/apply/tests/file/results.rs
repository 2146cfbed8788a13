//! Undisturbed runs: the right bytes, and no more I/O than they need.

use std::fs;
use std::ops::ControlFlow;

use ipdelta_apply::file::sim::{Fault, SimDisk};
use ipdelta_apply::file::{Cause, Journal, Options, Outcome, Patch, State, Target, apply_to_vec};
use ipdelta_format::{Command, Layout, Op};
use ipdelta_host::{Monitor, Phase};
use ipdelta_plan::Plan;

use crate::cases::{Case, batches_of, encode, header, removal, tiny};

fn for_files(layout: Layout, step_bits: u8, scratch: u32) -> ipdelta_convert::Options {
    ipdelta_convert::Options { step_bits, ..tiny(layout, scratch) }
}

/// Three megabytes with one byte put in front: several batches, each of which overlaps itself.
fn shift() -> Case {
    let commands = [Command::add(0, 1), Command::copy(0, 1, 3 << 20)];
    Case::new("shift", [3 << 20, (3 << 20) + 1], &commands, for_files(Layout::InPlace, 16, 0))
}

#[test]
fn random_patches_apply_to_real_files_on_two_threads_and_in_memory() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("target");
    for seed in 0..36 {
        let plan = [
            for_files(Layout::InPlace, 16, 0),
            for_files(Layout::InPlace, 12, 50_000),
            for_files(Layout::Flash, 17, 2 << 17),
            for_files(Layout::Separate, 16, 0),
        ][seed as usize % 4];
        let plan = if seed < 24 { plan } else { for_files(Layout::Sweep, 16, 0) };
        let case = Case::random(seed, [3000, 400_000, 1_500_000][seed as usize % 3], plan);
        let (mut options, mut bytes) = (batches_of(124 << 10), case.old.clone());
        apply_to_vec(&mut bytes, case.patch(seed % 5 == 0), &options).unwrap();
        assert!(bytes == case.new, "{seed}");
        for journal in [Journal::Beside, Journal::Off] {
            options.journal = journal;
            fs::write(&path, &case.old).unwrap();
            match Target::open(&path, &options).unwrap().apply(case.patch(seed % 5 == 0)) {
                Ok(_) => assert!(fs::read(&path).unwrap() == case.new, "{seed}"),
                Err(error) => assert!(
                    matches!(error.cause, Cause::NotInPlace) && plan.layout == Layout::Separate
                ),
            }
        }
    }
    assert_eq!(fs::read_dir(&directory).unwrap().count(), 1);
}

#[test]
fn power_cuts_across_many_pages_resume() {
    for seed in 0..24 {
        let layout = if seed < 12 { Layout::InPlace } else { Layout::Sweep };
        let case = Case::random(seed, 60_000, for_files(layout, 13, 10_000));
        let (disk, options) = (SimDisk::new(&case.old), batches_of(20_000));
        let mut cuts = 0;
        while {
            disk.arm(15 + 2 * cuts, Fault::Stop);
            case.apply(&disk, &options).is_err()
        } {
            assert!(disk.fired(), "{seed}");
            disk.power_cycle(seed + cuts);
            cuts += 1;
        }
        assert!(cuts > 2 && disk.target() == case.new, "{seed}");
    }
}

#[test]
fn the_journal_keeps_to_256_kib() {
    let (case, mut options) = (shift(), Options::default());
    options.journal_size = Some(256 << 10);
    let disk = SimDisk::new(&case.old);
    disk.arm(300, Fault::Stop);
    case.apply(&disk, &options).unwrap_err();
    assert!((128 << 10..=256 << 10).contains(&disk.journal().unwrap().len()));
    disk.power_cycle(0);
    assert_eq!(case.apply(&disk, &options).unwrap().outcome, Outcome::Resumed);
    assert!(disk.target() == case.new);
}

#[test]
fn the_journal_holds_only_what_a_batch_both_reads_and_overwrites() {
    let commands = [Command::copy(200_000, 0, 100_000), Command::add(100_000, 50_000)];
    let case = Case::new("apart", [300_000; 2], &commands, for_files(Layout::InPlace, 16, 0));
    let report = case.apply(&SimDisk::new(&case.old), &Options::default()).unwrap();
    assert!(report.bytes_written == 150_000 && report.journal_bytes_written < 200, "{report:?}");
}

#[test]
fn pages_that_do_not_change_are_not_written() {
    let case = Case::new("same", [1 << 16; 2], &[Command::add(9000, 4)], tiny(Layout::InPlace, 0));
    let mut header = header(&case.plan, &case.old, &case.new);
    header.step_bits = 16;
    let patch = encode(&header, &[vec![Command::add(0, 1 << 16)]], &case.new);
    let disk = SimDisk::new(&case.old);
    let report = disk.open(&Options::default()).unwrap().apply(Patch::bytes(&patch)).unwrap();
    assert_eq!((report.bytes_written, disk.target()), (4096, case.new));
}

#[test]
fn small_writes_are_merged_but_not_in_an_edit() {
    let commands: Vec<_> = (0..100).map(|index| Command::add(10 * index, 8)).collect();
    let mut case = Case::new("dots", [1000; 2], &commands, for_files(Layout::InPlace, 16, 0));
    let mut options = Options::default();
    options.journal = Journal::Off;
    assert_eq!(case.apply(&SimDisk::new(&case.old), &options).unwrap().bytes_written, 998);
    (case.unhashed, options.max_io) = (true, 3);
    let report = case.apply(&SimDisk::new(&case.old), &options).unwrap();
    assert_eq!((report.bytes_read, report.bytes_written, report.largest_io), (800, 800, 3));
}

#[test]
fn cancelling_stops_only_where_that_is_safe() {
    let case = shift();
    for journal in [Journal::Beside, Journal::Off] {
        let (disk, mut options) = (SimDisk::new(&case.old), batches_of(1 << 20));
        options.journal = journal.clone();
        options.monitor = Monitor::new(|progress| {
            let stop = progress.phase == Phase::Patching && progress.done > 2 << 20;
            if stop { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        let result = case.apply(&disk, &options);
        assert_eq!(result.is_ok(), journal == Journal::Off);
        if let Err(error) = result {
            assert!(matches!((error.cause, error.state), (Cause::Cancelled, State::Resumable)));
            case.apply(&disk, &Options::default()).unwrap();
        }
        assert!(disk.target() == case.new);
    }
}

#[test]
fn already_new_means_durable_whatever_stopped_the_run_before() {
    let (case, mut options) = (removal(), Options::default());
    options.journal = Journal::Off;
    let mut found_new = 0;
    for fault in [Fault::Stop, Fault::Io] {
        for operation in 0.. {
            let disk = SimDisk::new(&case.old);
            disk.arm(operation, fault);
            if case.apply(&disk, &options).is_ok() {
                break;
            }
            disk.restart();
            let Ok(report) = case.apply(&disk, &options) else { continue };
            found_new += usize::from(report.outcome == Outcome::AlreadyNew);
            for seed in 0..8 {
                let disk = disk.clone();
                disk.power_cycle(seed);
                assert!(disk.target() == case.new, "{fault:?} at {operation}");
            }
        }
    }
    assert!(found_new > 0);
}

#[test]
fn a_record_that_outgrows_the_largest_journal_resumes() {
    // A batch has 127 steps. The second ends with one whose table is larger than its bytes.
    const STEP: u64 = 1 << 16;
    let (shifted, size) = (253 * STEP, 255 * STEP);
    let shifts = (0..253).map(|step| vec![Command::copy(step * STEP + 1, step * STEP, STEP)]);
    let swap = |index| Command::copy(shifted + 2 * (index ^ 1), shifted + 2 * index, 1);
    let steps: Vec<_> = shifts.chain([(0..STEP).map(swap).collect()]).collect();
    let old = (0..=255).collect::<Vec<u8>>().repeat(size as usize / 256);
    let mut new = old.clone();
    for command in steps.iter().flatten() {
        let Op::Copy { from } = command.op else { unreachable!() };
        let len = command.len as usize;
        new[command.to as usize..][..len].copy_from_slice(&old[from as usize..][..len]);
    }
    let plan = Plan { old_size: size, new_size: size, step_bits: 16, ..removal().plan };
    let patch = encode(&header(&plan, &old, &new), &steps, &new);

    let (disk, mut options) = (SimDisk::new(&old), Options::default());
    options.journal_size = Some(16 << 20);
    options.monitor = Monitor::new(|progress| match progress.phase {
        Phase::Verifying => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    });
    disk.open(&options).unwrap().apply(Patch::bytes(&patch)).unwrap_err();
    assert!(disk.journal().unwrap().len() > (16 << 20) + 8192);
    disk.open(&Options::default()).unwrap().apply(Patch::bytes(&patch)).unwrap();
    assert!(disk.target() == new);
}
