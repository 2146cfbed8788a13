//! A target that is open and locked, with the journal that it may have.

use std::fmt;
use std::path::{Path, PathBuf};

use super::disk::{Disk, Handle, Medium, Meter, Role};
use super::journal::{JournalFile, Record};
use super::os::{Locked, Os};
use super::run::Run;
use super::{Cause, Error, Journal, Options, Patch, Report};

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
    /// What was given to [`Patch::unhashed`], if that was called.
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
    pub(super) size: u64,
    /// Where a new journal goes, if there is to be one.
    pub(super) journal_path: Option<PathBuf>,
    links: u64,
    pub(super) found: Option<(JournalFile<'d>, Record)>,
    /// The journal of a kept patch that has run to its end.
    pub(super) finished: Option<JournalFile<'d>>,
}

impl Target<'static> {
    /// Opens and locks a target, and reads the journal if an interrupted run has left one.
    pub fn open(path: impl AsRef<Path>, options: &Options) -> Result<Self, Error> {
        let path = path.as_ref();
        let locked = Locked::open(path, options.check)?;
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
        if found.is_some() {
            medium.drop_cache();
        }
        let size = Handle { medium: &*medium, path, role: Role::Target, meter: &meter }.size()?;
        Ok(Self {
            disk,
            medium,
            path: path.to_owned(),
            options: options.clone(),
            meter,
            is_device: false,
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
    pub fn apply(mut self, mut patch: Patch) -> Result<Report, Error> {
        let found = self.found.take();
        let opened = patch.open()?;
        let run = Run::new(&self, opened, patch.identity)?;
        let outcome = match found {
            None => run.start(&mut patch),
            Some((journal, record)) => run.resume(&mut patch, &journal, record),
        };
        outcome.map(|outcome| self.meter.report(outcome)).map_err(|cause| run.error(cause))
    }

    pub(super) fn handle(&self) -> Handle<'_> {
        Handle { medium: &*self.medium, path: &self.path, role: Role::Target, meter: &self.meter }
    }
}

impl fmt::Debug for Target<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Target").field("path", &self.path).finish_non_exhaustive()
    }
}
