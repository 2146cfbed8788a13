//! `ipdiff`: two files to a patch.

mod folder;

use std::path::PathBuf;

use ipdelta::{Algorithm, DiffOptions};

use crate::console::{Console, Verbosity};
use crate::container_args::ContainerArgs;
use crate::failure::Failure;
use crate::output_args::{OutputArgs, failure};

const EXAMPLES: &str = "\
Examples:
  ipdiff v1.img v2.img > update.ipd
  ipdiff game-1.0/ game-1.1/ -o update.ipd
  ipdiff --best v1.img v2.img -o update.ipd
  ipdiff --flash 4k --spare 4 --ram 8k v1.bin v2.bin -o update.ipd
  ipdiff --flash 4k --slots v1.hex v2.hex -o update.ipd

Sizes take k, m, g and 0x. Apply the patch with `ippatch FILE PATCH`.";

#[derive(clap::ValueEnum, Clone, Copy, Debug)]
enum AlgorithmArg {
    /// The longest match at each position
    Greedy,
    /// The correcting 1.5-pass algorithm
    Correcting,
}

#[derive(clap::ValueEnum, Clone, Copy, Debug)]
enum FormatArg {
    /// Applies in place, with ippatch
    Ipdelta,
    /// Plain RFC 3284, for receivers that run xdelta3; not in place, and with no checksums
    Vcdiff,
}

/// Make a patch that turns OLD into NEW in place
#[derive(clap::Parser, Debug)]
#[command(name = "ipdiff", version, after_help = EXAMPLES)]
pub struct Args {
    /// The file or folder as the receiver has it
    old: PathBuf,

    /// The file or folder as it is to become
    new: PathBuf,

    #[command(flatten)]
    output: OutputArgs,

    #[command(flatten)]
    containers: ContainerArgs,

    /// Use one of the papers' differs, which make exact copies and adds only
    #[arg(long, value_enum, ignore_case = true)]
    algorithm: Option<AlgorithmArg>,

    /// The kind of patch
    #[arg(long, value_enum, ignore_case = true, default_value = "ipdelta")]
    format: FormatArg,

    #[command(flatten)]
    verbosity: Verbosity,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let console = Console::new("ipdiff", args.verbosity);
    let options = args.output.options(&console).algorithm(match args.algorithm {
        None => Algorithm::Approximate,
        Some(AlgorithmArg::Greedy) => Algorithm::Greedy,
        Some(AlgorithmArg::Correcting) => Algorithm::Correcting,
    });
    let flash = args.output.flash().map(|flash| args.containers.apply(flash));
    let options = flash.into_iter().fold(options, DiffOptions::flash);
    let mut out = args.output.create(&[&args.old, &args.new])?;
    let report = match args.format {
        _ if args.old.is_dir() || args.new.is_dir() => {
            folder::diff(&args, &options, &mut out, &console)
        }
        FormatArg::Ipdelta => options.diff_files(&args.old, &args.new, &mut out),
        FormatArg::Vcdiff => options.diff_files_to_vcdiff(&args.old, &args.new, &mut out),
    };
    let report = report.map_err(|error| failure(error, &out))?;
    if let Some(sector) = args.output.flash {
        args.containers.tell(&report, [&args.old, &args.new], sector, &console);
    }
    args.output.finish(out, &report, &console)
}
