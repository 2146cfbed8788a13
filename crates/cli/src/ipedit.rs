//! `ipedit`: inserts, removes, replaces, moves and copies bytes of a file in place.

mod decode;
mod edits;
mod messages;
mod operation;
mod script;

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use ipdelta::FormatVersion;
use ipdelta::edit::{Buffer, Error, SaveOptions, Saved};
use ipdelta::patch::Outcome;

use self::edits::{EditArgs, Edits};
use crate::compat::format_version;
use crate::console::{Console, Verbosity};
use crate::failure::{Exit, Failure, quote};
use crate::journal_args::{JournalArgs, warn_of_links};
use crate::output::Output;
use crate::signals::Stop;
use crate::size;

const AFTER_HELP: &str = "\
Operands:
  AT     an offset in FILE as it was, such as 4096, 0x1000, 4k or end
  RANGE  FROM..TO, with TO excluded
  DATA   hex:00ff, text:abc, @path, or @- for standard input

Examples:
  ipedit video.mp4 --insert 32 @tag.bin             the same again resumes if interrupted
  ipedit disk.img --remove 1m..513m --dry-run       show the plan and its cost
  ipedit app.bin --replace 0x10..0x14 hex:01000000  touch only those bytes
  ipedit log.txt --move 0..4k end --insert 0 text:v2
  ipedit data.bin --script edits.txt --emit-patch edits.ipd

Exit codes:
  0  done
  1  an I/O error, no room, or FILE is in use; it is untouched
  2  a wrong call or invalid edits; FILE is untouched
  3  FILE is half done by other work, or does not go with its journal; it is untouched
  5  stopped part-way; the message says how to finish";

/// Edit a file of any size in place, with no second copy
#[derive(clap::Parser, Debug)]
#[command(name = "ipedit", version, after_help = AFTER_HELP)]
pub struct Args {
    /// The file or block device to edit
    file: PathBuf,

    /// Print the plan and its I/O cost, and leave FILE alone
    #[arg(long)]
    dry_run: bool,

    /// Write the edits here as a patch for ippatch, and leave FILE alone
    #[arg(long, value_name = "PATCH", conflicts_with = "stats")]
    emit_patch: Option<PathBuf>,

    /// Write this patch format, for older appliers [default: 2]
    #[arg(long, value_name = "VERSION", value_parser = format_version, requires = "emit_patch")]
    compat: Option<FormatVersion>,

    /// Finish an interrupted edit from its journal alone
    #[arg(long, conflicts_with_all = ["dry_run", "emit_patch"])]
    resume: bool,

    /// Read and write at most this much at a time
    #[arg(long, value_name = "SIZE", value_parser = block_size)]
    block_size: Option<usize>,

    #[command(flatten)]
    journal: JournalArgs,

    #[command(flatten)]
    verbosity: Verbosity,

    #[command(flatten)]
    edits: EditArgs,
}

fn block_size(text: &str) -> Result<usize, String> {
    match size::parse(text)? {
        0 => Err("give a size of 1 or more".to_owned()),
        size => Ok(size.try_into().unwrap_or(usize::MAX)),
    }
}

pub fn run(args: Args) -> Result<(), Failure> {
    let (console, start) = (Console::new("ipedit", args.verbosity), Instant::now());
    args.check_mode()?;
    let edits = args.edits.load().map_err(|failure| args.mention_journal(failure))?;
    args.check_outputs(&edits)?;
    if edits.names.is_empty() && !args.resume {
        console.warn("the script has no operations");
    }
    if args.dry_run || args.emit_patch.is_some() {
        args.preview(&edits, &console)?;
        return args.journal.report(&console, None, start);
    }
    let stop = Stop::on_signals();
    let options = SaveOptions::new()
        .journal(args.journal.place())
        .block_size(args.block_size.unwrap_or(usize::MAX))
        .monitor(console.monitor_until(move || stop.is_requested()));
    let options = args.journal.journal_size.into_iter().fold(options, SaveOptions::journal_size);
    let saved = match args.resume {
        true => options.resume(&args.file),
        false => options.edit(&args.file, &edits.series).map(Some),
    };
    match saved.map_err(|error| args.failure(error, &edits))? {
        Some(saved) => Err(args.conclude(saved, console, start)),
        None => {
            console.note(format_args!("{} has no journal; nothing to resume", quote(&args.file)));
            args.journal.report(&console, None, start)
        }
    }
}

impl Args {
    fn check_mode(&self) -> Result<(), Failure> {
        let is_dash = |path: &PathBuf| path == Path::new("-");
        let message = if is_dash(&self.file) || self.journal.journal.iter().any(is_dash) {
            "FILE and its journal are changed in place, so neither can be `-`"
        } else if self.dry_run && self.emit_patch.iter().any(is_dash) {
            "the plan and the patch cannot both go to standard output"
        } else if self.resume && !self.edits.is_empty() {
            "`--resume` takes its operations from the journal; leave the others out"
        } else if !self.resume && self.edits.is_empty() {
            "nothing to do; give --insert, --remove, --replace, --move, --copy or --script"
        } else {
            return Ok(());
        };
        Err(Failure::new(Exit::Usage, message))
    }

    /// Refuses, before any work, outputs that would replace another file or cannot be written.
    fn check_outputs(&self, edits: &Edits) -> Result<(), Failure> {
        let real = |path: &Path| fs::canonicalize(path).or_else(|_| std::path::absolute(path)).ok();
        let inputs = edits.inputs().chain([&*self.file]).filter(|&path| path != Path::new("-"));
        let mut taken: Vec<_> = inputs.filter_map(real).collect();
        let JournalArgs { journal, stats, .. } = &self.journal;
        for path in journal.iter().chain(stats).chain(&self.emit_patch) {
            if real(path).is_some_and(|real| taken.contains(&real)) {
                let message = format!("{} is named twice; write to another file", quote(path));
                return Err(Failure::new(Exit::Usage, message));
            }
            taken.extend(real(path));
        }
        let stats = stats.as_deref().filter(|path| path.is_dir() || !path.exists());
        stats.map_or(Ok(()), |path| Output::create(Some(path)).map(drop))
    }

    /// Opens the file for reading, unless it is half done.
    fn open(&self) -> Result<Buffer, Error> {
        let is_there = |journal: &PathBuf| journal.metadata().is_ok_and(|found| found.len() > 0);
        match self.journal.journal.clone().filter(is_there) {
            Some(journal) => Err(Error::Unfinished { path: self.file.clone(), journal }),
            None => Buffer::open(&self.file),
        }
    }

    fn preview(&self, edits: &Edits, console: &Console) -> Result<(), Failure> {
        let plan = self.open().and_then(|mut buffer| {
            buffer.apply(&edits.series)?;
            buffer.plan()
        });
        let plan = plan.map_err(|error| self.failure(error, edits))?;
        if self.dry_run {
            let mut out = Output::create(None)?;
            messages::print_plan(&plan, &mut out).map_err(|error| out.failure(&error))?;
            out.commit()?;
        }
        if let Some(path) = &self.emit_patch {
            let mut out = Output::for_patch(Some(path))?;
            let version = self.compat.unwrap_or(FormatVersion::NEWEST);
            plan.write_patch_as(version, &mut out).map_err(|error| match error {
                Error::Write(error) => out.failure(&error),
                error => self.failure(error, edits),
            })?;
            out.commit()?;
            console.note(format_args!("wrote the patch; {} is untouched", quote(&self.file)));
        }
        Ok(())
    }

    /// Reports, removes the journal and exits. It returns only if that removal fails.
    ///
    /// Once the journal is gone, a rerun would make the edit again. So a process that is killed or
    /// that fails must still have it, and nothing may come between its removal and the exit.
    fn conclude(&self, mut saved: Saved, console: Console, start: Instant) -> Failure {
        let name = quote(&self.file);
        warn_of_links(&console, &self.file, saved.links());
        console.note(match saved.report().outcome {
            Outcome::Resumed => format!("finished the interrupted edit of {name}"),
            _ => format!("edited {name}"),
        });
        if let Err(failure) = self.journal.report(&console, Some(saved.report()), start) {
            console.warn(failure.message);
        }
        drop(console);
        match saved.finish() {
            Ok(()) => std::process::exit(0),
            Err(error) => self.failure(error, &Edits::default()),
        }
    }
}
