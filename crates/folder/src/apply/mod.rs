//! Applies a folder's patch: the checks, the driver's run over the image, and then the names.

mod access;
mod arrange;
mod census;
mod chain;
mod copy;
mod error;
mod image;
mod obstacles;
mod rehearsal;
mod room;
mod run;
mod setup;
mod site;
mod work;

pub use error::{Cause, Error, Problem, Trouble};

use std::fmt;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use ipdelta_apply::file::{self, Journal, Options, Outcome, Patch, Report, State};

use crate::manifest::{Changes, Manifest, Version};
use crate::volume::{Os, Volume};
use copy::Draft;
use run::Run;
use site::Site;

/// A folder, locked against other patchers until this is dropped.
pub struct Folder {
    volume: Box<dyn Volume>,
    root: PathBuf,
    options: Options,
    _lock: Option<File>,
}

fn failed(action: &'static str, path: &Path) -> impl Fn(io::Error) -> Cause {
    move |error| file::Cause::Io { action, path: path.to_owned(), error }.into()
}

impl Folder {
    /// Opens and locks a folder.
    ///
    /// # Errors
    ///
    /// If it cannot be opened, or another patcher has it.
    pub fn open(path: impl AsRef<Path>, options: &Options) -> Result<Self, Error> {
        let path = path.as_ref();
        let volume = Os::open(path).map_err(failed("open", path))?;
        let lock = volume.lock().map_err(|error| match error.kind() {
            ErrorKind::WouldBlock => file::Cause::Locked.into(),
            _ => failed("lock", path)(error),
        })?;
        Ok(Self::on(Box::new(volume), path, lock, options.clone()))
    }

    pub(crate) fn on(
        volume: Box<dyn Volume>,
        root: &Path,
        lock: Option<File>,
        options: Options,
    ) -> Self {
        Self { volume, root: root.to_owned(), options, _lock: lock }
    }

    /// Turns the folder into the patch's new tree, or finishes an interrupted run of the patch.
    /// Several patches that are joined end to end are a [chain](Self::apply_chain).
    ///
    /// # Errors
    ///
    /// The error's `cause` tells why, and its `state` what has become of the folder.
    pub fn apply(&self, patch: Patch) -> Result<Report, Error> {
        self.apply_chain(vec![patch])
    }

    /// Applies patches of which each starts from the tree that the one before it makes.
    ///
    /// Those that the folder has had already are passed over, and an interrupted one is finished.
    /// All but streams are seen to be whole, and to link, before the first write. Whether the
    /// folder has room for a patch, and nothing in its way, is checked when its turn comes.
    ///
    /// # Errors
    ///
    /// As [`Self::apply`].
    pub fn apply_chain(&self, mut patches: Vec<Patch>) -> Result<Report, Error> {
        chain::follow(self.site(), &mut patches, &self.options, |patch| self.apply_next(patch))
    }

    /// Builds the new tree of a patch or a chain at `out`, which must not exist, and only reads
    /// this folder. Files that the patches do not know are left out.
    ///
    /// The tree is built under a hidden name beside `out`, and is durable when it gets that name.
    /// The journal options are unused.
    ///
    /// # Errors
    ///
    /// As [`Self::apply`], but nothing is ever left half done.
    pub fn rebuild(&self, mut patches: Vec<Patch>, out: impl AsRef<Path>) -> Result<Report, Error> {
        let out = out.as_ref();
        if out.symlink_metadata().is_ok() {
            return Err(failed("create", out)(ErrorKind::AlreadyExists.into()).into());
        }
        let (mut copy, mut has_changed) = (None::<(Self, Draft)>, false);
        let report = chain::follow(self.site(), &mut patches, &self.options, |patch| {
            if let Some((folder, _)) = copy.as_ref().filter(|_| has_changed) {
                return folder.apply_next(patch);
            }
            let run = Run::new(self.site(), &self.options, patch)?;
            let (version, census) = run.identify(false)?;
            if self.options.check {
                let is_old = version == Version::Old;
                return Ok(run.skip(
                    patch,
                    if is_old { Outcome::WouldPatch } else { Outcome::AlreadyNew },
                )?);
            }
            // A later patch may know more of the folder's files than one that has nothing to do.
            (copy, has_changed) = (None, version == Version::Old);
            let (folder, _) = copy.insert(self.draft(out)?);
            let sites = [self.site(), folder.site()];
            copy::copy(sites, &run.manifest, version, &census, &self.options.monitor)?;
            folder.apply_next(patch)
        });
        let report = report.map_err(|error| Error { state: State::Untouched, ..error })?;
        if let Some((folder, draft)) = copy {
            drop(folder);
            let root = fs::metadata(&self.root).map_err(failed("examine", &self.root))?;
            draft.publish(out, root.permissions()).map_err(failed("create", out))?;
        }
        Ok(report)
    }

    fn apply_next(&self, patch: &mut Patch) -> Result<Report, Error> {
        Run::new(self.site(), &self.options, patch)?.apply(patch)
    }

    /// An empty folder that is to become `out`.
    fn draft(&self, out: &Path) -> Result<(Self, Draft), Cause> {
        let draft = Draft::beside(out).map_err(failed("create", out))?;
        let volume = Os::open(draft.path()).map_err(failed("create", out))?;
        let mut options = self.options.clone();
        options.journal = Journal::Off;
        Ok((Self::on(Box::new(volume), out, None, options), draft))
    }

    fn site(&self) -> Site<'_> {
        Site { volume: &*self.volume, root: &self.root }
    }
}

impl Changes {
    /// What a patch would do to a folder. It can be applied afterwards.
    ///
    /// # Errors
    ///
    /// If it is not a folder's patch, or its list of files is invalid or needs more `memory`.
    pub fn of(patch: &mut Patch, memory: u64) -> Result<Self, Error> {
        let bytes = chain::manifest_bytes(run::start(patch)?)?;
        Ok(Manifest::parse(bytes, memory).map_err(Cause::Manifest)?.changes())
    }
}

impl fmt::Debug for Folder {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Folder").field("root", &self.root).finish_non_exhaustive()
    }
}
