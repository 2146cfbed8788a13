//! Makes VCDIFF, bsdiff and ordinary ipdelta patches apply in place.
//!
//! ```no_run
//! use ipdelta::import::Converter;
//!
//! let out = std::fs::File::create("update.ipd")?;
//! let report = Converter::default().convert_files("v1.img", "update.vcdiff", out)?;
//! if !report.evidence.result_checked {
//!     eprintln!("nothing shows that v1.img is the file that the patch is for");
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Instant;

use ipdelta_encode::Files;
use ipdelta_format::Op;
use ipdelta_host::Input;
pub use ipdelta_import::{Error as ImportError, Evidence, Feature, Format};
use ipdelta_import::{Imported, import};

use crate::diff::check_sizes;
use crate::{DiffError, DiffOptions, DiffReport};

/// How to convert a patch.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Converter {
    options: DiffOptions,
    expected: Option<PathBuf>,
    max_size: Option<u64>,
}

/// What a conversion read, and what it made.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ConvertReport {
    /// The format of the patch that was read.
    pub format: Format,
    /// What its checks have shown. The new patch is only as right as that.
    pub evidence: Evidence,
    /// The new patch. Its `diff_time` is the time spent running the old one.
    pub patch: DiffReport,
}

/// Why a patch was not converted.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ConvertError {
    /// The patch cannot be read, or does not fit the files.
    #[error(transparent)]
    Import(#[from] ImportError),
    /// A file cannot be opened, or the new patch cannot be made.
    #[error(transparent)]
    Diff(#[from] DiffError),
}

impl Converter {
    /// Makes patches with these options, all but the algorithm: no new matches are looked for.
    pub fn new(options: DiffOptions) -> Self {
        Self { options, ..Self::default() }
    }

    /// Fails unless the patch makes this file.
    pub fn expect(self, new: impl Into<PathBuf>) -> Self {
        Self { expected: Some(new.into()), ..self }
    }

    /// Refuses a patch that makes more than this. The default is the size of the expected file, or
    /// else 256 MiB more than 16 times the old file and the patch together.
    pub fn max_size(self, bytes: u64) -> Self {
        Self { max_size: Some(bytes), ..self }
    }

    /// Converts `delta`, a patch for `old`, proves the new patch, and then writes it to `out`.
    ///
    /// The paths are as for [`DiffOptions::diff_files`]. A new file of over 16 MiB is rebuilt in
    /// the temporary folder.
    ///
    /// # Errors
    ///
    /// [`ConvertError::Import`] if `delta` is damaged, is for another file or makes too much;
    /// otherwise those of [`DiffOptions::diff_files`].
    pub fn convert_files(
        &self,
        old: impl AsRef<Path>,
        delta: impl AsRef<Path>,
        mut out: impl Write,
    ) -> Result<ConvertReport, ConvertError> {
        let session = self.options.session()?;
        // Only the patch knows the size of the new file, which is mapped too.
        let pager = session.pager(u64::MAX);
        let paths @ [old, delta] = [old.as_ref(), delta.as_ref()];
        let ([old, patch], expected) = match &self.expected {
            None => (session.open_within(&pager, [old, delta])?, None),
            Some(new) => {
                let [old, patch, new] = session.open_within(&pager, [old, delta, new])?;
                ([old, patch], Some(new))
            }
        };
        let start = Instant::now();
        let options = ipdelta_import::Options {
            expected: expected.as_ref().map(Input::data),
            max_size: self.max_size,
            ..session.importing(pager)
        };
        let imported = import(old.data(), patch.data(), &options);
        check_sizes([&old, &patch], paths)?;
        let Imported { format, delta, version, evidence } = imported?;
        let diff_time = start.elapsed();
        drop((patch, expected));

        // Our own repeats depend on the order, so they are found again after conversion. The
        // papers' differs make none, and their deltas stay that way, as foreign ones do.
        let repeats = format == Format::Ipdelta
            && delta.commands.iter().any(|command| matches!(command.op, Op::Repeat { .. }));
        let files = Files { old: old.data(), new: version.data() };
        let report = session.patch(delta, files, repeats, &mut out)?;
        Ok(ConvertReport { format, evidence, patch: DiffReport { diff_time, ..report } })
    }
}
