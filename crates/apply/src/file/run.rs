//! One run of a patch on a target: what a fresh start and a recovery share.

use std::cell::Cell;

use ipdelta_format::{Header, Intervals, Layout, Walk};
use ipdelta_host::Phase;
use ipdelta_sweep::Geometry;

use super::batch::{Batch, Builder, Recording, Reference};
use super::cache::Cache;
use super::commit::{Committer, Protection};
use super::disk::{Handle, Space};
use super::fingerprint::Fingerprint;
use super::journal::{JournalFile, Recorder};
use super::output::Output;
use super::overlay::Overlay;
use super::pipeline::run_batches;
use super::preflight::Findings;
use super::record::{Head, Job};
use super::room::Room;
use super::scan::{Scanner, Tick};
use super::{Access, Cause, Error, Options, Patch, State, Target};

/// What tells that the target is the right one.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Proof<'a> {
    /// The header's hashes.
    Hashes,
    /// The caller's word. A journal holds these bytes, and resumes only for the same.
    Identity(&'a [u8]),
}

pub(super) struct Run<'a> {
    pub target: &'a Target<'a>,
    pub file: Handle<'a>,
    pub options: &'a Options,
    pub header: Header,
    pub proof: Proof<'a>,
    /// Its scratch is the header's, until a journal's geometry is known.
    pub job: Job,
    /// The journal that holds the patch, if one does. The run leaves that in place.
    pub embedding: Option<&'a JournalFile<'a>>,
    pub state: Cell<State>,
}

/// The two halves of the pipeline.
pub(super) struct Machinery<'a> {
    pub builder: Builder<'a>,
    pub committer: Committer<'a>,
    budget: u64,
}

impl<'a> Run<'a> {
    /// The run of the patch whose header has been read.
    pub fn new<'p: 'a>(
        target: &'a Target<'a>,
        patch: &Patch<'p>,
        embedding: Option<&'a JournalFile<'a>>,
    ) -> Result<Self, Cause> {
        let header = patch.header();
        Self::admit(target, &header)?;
        let job = Job {
            is_sweep: header.has_script(),
            patch: patch.digest(),
            old_size: header.old_size,
            new_size: header.new_size,
            scratch: header.scratch,
            identity_len: patch.identity.map(|identity| identity.len() as u16),
            embedded: embedding.map_or(0, |journal| journal.embedded),
        };
        let proof = patch.identity.map_or(Proof::Hashes, Proof::Identity);
        let (file, options, state) = (target.handle(), &target.options, State::Untouched.into());
        Ok(Self { target, file, options, header, proof, job, embedding, state })
    }

    /// Makes the checks that need only the header.
    fn admit(target: &Target, header: &Header) -> Result<(), Cause> {
        target.options.limits.check(header)?;
        if header.layout == Layout::Separate && !(target.is_copy && header.has_script()) {
            return Err(Cause::NotInPlace);
        }
        target.handle().check_capacity(header.new_size, target.is_device)
    }

    pub fn error(&self, cause: Cause) -> Error {
        let state = match cause {
            Cause::OtherPatch { .. } | Cause::StaleJournal { .. } => State::Untouched,
            Cause::WrongResult { .. } | Cause::NotStored => State::Damaged,
            _ => self.state.get(),
        };
        Error::new(cause, state)
    }

    pub fn identity(&self) -> &'a [u8] {
        match self.proof {
            Proof::Hashes => &[],
            Proof::Identity(identity) => identity,
        }
    }

    /// Without hashes, only the bytes that the commands name are known to be ours.
    fn access(&self) -> Access {
        if self.proof == Proof::Hashes { Access::Paged } else { Access::Exact }
    }

    /// How much of the target's start the fingerprint covers, beside what commands have written.
    pub fn watched(&self) -> u64 {
        if self.proof == Proof::Hashes { self.header.old_size } else { 0 }
    }

    pub fn shrinks(&self) -> bool {
        !self.target.is_device && self.header.new_size < self.header.old_size
    }

    pub fn scanner<'s>(&'s self, file: Handle<'s>, tick: Tick<'s>) -> Scanner<'s> {
        Scanner { file, discarded: &self.target.discarded, tick }
    }

    /// Checks as much of the patch as can be checked first, if it `will_run`, and else all.
    pub fn preflight(&self, patch: &mut Patch, will_run: bool) -> Result<Findings, Cause> {
        let Target { size, is_device, .. } = *self.target;
        let room = if is_device { Room::default() } else { Room::of(self.file, size) };
        if patch.is_stream() && !self.header.has_script() && will_run {
            return Ok(Findings::of_header(patch, room));
        }
        Findings::of_commands(patch, room, &self.target.discarded, self.options)
    }

    pub fn protection<'p>(
        &'p self,
        journal: &'p JournalFile,
        geometry: Geometry,
        newest: Option<Head>,
        fingerprint: Fingerprint,
    ) -> Protection<'p> {
        let job = Job { scratch: geometry.scratch as u32, ..self.job };
        let (meter, identity, slot) = (self.file.meter, self.identity(), geometry.budget as u32);
        Protection {
            recorder: Recorder { journal, meter, job, identity, slot, newest },
            fingerprint,
            watched: Intervals::from_iter(Some(0..self.watched())),
            saved: Overlay::default(),
        }
    }

    pub fn machinery<'p>(
        &self,
        space: Space<'p>,
        protection: Option<Protection<'p>>,
        findings: &'p Findings,
        geometry: Geometry,
    ) -> Machinery<'p> {
        let (header, access) = (&self.header, self.access());
        let reference = match findings.sweep(geometry) {
            Some(sweep) => Reference::Swept(Box::new(sweep)),
            None => Reference::Intact(Box::new(Cache::new(space, access))),
        };
        let recording = if protection.is_some() { Recording::On } else { Recording::Off };
        let grows = !self.target.is_device && header.new_size > header.old_size;
        let reserved = findings.room.needed().clone();
        let output = Output::new(space, grows.then_some(header.new_size), reserved);
        Machinery {
            builder: Builder::new(header, reference, space, recording, access),
            committer: Committer::new(output, protection, access),
            budget: geometry.budget,
        }
    }

    /// Runs the steps that are left. With a journal they are durable when this returns.
    pub fn run_steps(&self, walk: &mut Walk, machinery: &mut Machinery) -> Result<(), Cause> {
        let Options { threads, monitor, .. } = self.options;
        let Machinery { builder, committer, budget } = machinery;
        let is_journaled = committer.protection.is_some();
        let result = run_batches(*threads, walk, builder, committer, *budget, |batch| {
            match monitor.advance(batch.progress) {
                // Without a journal, the only safe point after the first write is the end.
                Err(_) if !is_journaled && batch.steps.start > 0 => Ok(()),
                result => Ok(result?),
            }
        });
        let result = result.and_then(|()| self.close(walk, committer));
        match &committer.protection {
            Some(protection) if protection.recorder.newest.is_some() => {
                self.state.set(State::Resumable);
            }
            None if committer.output.touched => self.state.set(State::Damaged),
            _ => {}
        }
        // The pages that were reserved and not written still hold zeros.
        let unwritten = committer.output.unwritten.iter().filter(|_| result.is_ok());
        unwritten.for_each(|pages| self.file.medium.release(pages));
        result
    }

    /// Syncs the last batch. Where no hash can tell that the steps are done and their replay
    /// would do harm, a record of no steps tells it: a cut in the truncation may zero what the last
    /// batch reads, and an embedded patch's journal may come back after its removal.
    fn close(&self, walk: &Walk, committer: &mut Committer) -> Result<(), Cause> {
        let Some(Protection { recorder, fingerprint, .. }) = &mut committer.protection else {
            return Ok(());
        };
        committer.output.sync(self.options.threads)?;
        if self.embedding.is_some() || self.proof != Proof::Hashes && self.shrinks() {
            let (steps, digest) = (walk.steps()..walk.steps(), walk.digest());
            let end = Batch { steps, digest, ..Batch::default() };
            recorder.commit(recorder.write_body(&end, &Overlay::default(), *fingerprint)?)?;
        }
        Ok(())
    }

    /// Checks that `file`, a view of the target, begins with the version.
    pub fn verify(&self, file: Handle) -> Result<(), Cause> {
        if self.proof != Proof::Hashes {
            return Ok(());
        }
        let monitor = &self.options.monitor;
        monitor.begin(Phase::Verifying, self.header.new_size)?;
        self.scanner(file, &|bytes| Ok(monitor.advance(bytes)?)).verify(&self.header)
    }

    /// Cuts a file that shrinks, and removes the journal.
    pub fn finish(&self, journal: &JournalFile) -> Result<(), Cause> {
        if self.shrinks() {
            self.file.set_size(self.header.new_size)?;
            self.file.sync()?;
        }
        if self.embedding.is_some() { Ok(()) } else { journal.remove(self.file.meter) }
    }
}
