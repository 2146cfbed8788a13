//! Patches whole folders in place. `docs/folders.md` is the guide.
//!
//! ```
//! use std::fs::{self, File};
//! use ipdelta::{DiffOptions, PatchOptions};
//! # let place = tempfile::tempdir()?;
//! # let [v1, v2, patch] = ["v1", "v2", "update.ipd"].map(|name| place.path().join(name));
//! # fs::create_dir(&v1)?;
//! # fs::create_dir_all(v2.join("levels"))?;
//! # fs::write(v1.join("first.map"), "a level")?;
//! # fs::write(v2.join("levels/1.map"), "a level")?;
//!
//! DiffOptions::new().diff_folders(&v1, &v2, File::create(&patch)?)?;
//!
//! fs::write(v1.join("save.dat"), "the player's own")?;
//! PatchOptions::new().patch_folder(&v1, &patch)?;
//! assert!(v1.join("levels/1.map").exists() && v1.join("save.dat").exists());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A refusal lists every path at fault as a [`Problem`].

use std::fs::File;
use std::path::Path;

pub use ipdelta_folder::{
    Action, Cause, Change, Changes, Error, Folder, ManifestError, Problem, TreePath, Trouble,
};

use crate::PatchOptions;
#[cfg(feature = "diff")]
pub use crate::diff::FolderReport;
use crate::patch::{self, Patch, Report};

/// The extension that makes a patch a folder's. An applier of one file refuses it by this name.
pub const EXTENSION: crate::ExtensionName = ipdelta_folder::Manifest::EXTENSION;

impl PatchOptions {
    /// Applies the patch in a file to a folder, in place. After an interruption, the same call
    /// finishes its work.
    ///
    /// # Errors
    ///
    /// As [`Folder::apply`], or if the patch or the folder cannot be opened.
    pub fn patch_folder(
        &self,
        folder: impl AsRef<Path>,
        patch: impl AsRef<Path>,
    ) -> Result<Report, Error> {
        let path = patch.as_ref();
        let failed = |error| patch::Cause::Io { action: "open", path: path.to_owned(), error };
        let patch = Patch::file(File::open(path).map_err(failed).map_err(Cause::Run)?);
        self.open_folder(folder)?.apply(patch)
    }

    /// Opens and locks a folder, for a stream, a signed patch or a separate output.
    ///
    /// # Errors
    ///
    /// If it cannot be opened, or another patcher has it.
    pub fn open_folder(&self, folder: impl AsRef<Path>) -> Result<Folder, Error> {
        Folder::open(folder, &self.0)
    }
}
