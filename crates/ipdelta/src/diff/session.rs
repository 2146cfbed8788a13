//! Runs the parts in order, within one budget of memory and threads.

use std::io::{self, Seek, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use ipdelta_diff::{Algorithm, Effort, Literals};
use ipdelta_encode::{Compression, Files, Level};
use ipdelta_format::{Extension, Foreign, Hasher, Layout, Version, Zones};
use ipdelta_host::temp::Temporary;
use ipdelta_host::{Data, Input, Pager, Phase, sys};
use ipdelta_plan::Delta;

use super::order;
use crate::{DiffError, DiffOptions, DiffReport};

const LEAST_MEMORY: u64 = 64 << 20;

/// What each thread may hold for itself, and what a command takes at the peak of conversion.
const THREAD_MEMORY: u64 = 64 << 20;
const COMMAND_MEMORY: u64 = 256;

/// Checked options, with the threads and the memory that they allow.
///
/// Mapped pages get a quarter of the memory throughout. Each phase in turn has half for its
/// indexes, commands or tables, and the last quarter is for the threads' own buffers.
pub(crate) struct Session<'a> {
    options: &'a DiffOptions,
    conversion: ipdelta_convert::Options,
    pool: rayon::ThreadPool,
    pub memory: u64,
}

impl DiffOptions {
    pub(crate) fn session(&self) -> Result<Session<'_>, DiffError> {
        let conversion = self.conversion()?;
        // Rounding down keeps patches the same from run to run, while free memory wavers.
        let fitting = || (1 << sys::available_memory().max(1).ilog2()).max(LEAST_MEMORY);
        let memory = self.max_memory.unwrap_or_else(fitting);
        if memory < LEAST_MEMORY {
            return Err(DiffError::Memory { needed: LEAST_MEMORY });
        }
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads = if self.threads == 0 { cores } else { self.threads };
        let threads = threads.min((memory / THREAD_MEMORY).min(256) as usize);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        let pool = pool.map_err(|error| DiffError::System(io::Error::other(error)))?;
        Ok(Session { options: self, conversion, pool, memory })
    }
}

/// Runs a phase, without the memory that those before it have freed, and adds to its `time`.
pub(super) fn phase<T>(time: &mut Duration, work: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    sys::drop_free_pages();
    let result = work();
    *time += start.elapsed();
    result
}

impl Session<'_> {
    /// A pager that keeps mappings of `size` bytes in all within their share.
    pub fn pager(&self, size: u64) -> Pager {
        if size > self.memory / 4 { Pager::new(self.memory / 4) } else { Pager::default() }
    }

    /// Maps inputs; `-` is standard input.
    pub fn open<const N: usize>(&self, paths: [&Path; N]) -> Result<[Input; N], DiffError> {
        let size = |path: &&Path| match path.metadata() {
            Ok(found) if found.is_file() => found.len(),
            _ => u64::MAX,
        };
        self.open_within(&self.pager(paths.iter().map(size).fold(0, u64::saturating_add)), paths)
    }

    /// As [`Self::open`], for a caller that has more to map.
    pub fn open_within<const N: usize>(
        &self,
        pager: &Pager,
        paths: [&Path; N],
    ) -> Result<[Input; N], DiffError> {
        if paths.iter().filter(|&&path| path == Path::new("-")).count() > 1 {
            return Err(DiffError::Options("only one input can be standard input"));
        }
        let mut inputs = Vec::new();
        for path in paths {
            let input = match path.to_str() {
                Some("-") => Input::spool(io::stdin().lock(), pager),
                _ => Input::open(path, pager),
            };
            inputs.push(input.map_err(|source| DiffError::Read { path: path.into(), source })?);
        }
        Ok(std::array::from_fn(|index| inputs[index].clone()))
    }

    pub fn threads(&self) -> usize {
        self.pool.current_num_threads()
    }

    /// The commands that there is memory for.
    pub fn most_commands(&self) -> usize {
        usize::try_from(self.memory * 3 / 4 / COMMAND_MEMORY).unwrap_or(usize::MAX)
    }

    /// The bounds for reading a patch that is to be converted, or proven.
    pub fn importing(&self, pager: Pager) -> ipdelta_import::Options<'static> {
        ipdelta_import::Options {
            memory: self.memory / 4,
            // Tidying takes out many of the commands, and needs no more room than they do.
            max_commands: self.most_commands().saturating_mul(2),
            pager,
            monitor: self.options.monitor.clone(),
            ..Default::default()
        }
    }

    pub fn matching(&self) -> ipdelta_diff::Options {
        let DiffOptions { algorithm, effort, compression, flash, .. } = *self.options;
        let is_plain = flash.is_some() || compression == Some(Compression::None);
        ipdelta_diff::Options {
            algorithm,
            effort,
            literals: if is_plain { Literals::Plain } else { Literals::Compressed },
            in_order: self.options.version() > Version::V1
                && matches!(self.conversion.layout, Layout::Sweep | Layout::Separate),
            memory: self.memory / 2,
            commands: self.most_commands(),
            monitor: self.options.monitor.clone(),
        }
    }

    /// Finds a delta, with the differ that the options name.
    pub fn delta(&self, files: Files) -> Result<Delta, DiffError> {
        let delta = self.pool.install(|| super::second::delta(files, &self.matching()));
        delta.map_err(|error| match error {
            ipdelta_diff::Error::Cancelled(_) => DiffError::Cancelled,
            ipdelta_diff::Error::Memory { needed } => DiffError::Memory { needed: 2 * needed },
        })
    }

    pub fn diff(&self, files: Files, out: &mut dyn Write) -> Result<DiffReport, DiffError> {
        let mut diff_time = Duration::ZERO;
        let delta = phase(&mut diff_time, || self.delta(files))?;
        let repeats = self.options.algorithm == Algorithm::Approximate;
        Ok(DiffReport { diff_time, ..self.patch(delta, files, repeats, out)? })
    }

    /// Converts `delta`, encodes it, proves the patch, and only then writes it to `out`.
    ///
    /// With `repeats`, adds are searched for bytes that the plan has written before them.
    pub fn patch(
        &self,
        delta: Delta,
        files: Files,
        repeats: bool,
        out: &mut dyn Write,
    ) -> Result<DiffReport, DiffError> {
        let mut report = DiffReport {
            old_size: files.old.len(),
            new_size: files.new.len(),
            compressed: Foreign::sniff(&files.new.at(0, 16)).filter(|kind| kind.is_compressed()),
            ..DiffReport::default()
        };
        let mut patch = self.pool.install(|| {
            let mut patch = self.encode(delta, files, repeats, &mut report)?;
            patch.rewind().map_err(DiffError::System)?;
            let DiffOptions { discarded, monitor, .. } = self.options;
            let check = || ipdelta_encode::check_discarding(&mut patch, files, discarded, monitor);
            phase(&mut report.check_time, check).map_err(encode_error).map(|()| patch)
        })?;
        patch.rewind().map_err(DiffError::System)?;
        report.patch_size = io::copy(&mut patch, out).map_err(DiffError::Write)?;
        Ok(report)
    }

    fn encode(
        &self,
        mut delta: Delta,
        files: Files,
        repeats: bool,
        report: &mut DiffReport,
    ) -> Result<Temporary, DiffError> {
        let DiffOptions { effort, compression, flash, ref monitor, .. } = *self.options;
        monitor.begin(Phase::Converting, files.new.len())?;
        let convert = || {
            delta.coarsen(self.most_commands());
            let settled = ipdelta_encode::settle(&delta, files);
            drop(delta);
            phase(&mut report.convert_time, || {
                order::plans(&settled, &self.conversion, self.options.must_sweep)
            })
        };
        // Conversion is sequential, and so is each hash.
        let hash = || rayon::join(|| files.old.hash(), || files.new.hash());
        let ((first, rival), hashes) = rayon::join(convert, hash);
        report.identical = first.0.steps.is_empty() && files.old.len() == files.new.len();

        let options = ipdelta_encode::Options {
            version: self.options.version(),
            extensions: self.extensions(files.old),
            level: match effort {
                Effort::Fast => Level::Fast,
                Effort::Best => Level::Best,
                _ => Level::Default,
            },
            compression,
            ram: flash.map(|flash| flash.ram),
            memory: self.memory / 2,
            monitor: monitor.clone(),
        };
        let write = |(mut plan, stats): order::Planned| {
            if repeats {
                ipdelta_diff::find_repeats(&mut plan, files.old, files.new, &self.matching())?;
                sys::drop_free_pages();
            }
            let mut patch = Temporary::new((self.memory / 16).min(16 << 20) as usize);
            ipdelta_encode::encode(&plan, files, hashes.into(), &options, &mut patch)
                .map_err(encode_error)?;
            Ok::<_, DiffError>((patch.stream_position().map_err(DiffError::System)?, patch, stats))
        };
        let (_, patch, stats) = phase(&mut report.encode_time, || {
            let (first, rival) = (write(first)?, rival.map(write).transpose()?);
            let rival = rival.filter(|rival| order::is_better(rival.0, first.0, files.new.len()));
            Ok::<_, DiffError>(rival.unwrap_or(first))
        })?;
        (report.vertices, report.edges) = (stats.vertices, stats.edges);
        (report.cycles, report.converted_bytes) = (stats.cycles, stats.converted_bytes);
        Ok(patch)
    }

    /// The caller's extensions, or else the zones of a reference that may be a partition.
    fn extensions(&self, old: Data) -> Vec<Extension> {
        let DiffOptions { extensions, flash, .. } = self.options;
        if !extensions.is_empty() || flash.is_some() || self.options.version() == Version::V1 {
            return extensions.clone();
        }
        let hash = |zone| {
            let mut hasher = Hasher::new(0);
            old.pieces(zone).for_each(|piece| hasher.update(&piece));
            hasher.digest()
        };
        Vec::from_iter(Zones::extension(old.len(), hash))
    }
}

fn encode_error(error: ipdelta_encode::Error) -> DiffError {
    match error {
        ipdelta_encode::Error::Io(error) => DiffError::System(error),
        ipdelta_encode::Error::Cancelled(_) => DiffError::Cancelled,
        ipdelta_encode::Error::Ram { needed } => DiffError::Ram { needed },
        ipdelta_encode::Error::Unproven(cause) => DiffError::Unproven(cause),
    }
}
