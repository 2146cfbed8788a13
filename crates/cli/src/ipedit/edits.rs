//! Gathers the operations of the command line and its scripts into one series.

use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::{fs, io};

use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};
use ipdelta::edit::{Clip, Error, Series};

use super::operation::{Data, Operation, VERBS, excerpt};
use super::{decode, script};
use crate::failure::{Exit, Failure, quote};

const SCRIPT: &str = "script";

/// The options that give operations, each with its words, in the order of the command line.
///
/// That order decides among inserts at one offset, and a derived parser would lose it.
#[derive(Debug)]
pub struct EditArgs(Vec<(&'static str, Vec<OsString>)>);

fn options() -> impl Iterator<Item = (&'static str, &'static [&'static str], &'static str)> {
    let script =
        (SCRIPT, &["FILE"][..], "Take operations from FILE: one a line, without the dashes");
    VERBS.iter().map(|verb| (verb.name, verb.operands, verb.help)).chain([script])
}

impl clap::Args for EditArgs {
    fn augment_args(command: Command) -> Command {
        command.args(options().map(|(name, operands, help)| {
            Arg::new(name)
                .long(name)
                .value_names(operands)
                .value_parser(value_parser!(OsString))
                .action(ArgAction::Append)
                .allow_negative_numbers(true)
                .help(help)
                .help_heading("Operations")
        }))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for EditArgs {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut given = Vec::new();
        for (name, operands, _) in options() {
            let places = matches.indices_of(name).into_iter().flatten().step_by(operands.len());
            let uses = matches.get_occurrences::<OsString>(name).into_iter().flatten();
            given.extend(places.zip(uses.map(|words| (name, words.cloned().collect()))));
        }
        given.sort_by_key(|&(place, _)| place);
        Ok(Self(given.into_iter().map(|(_, option)| option).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|more| self.0.extend(more.0))
    }
}

/// A series, and where the user wrote each of its modifications.
#[derive(Default)]
pub struct Edits {
    pub series: Series,
    pub names: Vec<String>,
    /// Each file is opened once, because a pipe can be read only once.
    files: HashMap<PathBuf, Clip>,
    scripts: Vec<PathBuf>,
}

impl EditArgs {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn load(&self) -> Result<Edits, Failure> {
        let mut edits = Edits::default();
        for (option, words) in &self.0 {
            let words: Vec<&OsStr> = words.iter().map(OsString::as_os_str).collect();
            match VERBS.iter().find(|verb| verb.name == *option) {
                Some(verb) => {
                    let typed = words.join(OsStr::new(" "));
                    edits.push(
                        excerpt(&format!("--{option} {}", typed.display())),
                        verb.parse(&words),
                    )?;
                }
                None => edits.push_script(words[0].as_ref())?,
            }
        }
        Ok(edits)
    }
}

impl Edits {
    /// The scripts and the data files.
    pub fn inputs(&self) -> impl Iterator<Item = &Path> {
        self.scripts.iter().chain(self.files.keys()).map(PathBuf::as_path)
    }

    /// A second reader of standard input would find it empty, and go on as if that were meant.
    fn check_unread(&self, path: &Path) -> Result<(), Failure> {
        let is_stdin = |path: &Path| path == Path::new("-") || path == Path::new("/dev/stdin");
        if is_stdin(path) && self.inputs().any(is_stdin) {
            let message = "standard input can be read only once; put one input in a file";
            return Err(Failure::new(Exit::Usage, message));
        }
        Ok(())
    }

    fn push_script(&mut self, path: &Path) -> Result<(), Failure> {
        self.check_unread(path)?;
        self.scripts.push(path.to_owned());
        let (bytes, name) = match path.to_str() {
            Some("-") => {
                let mut bytes = Vec::new();
                (io::copy(&mut io::stdin(), &mut bytes).map(|_| bytes), "standard input".to_owned())
            }
            _ => (fs::read(path), quote(path)),
        };
        let text = decode::text(&bytes.map_err(|error| Failure::io("read", path, &error))?);
        for (number, line) in (1_u64..).zip(decode::lines(&text)) {
            if let Some(parsed) = script::parse_line(line).transpose() {
                self.push(format!("line {number} of {name}"), parsed)?;
            }
        }
        Ok(())
    }

    fn push(&mut self, name: String, parsed: Result<Operation, String>) -> Result<(), Failure> {
        let blame = |exit, why| Failure::new(exit, format!("{name}: {why}"));
        match parsed.map_err(|why| blame(Exit::Usage, why))? {
            Operation::Replace(range, Data::Bytes(bytes)) => self.series.replace(range, bytes),
            Operation::Replace(range, Data::File(path)) => {
                let clip =
                    self.open(path).map_err(|failure| blame(failure.exit, failure.message))?;
                self.series.replace(range, clip)
            }
            Operation::Move(range, at) => self.series.move_to(range, at),
            Operation::Copy(range, at) => self.series.copy_to(range, at),
        };
        self.names.push(name);
        Ok(())
    }

    fn open(&mut self, path: PathBuf) -> Result<Clip, Failure> {
        if let Some(clip) = self.files.get(&path) {
            return Ok(clip.clone());
        }
        self.check_unread(&path)?;
        let clip =
            if path == Path::new("-") { Clip::spool(io::stdin()) } else { Clip::open(&path) };
        let clip = clip.map_err(bad_input)?;
        self.files.insert(path, clip.clone());
        Ok(clip)
    }
}

/// The failure for an error that concerns an input, and not the edits or the save.
pub fn bad_input(error: Error) -> Failure {
    match error {
        Error::Read { path, source } => Failure::io("read", &path, &source),
        Error::Changed { path } => Failure::new(
            Exit::Io,
            format!("something else is changing {}; try again when it has finished", quote(&path)),
        ),
        Error::Write(error) => {
            Failure::io("write a temporary file in", &std::env::temp_dir(), &error)
        }
        error => Failure::new(Exit::Io, error),
    }
}
