//! `ippatch` on a folder.

use std::path::Path;

use ipdelta::PatchOptions;
use ipdelta::patch::{Error, Patch, Report};

use super::{Args, is_dash};
use crate::failure::{Exit, Failure, quote};
use crate::folder_errors::sort;

/// The outer error is the folder's own. The inner one could be a file's too, and is worded alike.
pub fn apply(
    args: &Args,
    options: &PatchOptions,
    patches: Vec<Patch>,
) -> Result<Result<Report, Error>, Failure> {
    if let Some(output) = &args.output {
        check_output(output)?;
    }
    let result = options.open_folder(&args.target).and_then(|folder| match &args.output {
        Some(output) => folder.rebuild(patches, output),
        None => folder.apply_chain(patches),
    });
    match result {
        Ok(report) => Ok(Ok(report)),
        Err(error) => sort(&args.target, &args.patches[error.source_index], error).map(Err),
    }
}

fn check_output(output: &Path) -> Result<(), Failure> {
    let message = if is_dash(output) {
        "a folder cannot go to standard output; give `-o` a new name".to_owned()
    } else if output.symlink_metadata().is_ok() {
        format!("{} exists, and a folder replaces nothing; give `-o` a new name", quote(output))
    } else {
        return Ok(());
    };
    Err(Failure::new(Exit::Usage, message))
}
