//! `ippatch`: applies a patch, in place or to a separate file.

mod folder;
mod input;

use std::fs::{File, Permissions};
use std::io::{self, Read};
#[cfg(unix)]
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Instant;

use ipdelta::patch::{Cause, Destination, Error, Limits, Outcome, Patch, Report, State};
use ipdelta::{FormatError, PatchOptions};
use ipdelta_host::sys::storage::Identity;
use ipdelta_host::temp;

use crate::console::{Console, Verbosity};
use crate::failure::{Exit, Failure, quote};
use crate::journal_args::{JournalArgs, warn_of_links};
use crate::output::Output;
use crate::patch_errors::failed_run;
use crate::signals::Stop;
use crate::size;

const AFTER_HELP: &str = "\
Examples:
  ippatch app.bin update.ipd                      patch in place; the same again resumes
  ippatch app.bin 1-2.ipd 2-3.ipd                 bring version 1 or 2 to version 3
  ippatch game/ update.ipd                        a whole folder; your own files in it stay
  ippatch --check app.bin update.ipd              only see whether it applies
  ippatch app.bin update.ipd -o new.bin           leave app.bin as it is
  curl -fsS \"$URL\" | ippatch disk.img -           patch while downloading
  ippatch --pubkey vendor.pub app.bin update.ipd  require update.ipd.minisig
  ippatch --journal /data/b.ipjournal /dev/mmcblk0p3 rootfs.ipd

Exit codes:
  0  done, or already the new version
  1  an I/O error, no room, or the target is in use; it is untouched
  2  a wrong call; the target is untouched
  3  the target is neither version, or does not go with its journal; it is untouched
  4  the patch is damaged, foreign, too new, wrongly signed or past a limit; the target is untouched
  5  stopped part-way; the message says how to finish";

/// Turn a file or a folder into its new version, in its own storage
#[derive(clap::Parser, Debug)]
#[command(name = "ippatch", version, after_help = AFTER_HELP)]
pub struct Args {
    /// The file, folder or block device that holds the old version
    target: PathBuf,

    /// The patch, or - for standard input. Several, or several joined end to end, are applied in
    /// turn, but for those that TARGET has had already
    #[arg(value_name = "PATCH", required = true)]
    patches: Vec<PathBuf>,

    /// Check the patch, the target and the room for it, and write nothing
    #[arg(long)]
    check: bool,

    /// Leave TARGET alone, and write the new version here; - is standard output
    #[arg(short, long, value_name = "FILE", conflicts_with = "journal")]
    output: Option<PathBuf>,

    #[command(flatten)]
    journal: JournalArgs,

    /// Require a signature made with this minisign key
    #[arg(long, value_name = "FILE")]
    pubkey: Option<PathBuf>,

    /// Where the signature is [default: PATCH.minisig]
    #[arg(long, value_name = "FILE", requires = "pubkey")]
    signature: Option<PathBuf>,

    #[command(flatten)]
    verbosity: Verbosity,

    #[command(flatten)]
    limits: LimitArgs,
}

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "The most that a patch may ask for")]
struct LimitArgs {
    /// Memory to decode and check it [default: 256m]
    #[arg(long, value_name = "SIZE", value_parser = size::parse)]
    max_memory: Option<u64>,

    /// Scratch space [default: 1g]
    #[arg(long, value_name = "SIZE", value_parser = size::parse)]
    max_scratch: Option<u64>,

    /// Growth of the target [default: 64g]
    #[arg(long, value_name = "SIZE", value_parser = size::parse)]
    max_growth: Option<u64>,

    /// Commands [default: 256m]
    #[arg(long, value_name = "COUNT", value_parser = size::parse)]
    max_commands: Option<u64>,
}

impl LimitArgs {
    fn limits(&self) -> Limits {
        let mut limits = Limits::default();
        limits.memory = self.max_memory.unwrap_or(limits.memory);
        limits.scratch = self.max_scratch.unwrap_or(limits.scratch);
        limits.growth = self.max_growth.unwrap_or(limits.growth);
        limits.commands = self.max_commands.unwrap_or(limits.commands);
        limits
    }
}

pub fn run(args: Args) -> Result<(), Failure> {
    args.check_names()?;
    let (console, start) = (Console::new("ippatch", args.verbosity), Instant::now());
    let report = args.apply(&console).map_err(|failure| args.swapped().unwrap_or(failure))?;
    let target = quote(&args.target);
    console.note(match (report.outcome, &args.output) {
        (Outcome::AlreadyNew, Some(_)) if !args.check => {
            format!("{target} is already the new version; copied it")
        }
        (Outcome::AlreadyNew, _) => format!("{target} is already the new version; nothing written"),
        (Outcome::WouldResume, _) => format!("{target} is half done, and this patch can finish it"),
        _ if args.check => format!("the patch applies to {target}; nothing written"),
        (Outcome::Resumed, _) => format!("resumed and patched {target}"),
        (_, Some(output)) => format!("wrote the new version to {}", quote(output)),
        (_, None) => format!("patched {target}"),
    });
    args.journal.report(&console, Some(report), start)
}

impl Args {
    /// Refuses, before any work, outputs that would replace an input or that cannot be written.
    fn check_names(&self) -> Result<(), Failure> {
        let refuse = |message: String| Err(Failure::new(Exit::Usage, message));
        let dashes = self.patches.iter().filter(|patch| is_dash(patch)).count();
        if dashes > 1 {
            return refuse("standard input can be read only once; join the patches in it".into());
        }
        if self.signature.is_some() && self.patches.len() > 1 {
            return refuse(
                "`--signature` is for one PATCH; put each one's beside it as PATCH.minisig".into(),
            );
        }
        if is_dash(&self.target) && (self.output.is_none() || dashes > 0) {
            return refuse(
                "TARGET can be standard input only with `-o FILE` and a PATCH file".into(),
            );
        }
        let JournalArgs { journal, stats, .. } = &self.journal;
        if journal.as_deref().is_some_and(is_dash) {
            return refuse("the journal must be a file; give `--journal` a path".into());
        }
        let identity = |path: &Path| Identity::at(path).filter(|_| !is_dash(path));
        let inputs = self.patches.iter().chain([&self.target]).chain(&self.pubkey);
        let inputs: Vec<_> =
            inputs.chain(&self.signature).filter_map(|path| identity(path)).collect();
        let mut outputs = Vec::new();
        for path in self.output.iter().chain(stats).chain(journal) {
            if identity(path).is_some_and(|found| inputs.contains(&found)) {
                return refuse(format!("{} is an input; write to another file", quote(path)));
            }
            if outputs.contains(&path) {
                return refuse(format!("{} is named twice; give each output a file", quote(path)));
            }
            outputs.push(path);
        }
        let stats = stats.as_deref().filter(|path| path.is_dir() || !path.exists());
        stats.map_or(Ok(()), |path| Output::create(Some(path)).map(drop))
    }

    fn apply(&self, console: &Console) -> Result<Report, Failure> {
        let stop = Stop::on_signals();
        let requested = stop.clone();
        let options = PatchOptions::new()
            .journal(self.journal.place())
            .check(self.check)
            .limits(self.limits.limits())
            .monitor(console.monitor_until(move || requested.is_requested()));
        let options =
            self.journal.journal_size.into_iter().fold(options, PatchOptions::journal_size);
        let patches = self.patches.iter().map(|path| input::open_patch(self, path, &stop));
        let patches = patches.collect::<Result<Vec<_>, _>>()?;
        let are_streams: Vec<_> = patches.iter().map(Patch::is_stream).collect();
        let result = match &self.output {
            _ if self.target.is_dir() => folder::apply(self, &options, patches)?,
            Some(output) => self.rebuild(&options, patches, output)?,
            None => options.open(&self.target).and_then(|target| {
                if !self.check {
                    warn_of_links(console, &self.target, target.links());
                }
                target.apply_chain(patches)
            }),
        };
        result.map_err(|error| self.failure(error, &are_streams, &stop))
    }

    fn failure(&self, mut error: Error, are_streams: &[bool], stop: &Stop) -> Failure {
        if stop.is_requested() && matches!(error.cause, Cause::PatchIo(_)) {
            error.cause = Cause::Cancelled;
        }
        let patch = &self.patches[error.source_index];
        let subject = match (&error.cause, &self.output) {
            (Cause::DeviceTooSmall { .. } | Cause::FileSizeLimit { .. }, Some(output)) => output,
            _ => &self.target,
        };
        let mut failure = failed_run(subject, patch, &error);
        // A cut download is an interruption, however early it comes.
        let is_cut = (are_streams[error.source_index] || is_dash(patch))
            && matches!(error.cause, Cause::Patch(FormatError::Truncated));
        if is_cut && error.state == State::Untouched && self.output.is_none() && !self.check {
            let name = quote(&self.target);
            failure.exit = Exit::Interrupted;
            failure.message +=
                &format!("\nnothing was written to {name}; run the same command again");
        }
        failure
    }

    /// The outer error is the output's, and the inner one the run's.
    fn rebuild(
        &self,
        options: &PatchOptions,
        patches: Vec<Patch>,
        path: &Path,
    ) -> Result<Result<Report, Error>, Failure> {
        let old = input::open_old(&self.target)?;
        let may_be_chain = patches.iter().any(Patch::is_stream);
        let rebuild =
            |out: Destination| options.rebuild_chain((&old, &self.target), patches, (out, path));
        if self.check && may_be_chain && !is_dash(path) {
            let spool = temp::file().map_err(|error| Failure::io("write", path, &error))?;
            return Ok(rebuild(Destination::File(&spool)));
        } else if self.check {
            return Ok(rebuild(Destination::Stream(&mut io::sink())));
        }
        let mut output = Output::for_patch(Some(path))?;
        let own = old.metadata().ok().filter(|_| self.target.is_file() && !is_dash(&self.target));
        own.map_or(Ok(()), |own| output.set_permissions(plain_mode(own.permissions())))?;
        let result = match output.file() {
            Some(file) => rebuild(Destination::File(file)),
            None => rebuild(Destination::Stream(&mut output)),
        };
        if result.is_ok() {
            output.commit()?;
        }
        Ok(result)
    }

    /// The failure to show instead of any other, if TARGET is a patch and PATCH is not.
    fn swapped(&self) -> Option<Failure> {
        let is_patch = |path: &Path| {
            let mut start = Vec::new();
            let file = File::open(Some(path).filter(|path| path.is_file())?).ok()?;
            file.take(4).read_to_end(&mut start).ok().map(|_| start == b"\x89IPD")
        };
        let [only] = &self.patches[..] else { return None };
        let (target, patch) = (quote(&self.target), quote(only));
        let message = format!(
            "{patch} is not an ipdelta patch, and {target} is one; \
             the arguments are swapped: ippatch {patch} {target}"
        );
        (is_patch(&self.target)? && !is_patch(only)?).then(|| Failure::new(Exit::BadPatch, message))
    }
}

/// A mode without its set-ID bits, since the new file has another owner.
fn plain_mode(permissions: Permissions) -> Permissions {
    #[cfg(unix)]
    return PermissionsExt::from_mode(permissions.mode() & 0o777);
    #[cfg(not(unix))]
    return permissions;
}

fn is_dash(path: &Path) -> bool {
    path == Path::new("-")
}
