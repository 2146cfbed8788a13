//! Runs a patch on a target that has no journal yet.

use std::num::Wrapping;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use ipdelta_format::Header;
use ipdelta_host::Phase;
use ipdelta_sweep::Geometry;

use super::disk::failed;
use super::fingerprint::Fingerprint;
use super::journal::JournalFile;
use super::memory::Scratch;
use super::preflight::Findings;
use super::room::{self, JournalRoom};
use super::run::{Proof, Run};
use super::scan::{Candidates, Identity};
use super::threads::{join, with_writeback};
use super::{Cause, Outcome, Patch, State};

impl Run<'_> {
    pub fn start(&self, patch: &mut Patch) -> Result<Outcome, Cause> {
        let (findings, identity) = self.examine(patch)?;
        let Identity::Old(fingerprint) = identity else {
            // Whoever sends a stream expects it to be read.
            patch.skip()?;
            return self.confirm().map(|()| Outcome::AlreadyNew);
        };
        if self.options.check {
            patch.skip()?;
            return self.check_room(&findings).map(|()| Outcome::WouldPatch);
        }
        let result = findings.room.reserve(self.file).and_then(|unreserved| {
            match (self.embedding, &self.target.journal_path) {
                (Some(journal), _) => {
                    self.journaled(patch, &findings, journal, unreserved, fingerprint)
                }
                (None, Some(path)) => {
                    let journal = JournalFile::draft(self.target.disk, path)?;
                    self.journaled(patch, &findings, &journal, unreserved, fingerprint)
                        .inspect_err(|_| journal.discard_draft())
                }
                (None, None) => self.unjournaled(patch, &findings),
            }
        });
        if result.is_err() && self.state.get() == State::Untouched {
            findings.room.undo(self.file, self.target.size);
        }
        result.map(|()| Outcome::Patched)
    }

    /// Checks the patch, and that its sweep keeps to the limits.
    pub fn vet(&self, patch: &mut Patch) -> Result<Findings, Cause> {
        let findings = self.preflight(patch, !self.options.check)?;
        findings.rehearse(self.geometry(&findings), self.options).map(|()| findings)
    }

    /// Checks the patch and hashes the target, side by side.
    fn examine(&self, patch: &mut Patch) -> Result<(Findings, Identity), Cause> {
        let (header, monitor) = (&self.header, &self.options.monitor);
        let (size, fit) = (self.target.size, self.target.fit());
        if self.proof != Proof::Hashes {
            Candidates::of(&Header { new_size: header.old_size, ..*header }, size, fit)?;
            return Ok((self.vet(patch)?, Identity::Old(Wrapping(0))));
        }
        let candidates = Candidates::of(header, size, fit)?;
        monitor.begin(Phase::Checking, candidates.size())?;
        let refused = AtomicBool::new(false);
        let tick = |bytes| match refused.load(Relaxed) {
            true => Err(Cause::Cancelled),
            false => Ok(monitor.advance(bytes)?),
        };
        let scanner = self.scanner(self.file, &tick);
        let watched = if self.target.journal_path.is_some() { self.watched() } else { 0 };
        let (findings, identity) = join(
            self.options.threads,
            || self.vet(patch).inspect_err(|_| refused.store(true, Relaxed)),
            || scanner.identify(candidates, header, watched),
        );
        Ok((findings?, identity?))
    }

    /// Makes sure that a target which looks like the new version is that on the disk too. Whatever
    /// wrote it may have been killed before its sync, or that sync may have failed.
    fn confirm(&self) -> Result<(), Cause> {
        if self.options.check {
            return Ok(());
        }
        self.file.sync()?;
        self.verify(self.file.stored()).map_err(|cause| match cause {
            Cause::WrongResult { .. } => Cause::NotStored,
            cause => cause,
        })
    }

    fn journal_room(&self, findings: &Findings) -> JournalRoom {
        JournalRoom::new(&self.header, self.job, findings.written, self.options.journal_size)
    }

    /// The geometry that the run has unless the disk is nearly full.
    fn geometry(&self, findings: &Findings) -> Geometry {
        match self.target.journal_path {
            Some(_) => self.journal_room(findings).geometry(),
            None => room::unjournaled(&self.header),
        }
    }

    /// Tells what reserving room and creating the journal would, and does neither.
    fn check_room(&self, findings: &Findings) -> Result<(), Cause> {
        let mut needed = findings.room.lacking();
        if let Some(path) = &self.target.journal_path {
            self.target.disk.check_folder(path).map_err(failed("create the journal", path))?;
            if self.target.has_journal_beside() {
                needed += self.journal_room(findings).least();
            }
        }
        room::check_free(self.file, needed)
    }

    fn journaled(
        &self,
        patch: &mut Patch,
        findings: &Findings,
        journal: &JournalFile,
        unreserved: u64,
        fingerprint: Fingerprint,
    ) -> Result<(), Cause> {
        let file = journal.handle(self.file.meter);
        let is_shared = file.medium.volume() == self.file.medium.volume();
        let geometry =
            self.journal_room(findings).reserve(file, if is_shared { unreserved } else { 0 })?;
        if geometry != self.geometry(findings) {
            findings.rehearse(geometry, self.options)?;
        }
        let protection = self.protection(journal, geometry, None, fingerprint);
        let mut machinery =
            self.machinery(journal.beside(self.file), Some(protection), findings, geometry);
        patch.run(findings.checked.as_ref(), self.options.limits, |walk| {
            self.options.monitor.begin(Phase::Patching, findings.written)?;
            self.run_steps(walk, &mut machinery)
        })?;
        self.verify(self.file)?;
        self.finish(journal)
    }

    fn unjournaled(&self, patch: &mut Patch, findings: &Findings) -> Result<(), Cause> {
        let (file, monitor, threads) = (self.file, &self.options.monitor, self.options.threads);
        let geometry = self.geometry(findings);
        let scratch = Scratch::new(geometry.scratch)?;
        let mut machinery = self.machinery(scratch.beside(file), None, findings, geometry);
        patch.run(findings.checked.as_ref(), self.options.limits, |walk| {
            monitor.begin(Phase::Patching, findings.written)?;
            with_writeback(threads, file, || self.run_steps(walk, &mut machinery))
        })?;
        if self.shrinks() {
            file.set_size(self.header.new_size)?;
        }
        // Stopping now would gain nothing, so the monitor only watches.
        let _ = monitor.begin(Phase::Verifying, self.header.new_size);
        let tick = |bytes| monitor.advance(bytes).or(Ok(()));
        let verify = || match self.proof {
            Proof::Hashes => self.scanner(file, &tick).verify(&self.header),
            Proof::Identity(_) => Ok(()),
        };
        let (verified, synced) = join(threads, verify, || file.sync());
        synced.and(verified)
    }
}
