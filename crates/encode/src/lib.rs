//! Writes a [`Plan`] as a patch, from the bytes of both files.
//!
//! [`settle`] prepares a delta for conversion. [`encode`] learns a shift map, works out each
//! copy's corrections, and picks a codec. [`check`] applies the result in thought, with the real
//! reader and the real applier core.
//!
//! This crate is a part of [`ipdelta`](https://docs.rs/ipdelta), which is the one to depend on.

mod census;
mod check;
mod codecs;
mod device;
mod fit;
mod labels;
mod learn;
mod pair;
mod prepare;
mod settle;
mod spaces;
mod trial;
mod votes;

pub use check::{check, check_discarding};
pub use labels::Labels;
pub use pair::Pair;
pub use settle::settle;

use std::io::{self, Write};

use ipdelta_format::{Codec, Command, ContentWriter, Extension, Header, Op, Version, Writer};
use ipdelta_host::temp::Temporary;
use ipdelta_host::{Bytes, Cancelled, Data, Monitor, Phase, sys};
use ipdelta_plan::Plan;

use learn::{Learned, Prediction};
use prepare::{Prepared, Preparer, batch_len};

/// A family of codecs. The encoder picks the sizes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Compression {
    /// None, for a patch that something else will compress.
    None,
    /// Quick to decode, on a host.
    Zstd,
    /// Smaller and slower, and needs no allocator.
    Adaptive,
}

/// What to spend on a small patch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    /// No prediction, and light compression.
    Fast,
    /// What stays quick to apply.
    Default,
    /// Everything.
    Best,
}

/// How to encode.
#[derive(Clone, Debug)]
pub struct Options {
    /// The format to write.
    pub version: Version,
    /// What the header is to carry.
    pub extensions: Vec<Extension>,
    /// What to spend.
    pub level: Level,
    /// The codec, if it is not the encoder's to choose.
    pub compression: Option<Compression>,
    /// The most that the applier may need, as [`Header::apply_memory`] counts. For flash only.
    pub ram: Option<u32>,
    /// The bytes that the encoder may take.
    pub memory: u64,
    /// Receives progress.
    pub monitor: Monitor,
}

/// The two files.
#[derive(Clone, Copy, Debug)]
pub struct Files<'a> {
    /// The reference.
    pub old: Data<'a>,
    /// The version.
    pub new: Data<'a>,
}

impl<'a> Files<'a> {
    /// What a copy, repeat or restore reads.
    fn source(&self, command: &Command) -> Option<Bytes<'a>> {
        match command.op {
            Op::Copy { from } | Op::Restore { from, .. } => Some(self.old.at(from, command.len)),
            Op::Repeat { from } => Some(self.new.at(from, command.len)),
            _ => None,
        }
    }
}

/// Why there is no patch.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The output failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The monitor's callback has asked to stop.
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
    /// No patch fits [`Options::ram`].
    #[error("the applier needs at least {needed} bytes of RAM")]
    Ram {
        /// The least that would do.
        needed: u32,
    },
    /// The patch does not rebuild the version.
    #[error("{0}")]
    Unproven(String),
}

/// Writes the patch for `plan`. `hashes` are those of the reference and of the version.
///
/// # Errors
///
/// [`Error::Io`], [`Error::Cancelled`] or [`Error::Ram`].
pub fn encode(
    plan: &Plan,
    files: Files,
    hashes: [u64; 2],
    options: &Options,
    out: &mut dyn Write,
) -> Result<(), Error> {
    options.monitor.begin(Phase::Encoding, plan.commands().map(|command| command.len).sum())?;
    let header = header(plan, hashes, options.version);
    let learned = match options.level {
        Level::Fast => Learned::default(),
        _ => Learned::new(plan, files, &header, options.memory),
    };
    if let Some(ram) = options.ram {
        return Ok(out.write_all(&device::encode(plan, files, header, &learned, ram, options)?)?);
    }
    let prediction = trial::worthwhile(learned, plan, files, header, options.memory)?;
    sys::drop_free_pages();
    let job = Job::new(plan, files, &prediction, options);
    codecs::encode(&job, header, options, out)
}

/// As [`encode`], for a plan whose copies are known to be exact. It reads only the bytes of adds,
/// and so cannot serve the mixing codec.
///
/// # Errors
///
/// [`Error::Io`], from `pair` or from `out`.
pub fn encode_exact(
    plan: &Plan,
    pair: &impl Pair,
    hashes: [u64; 2],
    (version, codec): (Version, Codec),
    out: impl Write,
) -> Result<(), Error> {
    let header = Header { codec, ..header(plan, hashes, version) };
    let mut writer = Writer::new(&header, &Default::default(), QUICK_ZSTD, out)?;
    for step in &plan.steps {
        Prepared::exact(step).write(step, pair, &mut writer)?;
    }
    writer.finish()?;
    Ok(())
}

/// So much of a patch's content waits in memory for its script, and the rest in a temporary file.
const SPOOL_IN_MEMORY: usize = 4 << 20;

/// zstd's own default level.
const QUICK_ZSTD: i32 = 3;

/// The header for `plan`, before a prediction and a codec are chosen.
fn header(plan: &Plan, [old_hash, new_hash]: [u64; 2], version: Version) -> Header {
    Header {
        version,
        predictors: Default::default(),
        old_size: plan.old_size,
        new_size: plan.new_size,
        old_hash,
        new_hash,
        layout: plan.layout,
        step_bits: plan.step_bits,
        frame_bits: 16,
        codec: Codec::None,
        scratch: plan.scratch,
        map_entries: 0,
    }
}

/// A plan, with all that is decided about it but the codec.
struct Job<'a> {
    plan: &'a Plan,
    files: Files<'a>,
    prediction: &'a Prediction,
    extensions: &'a [Extension],
    monitor: &'a Monitor,
    batch_len: usize,
}

impl<'a> Job<'a> {
    fn new(
        plan: &'a Plan,
        files: Files<'a>,
        prediction: &'a Prediction,
        options: &'a Options,
    ) -> Self {
        let Options { extensions, monitor, .. } = options;
        let batch_len = batch_len(plan.step_bits, options.memory);
        Self { plan, files, prediction, extensions, monitor, batch_len }
    }

    /// Writes the patch, given the first steps' corrections.
    fn write(
        &self,
        header: Header,
        zstd_level: i32,
        first: &[Prepared],
        out: &mut dyn Write,
    ) -> Result<(), Error> {
        let header = Header { predictors: self.prediction.predictors(), ..header };
        let mut writer =
            Writer::extended(&header, self.extensions, &self.prediction.tables, zstd_level, out)?;
        writer.spool_in(Temporary::new(SPOOL_IN_MEMORY));
        let mut words = Vec::new();
        let preparer = Preparer::new(self.files, self.prediction, &mut words);
        let mut steps = &self.plan.steps[..];
        let mut batch = std::borrow::Cow::Borrowed(first);
        while !steps.is_empty() {
            let (now, later) = steps.split_at(batch.len());
            let mut next = Vec::new();
            // Coding is sequential, so the next batch is prepared meanwhile.
            rayon::in_place_scope(|scope| {
                scope.spawn(|_| next = preparer.batch(later, self.batch_len));
                writer.apart(|writer, content| self.write_batch(now, &batch, writer, content))
            })?;
            (steps, batch) = (later, next.into());
        }
        writer.finish()?;
        Ok(())
    }

    /// Codes some steps, with their content on another thread.
    fn write_batch(
        &self,
        steps: &[Vec<Command>],
        batch: &[Prepared],
        writer: &mut Writer<impl Write>,
        content: Option<&mut ContentWriter>,
    ) -> Result<(), Error> {
        let each = |write: &mut dyn FnMut(&Prepared, &[Command]) -> io::Result<()>, counts| {
            steps.iter().zip(batch).try_for_each(|(commands, prepared)| {
                write(prepared, commands)?;
                let written = commands.iter().map(|command| command.len).sum();
                Ok(self.monitor.advance(if counts { written } else { 0 })?)
            })
        };
        let mut content_result = Ok(());
        rayon::in_place_scope(|scope| {
            if let Some(content) = content {
                scope.spawn(|_| {
                    let new = self.files.new;
                    content_result =
                        each(&mut |it, step| it.write_content(step, new, content), false);
                });
            }
            each(&mut |it, step| it.write(step, &self.files, writer), true)
        })
        .and(content_result)
    }

    /// The corrections of the first steps: all of them, or enough for `limit` symbols.
    fn prepare(&self, limit: u64) -> Vec<Prepared> {
        let mut words = Vec::new();
        let preparer = Preparer::new(self.files, self.prediction, &mut words);
        let (mut prepared, mut symbols) = (Vec::new(), 0);
        while prepared.len() < self.plan.steps.len() && symbols <= limit {
            let batch = preparer.batch(&self.plan.steps[prepared.len()..], self.batch_len);
            symbols += batch.iter().map(|step| step.symbols).sum::<u64>();
            prepared.extend(batch);
        }
        prepared
    }
}
