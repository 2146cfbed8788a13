//! Makes VCDIFF patches, for receivers that run xdelta3.

use std::io::{BufWriter, Write};
use std::path::Path;

use ipdelta_encode::{Compression, Files};
use ipdelta_format::{Layout, Version};
use ipdelta_host::{Input, temp};
use ipdelta_import::{Error, import, write_vcdiff};
use ipdelta_plan::Delta;

use super::check_sizes;
use super::session::phase;
use crate::{Algorithm, DiffError, DiffOptions, DiffReport, Policy};

impl DiffOptions {
    /// As [`Self::diff_files`], but writes plain RFC 3284, which `xdelta3 -d` applies.
    ///
    /// Such a patch is not in place, not compressed, and has no checksums. Options that would make
    /// it so are refused. The proof rebuilds a new file of over 16 MiB in the temporary folder.
    ///
    /// # Errors
    ///
    /// As [`Self::diff_files`].
    pub fn diff_files_to_vcdiff(
        &self,
        old: impl AsRef<Path>,
        new: impl AsRef<Path>,
        mut out: impl Write,
    ) -> Result<DiffReport, DiffError> {
        let conversion = self.conversion()?;
        if self.flash.is_some() || conversion.scratch > 0 || conversion.policy != Policy::default()
        {
            let rule = "VCDIFF is not in place, so it takes no policy, scratch or flash";
            return Err(DiffError::Options(rule));
        }
        if self.compression.is_some_and(|codec| codec != Compression::None) {
            return Err(DiffError::Options("plain VCDIFF has no codec; compress the file instead"));
        }
        // Nothing is predicted, so the matches are those for format 1.
        let options = self.clone().compression(Compression::None).compat(Version::V1);
        let session = options.session()?;
        let pager = session.pager(u64::MAX);
        let paths = [old.as_ref(), new.as_ref()];
        let inputs = session.open_within(&pager, paths)?;
        let [old, new] = inputs.each_ref().map(Input::data);

        let mut report =
            DiffReport { old_size: old.len(), new_size: new.len(), ..DiffReport::default() };
        let mut delta = phase(&mut report.diff_time, || session.delta(Files { old, new }))?;
        if self.algorithm == Algorithm::Approximate {
            let separate = ipdelta_convert::Options { layout: Layout::Separate, ..conversion };
            let (mut plan, _) =
                phase(&mut report.diff_time, || ipdelta_convert::convert(&delta, &separate));
            delta = Delta::new(old.len(), new.len());
            let search = || ipdelta_diff::find_repeats(&mut plan, old, new, &session.matching());
            phase(&mut report.diff_time, search)?;
            plan.commands().for_each(|&command| delta.push(command));
        }

        let file = temp::file().map_err(DiffError::System)?;
        let write = || write_vcdiff(&delta, old, new, BufWriter::new(&file)).map_err(temp::blame);
        report.patch_size = phase(&mut report.encode_time, write).map_err(DiffError::System)?;
        drop(delta);
        let patch = Input::new(file, &pager).map_err(DiffError::System)?;

        let proof = ipdelta_import::Options { expected: Some(new), ..session.importing(pager) };
        let prove = || import(old, patch.data(), &proof);
        let proven = phase(&mut report.check_time, prove);
        check_sizes(inputs.each_ref(), paths)?;
        proven.map_err(|error| match error {
            Error::Temporary(error) => DiffError::System(error),
            Error::Cancelled(_) => DiffError::Cancelled,
            error => DiffError::Unproven(error.to_string()),
        })?;

        let mut pieces = patch.data().pieces(0..report.patch_size);
        pieces.try_for_each(|piece| out.write_all(&piece)).map_err(DiffError::Write)?;
        report.identical =
            old.len() == new.len() && old.common_prefix(0, &new, 0, old.len()) == old.len();
        Ok(report)
    }
}
