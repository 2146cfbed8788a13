//! The messages and exit codes for a bad patch, and for a run in place that has failed.

use std::path::Path;

use ipdelta::FormatError;
use ipdelta::patch::{Cause, Differing, Error, Limit, State};

use crate::failure::{Exit, Failure, quote};
use crate::{foreign, size};

/// A patch's name for a message.
pub fn patch_name(patch: &Path) -> String {
    if patch == Path::new("-") { "standard input".to_owned() } else { quote(patch) }
}

/// Says what is wrong with a patch, and what to do. `old` is the file that it is for, if known.
pub fn bad_patch(patch: &Path, old: Option<&Path>, error: FormatError) -> Failure {
    let old = old.map_or("OLD".to_owned(), quote);
    let way_out = match error {
        FormatError::Extension(ipdelta::folder::EXTENSION) => {
            let message = format!("{} is for a folder, and {old} is not one", patch_name(patch));
            return Failure::new(Exit::WrongTarget, message + "; name the folder");
        }
        FormatError::Foreign(kind) => foreign::way_out(kind, patch, &old),
        FormatError::NotAPatch => "check its name and the order of the arguments".into(),
        FormatError::TooNew(_) | FormatError::Unsupported | FormatError::Extension(_) => {
            "upgrade ipdelta".into()
        }
        FormatError::Truncated | FormatError::Checksum => "download or copy it again".into(),
        _ => "make it again with ipdiff".into(),
    };
    Failure::new(Exit::BadPatch, format!("{}: {error}; {way_out}", patch_name(patch)))
}

/// Says why a run on `target` has failed, what has become of the target, and what to do.
pub fn failed_run(target: &Path, patch: &Path, error: &Error) -> Failure {
    with_state(target, explain(target, patch, error), error.state)
}

/// Adds to the cause of a failure what has become of the target.
pub fn with_state(target: &Path, Failure { exit, message }: Failure, state: State) -> Failure {
    let name = quote(target);
    let state = match state {
        State::Untouched if exit == Exit::Interrupted => {
            format!("{name} is untouched; run the same command again to start over")
        }
        State::Untouched => return Failure { exit, message },
        State::Resumable => {
            format!(
                "{name} is half done; keep its journal, and run the same command again to finish"
            )
        }
        State::Intermediate => format!(
            "{name} is whole: it is the version that the last sound patch makes. \
             Run the command again with the rest of the chain, if there is more"
        ),
        _ => {
            format!("{name} is neither version now and cannot be finished; restore it from a copy")
        }
    };
    Failure::new(Exit::Interrupted, format!("{message}\n{state}"))
}

fn explain(target: &Path, patch: &Path, error: &Error) -> Failure {
    let cause = &error.cause;
    let (name, patch_name) = (quote(target), patch_name(patch));
    let of_target = |exit, way_out: &str| Failure::new(exit, format!("{name}: {cause}; {way_out}"));
    let of_patch =
        |way_out: &str| Failure::new(Exit::BadPatch, format!("{patch_name}: {cause}; {way_out}"));
    match cause {
        Cause::Io { action: "create the journal", path, error } => {
            let way_out = "put it somewhere else with `--journal FILE`";
            Failure::new(Exit::Io, format!("cannot create {}: {error}; {way_out}", quote(path)))
        }
        Cause::Io { action, path, error } => Failure::io(action, path, error),
        Cause::PatchIo(error) => Failure::io("read", patch, error),
        Cause::NoRoom { path, needed } => {
            let (path, needed) = (quote(path), size::show(*needed));
            Failure::new(Exit::Io, format!("no room: {path} needs {needed} more; free some space"))
        }
        Cause::FileSizeLimit { .. } => of_target(Exit::Io, "raise `ulimit -f`"),
        Cause::Locked => of_target(Exit::Io, "wait for that to finish"),
        Cause::Running => of_target(Exit::Io, "stop it first"),
        Cause::Mounted => of_target(Exit::Io, "unmount it first"),
        Cause::NotAFile => of_target(Exit::Io, "only those can be changed in place"),
        Cause::DeviceTooSmall { .. } => of_target(Exit::Io, "use a larger one"),
        Cause::JournalRequired => of_target(
            Exit::Usage,
            "add `--journal FILE` on another device, or take the risk of `--no-journal`",
        ),
        Cause::JournalIsTarget => of_target(Exit::Usage, "give `--journal` another file"),
        Cause::ReadOnly => of_target(Exit::Io, "make it writable, as `blockdev --setrw` does"),
        Cause::WrongSize { .. } | Cause::WrongHash { .. } => {
            let mut failure = of_target(
                Exit::WrongTarget,
                "check that the patch is for this file; \
                 if a run was interrupted, use that run's name for it and its `--journal`",
            );
            failure.message.extend(clue(target, error).map(|clue| format!("\n{clue}")));
            failure
        }
        Cause::Unlinked => of_patch("give every patch of the chain, in their order"),
        Cause::ChainOfStreams => Failure::new(
            Exit::Usage,
            format!("{patch_name}: {cause}; give the patches as files, or write to a file"),
        ),
        Cause::NotStored => of_target(Exit::Io, "check the disk"),
        Cause::NotAJournal { journal } => of_journal(
            journal,
            "is damaged, or not a journal of this release; \
             if no run was interrupted, move it away or choose another `--journal`",
        ),
        Cause::OtherPatch { journal } => of_journal(
            journal,
            "is the journal of another patch or edit; run that again to finish it first, \
             or remove the journal if the target has been restored since",
        ),
        Cause::StaleJournal { journal } => of_journal(
            journal,
            &format!(
                "is stale: {name} has changed since the interrupted run, or is another file; \
                 if it has been restored from a copy, remove the journal and run again"
            ),
        ),
        Cause::Patch(error) => bad_patch(patch, Some(target), *error),
        Cause::TrailingBytes => of_patch("download or copy it again"),
        Cause::NotInPlace => of_patch(&format!(
            "give it alone and add `-o FILE`, or convert it: ipconvert {name} {} -o converted.ipd",
            quote(patch)
        )),
        Cause::PastLimit { limit, .. } => {
            let flag = match limit {
                Limit::Memory => "--max-memory",
                Limit::Scratch => "--max-scratch",
                Limit::Growth => "--max-growth",
                _ => "--max-commands",
            };
            of_patch(&format!("if you trust it, raise {flag}"))
        }
        Cause::WrongResult { .. } => {
            of_patch("the patch is wrong, or something else has written to the file meanwhile")
        }
        Cause::Cancelled => Failure::new(Exit::Interrupted, cause),
        _ => Failure::new(Exit::Io, format!("{name}: {cause}")),
    }
}

/// What may have made a target that is nearly the old version differ from it.
fn clue(target: &Path, error: &Error) -> Option<String> {
    const IMAGES: &str = "a file system changes when it is mounted, and its free blocks when it is \
                          trimmed; the patch needs every byte of the old image as it was";
    match (&error.cause, error.differing) {
        (_, Some(Differing { zones, of, zone_size, .. })) => {
            let (most, zone) =
                (size::show(u64::from(zones.max(1)) * zone_size), size::show(zone_size));
            let count = zones.max(1);
            Some(format!("{count} of {of} zones of {zone} differ, so up to {most}; {IMAGES}"))
        }
        (Cause::WrongHash { .. }, None) if !target.is_file() => Some(IMAGES.to_owned()),
        (&Cause::WrongSize { found, old, .. }, None) if found > old => {
            Some("if it is the old version with padding after it, `-o FILE` takes its start".into())
        }
        _ => None,
    }
}

fn of_journal(journal: &Path, message: &str) -> Failure {
    Failure::new(Exit::WrongTarget, format!("{} {message}", quote(journal)))
}
