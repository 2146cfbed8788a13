//! `ipconvert` on a folder's patch, which is in place already: runs it, and makes it again.

use std::fs::File;
use std::io;
use std::path::Path;

use ipdelta::folder::Changes;
use ipdelta::patch::{Limits, Patch};
use ipdelta::{DiffOptions, DiffReport, Effort, PatchOptions};
use ipdelta_host::temp;

use super::Args;
use crate::console::Console;
use crate::failure::{Exit, Failure, quote};
use crate::folder_errors::sort;
use crate::output::Output;
use crate::output_args::failure;
use crate::patch_errors::{failed_run, patch_name};

pub fn convert(args: &Args, console: &Console, out: &mut Output) -> Result<DiffReport, Failure> {
    let place = tempfile::tempdir().map_err(|error| Failure::system(&temp::blame(error)))?;
    let (new, old) = (place.path().join("new"), quote(&args.old));
    let wrong = |message| Err(Failure::new(Exit::WrongTarget, message));
    let original = rebuild(args, console, &new)?;
    if let Some(expected) = &args.expect {
        let report =
            DiffOptions::new().effort(Effort::Fast).diff_folders(&new, expected, io::sink());
        let changes = report.map_err(|error| failure(error, out))?.changes.changes;
        if let Some(first) = changes.first() {
            let (name, delta, path) = (quote(expected), patch_name(&args.delta), &first.path);
            return wrong(format!(
                "{name} is not what {delta} makes: {} path(s) differ, first {path}; \
                 check that the patch leads from {old} to it",
                changes.len()
            ));
        }
    }
    let report = args.output.options(console).diff_folders(&args.old, &new, &mut *out);
    let report = report.map_err(|error| failure(error, out))?;
    if report.changes.old_hash != original.old_hash {
        return wrong(format!("{old} is not just the patch's old tree; give a clean copy of that"));
    }
    Ok(report.diff)
}

/// Builds the patch's new tree at `new`, and tells what the patch does.
fn rebuild(args: &Args, console: &Console, new: &Path) -> Result<Changes, Failure> {
    let mut patch = match args.delta.to_str() {
        Some("-") => Patch::stream(io::stdin()),
        _ => {
            Patch::file(File::open(&args.delta).map_err(|e| Failure::io("read", &args.delta, &e))?)
        }
    };
    let mut limits = Limits::default();
    limits.growth = args.max_size.unwrap_or(limits.growth);
    let options = PatchOptions::new().limits(limits).monitor(console.monitor());
    let result = Changes::of(&mut patch, limits.memory).and_then(|changes| {
        options.open_folder(&args.old)?.rebuild(vec![patch], new).map(|_| changes)
    });
    result.or_else(|error| {
        Err(failed_run(&args.old, &args.delta, &sort(&args.old, &args.delta, error)?))
    })
}
