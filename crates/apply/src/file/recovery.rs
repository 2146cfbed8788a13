//! Finishes a run that was interrupted.
//!
//! Whatever decides here is read past the cache. After a failed sync, that holds pages which are
//! marked clean and never reached the disk, and another process's mapping can pin them there.

use std::num::Wrapping;

use ipdelta_format::{Header, Intervals, Op};
use ipdelta_host::Phase;
use ipdelta_sweep::Geometry;

use super::fingerprint::{Fingerprint, fingerprint};
use super::journal::{self, JournalFile, Record};
use super::overlay::Overlay;
use super::record::{Head, Job};
use super::run::{Proof, Run};
use super::{Cause, Outcome, Patch, State, Target, place};

/// Saves to one place in scratch once counted only once towards a batch's cost.
const MAX_REPLAY: u64 = 2 * journal::MAX_SIZE;

impl Run<'_> {
    /// Whether `record` is one of this patch, as far as the header tells.
    pub fn owns(&self, record: &Record) -> bool {
        let found = record.head.job;
        let scratch = if self.job.is_sweep { found.scratch } else { self.job.scratch };
        found == Job { scratch, ..self.job } && record.identity == self.identity()
    }

    /// Finishes the run that has left `record`, which this one [owns](Self::owns).
    pub fn resume(
        &self,
        patch: &mut Patch,
        journal: &JournalFile,
        Record { head, saved, .. }: Record,
    ) -> Result<Outcome, Cause> {
        if !self.options.check {
            self.state.set(State::Resumable);
        }
        let is_done = self.only_the_end_is_left(&head, journal)?;
        if is_done {
            patch.skip()?;
        } else {
            self.replay(patch, journal, head, saved)?;
        }
        if self.options.check {
            return Ok(Outcome::WouldResume);
        }
        if !is_done {
            self.verify(self.file.stored())?;
        }
        self.finish(journal).map(|()| Outcome::Resumed)
    }

    /// Tells whether the run was cut in or after its truncation, and checks the target's size.
    ///
    /// A file system may zero the tail before it changes the size. Then neither the size nor the
    /// fingerprint fits, and only the hash tells that all is well.
    fn only_the_end_is_left(&self, head: &Head, journal: &JournalFile) -> Result<bool, Cause> {
        let stale = || Cause::StaleJournal { journal: journal.path.clone() };
        let Header { old_size, new_size, .. } = self.header;
        let Target { size, is_device, .. } = *self.target;
        let is_truncated = self.shrinks() && size == new_size;
        if !is_truncated && (size < old_size || !is_device && size > old_size.max(new_size)) {
            return Err(stale());
        }
        if !self.shrinks() {
            return Ok(false);
        }
        if self.proof != Proof::Hashes {
            // An embedded patch is cut after a record of no steps, whose replay checks the target.
            return match self.embedding {
                Some(_) if is_truncated && head.first_step != head.end_step => Err(stale()),
                Some(_) => Ok(false),
                None => Ok(is_truncated),
            };
        }
        // What a killed run has written may be whole in the cache, and nowhere else.
        self.file.sync()?;
        match self.verify(self.file.stored()) {
            Ok(()) => Ok(true),
            Err(Cause::WrongResult { .. }) if is_truncated => Err(stale()),
            Err(Cause::WrongResult { .. }) => Ok(false),
            Err(cause) => Err(cause),
        }
    }

    /// Builds the recorded batch again, checks that patch and target are those of the record, and
    /// runs the rest.
    fn replay(
        &self,
        patch: &mut Patch,
        journal: &JournalFile,
        head: Head,
        saved: Overlay,
    ) -> Result<(), Cause> {
        let geometry = Geometry { budget: head.slot.into(), scratch: head.job.scratch.into() };
        if self.job.is_sweep && geometry.scratch < self.header.step_size() as u64 {
            return Err(Cause::NotAJournal { journal: journal.path.clone() });
        }
        let findings = self.preflight(patch, true)?;
        findings.rehearse(geometry, self.options)?;
        let protection = self.protection(journal, geometry, Some(head), Wrapping(head.fingerprint));
        let mut machinery =
            self.machinery(journal.beside(self.file), Some(protection), &findings, geometry);
        patch.run(findings.checked.as_ref(), self.options.limits, |walk| {
            let (mut watched, mut parked, mut done) =
                (Intervals::default(), Intervals::default(), 0);
            watched.insert(0..self.watched());
            machinery.builder.pass_over(walk, head.first_step, &mut parked, |command| {
                if !matches!(command.op, Op::Save { .. }) {
                    watched.insert(command.writes());
                }
                done += command.len;
            })?;
            for range in parked.iter() {
                watched.insert(range.clone());
                machinery.committer.watch(range);
            }
            let (batch, saved) =
                machinery.builder.replay(walk, head.end_step, saved, MAX_REPLAY)?;
            if batch.steps != (head.first_step..head.end_step) || batch.digest != head.digest {
                return Err(Cause::OtherPatch { journal: journal.path.clone() });
            }
            if self.fingerprint(&watched, &batch.writes, &saved)?.0 != head.fingerprint {
                return Err(Cause::StaleJournal { journal: journal.path.clone() });
            }
            if self.options.check {
                return Ok(());
            }
            findings.room.reserve(self.file)?;
            self.options.monitor.begin(Phase::Patching, findings.written)?;
            self.options.monitor.advance(done + batch.progress)?;
            machinery.committer.replay(batch, &saved, findings.room.holes())?;
            self.run_steps(walk, &mut machinery)
        })
    }

    /// The fingerprint of the `watched` bytes outside `writes`, as they were before the batch.
    fn fingerprint(
        &self,
        watched: &Intervals,
        writes: &Overlay,
        saved: &Overlay,
    ) -> Result<Fingerprint, Cause> {
        let monitor = &self.options.monitor;
        monitor.begin(Phase::Checking, watched.size())?;
        let tick = |bytes| Ok(monitor.advance(bytes)?);
        let (scanner, mut sum) = (self.scanner(self.file.stored(), &tick), Wrapping(0));
        for range in watched.iter() {
            scanner.scan(range, |at, bytes| {
                saved.cover(at, bytes);
                scanner.blank(at, bytes);
                for gap in writes.held().gaps(at..at + bytes.len() as u64) {
                    sum += fingerprint(gap.start, &bytes[place(&gap, at)]);
                }
                Ok(())
            })?;
        }
        Ok(sum)
    }
}
