//! Chains: patches of which each starts from the tree that the one before it makes.

use ipdelta_apply::file::engine::{self, Start};
use ipdelta_apply::file::{self, Options, Outcome, Patch, Report, State};

use super::{Cause, Error, Trouble};
use crate::manifest::Manifest;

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
    patches: &mut [Patch],
    options: &Options,
    mut apply: impl FnMut(&mut Patch) -> Result<Report, Error>,
) -> Result<Report, Error> {
    preview(patches)?;
    let mut chain = Chain { options, links: Links::default(), report: None, misfit: None };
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
fn preview(patches: &mut [Patch]) -> Result<(), Error> {
    let mut links = Links::default();
    for (source_index, patch) in patches.iter_mut().enumerate() {
        let starts = engine::links(patch).map_err(Cause::Run);
        let linked = starts.and_then(|starts| starts.iter().try_for_each(|start| links.add(start)));
        linked.map_err(|cause| Error { source_index, ..cause.into() })?;
        if patch.is_stream() {
            // More may follow in it.
            links = Links::default();
        }
    }
    Ok(())
}

struct Chain<'a> {
    options: &'a Options,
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
        if !matches!(self.outcome(), Outcome::WouldPatch | Outcome::WouldResume) {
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
