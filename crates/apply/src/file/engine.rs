//! The driver over any [`Medium`], one patch at a time: what the folder crate builds on.
//!
//! **Not a stable interface.**

use std::path::{Path, PathBuf};

pub use super::disk::{Disk, Medium};
pub use super::os::Os;
pub use super::patch::Start;
use super::{Cause, Error, Options, Outcome, Patch, Report, Target};

/// A target that is `medium`, named `path` in errors, whose journal is by default at `journal`.
///
/// # Errors
///
/// If the medium cannot be measured, or a journal cannot be read.
pub fn over<'d>(
    disk: &'d dyn Disk,
    medium: Box<dyn Medium + 'd>,
    path: &Path,
    journal: PathBuf,
    options: &Options,
) -> Result<Target<'d>, Error> {
    Ok(Target::on(disk, medium, path, Some(journal), options)?)
}

/// The start of the source's current patch. None after the last.
///
/// # Errors
///
/// If what comes next is no sound header.
pub fn peek<'p>(patch: &'p mut Patch) -> Result<Option<&'p Start>, Cause> {
    patch.peek()
}

/// Checks the frames of all patches from the current one on, and gives their starts. A stream
/// tells only of the current one, and is not read further.
///
/// # Errors
///
/// If a patch is damaged, or other bytes follow the last.
pub fn links(patch: &mut Patch) -> Result<Vec<Start>, Cause> {
    patch.links()
}

/// Checks the current patch, and goes on to the next.
///
/// # Errors
///
/// If it is unsound, or past a limit.
pub fn skip(patch: &mut Patch, options: &Options) -> Result<(), Cause> {
    patch.open()?;
    options.limits.check(&patch.header())?;
    patch.check(options.limits, |_| Ok(()))?;
    patch.skip()
}

/// Applies or resumes the current patch, whatever its extensions, and goes on to the next.
///
/// # Errors
///
/// As [`Target::apply`].
pub fn apply_next(target: &mut Target, patch: &mut Patch) -> Result<Report, Error> {
    target.apply_next(patch).map(|outcome| target.meter.report(outcome))
}

/// The report of a run that has done no I/O.
pub fn report(outcome: Outcome) -> Report {
    super::disk::Meter::default().report(outcome)
}
