//! The messages and exit codes for a run on a folder that has failed.

use std::fmt::Write;
use std::path::Path;

use ipdelta::folder::{Cause, Error, ManifestError, Problem, Trouble};
use ipdelta::patch;

use crate::failure::{Exit, Failure, quote};
use crate::patch_errors::{patch_name, with_state};

/// Words what can only happen to a folder. What can happen to a file too is given back as such.
pub fn sort(folder: &Path, patch: &Path, error: Error) -> Result<patch::Error, Failure> {
    match error {
        Error { cause: Cause::Run(cause), state, source_index, .. } => {
            let mut error = patch::Error::from(cause);
            (error.state, error.source_index) = (state, source_index);
            Ok(error)
        }
        Error { cause, state, .. } => {
            Err(with_state(folder, explain(folder, patch, &cause), state))
        }
    }
}

fn explain(folder: &Path, patch: &Path, cause: &Cause) -> Failure {
    let (name, patch) = (quote(folder), patch_name(patch));
    let of_patch = |way_out| Failure::new(Exit::BadPatch, format!("{patch}: {cause}; {way_out}"));
    match cause {
        Cause::Problems(problems) => refusal(&name, cause, problems),
        Cause::Manifest(ManifestError::Memory { .. }) => {
            of_patch("if you trust it, raise --max-memory")
        }
        Cause::Manifest(_) => of_patch("make it again with ipdiff"),
        Cause::NotForFolder => {
            let message = format!("{name} is a folder, and {patch} is for a file; name that file");
            Failure::new(Exit::Io, message)
        }
        Cause::WrongTree { .. } => Failure::new(
            Exit::WrongTarget,
            format!("{name}: a shipped file is modified: {cause}; restore the folder from a copy"),
        ),
        _ => Failure::new(Exit::Io, format!("{name}: {cause}")),
    }
}

/// Lists all problems, and then each way out once.
fn refusal(name: &str, cause: &Cause, problems: &[Problem]) -> Failure {
    let mut remedies: Vec<_> = problems.iter().map(|problem| remedy(problem.trouble)).collect();
    remedies.sort_unstable_by_key(|&(exit, way_out)| (exit != Exit::WrongTarget, way_out));
    remedies.dedup();
    let mut message = format!("{name}: {cause}");
    for (_, way_out) in &remedies {
        let _ = write!(message, "\n{way_out}");
    }
    Failure::new(remedies.first().map_or(Exit::Io, |&(exit, _)| exit), message)
}

fn remedy(trouble: Trouble) -> (Exit, &'static str) {
    match trouble {
        Trouble::Missing | Trouble::Modified => (
            Exit::WrongTarget,
            "check that the patch is for this version, and restore what is missing or modified",
        ),
        Trouble::InTheWay => (Exit::WrongTarget, "move away what is in the way"),
        Trouble::Shared => (
            Exit::Io,
            "give each linked file a copy of its own (`cp -p FILE new && mv new FILE`), \
             or build the new tree elsewhere with `-o`",
        ),
        Trouble::InUse => (Exit::Io, "stop the programs that use these files"),
        Trouble::NotOwned => (Exit::Io, "run ippatch as the owner"),
        Trouble::OtherMount => (Exit::Io, "make a patch for each file system"),
        _ => (Exit::Io, "use a file system that can hold these, or a patch without them"),
    }
}
