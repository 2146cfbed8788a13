//! `ipdiff` on two folders.

use std::io;

use ipdelta::folder::Action;
use ipdelta::{DiffError, DiffOptions, DiffReport};

use super::{Args, FormatArg};
use crate::console::Console;
use crate::output::Output;

/// The most names in a warning.
const SHOWN: usize = 10;

pub fn diff(
    args: &Args,
    options: &DiffOptions,
    out: &mut Output,
    console: &Console,
) -> Result<DiffReport, DiffError> {
    if let Some(path) = [&args.old, &args.new].into_iter().find(|path| path.is_file()) {
        let source = io::Error::other("the other version is a folder; give two, or two files");
        return Err(DiffError::Read { path: path.clone(), source });
    }
    if matches!(args.format, FormatArg::Vcdiff) {
        return Err(DiffError::Options("VCDIFF holds one file, not a folder"));
    }
    let report = options.diff_folders(&args.old, &args.new, out)?;
    for path in report.unportable.iter().take(SHOWN) {
        console
            .warn(format_args!("Windows or macOS cannot hold {path}, and will refuse the patch"));
    }
    if let more @ 1.. = report.unportable.len().saturating_sub(SHOWN) {
        console.warn(format_args!("nor can they hold {more} more names"));
    }
    let actions = [Action::Added, Action::Changed, Action::Moved, Action::Removed];
    let counts = actions.map(|action| format!("{} {action}", report.changes.count(action)));
    console.detail(format_args!("{}, {} unchanged", counts.join(", "), report.changes.unchanged));
    Ok(report.diff)
}
