//! `ipinfo`: describes and draws a patch.

use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

use ipdelta::folder::ManifestError;
use ipdelta::info::{Entry, InspectError, Inspector, Listing, Summary};

use crate::console::{Console, Verbosity};
use crate::failure::{Exit, Failure, quote};
use crate::output::Output;
use crate::patch_errors::{bad_patch, patch_name};
use crate::size;

const EXAMPLES: &str = "\
Examples:
  ipinfo update.ipd                        what it is for, and where its bytes go
  ipinfo --json update.ipd | jq .new_hash  one field, for a script
  ipinfo --commands update.ipd | less      every command, in the order in which they run
  ipinfo --svg update.svg update.ipd       a picture of old above new
  ipinfo --dot - update.ipd | dot -Tpdf > conflicts.pdf
  ipinfo -q update.ipd                     only check it: exit 0 if it is sound, 4 if not";

/// Check a patch, and show what it does and where its bytes go
#[derive(clap::Parser, Debug)]
#[command(name = "ipinfo", version, after_help = EXAMPLES)]
pub struct Args {
    /// The patch, or - for standard input
    patch: PathBuf,

    /// Print JSON instead of text
    #[arg(long)]
    json: bool,

    /// List every command as well
    #[arg(long)]
    commands: bool,

    /// Draw what stayed, moved, was corrected, was added and was lost to cycles
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,

    /// Write the CRWI digraph of the copies for Graphviz: who reads what another overwrites
    #[arg(long, value_name = "FILE")]
    dot: Option<PathBuf>,

    /// Refuse a patch that takes more memory than this to read
    #[arg(long, value_name = "SIZE", value_parser = size::parse, default_value = "512m")]
    max_memory: u64,

    #[command(flatten)]
    verbosity: Verbosity,
}

pub fn run(args: Args) -> Result<(), Failure> {
    args.check_outputs()?;
    let (console, start) = (Console::new("ipinfo", args.verbosity), Instant::now());
    let (inspector, patch) = (Inspector::new().max_memory(args.max_memory), args.open()?);
    let listing = if args.commands || args.pictures().next().is_some() {
        inspector.list(patch).map_err(|error| args.failure(error))?
    } else {
        let summary = inspector.summarize(patch).map_err(|error| args.failure(error))?;
        console.detail(format_args!("checked the patch in {:.2?}", start.elapsed()));
        return args.print(&summary, &summary, &[]);
    };
    console.detail(format_args!("checked and listed the patch in {:.2?}", start.elapsed()));
    args.draw(&listing)?;
    match args.commands {
        true => args.print(&listing, listing.summary(), listing.commands()),
        false => args.print(listing.summary(), listing.summary(), &[]),
    }
}

impl Args {
    fn pictures(&self) -> impl Iterator<Item = &Path> {
        self.svg.iter().chain(&self.dot).map(PathBuf::as_path)
    }

    fn check_outputs(&self) -> Result<(), Failure> {
        let refuse = |message: String| Err(Failure::new(Exit::Usage, message));
        let real = |path: &Path| fs::canonicalize(path).ok().filter(|_| !is_stream(path));
        let patch = real(&self.patch);
        if let Some(path) = self.pictures().find(|path| patch.is_some() && real(path) == patch) {
            return refuse(format!("{} is the patch; give the picture another name", quote(path)));
        }
        if let Some(path) = self.svg.as_ref().filter(|_| self.svg == self.dot) {
            return refuse(format!("--svg and --dot both go to {}; give each a file", quote(path)));
        }
        if (self.json || self.commands) && self.pictures().any(is_stream) {
            return refuse("the report goes to standard output; give the picture a file".into());
        }
        Ok(())
    }

    fn open(&self) -> Result<Box<dyn Read>, Failure> {
        if !is_stream(&self.patch) {
            let file = File::open(&self.patch).map_err(|e| Failure::io("read", &self.patch, &e))?;
            return Ok(Box::new(BufReader::new(file)));
        }
        if io::stdin().is_terminal() {
            let message = "a patch is not read from a terminal; name its file, or pipe it in";
            return Err(Failure::new(Exit::Usage, message));
        }
        Ok(Box::new(io::stdin().lock()))
    }

    fn failure(&self, error: InspectError) -> Failure {
        let way_out = match error {
            InspectError::Io(error) => return Failure::io("read", &self.patch, &error),
            InspectError::Patch(error) => return bad_patch(&self.patch, None, error),
            InspectError::Memory { .. } | InspectError::Manifest(ManifestError::Memory { .. }) => {
                "if you trust it, raise --max-memory"
            }
            _ => "download or copy it again",
        };
        Failure::new(Exit::BadPatch, format!("{}: {error}; {way_out}", patch_name(&self.patch)))
    }

    fn draw(&self, listing: &Listing) -> Result<(), Failure> {
        let name = self.patch.file_name().filter(|_| !is_stream(&self.patch));
        let title = name.map_or("patch".into(), |name| name.to_string_lossy());
        if let Some(path) = &self.svg {
            write_to(Some(path), |out| listing.write_svg(&title, out))?;
        }
        if let Some(path) = &self.dot {
            write_to(Some(path), |out| listing.write_dot(&title, out))?;
        }
        Ok(())
    }

    /// Prints the report. `-q` leaves only what an option asks for by name.
    fn print(
        &self,
        json: &impl serde::Serialize,
        summary: &Summary,
        commands: &[Entry],
    ) -> Result<(), Failure> {
        write_to(None, |out| {
            if self.json {
                serde_json::to_writer_pretty(&mut *out, json)?;
                return writeln!(out);
            }
            if !self.verbosity.quiet && !self.pictures().any(is_stream) {
                write!(out, "{summary}{}", if self.commands { "\n" } else { "" })?;
            }
            if self.commands {
                writeln!(out, "{}", Entry::HEADING)?;
            }
            commands.iter().try_for_each(|entry| writeln!(out, "{entry}"))
        })
    }
}

fn is_stream(path: &Path) -> bool {
    path == Path::new("-")
}

fn write_to(
    path: Option<&Path>,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Failure> {
    let mut output = Output::create(path)?;
    let mut buffered = BufWriter::new(&mut output);
    let result = write(&mut buffered).and_then(|()| buffered.flush());
    drop(buffered);
    result.map_err(|error| output.failure(&error))?;
    output.commit()
}
