//! Chains: patches of which each starts from the version that the one before it makes.

use ipdelta_format::{Header, Intervals, Zones};

use super::disk::Handle;
use super::patch::Start;
use super::scan::{Fit, Scanner};
use super::{Cause, Differing, Error, Limit, Limits, Outcome, Patch, State};

/// Checks that the patches can follow each other.
#[derive(Default)]
struct Links {
    previous: Option<Header>,
}

impl Links {
    fn add(&mut self, Start { opened, extensions }: &Start) -> Result<(), Cause> {
        if let Some(unknown) = extensions.iter().find(|extension| extension.name.is_required()) {
            return Err(ipdelta_format::Error::Extension(unknown.name).into());
        }
        let next = opened.header;
        match self.previous.replace(next) {
            Some(last) if (last.new_size, last.new_hash) != (next.old_size, next.old_hash) => {
                Err(Cause::Unlinked)
            }
            _ => Ok(()),
        }
    }
}

/// Reads ahead all that the sources allow, and checks that the patches are whole and that they
/// link. Gives the starts that it has seen.
pub(super) fn preview(patches: &mut [Patch]) -> Result<Vec<Start>, Error> {
    let (mut links, mut all) = (Links::default(), Vec::new());
    for (index, patch) in patches.iter_mut().enumerate() {
        let starts = patch.links().map_err(Error::in_source(index))?;
        starts.iter().try_for_each(|start| links.add(start)).map_err(Error::in_source(index))?;
        if patch.is_stream() {
            // More may follow in it.
            links = Links::default();
        }
        all.extend(starts);
    }
    Ok(all)
}

/// Has `vet` check each patch that can be read again afterwards.
pub(super) fn vet(
    patches: &mut [Patch],
    mut vet: impl FnMut(&mut Patch) -> Result<(), Cause>,
) -> Result<(), Error> {
    for (index, patch) in patches.iter_mut().enumerate().filter(|(_, patch)| !patch.is_stream()) {
        let result = patch.revisit(|patch| {
            while patch.peek()?.is_some() {
                vet(patch)?;
                patch.skip()?;
            }
            Ok(())
        });
        result.map_err(Error::in_source(index))?;
    }
    Ok(())
}

/// A walk along a chain, which passes over patches until one fits the target, and applies the rest.
pub(super) struct Chain {
    fit: Fit,
    limits: Limits,
    links: Links,
    outcome: Option<Outcome>,
    /// The size that growth counts from, once a patch has fitted.
    first_size: u64,
    /// Why the first patch did not fit, as long as none has.
    misfit: Option<Error>,
}

impl Chain {
    pub fn new(fit: Fit, limits: Limits) -> Self {
        Self { fit, limits, links: Links::default(), outcome: None, first_size: 0, misfit: None }
    }

    /// `apply` runs the current patch of a source, and moves on to the next if it succeeds.
    pub fn follow(
        mut self,
        patches: &mut [Patch],
        mut apply: impl FnMut(&mut Patch) -> Result<Outcome, Error>,
    ) -> Result<Outcome, Error> {
        for (index, patch) in patches.iter_mut().enumerate() {
            while self.next(patch, index, &mut apply).map_err(|error| self.blame(error, index))? {}
        }
        let empty = || Cause::Patch(ipdelta_format::Error::Truncated).into();
        self.outcome.ok_or_else(|| self.misfit.unwrap_or_else(empty))
    }

    /// Deals with the source's next patch, and tells whether there was one.
    fn next(
        &mut self,
        patch: &mut Patch,
        index: usize,
        apply: &mut impl FnMut(&mut Patch) -> Result<Outcome, Error>,
    ) -> Result<bool, Error> {
        let Some(start) = patch.peek()? else { return Ok(false) };
        self.links.add(start)?;
        let header = start.opened.header;
        if self.outcome.is_none() {
            self.first_size = header.old_size;
        }
        Limit::Growth.check(header.new_size.saturating_sub(self.first_size), self.limits.growth)?;
        if let Some(Outcome::WouldPatch | Outcome::WouldResume) = self.outcome {
            self.limits.check(&header)?;
            patch.check(self.limits, |_| Ok(()))?;
        } else if !self.is_pointless(&header) {
            match apply(patch) {
                Ok(outcome) => {
                    let first = self.outcome.filter(|&first| first != Outcome::AlreadyNew);
                    (self.outcome, self.misfit) = (first.or(Some(outcome)), None);
                    return Ok(true);
                }
                Err(error) if self.outcome.is_none() && is_misfit(&error) && patch.can_skip() => {
                    self.misfit.get_or_insert(Error { source_index: index, ..error });
                }
                Err(error) => return Err(error),
            }
        }
        Ok(patch.skip().map(|()| true)?)
    }

    /// Whether it is known without hashing the target again that a patch has nothing to do.
    fn is_pointless(&self, header: &Header) -> bool {
        match self.misfit.as_ref().map(|error| &error.cause) {
            Some(&Cause::WrongHash { found, .. }) if self.fit == Fit::Whole => {
                found != header.old_hash && found != header.new_hash
            }
            _ => {
                let (old, new) =
                    ((header.old_size, header.old_hash), (header.new_size, header.new_hash));
                self.outcome.is_some() && old == new
            }
        }
    }

    fn blame(&self, error: Error, source_index: usize) -> Error {
        let has_changed = matches!(self.outcome, Some(Outcome::Patched | Outcome::Resumed));
        let state = match error.state {
            State::Untouched if has_changed => State::Intermediate,
            state => state,
        };
        Error { state, source_index, ..error }
    }
}

fn is_misfit(error: &Error) -> bool {
    matches!(
        error.cause,
        Cause::WrongSize { .. } | Cause::WrongHash { .. } | Cause::OtherPatch { .. }
    )
}

/// Adds to a refusal of `file` how much of it differs from the reference of `first`, if that tells.
pub(super) fn diagnose(error: Error, first: Option<&Start>, file: Handle) -> Error {
    let measure = |Start { opened, extensions }: &Start| {
        let size = opened.header.old_size;
        let zones = Zones::find(extensions, size)
            .filter(|_| file.size().is_ok_and(|found| found >= size))?;
        let scanner = Scanner { file, discarded: &Intervals::default(), tick: &|_| Ok(()) };
        let differing = zones.differing(|zone| scanner.hash(zone)).ok()?;
        Some(Differing {
            zones: differing as u32,
            of: zones.count() as u32,
            zone_size: zones.size(),
        })
    };
    let differing =
        first.filter(|_| matches!(error.cause, Cause::WrongHash { .. })).and_then(measure);
    Error { differing, ..error }
}
