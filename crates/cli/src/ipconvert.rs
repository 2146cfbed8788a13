//! `ipconvert`: an old file and a patch of any known format to a patch that applies in place.

mod folder;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use ipdelta::import::{ConvertError, ConvertReport, Converter, Feature, Format, ImportError};
use ipdelta::{Foreign, FormatError};

use crate::console::{Console, Verbosity};
use crate::failure::{Exit, Failure, quote};
use crate::output_args::{OutputArgs, failure};
use crate::patch_errors::{bad_patch, patch_name};
use crate::size;

const EXAMPLES: &str = "\
Examples:
  ipconvert v1.img update.vcdiff > update.ipd
  ipconvert v1.img update.bsdiff --expect v2.img -o update.ipd
  ipconvert --flash 4k v1.bin update.ipd -o update-flash.ipd

Sizes take k, m, g and 0x. Apply the patch with `ippatch FILE PATCH`.";

/// Make an xdelta3, bsdiff or ordinary patch apply in place
#[derive(clap::Parser, Debug)]
#[command(name = "ipconvert", version, after_help = EXAMPLES)]
pub struct Args {
    /// The file or folder that DELTA is for
    old: PathBuf,

    /// A VCDIFF, bsdiff or ipdelta patch; its bytes tell which
    delta: PathBuf,

    /// Fail unless the result is this file or folder
    #[arg(long, value_name = "NEW")]
    expect: Option<PathBuf>,

    /// Refuse a patch that makes more than this [default: 256m + 16 times OLD and DELTA]
    #[arg(long, value_name = "SIZE", value_parser = size::parse)]
    max_size: Option<u64>,

    #[command(flatten)]
    output: OutputArgs,

    #[command(flatten)]
    verbosity: Verbosity,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let console = Console::new("ipconvert", args.verbosity);
    let mut converter = Converter::new(args.output.options(&console));
    let mut inputs = vec![args.old.as_path(), &args.delta];
    if let Some(new) = &args.expect {
        converter = converter.expect(new);
        inputs.push(new);
    }
    if let Some(bytes) = args.max_size {
        converter = converter.max_size(bytes);
    }
    let mut out = args.output.create(&inputs)?;
    if args.old.is_dir() {
        let report = folder::convert(&args, &console, &mut out)?;
        return args.output.finish(out, &report, &console);
    }
    let report = converter.convert_files(&args.old, &args.delta, &mut out);
    let report = report.map_err(|error| match error {
        ConvertError::Import(error) => args.refusal(error),
        ConvertError::Diff(error) => failure(error, &out),
        error => Failure::new(Exit::Io, error),
    })?;
    console.detail(format_args!("the format of {} is {}", patch_name(&args.delta), report.format));
    args.output.finish(out, &report.patch, &console)?;
    args.warn(&report, &console);
    Ok(())
}

impl Args {
    /// Says what the conversion could not verify.
    fn warn(&self, ConvertReport { evidence, patch, .. }: &ConvertReport, console: &Console) {
        let (old, delta) = (patch_name(&self.old), patch_name(&self.delta));
        if !evidence.result_checked {
            console.warn(format_args!(
                "{delta} has no checksum of the files, so nothing shows that {old} is the right \
                 old file; add `--expect NEW` to be sure"
            ));
        }
        if !evidence.whole {
            console.warn(format_args!(
                "VCDIFF has no end mark, so nothing shows that {delta} is whole; check that the \
                 new file has {} bytes, or add `--expect NEW`",
                patch.new_size
            ));
        }
        if let Some(packer) = evidence.unpacked_by {
            console.warn(format_args!(
                "xdelta3 unpacked the new file first, so this patch makes its contents and not \
                 the {packer} file"
            ));
        }
    }

    /// Blames the old or the expected file only where the patch is known to be intact.
    fn refusal(&self, error: ImportError) -> Failure {
        use ImportError as E;
        let (old, delta) = (patch_name(&self.old), patch_name(&self.delta));
        let new = self.expect.as_deref().map(patch_name).unwrap_or_default();
        let of_patch = |way_out: &str| (Exit::BadPatch, &delta, way_out.to_owned());
        if matches!(error, E::UnexpectedSize { .. } | E::Unexpected { .. })
            && let Some(kind) = self.expect.as_deref().and_then(packing)
            && packing(&self.old) != Some(kind)
        {
            let way_out = "unpack it, and give `--expect` its contents";
            return Failure::new(
                Exit::BadPatch,
                format!("{new} is {kind}, which the patch does not make; {way_out}"),
            );
        }
        let (exit, name, way_out) = match error {
            E::NotAPatch | E::Foreign(_) | E::Truncated if is_patch(&self.old) => of_patch(
                &format!("the arguments look swapped: ipconvert {} {old}", quote(&self.delta)),
            ),
            E::Native(error) => return bad_patch(&self.delta, Some(&self.old), error),
            E::Foreign(Foreign::Reencoded) => of_patch("make it again without the redirection"),
            E::Foreign(kind) => {
                return bad_patch(&self.delta, Some(&self.old), FormatError::Foreign(kind));
            }
            E::NotAPatch => of_patch("check its name"),
            E::Truncated | E::Damaged(_) | E::ResultDigest => {
                of_patch("download or copy it again, in binary mode")
            }
            E::Unsupported(Feature::Fgk) => of_patch(&format!(
                "remove that first: xdelta3 recode -S none {} plain.vcdiff",
                quote(&self.delta)
            )),
            E::Unsupported(_) => of_patch("apply it with its own tool, and give ipdiff both files"),
            E::TooLarge { size, .. } => {
                of_patch(&format!("if you trust it, pass --max-size {size}"))
            }
            E::TooManyCommands { .. } => {
                of_patch("if you trust it, lift the limit with --max-size or --expect")
            }
            E::Memory => of_patch("if you trust it, raise --max-memory"),
            E::Checksum { .. } | E::ShortReference { patch_intact: false, .. } => of_patch(
                &format!("either {old} is not the file that it is for, or the patch is damaged"),
            ),
            E::UnexpectedSize { .. } => {
                of_patch(&format!("either it is cut short, or it is not the patch for {new}"))
            }
            E::Unexpected { patch_intact: false, .. } => of_patch(&format!(
                "either it is not the patch from {old} to {new}, or it is damaged"
            )),
            E::Unexpected { .. } => {
                (Exit::WrongTarget, &new, format!("check that the patch leads from {old} to it"))
            }
            E::WrongReference { .. } | E::ReferenceDigest { .. } | E::ShortReference { .. } => {
                (Exit::WrongTarget, &old, format!("give the file that {delta} was made from"))
            }
            E::PackedReference(_) => (Exit::WrongTarget, &old, "unpack it first".to_owned()),
            E::Temporary(error) => return Failure::system(&error),
            _ => return Failure::new(Exit::Io, error),
        };
        Failure::new(exit, format_args!("{name}: {error}; {way_out}"))
    }
}

/// The first bytes of `path`, if it is a regular file.
fn start(path: &Path) -> Option<Vec<u8>> {
    let file = File::open(Some(path).filter(|path| path.is_file())?).ok()?;
    let mut start = Vec::new();
    file.take(16).read_to_end(&mut start).ok().map(|_| start)
}

fn is_patch(path: &Path) -> bool {
    start(path).is_some_and(|start| Format::recognise(&start).is_ok())
}

fn packing(path: &Path) -> Option<Foreign> {
    Foreign::sniff(&start(path)?).filter(|kind| kind.is_compressed())
}
