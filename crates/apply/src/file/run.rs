//! One run of a patch on a target, from the checks to the journal's removal.

use std::cell::Cell;
use std::num::Wrapping;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use ipdelta_format::{Header, Intervals, Layout, Op, Opened};
use ipdelta_host::Phase;

use super::batch::{Batch, Builder};
use super::commit::{Committer, Protection};
use super::disk::{Handle, Space};
use super::extents::Extents;
use super::fingerprint::{Fingerprint, fingerprint};
use super::journal::{self, JournalFile, Record, Recorder};
use super::memory::Scratch;
use super::pipeline::{join, run_batches, with_writeback};
use super::record::{Head, Job};
use super::room::{self, Room};
use super::scan::{Candidates, Version, scan, verify};
use super::steps::Steps;
use super::{Cause, Error, Options, Outcome, Patch, State, Target};

/// The budget of a batch where no journal sets one. Small batches stay in the processor's cache.
pub(super) const PLAIN_BATCH: u64 = 1 << 20;

/// What a pass over the patch has found out.
struct Survey {
    room: Room,
    /// The bytes that its commands write, at most.
    written: u64,
    /// Whether all steps have been checked.
    checked: bool,
}

pub(super) struct Run<'a> {
    target: &'a Target<'a>,
    file: Handle<'a>,
    options: &'a Options,
    opened: Opened,
    header: Header,
    identity: Option<&'a [u8]>,
    job: Job,
    /// The journal that holds the patch, if one does.
    kept: Option<&'a JournalFile<'a>>,
    state: Cell<State>,
}

impl<'a> Run<'a> {
    pub fn new(
        target: &'a Target<'a>,
        opened: Opened,
        identity: Option<&'a [u8]>,
    ) -> Result<Self, Cause> {
        let (header, options) = (opened.header, &target.options);
        let Header { old_size, new_size, scratch, layout, .. } = header;
        options.limits.check(&header)?;
        if matches!(layout, Layout::Separate | Layout::Sweep) {
            return Err(Cause::NotInPlace);
        }
        if target.is_device && target.size < new_size {
            return Err(Cause::DeviceTooSmall { size: target.size, needed: new_size });
        }
        let allowed = target.medium.max_size();
        if !target.is_device && allowed < new_size {
            return Err(Cause::FileSizeLimit { needed: new_size, allowed });
        }
        let identity_len = identity.map(|identity| identity.len() as u16);
        let job = Job { patch: opened.digest, old_size, new_size, scratch, identity_len, kept: 0 };
        let (file, state) = (target.handle(), Cell::new(State::Untouched));
        Ok(Self { target, file, options, opened, header, identity, job, kept: None, state })
    }

    /// The run of a patch that `journal` keeps. It leaves the journal in place.
    pub fn kept_in(self, journal: Option<&'a JournalFile<'a>>) -> Self {
        let job = Job { kept: journal.map_or(0, |journal| journal.kept), ..self.job };
        Self { job, kept: journal, ..self }
    }

    pub fn error(&self, cause: Cause) -> Error {
        let state = match cause {
            Cause::OtherPatch { .. } | Cause::StaleJournal { .. } => State::Untouched,
            Cause::WrongResult { .. } => State::Damaged,
            _ => self.state.get(),
        };
        Error { cause, state }
    }

    /// Runs the patch on a target that has no journal.
    pub fn start(&self, patch: &mut Patch) -> Result<Outcome, Cause> {
        let (survey, version) = self.examine(patch)?;
        let Version::Old(fingerprint) = version else {
            if !survey.checked {
                // Whoever sends the stream expects it to be read.
                self.survey(patch, true)?;
            }
            if !self.options.check {
                // Whatever made it the new version may have been killed before its sync.
                self.file.sync()?;
            }
            return Ok(Outcome::AlreadyNew);
        };
        if self.options.check {
            return room::check_free(self.file, survey.room.size()).map(|()| Outcome::WouldPatch);
        }
        let result = survey.room.reserve(self.file).and_then(|()| {
            match (self.kept, &self.target.journal_path) {
                (Some(journal), _) => self.start_journaled(patch, &survey, journal, fingerprint),
                (None, Some(path)) => {
                    let journal = JournalFile::draft(self.target.disk, path)?;
                    let result = self.start_journaled(patch, &survey, &journal, fingerprint);
                    result.inspect_err(|_| journal.discard_draft())
                }
                // After a failed sync, the next run must not find the new version in the cache.
                (None, None) => {
                    self.start_plain(patch, &survey).inspect_err(|_| self.file.medium.drop_cache())
                }
            }
        });
        if result.is_err() && self.state.get() == State::Untouched {
            survey.room.undo(self.file, self.target.size);
        }
        result.map(|()| Outcome::Patched)
    }

    /// Checks the patch and hashes the target, side by side.
    fn examine(&self, patch: &mut Patch) -> Result<(Survey, Version), Cause> {
        let Target { size, is_device, .. } = *self.target;
        let (header, monitor) = (&self.header, &self.options.monitor);
        let whole = !patch.is_stream() || self.options.check;
        if self.identity.is_some() {
            Candidates::of(&Header { new_size: header.old_size, ..*header }, size, is_device)?;
            return Ok((self.survey(patch, whole)?, Version::Old(Wrapping(0))));
        }
        let candidates = Candidates::of(header, size, is_device)?;
        monitor.begin(Phase::Checking, candidates.size())?;
        let (file, journaled) = (self.file, self.target.journal_path.is_some());
        let refused = AtomicBool::new(false);
        let tick = |bytes| match refused.load(Relaxed) {
            true => Err(Cause::Cancelled),
            false => Ok(monitor.advance(bytes)?),
        };
        let (survey, version) = join(
            self.options.threads,
            || self.survey(patch, whole).inspect_err(|_| refused.store(true, Relaxed)),
            || candidates.identify(file, header, journaled, &tick),
        );
        Ok((survey?, version?))
    }

    /// Checks the `whole` patch and sees what it writes, or else goes by its header.
    fn survey(&self, patch: &mut Patch, whole: bool) -> Result<Survey, Cause> {
        let Target { size, is_device, .. } = *self.target;
        let mut room = if is_device { Room::default() } else { Room::of(self.file, size) };
        if !whole {
            room.need(self.header.old_size..self.header.new_size);
            return Ok(Survey { room, written: self.header.new_size, checked: false });
        }
        let mut written = 0_u64;
        Steps::read(patch, &self.opened, self.options.limits, false, |steps| {
            while steps.next(|reader, command| {
                room.note(command, !reader.is_corrected() && reader.predictors().is_empty());
                written += command.len;
                Ok(())
            })? {
                self.options.monitor.advance(0)?;
            }
            Ok(())
        })?;
        patch.rewind()?;
        Ok(Survey { room, written, checked: true })
    }

    fn start_plain(&self, patch: &mut Patch, survey: &Survey) -> Result<(), Cause> {
        let scratch = Scratch::new(self.header.scratch)?;
        let (mut builder, mut committer) = self.tools(scratch.beside(self.file), None, survey);
        Steps::read(patch, &self.opened, self.options.limits, survey.checked, |steps| {
            self.options.monitor.begin(Phase::Patching, survey.written)?;
            with_writeback(self.options.threads, self.file, || {
                self.run_steps(steps, &mut builder, &mut committer, PLAIN_BATCH, survey)
            })
        })?;
        self.truncate()?;
        let (file, monitor) = (self.file, &self.options.monitor);
        // Stopping now would gain nothing, so the monitor only watches.
        let _ = monitor.begin(Phase::Verifying, self.header.new_size);
        let tick = |bytes| monitor.advance(bytes).or(Ok(()));
        let (verified, synced) = join(
            self.options.threads,
            || self.identity.map_or_else(|| verify(file, &self.header, &tick), |_| Ok(())),
            || file.sync(),
        );
        synced.and(verified)
    }

    fn start_journaled(
        &self,
        patch: &mut Patch,
        survey: &Survey,
        journal: &JournalFile,
        fingerprint: Fingerprint,
    ) -> Result<(), Cause> {
        let size = room::journal_size(&self.header, survey.written, self.options.journal_size);
        let file = journal.handle(self.file.meter);
        let slot = room::reserve_journal(file, &self.header, &self.job, size)?;
        let protection = self.protection(journal, slot, None, fingerprint);
        let (mut builder, mut committer) =
            self.tools(journal.beside(self.file), Some(protection), survey);
        Steps::read(patch, &self.opened, self.options.limits, survey.checked, |steps| {
            self.options.monitor.begin(Phase::Patching, survey.written)?;
            self.run_steps(steps, &mut builder, &mut committer, slot.into(), survey)
        })?;
        self.verify()?;
        self.finish(journal)
    }

    /// Finishes the run that has left `record`.
    pub fn resume(
        &self,
        patch: &mut Patch,
        journal: &JournalFile,
        record: Record,
    ) -> Result<Outcome, Cause> {
        let Record { head, identity, saved } = record;
        let stale = || Cause::StaleJournal { journal: journal.path.clone() };
        if head.job != self.job || identity != self.identity.unwrap_or_default() {
            return Err(Cause::OtherPatch { journal: journal.path.clone() });
        }
        let check = self.options.check;
        if !check {
            self.state.set(State::Resumable);
        }
        let Header { old_size, new_size, .. } = self.header;
        let Target { size, is_device, .. } = *self.target;
        let truncated = !is_device && size == new_size && size < old_size;
        if !truncated && (size < old_size || !is_device && size > old_size.max(new_size)) {
            return Err(stale());
        }
        // A kept patch has no hash. It is cut after a record of no steps, whose replay checks it.
        if truncated && self.kept.is_some() && head.first_step != head.end_step {
            return Err(stale());
        }
        let truncated = truncated && self.kept.is_none();
        // A stream is read once. If it is not replayed, read it here.
        let survey = self.survey(patch, !patch.is_stream() || truncated)?;
        if truncated {
            // The target is cut only when all else is durable.
            self.verify().map_err(|cause| match cause {
                Cause::WrongResult { .. } => stale(),
                cause => cause,
            })?;
        } else {
            self.replay(patch, &survey, journal, head, saved)?;
        }
        if check {
            return Ok(Outcome::WouldResume);
        }
        if !truncated {
            self.verify()?;
        }
        self.finish(journal).map(|()| Outcome::Resumed)
    }

    /// Builds the recorded batch again, checks that patch and target are those of the record, and
    /// runs the rest.
    fn replay(
        &self,
        patch: &mut Patch,
        survey: &Survey,
        journal: &JournalFile,
        head: Head,
        saved: Extents,
    ) -> Result<(), Cause> {
        let other_patch = || Cause::OtherPatch { journal: journal.path.clone() };
        let protection =
            self.protection(journal, head.slot, Some(head), Wrapping(head.fingerprint));
        let mut watched = Intervals::default();
        watched.insert(0..protection.watched);
        let (mut builder, mut committer) =
            self.tools(journal.beside(self.file), Some(protection), survey);
        Steps::read(patch, &self.opened, self.options.limits, survey.checked, |steps| {
            let mut done = 0;
            while steps.count < head.first_step {
                let more = steps.next(|_, command| {
                    if !matches!(command.op, Op::Save { .. }) {
                        watched.insert(command.writes());
                    }
                    done += command.len;
                    Ok(())
                })?;
                more.then_some(()).ok_or_else(other_patch)?;
            }
            let (batch, saved) = builder.replay(steps, head.end_step, saved, journal::MAX_SIZE)?;
            if (batch.steps.end, batch.digest) != (head.end_step, head.digest) {
                return Err(other_patch());
            }
            if self.fingerprint(&watched, &batch.writes, &saved)?.0 != head.fingerprint {
                return Err(Cause::StaleJournal { journal: journal.path.clone() });
            }
            if self.options.check {
                while steps.next(|_, _| Ok(()))? {}
                return Ok(());
            }
            survey.room.reserve(self.file)?;
            self.options.monitor.begin(Phase::Patching, survey.written)?;
            self.options.monitor.advance(done + batch.writes.bytes().len() as u64)?;
            committer.replay(batch.writes, saved)?;
            self.run_steps(steps, &mut builder, &mut committer, head.slot.into(), survey)
        })
    }

    /// The fingerprint of the `watched` bytes outside `writes`, as they were before the batch.
    fn fingerprint(
        &self,
        watched: &Intervals,
        writes: &Extents,
        saved: &Extents,
    ) -> Result<Fingerprint, Cause> {
        let monitor = &self.options.monitor;
        monitor.begin(Phase::Checking, watched.iter().map(|range| super::len(&range)).sum())?;
        let mut sum = Wrapping(0);
        for range in watched.iter() {
            scan(self.file, range, &|bytes| Ok(monitor.advance(bytes)?), |at, bytes| {
                saved.overlay(at, bytes);
                for gap in writes.gaps(at..at + bytes.len() as u64) {
                    sum += fingerprint(gap.start, &bytes[super::place(&gap, at)]);
                }
                Ok(())
            })?;
        }
        Ok(sum)
    }

    fn protection<'p>(
        &'p self,
        journal: &'p JournalFile,
        slot: u32,
        newest: Option<Head>,
        fingerprint: Fingerprint,
    ) -> Protection<'p> {
        let identity = self.identity.unwrap_or_default();
        let (meter, job) = (self.file.meter, self.job);
        Protection {
            recorder: Recorder { journal, meter, job, identity, slot, newest },
            fingerprint,
            watched: if self.identity.is_some() { 0 } else { job.old_size },
            saved: Extents::default(),
        }
    }

    fn tools<'p>(
        &self,
        space: Space<'p>,
        protection: Option<Protection<'p>>,
        survey: &Survey,
    ) -> (Builder<'p>, Committer<'p>) {
        let exact = self.identity.is_some();
        let builder = Builder::new(&self.header, [space; 2], protection.is_some(), exact);
        let mut committer = Committer::new(space, protection, exact);
        committer.output.grow_to = Some(self.header.new_size).filter(|&new| new > self.target.size);
        committer.output.written = (survey.room.size() > 0).then(Intervals::default);
        (builder, committer)
    }

    fn run_steps(
        &self,
        steps: &mut Steps,
        builder: &mut Builder,
        committer: &mut Committer,
        budget: u64,
        survey: &Survey,
    ) -> Result<(), Cause> {
        let Options { threads, monitor, .. } = self.options;
        let journaled = committer.protection.is_some();
        let result = run_batches(*threads, steps, builder, committer, budget, |batch| {
            match monitor.advance(batch.writes.bytes().len() as u64) {
                // Without a journal, the only safe point after the first write is the end.
                Err(_) if !journaled && batch.steps.start > 0 => Ok(()),
                result => Ok(result?),
            }
        });
        let result = result.and_then(|()| committer.output.sync());
        let result = result.and_then(|()| match (self.kept, &mut committer.protection) {
            // A record of no steps at all: see `Target::remove_journal`.
            (Some(_), Some(Protection { recorder, fingerprint, .. })) => {
                let Steps { count, digest, .. } = *steps;
                let end = Batch { steps: count..count, digest, ..Batch::default() };
                recorder.commit(recorder.write_body(&end, &Extents::default(), *fingerprint)?)
            }
            _ => Ok(()),
        });
        match &committer.protection {
            Some(protection) if protection.recorder.newest.is_some() => {
                self.state.set(State::Resumable);
            }
            None if committer.output.touched => self.state.set(State::Damaged),
            _ => {}
        }
        if let (Ok(()), Some(written)) = (&result, &committer.output.written) {
            survey.room.release(self.file, written);
        }
        result
    }

    fn verify(&self) -> Result<(), Cause> {
        if self.identity.is_some() {
            return Ok(());
        }
        let monitor = &self.options.monitor;
        monitor.begin(Phase::Verifying, self.header.new_size)?;
        verify(self.file, &self.header, &|bytes| Ok(monitor.advance(bytes)?))
    }

    /// Cuts a file that shrinks, and tells whether it is one.
    fn truncate(&self) -> Result<bool, Cause> {
        let shrinks = !self.target.is_device && self.header.new_size < self.header.old_size;
        if shrinks {
            self.file.set_size(self.header.new_size)?;
        }
        Ok(shrinks)
    }

    fn finish(&self, journal: &JournalFile) -> Result<(), Cause> {
        if self.truncate()? {
            self.file.sync()?;
        }
        if self.kept.is_some() { Ok(()) } else { journal.remove(self.file.meter) }
    }
}
