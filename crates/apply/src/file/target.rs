//! A target that is open and locked, with the journal that it may have.

use std::fmt;
use std::fs::File;
use std::path::{Path, PathBuf};

use ipdelta_format::Intervals;

use super::chain::{self, Chain};
use super::disk::{Disk, Handle, Medium, Meter, Role};
use super::journal::{JournalFile, Record};
use super::os::{Locked, Os};
use super::room::{self, Room};
use super::run::Run;
use super::scan::Fit;
use super::{Cause, Error, Journal, Limit, Options, Outcome, Patch, Report, State};

/// What the journal of an interrupted run tells about that run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Interrupted<'a> {
    /// The journal's path.
    pub journal: &'a Path,
    /// The target's size before that run.
    pub old_size: u64,
    /// The size that it was to get.
    pub new_size: u64,
    /// What tells one interrupted edit from another. A patch has none.
    pub identity: Option<&'a [u8]>,
}

/// A file or block device, locked against other patchers until this is dropped.
pub struct Target<'d> {
    pub(super) disk: &'d dyn Disk,
    pub(super) medium: Box<dyn Medium + 'd>,
    pub(super) path: PathBuf,
    pub(super) options: Options,
    pub(super) meter: Meter,
    pub(super) is_device: bool,
    /// Whether this is the output of a rebuild, on which even an ordinary delta may run.
    pub(super) is_copy: bool,
    pub(super) size: u64,
    pub(super) discarded: Intervals,
    /// Where a new journal goes, if there is to be one.
    pub(super) journal_path: Option<PathBuf>,
    links: u64,
    pub(super) found: Option<(JournalFile<'d>, Record)>,
    /// The journal of an embedded patch that has run to its end.
    pub(super) finished: Option<JournalFile<'d>>,
}

impl Target<'static> {
    /// Opens and locks a target, and reads the journal if an interrupted run has left one.
    ///
    /// # Errors
    ///
    /// If it cannot be written or is in use, or if its journal is damaged or has no place.
    pub fn open(path: impl AsRef<Path>, options: &Options) -> Result<Self, Error> {
        let path = path.as_ref();
        let locked = Locked::open(path)?;
        let beside = if locked.is_device { None } else { Some(locked.journal_path(path)?) };
        if locked.is_device && options.journal == Journal::Beside && !options.check {
            return Err(Cause::JournalRequired.into());
        }
        if matches!(&options.journal, Journal::At(journal) if locked.is_at(journal)) {
            return Err(Cause::JournalIsTarget.into());
        }
        let Locked { file, is_device, links } = locked;
        Ok(Self { is_device, links, ..Self::on(&Os, Box::new(file), path, beside, options)? })
    }

    /// The output of a rebuild, which needs neither lock nor journal.
    pub(super) fn copy(
        file: File,
        path: &Path,
        is_device: bool,
        options: &Options,
    ) -> Result<Self, Cause> {
        let options = Options { journal: Journal::Off, check: false, ..options.clone() };
        Ok(Self {
            is_device,
            is_copy: true,
            ..Self::on(&Os, Box::new(file), path, None, &options)?
        })
    }
}

impl<'d> Target<'d> {
    /// A regular file on `disk`, whose journal is by default at `beside`.
    pub(super) fn on(
        disk: &'d dyn Disk,
        medium: Box<dyn Medium + 'd>,
        path: &Path,
        beside: Option<PathBuf>,
        options: &Options,
    ) -> Result<Self, Cause> {
        let meter = Meter::new(options);
        let chosen = match &options.journal {
            Journal::At(path) => Some(path.clone()),
            Journal::Beside | Journal::Off => None,
        };
        // A journal beside the target counts whatever the options say: only it can finish the job.
        let mut found = None;
        for place in beside.iter().chain(&chosen) {
            if found.is_none() {
                found = JournalFile::find(disk, place, &meter)?;
            }
        }
        let size = Handle::new(&*medium, path, Role::Target, &meter).size()?;
        Ok(Self {
            disk,
            discarded: medium.discarded().into_iter().collect(),
            medium,
            path: path.to_owned(),
            options: options.clone(),
            meter,
            is_device: false,
            is_copy: false,
            size,
            journal_path: chosen.or(beside).filter(|_| options.journal != Journal::Off),
            links: 1,
            found,
            finished: None,
        })
    }

    /// The target's size now. For a block device that is its capacity.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Whether the target is a block device, whose size never changes.
    pub fn is_device(&self) -> bool {
        self.is_device
    }

    /// The number of the target's names. All of them change together.
    pub fn links(&self) -> u64 {
        self.links
    }

    /// The run that has left the target half done, if there was one.
    pub fn interrupted(&self) -> Option<Interrupted<'_>> {
        self.found.as_ref().map(|(journal, Record { head, identity, .. })| Interrupted {
            journal: &journal.path,
            old_size: head.job.old_size,
            new_size: head.job.new_size,
            identity: head.job.identity_len.map(|_| &identity[..]),
        })
    }

    /// Turns the target into the patch's new version, or finishes an interrupted run of the patch.
    /// Several patches that are joined end to end are a [chain](Self::apply_chain).
    ///
    /// # Errors
    ///
    /// The error's `cause` tells why, and its `state` what has become of the target.
    pub fn apply(self, patch: Patch) -> Result<Report, Error> {
        self.apply_chain(vec![patch])
    }

    /// Applies patches of which each starts from the version that the one before it makes.
    ///
    /// Those that the target has had already are passed over, and an interrupted one is finished.
    /// All but streams are checked, and seen to link, before the first write.
    ///
    /// # Errors
    ///
    /// As [`Self::apply`].
    pub fn apply_chain(mut self, mut patches: Vec<Patch>) -> Result<Report, Error> {
        let first = patches.first_mut().map(Patch::peek).transpose()?.flatten();
        let interrupted = self.found.as_ref().map(|(_, record)| record.head.job.patch);
        let resumes = first.is_some_and(|first| Some(first.opened.digest) == interrupted);
        let state =
            if resumes && !self.options.check { State::Resumable } else { State::Untouched };
        let starts = chain::preview(&mut patches).map_err(|error| Error { state, ..error })?;
        if starts.len() > 1 {
            self.vet(&mut patches)?;
        }
        let chain = Chain::new(self.fit(), self.options.limits);
        match chain.follow(&mut patches, |patch| self.apply_next(patch)) {
            Ok(outcome) => Ok(self.meter.report(outcome)),
            Err(error) => Err(chain::diagnose(error, starts.first(), self.handle())),
        }
    }

    /// Checks each patch of a chain, and that there is room for the growth of all.
    fn vet(&self, patches: &mut [Patch]) -> Result<(), Error> {
        let (mut room, limits) = (Room::default(), self.options.limits);
        chain::vet(patches, |patch| {
            Limit::Growth
                .check(patch.header().new_size.saturating_sub(self.size), limits.growth)?;
            room.extend(&Run::new(self, patch, None)?.vet(patch)?.room);
            Limit::Memory.check(room.memory(), limits.memory)
        })?;
        Ok(room::check_free(self.handle(), room.lacking())?)
    }

    /// Applies or resumes the source's current patch, and moves on to the next.
    pub(super) fn apply_next(&mut self, patch: &mut Patch) -> Result<Outcome, Error> {
        patch.open()?;
        let (found, new_size) = (self.found.take(), patch.header().new_size);
        let (result, found) = match (Run::new(self, patch, None), found) {
            (Err(cause), found) => (Err(cause.into()), found),
            (Ok(run), None) => (run.start(patch).map_err(|cause| run.error(cause)), None),
            (Ok(run), Some((journal, record))) if run.owns(&record) => {
                (run.resume(patch, &journal, record).map_err(|cause| run.error(cause)), None)
            }
            (Ok(_), Some(found)) => {
                (Err(Cause::OtherPatch { journal: found.0.path.clone() }.into()), Some(found))
            }
        };
        self.found = found;
        let outcome = result?;
        if !self.is_device && !self.options.check {
            self.size = new_size;
        }
        Ok(outcome)
    }

    pub(super) fn fit(&self) -> Fit {
        if self.is_device { Fit::Start } else { Fit::Whole }
    }

    pub(super) fn has_journal_beside(&self) -> bool {
        self.options.journal == Journal::Beside
    }

    pub(super) fn handle(&self) -> Handle<'_> {
        Handle::new(&*self.medium, &self.path, Role::Target, &self.meter)
    }
}

impl fmt::Debug for Target<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Target").field("path", &self.path).finish_non_exhaustive()
    }
}
