//! One run of a patch on a folder, from the checks to the removal of the work folder.

use ipdelta_apply::file::engine::{self, Start};
use ipdelta_apply::file::{self, Options, Outcome, Patch, Report};
use ipdelta_format::hash;

use super::access::Access;
use super::arrange::Arranger;
use super::census::Census;
use super::error::refuse;
use super::image::Image;
use super::room::{self, Fit};
use super::setup::{Progress, Setup};
use super::site::Site;
use super::work::{self, Journals, Phase, State};
use super::{Cause, Error, chain, obstacles};
use crate::ManifestError;
use crate::layout::Layout;
use crate::manifest::{Manifest, Version};
use crate::name::{Folding, WORK};

pub(super) struct Run<'a> {
    site: Site<'a>,
    options: &'a Options,
    folding: Folding,
    pub manifest: Manifest,
    /// The hash of the manifest's bytes.
    identity: u64,
    layout: Layout,
}

/// The error of a step that comes after the first patched byte.
fn half_done(cause: Cause) -> Error {
    Error { state: file::State::Resumable, ..cause.into() }
}

/// Whether the driver has found that the image is not as a run can have left it.
fn is_mismatch(cause: &Cause) -> bool {
    matches!(cause, Cause::Run(file::Cause::StaleJournal { .. } | file::Cause::WrongHash { .. }))
}

/// The header and the extensions of a source's current patch.
pub(super) fn start<'p>(patch: &'p mut Patch) -> Result<&'p Start, Cause> {
    engine::peek(patch)?.ok_or(Cause::Run(ipdelta_format::Error::Truncated.into()))
}

impl<'a> Run<'a> {
    /// Reads the next patch's manifest, and checks it against the limits and this system's names.
    pub fn new(site: Site<'a>, options: &'a Options, patch: &mut Patch) -> Result<Self, Cause> {
        Self::of(site, options, start(patch)?)
    }

    pub fn of(site: Site<'a>, options: &'a Options, start: &Start) -> Result<Self, Cause> {
        let (header, bytes) = (start.opened.header, chain::manifest_bytes(start)?);
        let manifest = Manifest::parse(bytes, options.limits.memory)?;
        let layout = Layout::of(&manifest);
        if [header.old_size, header.new_size] != [layout.size(); 2] {
            return Err(ManifestError::Invalid("its lengths are not those of the header").into());
        }
        room::check_limits(&manifest, options)?;
        let folding = site.volume.folding();
        refuse(obstacles::bad_names(&manifest, folding))?;
        Ok(Self { site, options, folding, manifest, identity: hash(bytes), layout })
    }

    pub fn apply(&self, patch: &mut Patch) -> Result<Report, Error> {
        match State::find(self.site)? {
            None => self.start(patch),
            Some(state) => self.resume(patch, state),
        }
    }

    /// Finds out which version the folder holds. Only a run `in_place` minds what is in the way.
    pub fn identify(&self, in_place: bool) -> Result<(Version, Census<'_>), Cause> {
        let mut census = Census::new(self.site, &self.manifest, self.options);
        census.take(Version::Old)?;
        let mut problems = census.problems(Version::Old);
        if in_place {
            problems.extend(obstacles::in_the_way(self.site, &self.manifest, self.folding)?);
        }
        let changes_bytes = self.manifest.files.iter().any(|file| !file.fate.is_unchanged());
        match refuse(problems).and_then(|()| census.vouch(Version::Old)) {
            Ok(()) if changes_bytes || census.lacks_names_or_modes()? => Ok((Version::Old, census)),
            Ok(()) => census.take(Version::New).map(|()| (Version::New, census)),
            Err(_) if census.is_new()? => Ok((Version::New, census)),
            Err(refusal) => Err(refusal),
        }
    }

    fn start(&self, patch: &mut Patch) -> Result<Report, Error> {
        let Self { site, options, ref manifest, .. } = *self;
        let (version, census) = self.identify(true)?;
        if version == Version::New {
            let report = self.skip(patch, Outcome::AlreadyNew)?;
            if !options.check {
                // The run that made it so may have been killed in its last step.
                work::clear(site)?;
            }
            return Ok(census.add_to(report));
        }
        let access = Access::check(site, manifest, &census)?;
        let fit = room::fit(site, manifest, &access, options)?;
        let unlocked = access.to_unlock.iter().copied().collect();
        let state = State { phase: Phase::Patching, manifest: self.identity, unlocked };
        let progress = Progress::default();
        let setup = Setup { site, manifest, access, state, fit, is_resumed: false, progress };
        let mut report = self.patch_files(patch, setup)?;
        report.outcome = if options.check { Outcome::WouldPatch } else { Outcome::Patched };
        Ok(census.add_to(report))
    }

    fn resume(&self, patch: &mut Patch, state: State) -> Result<Report, Error> {
        let Self { site, options, ref manifest, .. } = *self;
        let journal = site.full(WORK.as_bytes());
        let is_known = state.unlocked.iter().all(|&node| node < manifest.nodes.len());
        if state.manifest != self.identity || !is_known {
            return Err(Cause::Run(file::Cause::OtherPatch { journal }).into());
        }
        let mut census = Census::new(site, manifest, options);
        census.check_interrupted(state.phase).map_err(|cause| self.unless_restored(cause))?;
        if !options.check {
            // A killed run may have left the state only in the cache.
            State::settle(site).map_err(half_done)?;
        }
        let mut report = if state.phase == Phase::Patching {
            refuse(obstacles::in_the_way(site, manifest, self.folding)?)?;
            let (access, progress) = (Access::check(site, manifest, &census)?, Progress::default());
            let fit = Fit::default();
            self.patch_files(
                patch,
                Setup { site, manifest, access, state, fit, is_resumed: true, progress },
            )?
        } else {
            let report = self.skip(patch, Outcome::Resumed)?;
            if !options.check {
                Arranger { site, manifest, state }.finish().map_err(half_done)?;
            }
            report
        };
        report.outcome = if options.check { Outcome::WouldResume } else { Outcome::Resumed };
        Ok(census.add_to(report))
    }

    /// `cause`, unless the work folder is at fault: the old tree has been put back around it.
    fn unless_restored(&self, cause: Cause) -> Cause {
        match self.identify(false) {
            Ok((Version::Old, _)) => {
                file::Cause::StaleJournal { journal: self.site.full(WORK.as_bytes()) }.into()
            }
            _ => cause,
        }
    }

    /// Checks a patch whose bytes are not needed.
    pub fn skip(&self, patch: &mut Patch, outcome: Outcome) -> Result<Report, Cause> {
        Ok(engine::skip(patch, self.options).map(|()| engine::report(outcome))?)
    }

    /// Has the driver patch the image, or finish doing so, and then does all the rest.
    fn patch_files(&self, patch: &mut Patch, setup: Setup) -> Result<Report, Error> {
        let Self { site, ref manifest, .. } = *self;
        let mut options = self.options.clone();
        if let Some(journal) = setup.fit.journal {
            options.journal_size =
                Some(options.journal_size.map_or(journal, |size| size.min(journal)));
        }
        let image = Image::new(&setup, &self.layout);
        let journals = Journals { site, prepare: &|| setup.run() };
        let journal = site.full(&work::path(work::JOURNAL));
        let result = engine::over(&journals, Box::new(&image), site.root, journal, &options)
            .and_then(|mut target| engine::apply_next(&mut target, patch));
        // The driver writes nothing, and so sets nothing up, if only names change.
        let result = result.map_err(Error::from).and_then(|report| match options.check {
            true => Ok(report),
            false => Ok(setup.run().map(|()| report)?),
        });
        image.close();
        let report = result.map_err(|error| match error.state {
            file::State::Untouched if setup.undo().is_err() => half_done(error.cause),
            file::State::Untouched if setup.is_resumed && is_mismatch(&error.cause) => {
                self.unless_restored(error.cause).into()
            }
            _ => error,
        })?;
        if !options.check {
            image.finish().map_err(half_done)?;
            Arranger { site, manifest, state: setup.state.clone() }.finish().map_err(half_done)?;
        }
        Ok(report)
    }
}
