//! What `ipdiff` and `ipconvert` share: the options that shape a patch, and what is said of it.

use std::path::{Path, PathBuf};

use ipdelta::{
    Compression, DiffError, DiffOptions, DiffReport, Effort, Flash, FormatVersion, Policy,
};
use serde_json::json;

use crate::compat::format_version;
use crate::console::Console;
use crate::failure::{Exit, Failure, quote};
use crate::output::{Output, write_stats};
use crate::{container_args, size};

#[derive(clap::ValueEnum, Clone, Copy, Debug)]
enum PolicyArg {
    /// The paper's: the copy that closes a cycle becomes an add
    Constant,
    /// The paper's: the cheapest copy on a cycle becomes an add
    LocalMin,
    /// Only the lightest overlap on a cycle is lost
    Trim,
}

#[derive(clap::ValueEnum, Clone, Copy, Debug)]
enum CodecArg {
    /// No compression
    None,
    /// Quick to apply
    Zstd,
    /// Smaller and slower; a microcontroller can decode it
    Adaptive,
}

#[derive(clap::Args, Debug)]
#[group(skip)]
pub struct OutputArgs {
    /// Write the patch here; the file appears only when it is complete
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,

    /// Be quick, and make a larger patch
    #[arg(long, conflicts_with = "best")]
    fast: bool,

    /// Make the smallest patch, which is also slower to apply
    #[arg(long)]
    best: bool,

    /// Write this patch format, for older appliers [default: 2, but 1 with --flash]
    #[arg(long, value_name = "VERSION", value_parser = format_version)]
    compat: Option<FormatVersion>,

    /// Order the copies here, and break their cycles in this way [default: leave it to the applier]
    #[arg(long, value_enum, ignore_case = true)]
    policy: Option<PolicyArg>,
    /// How the patch is compressed [default: by its size]
    #[arg(long, value_enum, ignore_case = true)]
    codec: Option<CodecArg>,

    /// Order the copies here, and let the applier set this much aside
    #[arg(long, value_name = "SIZE", value_parser = small_size)]
    scratch: Option<u32>,

    /// Write an ordinary delta, for `ippatch -o` or `ipconvert`
    #[arg(long, conflicts_with_all = ["policy", "scratch", "flash"])]
    no_convert: bool,

    /// Plan for NOR flash with erase sectors of this size
    #[arg(long, value_name = "SECTOR", value_parser = small_size)]
    pub flash: Option<u32>,

    /// From slot to slot: the device reads one partition and writes another
    #[arg(long, requires = "flash", conflicts_with_all = ["policy", "spare"])]
    slots: bool,

    /// The device's extra sectors, two for progress included [default: 4]
    #[arg(long, value_name = "N", requires = "flash")]
    spare: Option<u32>,

    /// The RAM that the device lends the applier [default: 8k]
    #[arg(long, value_name = "SIZE", value_parser = small_size, requires = "flash")]
    ram: Option<u32>,

    /// Bound resident memory, mapped files included [default: what is available]
    #[arg(long, value_name = "SIZE", value_parser = size::parse)]
    pub max_memory: Option<u64>,

    /// Use this many threads; the patch is the same for any number [default: all cores]
    #[arg(short = 'j', long, value_name = "THREADS")]
    threads: Option<usize>,

    /// Write sizes, the digraph's counts and times here, as JSON
    #[arg(long, value_name = "FILE")]
    stats: Option<PathBuf>,
}

fn small_size(text: &str) -> Result<u32, String> {
    size::parse(text)?.try_into().map_err(|_| "that must be under 4g".to_owned())
}

fn is_stdout(path: Option<&Path>) -> bool {
    path.is_none_or(|path| path == Path::new("-"))
}

impl OutputArgs {
    pub fn options(&self, console: &Console) -> DiffOptions {
        let mut options = DiffOptions::new()
            .effort(match (self.fast, self.best) {
                (true, _) => Effort::Fast,
                (_, true) => Effort::Best,
                _ => Effort::Default,
            })
            .scratch(self.scratch.unwrap_or(0))
            .in_place(!self.no_convert)
            .threads(self.threads.unwrap_or(0))
            .monitor(console.monitor());
        options = self.compat.into_iter().fold(options, DiffOptions::compat);
        if let Some(policy) = self.policy {
            options = options.policy(match policy {
                PolicyArg::Constant => Policy::Constant,
                PolicyArg::LocalMin => Policy::LocalMin,
                PolicyArg::Trim => Policy::Trim,
            });
        }
        if let Some(codec) = self.codec {
            options = options.compression(match codec {
                CodecArg::None => Compression::None,
                CodecArg::Zstd => Compression::Zstd,
                CodecArg::Adaptive => Compression::Adaptive,
            });
        }
        options = self.flash().into_iter().fold(options, DiffOptions::flash);
        let Some(bytes) = self.max_memory else { return options };
        // This holds for the whole process, so the library leaves it to the program.
        ipdelta_host::sys::unmap_freed_blocks();
        options.max_memory(bytes)
    }

    /// The flash that the patch is for, if any.
    pub fn flash(&self) -> Option<Flash> {
        let flash = Flash::new(self.flash?).slots(self.slots);
        let flash = self.spare.map_or(flash, |spare| flash.spare(spare));
        Some(self.ram.map_or(flash, |ram| flash.ram(ram)))
    }

    /// Opens the patch's output, unless that or `--stats` would replace one of the `inputs`.
    pub fn create(&self, inputs: &[&Path]) -> Result<Output, Failure> {
        if self.stats.is_some()
            && is_stdout(self.stats.as_deref())
            && is_stdout(self.output.as_deref())
        {
            let message = "the patch and --stats cannot share standard output; add `-o FILE`";
            return Err(Failure::new(Exit::Usage, message));
        }
        for output in self.output.iter().chain(&self.stats) {
            let Ok(real) = output.canonicalize() else { continue };
            let is_same = |input: &&Path| input.canonicalize().is_ok_and(|input| input == real);
            if real != Path::new("/dev/null") && inputs.iter().any(is_same) {
                let message = format!("{} is also an input; write to another file", quote(output));
                return Err(Failure::new(Exit::Usage, message));
            }
        }
        Output::for_patch(self.output.as_deref())
    }

    /// Completes the output and `--stats`, and says what is worth knowing.
    pub fn finish(
        &self,
        out: Output,
        report: &DiffReport,
        console: &Console,
    ) -> Result<(), Failure> {
        out.commit()?;
        if report.identical {
            console.note("the two files are equal; the patch changes nothing");
        } else if let Some(kind) = report.compressed {
            console
                .note(format_args!("the new file is {kind}; unpacked files give smaller patches"));
        }
        let times = [report.diff_time, report.convert_time, report.encode_time, report.check_time];
        let [diff, convert, encode, check] = times.map(|time| time.as_secs_f64());
        console.detail(format_args!(
            "a patch of {} for {}; {} cycles turned {} of copies into adds",
            size::show(report.patch_size),
            size::show(report.new_size),
            report.cycles,
            size::show(report.converted_bytes),
        ));
        console.detail(format_args!(
            "diff {diff:.3} s, convert {convert:.3} s, encode {encode:.3} s, check {check:.3} s"
        ));
        let stats = json!({
            "patch_size": report.patch_size,
            "vertices": report.vertices,
            "edges": report.edges,
            "cycles": report.cycles,
            "converted_bytes": report.converted_bytes,
            "seconds": { "diff": diff, "convert": convert, "encode": encode, "check": check },
        });
        self.stats.as_deref().map_or(Ok(()), |path| write_stats(path, &stats))
    }
}

/// The exit code and the message for a patch that was not made.
pub fn failure(error: DiffError, out: &Output) -> Failure {
    let (exit, way_out) = match &error {
        DiffError::Read { path, source } => return Failure::io("read", path, source),
        DiffError::Write(source) => return out.failure(source),
        DiffError::Container { path, source } => return container_args::failure(path, source),
        DiffError::Options(_) => (Exit::Usage, String::new()),
        DiffError::Memory { needed } => {
            (Exit::Usage, format!("; pass --max-memory {}m or more", needed.div_ceil(1 << 20)))
        }
        DiffError::Ram { needed } => (Exit::Usage, format!("; pass --ram {needed} or more")),
        DiffError::System(source) => return Failure::system(source),
        DiffError::Unproven(_) => {
            (Exit::Io, "; if neither file changed meanwhile, please report this as a bug".into())
        }
        _ => (Exit::Io, String::new()),
    };
    Failure::new(exit, format_args!("{error}{way_out}"))
}
