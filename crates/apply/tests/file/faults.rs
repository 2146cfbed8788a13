//! Stops the machine, or fails one call, at every operation of a run and of its recovery.
//!
//! A failure prints an id. `IPDELTA_REPLAY=<id> cargo test -p ipdelta-apply --test file` runs that
//! scenario alone.

use std::collections::BTreeSet;

use ipdelta_apply::file::sim::{Fault, SimDisk};
use ipdelta_apply::file::{Options, State};
use ipdelta_format::hash;

use crate::cases::{Case, batches_of, hard_cases};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Event {
    PowerCut,
    Kill,
    Eio,
    Enospc,
}

use Event::*;

/// A disk, and the events that have brought it to its state.
struct Scenario<'a> {
    case: &'a Case,
    options: &'a Options,
    disk: SimDisk,
    id: String,
}

impl Scenario<'_> {
    /// Lets `event` happen at each operation of a run in turn, then the events `after` it to each
    /// next run, and then finishes. Gives the number of scenarios, or the first that goes wrong.
    fn explore(&self, events: &[Event]) -> Result<u64, String> {
        let Some((&event, after)) = events.split_first() else {
            return self.finish().map(|()| 1).map_err(|why| format!("{}: {why}", self.id));
        };
        let (mut count, wanted) = (0, std::env::var("IPDELTA_REPLAY").ok());
        for operation in 0.. {
            let id = format!("{}/{event:?}@{operation}", self.id);
            let next = Scenario { disk: self.disk.clone(), id, ..*self };
            let fired =
                next.suffer(event, operation).map_err(|why| format!("{}: {why}", next.id))?;
            if !fired {
                break;
            }
            if wanted
                .as_ref()
                .is_none_or(|wanted| format!("{wanted}/").starts_with(&format!("{}/", next.id)))
            {
                count += next.explore(after)?;
            }
        }
        Ok(count)
    }

    /// An edit has no hash to tell that it is done: its caller goes by the journal's removal.
    fn is_finished_edit(&self) -> bool {
        self.case.unhashed && self.disk.journal().is_none() && self.disk.target() == self.case.new
    }

    /// Tells whether the event happened: a run may have too few operations.
    fn suffer(&self, event: Event, operation: u64) -> Result<bool, String> {
        if self.is_finished_edit() {
            return Ok(operation == 0);
        }
        let disk = &self.disk;
        let before = disk.target();
        let fault = match event {
            PowerCut | Kill => Fault::Stop,
            Eio => Fault::Io,
            Enospc => Fault::Full,
        };
        disk.arm(operation, fault);
        let stream = hash(self.id.as_bytes()).is_multiple_of(3);
        let result = disk.open(self.options).and_then(|it| it.apply(self.case.patch(stream)));
        let fired = disk.fired();
        match result.map_err(|error| (error.state, error)) {
            Ok(_) if disk.target() == self.case.new => {}
            Err((State::Untouched, _)) if fired && before == disk.target() => {}
            Err((State::Resumable, _)) if fired => {}
            result => return Err(format!("the run says {result:?}")),
        }
        match event {
            PowerCut => disk.power_cycle(hash(self.id.as_bytes())),
            _ => disk.restart(),
        }
        Ok(fired)
    }

    /// Runs the patch undisturbed. What it reports as done must then survive a power cut.
    fn finish(&self) -> Result<(), String> {
        let had_work = self.disk.journal().is_some() || self.disk.target() != self.case.new;
        if !self.is_finished_edit() {
            self.case.apply(&self.disk, self.options).map_err(|error| error.to_string())?;
        }
        self.disk.power_cycle(hash(self.id.as_bytes()).rotate_left(32));
        if self.disk.target() != self.case.new {
            return Err("the target has the wrong bytes".into());
        }
        if had_work && self.disk.files() > 1 {
            return Err("a file is left beside the target".into());
        }
        Ok(())
    }
}

/// Explores every hard case, on disks that `prepare` has seen, with batches of these budgets.
fn explore(events: &[Event], budgets: &[u64], prepare: impl Fn(&SimDisk)) -> Result<u64, String> {
    let mut count = 0;
    for case in &hard_cases() {
        for &budget in budgets {
            let (disk, id) = (SimDisk::new(&case.old), format!("{}-{budget}", case.name));
            prepare(&disk);
            count += Scenario { case, options: &batches_of(budget), disk, id }.explore(events)?;
        }
    }
    Ok(count)
}

fn survives(events: &[Event], budgets: &[u64], at_least: u64) {
    let count = explore(events, budgets, |_| ()).unwrap_or_else(|failure| panic!("{failure}"));
    println!("{events:?}: {count} scenarios");
    assert!(count >= at_least || std::env::var("IPDELTA_REPLAY").is_ok());
}

#[test]
fn power_cuts_in_a_run_and_in_its_recovery() {
    survives(&[PowerCut, PowerCut], &[0, 300], 10_000);
}

#[test]
fn a_kill_and_then_a_power_cut() {
    survives(&[Kill, PowerCut], &[300], 5_000);
}

#[test]
fn each_call_fails_in_turn() {
    survives(&[Eio], &[0, 300], 500);
    survives(&[Enospc], &[0, 300], 500);
}

#[test]
fn a_failed_call_and_then_a_power_cut() {
    survives(&[Eio, PowerCut], &[300], 5_000);
}

#[test]
fn a_power_cut_and_then_a_failed_call() {
    survives(&[PowerCut, Enospc], &[300], 5_000);
}

#[test]
fn a_failed_call_and_then_another() {
    survives(&[Eio, Eio], &[300], 5_000);
}

#[test]
fn power_cuts_while_one_thread_builds_and_another_commits() {
    let (options, mut cuts) = (batches_of(0), 0);
    for case in hard_cases().iter().filter(|case| !case.unhashed) {
        for operation in 0.. {
            let disk = SimDisk::new(&case.old);
            let run = || disk.open_with_threads(&options)?.apply(case.patch(false));
            disk.arm(operation, Fault::Stop);
            if run().is_ok() {
                break;
            }
            disk.power_cycle(operation);
            run().unwrap_or_else(|error| panic!("{} at {operation}: {error}", case.name));
            assert!(disk.target() == case.new, "{} at {operation}", case.name);
            cuts += 1;
        }
    }
    assert!(cuts > 400);
}

#[test]
fn with_any_one_sync_removed_some_scenario_fails() {
    let mut sites = BTreeSet::new();
    for case in hard_cases() {
        let disk = SimDisk::new(&case.old);
        disk.arm(25, Fault::Stop);
        let _ = case.apply(&disk, &batches_of(0));
        disk.restart();
        if disk.journal().is_some() {
            case.apply(&disk, &batches_of(0)).unwrap();
        }
        sites.extend(disk.sync_sites());
    }
    // Recovery (3), a record, the journal's name, scratch, a batch, the truncate, the removal.
    assert_eq!(sites.len(), 9, "{sites:#?}");
    for site in sites {
        let noticed = [[Kill, PowerCut], [PowerCut, PowerCut]]
            .iter()
            .find_map(|events| explore(events, &[0], |disk| disk.ignore_sync(site)).err());
        println!("without {site}: {noticed:?}");
        assert!(noticed.is_some() || std::env::var("IPDELTA_REPLAY").is_ok(), "{site} is needless");
    }
}
