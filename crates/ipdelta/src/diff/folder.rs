//! Makes the patch between two folders, as the patch between two images of their files.

use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::time::Duration;

use ipdelta_encode::Files;
use ipdelta_folder::{Changes, CompareError, Comparison, Manifest, Narrowed, TreePath};
use ipdelta_format::{Extension, Layout, Version};
use ipdelta_host::Input;

use super::order::MOST_SWEPT_COMMANDS;
use super::session::{Session, phase};
use crate::{Algorithm, DiffError, DiffOptions, DiffReport};

/// What went into a folder's patch.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FolderReport {
    /// As for one file. The sizes are those of all files in each tree.
    pub diff: DiffReport,
    /// What the patch does.
    pub changes: Changes,
    /// The paths of the new tree that Windows or macOS cannot hold. They refuse the patch.
    pub unportable: Vec<TreePath>,
}

impl DiffOptions {
    /// Makes a patch that turns one folder into another in place, proves it, and writes it to `out`.
    ///
    /// The temporary folder needs room for the old tree and for the changed files of the new one.
    ///
    /// # Errors
    ///
    /// As [`Self::diff_files`]. A socket, a pipe or a device in either tree is a
    /// [`DiffError::Read`]. Format 1, flash and ordinary deltas are for one file only.
    pub fn diff_folders(
        &self,
        old: impl AsRef<Path>,
        new: impl AsRef<Path>,
        mut out: impl Write,
    ) -> Result<FolderReport, DiffError> {
        let mut options = self.for_folders()?;
        let (session, mut diff_time) = (options.session()?, Duration::ZERO);
        let (narrowed, sizes, unportable) = phase(&mut diff_time, || {
            let roots = [old.as_ref(), new.as_ref()];
            let comparison = Comparison::new(roots, session.threads(), &self.monitor)?;
            let (images, sizes) = (comparison.images()?, comparison.sizes());
            let delta = with_mapped(&session, &images, |files| session.delta(files))?;
            let unportable = comparison.unportable();
            // Cutting commands at the ends of files adds some.
            let sweeps = options.conversion()?.layout == Layout::Sweep
                && delta.commands.len() <= MOST_SWEPT_COMMANDS * 3 / 4;
            Ok::<_, DiffError>((comparison.narrow(images, delta, sweeps)?, sizes, unportable))
        })?;
        drop(session);

        let Narrowed { images, delta, discarded, extension, manifest } = narrowed;
        if extension.len() > Extension::MAX_LEN {
            return Err(DiffError::Options("the list of files is over 64 MiB; patch parts apart"));
        }
        options.extensions.push(Extension { name: Manifest::EXTENSION, value: extension });
        (options.discarded, options.must_sweep) = (discarded, manifest.reuses_room());
        let (session, repeats) = (options.session()?, self.algorithm == Algorithm::Approximate);
        let report =
            with_mapped(&session, &images, |files| session.patch(delta, files, repeats, &mut out))?;
        let (changes, [old_size, new_size]) = (manifest.changes(), sizes);
        let identical = changes.changes.is_empty();
        let diff =
            DiffReport { old_size, new_size, identical, compressed: None, diff_time, ..report };
        Ok(FolderReport { diff, changes, unportable })
    }

    fn for_folders(&self) -> Result<Self, DiffError> {
        let options = self.clone().compat(Version::V2);
        let rule = match options.conversion()?.layout {
            _ if self.compat == Some(Version::V1) => "format 1 holds one file, not a folder",
            Layout::Flash => "flash holds one image, not a folder",
            Layout::Separate => "a folder's patch is always in place; `ippatch -o` applies it too",
            _ => return Ok(options),
        };
        Err(DiffError::Options(rule))
    }
}

fn with_mapped<T>(
    session: &Session,
    images: &[File; 2],
    work: impl FnOnce(Files) -> Result<T, DiffError>,
) -> Result<T, DiffError> {
    let size = |image: &File| image.metadata().map_or(u64::MAX / 2, |found| found.len());
    let pager = session.pager(images.iter().map(size).sum());
    let map = |image: &File| Input::new(image.try_clone()?, &pager);
    let [old, new] = images.each_ref().map(|image| map(image).map_err(DiffError::System));
    work(Files { old: old?.data(), new: new?.data() })
}

impl From<CompareError> for DiffError {
    fn from(error: CompareError) -> Self {
        match error {
            CompareError::Read { path, source } => Self::Read { path, source },
            CompareError::Temporary(error) => Self::System(error),
            CompareError::Cancelled(_) => Self::Cancelled,
        }
    }
}
