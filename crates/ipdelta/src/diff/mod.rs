//! Making patches.

mod flash;
mod folder;
mod options;
mod order;
mod second;
mod session;
mod vcdiff;

pub use flash::Flash;
pub use folder::FolderReport;
pub use options::DiffOptions;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use ipdelta_encode::Files;
use ipdelta_firmware::Loaded;
use ipdelta_format::Foreign;
use ipdelta_host::{Cancelled, Input};

/// Makes a patch that turns `old` into `new` in place, with the default options.
///
/// # Errors
///
/// [`DiffError::System`] if there is no thread or temporary file to be had.
pub fn diff(old: &[u8], new: &[u8]) -> Result<Vec<u8>, DiffError> {
    DiffOptions::new().diff(old, new)
}

impl DiffOptions {
    /// Makes a patch that turns `old` into `new`, and proves that it does.
    ///
    /// # Errors
    ///
    /// [`DiffError::Options`], [`DiffError::Memory`] or [`DiffError::Ram`] if the options cannot be
    /// met; [`DiffError::System`]; [`DiffError::Cancelled`].
    pub fn diff(&self, old: &[u8], new: &[u8]) -> Result<Vec<u8>, DiffError> {
        let mut patch = Vec::new();
        self.session()?.diff(Files { old: old.into(), new: new.into() }, &mut patch)?;
        Ok(patch)
    }

    /// Makes a patch between two files, proves it, and then writes it to `out`.
    ///
    /// Either path may be a block device, a pipe, or `-` for standard input. The files are mapped,
    /// so they must not change meanwhile. Pipes, and patches of over 16 MiB, pass through the
    /// temporary folder.
    ///
    /// # Errors
    ///
    /// Those of [`Self::diff`], [`DiffError::Read`], [`DiffError::Container`], and
    /// [`DiffError::Unproven`] if a file has changed. Only after [`DiffError::Write`] has anything
    /// been written.
    pub fn diff_files(
        &self,
        old: impl AsRef<Path>,
        new: impl AsRef<Path>,
        mut out: impl Write,
    ) -> Result<DiffReport, DiffError> {
        let session = self.session()?;
        let paths = [old.as_ref(), new.as_ref()];
        let [old, new] = session.open(paths)?;
        let files = Files { old: old.data(), new: new.data() };
        let report = match self.flash {
            Some(flash) => flash.diff(&session, files, paths, &mut out),
            None => session.diff(files, &mut out),
        };
        check_sizes([&old, &new], paths).and(report)
    }
}

/// Fails if an input has shrunk since it was mapped, which also explains any other failure.
pub(crate) fn check_sizes(inputs: [&Input; 2], paths: [&Path; 2]) -> Result<(), DiffError> {
    inputs.into_iter().zip(paths).try_for_each(|(input, path)| {
        input.check_size().map_err(|source| DiffError::Read { path: path.into(), source })
    })
}

/// What went into a patch.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DiffReport {
    /// The size of the old file.
    pub old_size: u64,
    /// The size of the new file.
    pub new_size: u64,
    /// The size of the patch.
    pub patch_size: u64,
    /// The two files are the same.
    pub identical: bool,
    /// What the new file is, if it is compressed. Unpacked files give smaller patches.
    pub compressed: Option<Foreign>,
    /// How the old and the new file became images, with [`Flash::containers`].
    pub loaded: [Option<Loaded>; 2],
    /// The vertices of the CRWI digraph.
    pub vertices: u64,
    /// Its edges.
    pub edges: u64,
    /// The cycles that were broken.
    pub cycles: u64,
    /// The bytes of copies that became adds.
    pub converted_bytes: u64,
    /// The time spent finding copies.
    pub diff_time: Duration,
    /// The time spent ordering them and breaking cycles.
    pub convert_time: Duration,
    /// The time spent on repeats, prediction and compression.
    pub encode_time: Duration,
    /// The time spent proving the patch.
    pub check_time: Duration,
}

/// Why no patch was made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum DiffError {
    /// An input cannot be read.
    #[error("cannot read {}: {source}", path.display())]
    Read {
        /// The input.
        path: PathBuf,
        /// The cause.
        source: io::Error,
    },
    /// The output cannot be written.
    #[error("cannot write the patch: {0}")]
    Write(#[source] io::Error),
    /// The system has refused a temporary file or a thread.
    #[error("cannot get a temporary file or a thread: {0}")]
    System(#[source] io::Error),
    /// The options are out of range, or do not go together.
    #[error("{0}")]
    Options(&'static str),
    /// [`DiffOptions::max_memory`] is too low.
    #[error("this needs at least {needed} bytes of memory")]
    Memory {
        /// A bound that would do.
        needed: u64,
    },
    /// No patch fits [`Flash::ram`].
    #[error("the device needs at least {needed} bytes of RAM")]
    Ram {
        /// The least that would do.
        needed: u32,
    },
    /// The monitor's callback has asked to stop.
    #[error("cancelled")]
    Cancelled,
    /// The patch did not rebuild the new file. An input has changed meanwhile, or this is a bug.
    #[error("the patch failed its own check: {0}")]
    Unproven(String),
    /// With [`Flash::containers`], an input gives no single image.
    #[error("{} {source}", path.display())]
    Container {
        /// The input.
        path: PathBuf,
        /// The cause.
        source: ipdelta_firmware::Error,
    },
}

impl From<Cancelled> for DiffError {
    fn from(Cancelled: Cancelled) -> Self {
        Self::Cancelled
    }
}
