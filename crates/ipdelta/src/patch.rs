//! Applies patches: to a file or block device in place, to a separate file, or in memory.
//!
//! [`PatchOptions`] is the way in. For a stream, a signed patch or a look at an interrupted run,
//! [open](PatchOptions::open) a [`Target`] and give it a [`Patch`]:
//!
//! ```no_run
//! use ipdelta::PatchOptions;
//! use ipdelta::patch::{Patch, State};
//!
//! let target = PatchOptions::new().open("disk.img")?;
//! match target.apply(Patch::stream(std::io::stdin())) {
//!     Ok(report) => println!("wrote {} bytes", report.bytes_written),
//!     Err(error) if error.state == State::Resumable => println!("{error}; send the patch again"),
//!     Err(error) => return Err(error),
//! }
//! # Ok(())
//! ```

use std::fs::File;
use std::ops::ControlFlow;
use std::path::Path;

use ipdelta_apply::file::{self, Options};
pub use ipdelta_apply::file::{
    Cause, Destination, Differing, Error, Interrupted, Journal, Limit, Limits, Outcome, Patch,
    PublicKey, Report, SignatureError, State, Target,
};
use ipdelta_host::{Monitor, Progress};

/// How to apply a patch. By default a journal lies beside the target, and an interrupted run is
/// finished by making the same call again.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct PatchOptions(pub(crate) Options);

impl PatchOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Where the journal is kept. A block device needs [`Journal::At`] or [`Journal::Off`].
    pub fn journal(mut self, journal: Journal) -> Self {
        self.0.journal = journal;
        self
    }

    /// The most room for the journal beside its scratch: from 256 KiB to 16 MiB. By default it
    /// takes 8 MiB at most.
    pub fn journal_size(mut self, bytes: u64) -> Self {
        self.0.journal_size = Some(bytes.max(256 << 10));
        self
    }

    /// Has a run in place make every check, and write nothing.
    pub fn check(mut self, check: bool) -> Self {
        self.0.check = check;
        self
    }

    /// The most that a patch may ask for.
    pub fn limits(mut self, limits: Limits) -> Self {
        self.0.limits = limits;
        self
    }

    /// Whether a second thread hashes and writes. By default one does.
    pub fn overlap(mut self, overlap: bool) -> Self {
        self.0.threads = overlap;
        self
    }

    /// Reports to a monitor, which may be shared with other work.
    pub fn monitor(mut self, monitor: Monitor) -> Self {
        self.0.monitor = monitor;
        self
    }

    /// Reports to `callback`. If that breaks, the run stops at the next safe point with
    /// [`Cause::Cancelled`].
    ///
    /// ```
    /// use std::ops::ControlFlow;
    /// use ipdelta::{Phase, PatchOptions, patch::Cause};
    /// # let patch = include_bytes!("../tests/data/hello.ipd");
    ///
    /// let options = PatchOptions::new().progress(|progress| match progress.phase {
    ///     Phase::Patching => ControlFlow::Break(()),
    ///     _ => ControlFlow::Continue(()),
    /// });
    /// let mut text = b"Hello, world!".to_vec();
    /// let error = options.patch_vec(&mut text, patch).unwrap_err();
    /// assert!(matches!(error.cause, Cause::Cancelled));
    /// assert_eq!(text, b"Hello, world!");
    /// ```
    pub fn progress(
        self,
        callback: impl FnMut(Progress) -> ControlFlow<()> + Send + 'static,
    ) -> Self {
        self.monitor(Monitor::new(callback))
    }

    /// Applies the patch in one file to another file, in place.
    ///
    /// ```
    /// use ipdelta::{PatchOptions, patch::Outcome};
    /// # let directory = tempfile::tempdir()?;
    /// # let [target, patch] = ["hello.txt", "hello.ipd"].map(|name| directory.path().join(name));
    /// # std::fs::write(&target, "Hello, world!")?;
    /// # std::fs::write(&patch, include_bytes!("../tests/data/hello.ipd"))?;
    ///
    /// let report = PatchOptions::new().patch_file(&target, &patch)?;
    /// assert_eq!(report.outcome, Outcome::Patched);
    /// assert_eq!(std::fs::read(&target)?, b"Hello, patched world!");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// The error's `cause` tells why, and its `state` what has become of the target.
    pub fn patch_file(
        &self,
        target: impl AsRef<Path>,
        patch: impl AsRef<Path>,
    ) -> Result<Report, Error> {
        let path = patch.as_ref();
        let failed = |error| Cause::Io { action: "open", path: path.to_owned(), error };
        let patch = Patch::file(File::open(path).map_err(failed)?);
        self.open(target)?.apply(patch)
    }

    /// Turns `bytes` into the patch's new version. That is built beside them, so that after an
    /// error they are as they were.
    ///
    /// ```
    /// # let patch = include_bytes!("../tests/data/hello.ipd");
    /// let mut text = b"Hello, world!".to_vec();
    /// ipdelta::PatchOptions::new().patch_vec(&mut text, patch)?;
    /// assert_eq!(text, b"Hello, patched world!");
    /// # Ok::<(), ipdelta::patch::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`Self::patch_file`].
    pub fn patch_vec(&self, bytes: &mut Vec<u8>, patch: &[u8]) -> Result<Report, Error> {
        file::apply_to_vec(bytes, Patch::bytes(patch), &self.0)
    }

    /// Opens and locks a file or block device, and finds its journal if it has one.
    ///
    /// # Errors
    ///
    /// If it cannot be written or is in use, or if its journal is damaged or has no place.
    pub fn open(&self, target: impl AsRef<Path>) -> Result<Target<'static>, Error> {
        Target::open(target, &self.0)
    }

    /// Writes the new version to `out` and only reads `old`. The patch need not be in-place.
    ///
    /// Each file comes with the name that errors give it. `out` must be a regular file or a block
    /// device that is open for reading and writing. It is not synced.
    ///
    /// # Errors
    ///
    /// As [`Self::patch_file`]. The bytes of `out` then mean nothing.
    pub fn rebuild(
        &self,
        old: (&File, &Path),
        patch: Patch,
        out: (&File, &Path),
    ) -> Result<Report, Error> {
        file::rebuild(old, patch, out, &self.0)
    }

    /// As [`Self::rebuild`], for a [chain](Target::apply_chain) and for an output of any kind.
    ///
    /// # Errors
    ///
    /// As [`Self::rebuild`]. A device that is too small is refused before any write.
    pub fn rebuild_chain(
        &self,
        old: (&File, &Path),
        patches: Vec<Patch>,
        out: (Destination, &Path),
    ) -> Result<Report, Error> {
        file::rebuild_chain(old, patches, out, &self.0)
    }
}
