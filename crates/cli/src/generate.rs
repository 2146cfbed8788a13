//! `--generate`: every command prints its own man page and shell completions.
//!
//! `cargo install` installs binaries and nothing else, so that is where these have to be.

use std::io::{self, Write};

use clap::{Arg, ArgMatches, Command, ValueEnum, value_parser};
use clap_complete::Shell;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, roman};

use crate::failure::Failure;
use crate::output::Output;

const FLAG: &str = "generate";
const COMMANDS: [&str; 5] = ["ipdiff", "ippatch", "ipconvert", "ipinfo", "ipedit"];

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Kind {
    Man,
    Bash,
    Zsh,
    Fish,
    Elvish,
    Powershell,
}

/// The command with `--generate` added.
pub fn offer(command: Command) -> Command {
    let flag = Arg::new(FLAG).long(FLAG).value_name("KIND").value_parser(value_parser!(Kind));
    command.arg(flag.exclusive(true).help("Print the man page, or completions for a shell"))
}

pub fn requested(matches: &ArgMatches) -> Option<Kind> {
    matches.get_one(FLAG).copied()
}

pub fn print(kind: Kind, mut command: Command) -> Result<(), Failure> {
    let shell = match kind {
        Kind::Man => None,
        Kind::Bash => Some(Shell::Bash),
        Kind::Zsh => Some(Shell::Zsh),
        Kind::Fish => Some(Shell::Fish),
        Kind::Elvish => Some(Shell::Elvish),
        Kind::Powershell => Some(Shell::PowerShell),
    };
    let mut out = Output::create(None)?;
    let written = match shell {
        None => man_page(command, &mut out),
        Some(shell) => {
            // The generator panics if a write fails, so it gets a vector.
            let (name, mut script) = (command.get_name().to_owned(), Vec::new());
            clap_complete::generate(shell, &mut command, name, &mut script);
            out.write_all(&script)
        }
    };
    written.map_err(|error| out.failure(&error))?;
    out.commit()
}

fn man_page(command: Command, out: &mut dyn Write) -> io::Result<()> {
    let closing = closing_sections(&command);
    let source = format!("ipdelta {}", env!("CARGO_PKG_VERSION"));
    // An empty date would be left out, and the next field taken for it.
    let man = Man::new(command).date(" ").source(source).manual("User Commands");
    man.render_title(out)?;
    man.render_name_section(out)?;
    man.render_synopsis_section(out)?;
    man.render_description_section(out)?;
    man.render_options_section(out)?;
    closing.to_writer(out)
}

/// The end of `--help`, with its headings as sections and its columns kept, and the other commands.
fn closing_sections(command: &Command) -> Roff {
    let help = command.get_after_long_help().or(command.get_after_help());
    let mut roff = Roff::new();
    for line in help.map(ToString::to_string).unwrap_or_default().lines() {
        match line.strip_suffix(':').filter(|_| !line.starts_with(' ')) {
            Some(heading) => roff.control("SH", [&*heading.to_uppercase()]).control("nf", []),
            None => roff.text([roman(line.strip_prefix("  ").unwrap_or(line))]),
        };
    }
    let others = COMMANDS.iter().filter(|&&name| name != command.get_name());
    let others: Vec<_> = others.map(|name| format!("{name}(1)")).collect();
    roff.control("fi", []).control("SH", ["SEE ALSO"]).text([roman(others.join(", "))]);
    roff
}
