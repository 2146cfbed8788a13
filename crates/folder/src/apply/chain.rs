//! Chains: patches of which each starts from the tree that the one before it makes.

use std::collections::HashSet;

use ipdelta_apply::file::engine::{self, Start};
use ipdelta_apply::file::{self, Options, Outcome, Patch, Report, State};

use super::run::Run;
use super::site::Site;
use super::{Cause, Error, Trouble, work};
use crate::manifest::{Entry, Manifest, Version};

/// The bytes of a patch's manifest. Any other extension that it requires is refused.
pub(super) fn manifest_bytes(start: &Start) -> Result<&[u8], Cause> {
    let required = start.extensions.iter().filter(|extension| extension.name.is_required());
    let mut found = Err(Cause::NotForFolder);
    for extension in required {
        if extension.name != Manifest::EXTENSION || found.is_ok() {
            return Err(Cause::Run(ipdelta_format::Error::Extension(extension.name).into()));
        }
        found = Ok(&extension.value[..]);
    }
    found
}

/// The hash of the tree that the patches so far make.
#[derive(Default)]
struct Links(Option<u64>);

impl Links {
    fn add(&mut self, start: &Start) -> Result<(), Cause> {
        let hashes = Manifest::parse_hashes(manifest_bytes(start)?)?;
        match self.0.replace(hashes.new) {
            Some(last) if last != hashes.old => Err(file::Cause::Unlinked.into()),
            _ => Ok(()),
        }
    }
}

/// Passes over patches until one fits the folder, and has `apply` run that and the rest.
///
/// `apply` runs a source's current patch, and moves on to the next if it succeeds.
pub(super) fn follow(
    site: Site,
    patches: &mut [Patch],
    options: &Options,
    mut apply: impl FnMut(&mut Patch) -> Result<Report, Error>,
) -> Result<Report, Error> {
    let to_pass = had_already(site, options, &preview(patches)?);
    let mut chain = Chain { options, to_pass, links: Links::default(), report: None, misfit: None };
    for (index, patch) in patches.iter_mut().enumerate() {
        while chain.next(patch, index, &mut apply).map_err(|error| chain.blame(error, index))? {}
    }
    match (chain.misfit, chain.report) {
        (Some((_, misfit)), _) => Err(misfit),
        (None, Some(report)) => Ok(report),
        (None, None) => Err(Cause::Run(ipdelta_format::Error::Truncated.into()).into()),
    }
}

/// Reads ahead all that the sources allow, and checks that the patches are whole and that they link.
/// Gives the starts of the first ones, as far as no stream can hide others between them.
fn preview(patches: &mut [Patch]) -> Result<Vec<Start>, Error> {
    let (mut links, mut first, mut has_gap) = (Links::default(), Vec::new(), false);
    for (source_index, patch) in patches.iter_mut().enumerate() {
        let blame = |cause: Cause| Error { source_index, ..cause.into() };
        let starts = engine::links(patch).map_err(Cause::Run).map_err(blame)?;
        starts.iter().try_for_each(|start| links.add(start)).map_err(blame)?;
        first.extend(starts.into_iter().filter(|_| !has_gap));
        if patch.is_stream() {
            // More may follow in it.
            (links, has_gap) = (Links::default(), true);
        }
    }
    Ok(first)
}

/// How many patches come before the last one whose new tree the folder holds.
///
/// A late version may hold all of an early one, whose patch would then seem to fit. Whatever fails
/// here is reported when its patch's turn comes.
fn had_already(site: Site, options: &Options, starts: &[Start]) -> usize {
    let is_reached = |index: usize| {
        let run = Run::of(site, options, &starts[index])?;
        if run.identify(true)?.0 == Version::Old {
            return Ok(false);
        }
        // So may an early version hold all of a late one, and files that are yet to be removed.
        let shipped = run.manifest.entries(Version::New).map(|(node, _)| run.manifest.path(node));
        let shipped: HashSet<_> = shipped.collect();
        for start in &starts[..index] {
            let earlier = Run::of(site, options, start)?.manifest;
            for (node, entry) in earlier.transient(Version::Old) {
                let path = earlier.path(node);
                if *entry != Entry::Folder
                    && !shipped.contains(&path)
                    && site.status(&path)?.is_some()
                {
                    return Ok(false);
                }
            }
        }
        Ok::<_, Cause>(true)
    };
    if starts.len() < 2 || !matches!(work::State::find(site), Ok(None)) {
        return 0;
    }
    (1..starts.len()).rev().find(|&index| is_reached(index).unwrap_or(false)).unwrap_or(0)
}

struct Chain<'a> {
    options: &'a Options,
    /// The patches that are still to be passed over without a look at the folder.
    to_pass: usize,
    links: Links,
    /// Of all patches that have fitted, with the outcome of the first that had something to do.
    report: Option<Report>,
    /// Of the patches since the last that fitted, why the closest did not, and how far off it was.
    misfit: Option<(usize, Error)>,
}

impl Chain<'_> {
    /// Deals with the source's next patch, and tells whether there was one.
    fn next(
        &mut self,
        patch: &mut Patch,
        source_index: usize,
        apply: &mut impl FnMut(&mut Patch) -> Result<Report, Error>,
    ) -> Result<bool, Error> {
        let Some(start) = engine::peek(patch).map_err(Cause::Run)? else { return Ok(false) };
        self.links.add(start)?;
        if self.to_pass > 0 {
            self.to_pass -= 1;
        } else if !matches!(self.outcome(), Outcome::WouldPatch | Outcome::WouldResume) {
            let error = match apply(patch) {
                Ok(report) => {
                    (self.report, self.misfit) = (Some(self.total(report)), None);
                    return Ok(true);
                }
                Err(error) => error,
            };
            // A tree that holds one version, and more files, may hold a later version too.
            let distance = distance(&error).filter(|_| self.outcome() == Outcome::AlreadyNew);
            let Some(distance) = distance else { return Err(error) };
            if self.misfit.as_ref().is_none_or(|&(closest, _)| distance < closest) {
                self.misfit = Some((distance, Error { source_index, ..error }));
            }
        }
        Ok(engine::skip(patch, self.options).map(|()| true).map_err(Cause::Run)?)
    }

    fn outcome(&self) -> Outcome {
        self.report.map_or(Outcome::AlreadyNew, |report| report.outcome)
    }

    fn total(&self, mut report: Report) -> Report {
        let Some(before) = self.report else { return report };
        if before.outcome != Outcome::AlreadyNew {
            report.outcome = before.outcome;
        }
        report.bytes_read += before.bytes_read;
        report.bytes_written += before.bytes_written;
        report.journal_bytes_written += before.journal_bytes_written;
        report.syncs += before.syncs;
        report.largest_io = report.largest_io.max(before.largest_io);
        report
    }

    fn blame(&self, error: Error, source_index: usize) -> Error {
        let state = match (error.state, self.outcome()) {
            (State::Untouched, Outcome::Patched | Outcome::Resumed) => State::Intermediate,
            (state, _) => state,
        };
        Error { state, source_index, ..error }
    }
}

/// How far the folder is from a patch's old tree, if that is why it was refused.
fn distance(error: &Error) -> Option<usize> {
    let differs =
        |trouble| matches!(trouble, Trouble::Missing | Trouble::Modified | Trouble::InTheWay);
    match &error.cause {
        _ if error.state != State::Untouched => None,
        Cause::Problems(problems) if problems.iter().any(|problem| differs(problem.trouble)) => {
            Some(problems.len())
        }
        Cause::WrongTree { .. } => Some(0),
        Cause::Run(file::Cause::OtherPatch { .. }) => Some(usize::MAX),
        _ => None,
    }
}
