//! Reads a patch to its end, checks it and counts what it holds.

use std::io::{self, Read};

use ipdelta_folder::{Changes, Manifest, ManifestError};
use ipdelta_format::{
    Budget, Error, Extension, Flaw, Header, Intervals, IoSource, Layout, Opened, Reader, Source,
    Stop, Walk, skip_frames,
};
use ipdelta_sweep::{Geometry, Rehearsal, Sweep, Uses};

use crate::summary::Tally;
use crate::{Entry, Summary};

/// Why a patch cannot be described.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum InspectError {
    /// Reading failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The bytes are not a valid patch.
    #[error(transparent)]
    Patch(#[from] Error),
    /// The patch is for a folder, and its list of files is refused.
    #[error(transparent)]
    Manifest(#[from] ManifestError),
    /// The patch is complete, and more bytes follow it.
    #[error("other bytes follow the end of the patch")]
    TrailingBytes,
    /// The patch is past [`Inspector::max_memory`].
    #[error("the patch takes at least {needed} bytes of memory to read, and the limit is {limit}")]
    #[non_exhaustive]
    Memory {
        /// What the part that was read takes.
        needed: u64,
        /// The limit.
        limit: u64,
    },
}

impl From<Stop> for InspectError {
    fn from(stop: Stop) -> Self {
        match stop {
            Stop::Patch(error) => Self::Patch(error),
            Stop::PastBudget { needed, allowed, .. } => Self::Memory { needed, limit: allowed },
        }
    }
}

/// A patch's summary with all of its commands.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
pub struct Listing {
    #[serde(flatten)]
    summary: Summary,
    commands: Vec<Entry>,
}

impl Listing {
    /// The totals.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// The commands, in the order in which they run.
    pub fn commands(&self) -> &[Entry] {
        &self.commands
    }
}

/// Reads patches. Only a valid one gets a report.
#[derive(Clone, Debug)]
pub struct Inspector {
    max_memory: u64,
}

impl Default for Inspector {
    fn default() -> Self {
        Self { max_memory: Self::DEFAULT_MAX_MEMORY }
    }
}

impl Inspector {
    /// Enough for any patch that the differ makes by itself, and for listing millions of commands.
    pub const DEFAULT_MAX_MEMORY: u64 = 512 << 20;

    /// An inspector with the default limit.
    pub fn new() -> Self {
        Self::default()
    }

    /// Limits the memory that decoding, checking and listing a patch may take together.
    #[must_use]
    pub fn max_memory(mut self, bytes: u64) -> Self {
        self.max_memory = bytes;
        self
    }

    /// Gives the totals of a patch.
    pub fn summarize(&self, patch: impl Read) -> Result<Summary, InspectError> {
        self.read(patch, false).map(|listing| listing.summary)
    }

    /// Gives the totals and the commands of a patch.
    pub fn list(&self, patch: impl Read) -> Result<Listing, InspectError> {
        self.read(patch, true)
    }

    fn read(&self, patch: impl Read, keep_commands: bool) -> Result<Listing, InspectError> {
        let mut source = IoSource::new(patch);
        let result = self.scan(&mut source, keep_commands);
        source.take_error().map_or(result, |cause| Err(cause.into()))
    }

    fn scan(&self, source: &mut impl Source, keep_commands: bool) -> Result<Listing, InspectError> {
        let (opened, extensions) = Opened::read_extended(source)?;
        let folder = self.folder(&extensions)?;
        let header = opened.header;
        let (mut tally, mut commands) = (Tally::default(), Vec::new());
        let mut uses = (header.layout == Layout::Sweep).then(Uses::default);
        let (checked, mut spent) =
            Walk::first(&opened, source, Budget::of_memory(self.max_memory), |mut walk| {
                let mut buffer = vec![0; header.step_size()];
                while walk.step(|reader, command| {
                    let corrections = count_corrections(reader, &mut buffer, command.len)?;
                    let predicted = !reader.predictors().is_empty();
                    let entry = Entry::new(tally.steps, command, predicted, corrections);
                    tally.count(&entry);
                    commands.extend(keep_commands.then_some(entry));
                    uses.iter_mut().for_each(|uses| uses.command(command));
                    Ok::<_, InspectError>(())
                })? {
                    tally.steps += 1;
                    uses.iter_mut().for_each(Uses::end_step);
                    walk.afford(
                        size_of_val(&commands[..]) as u64 + uses.as_ref().map_or(0, Uses::memory),
                    )?;
                }
                tally.memory = walk.memory();
                let spent = walk.reader().breakdown();
                Ok::<_, InspectError>((walk.pass_over::<Stop>()?, spent))
            })?;
        if let Some(script) = &checked.script {
            let content =
                script.content_digest().map(|digest| skip_frames(&header, digest, source));
            spent = script.breakdown(content.transpose()?.unwrap_or_default());
        }
        if let Some(uses) = uses {
            self.rehearse(&header, uses, &checked.written, &mut tally)?;
        }
        let summary = Summary { folder, ..Summary::new(&header, &tally, &spent) };
        match source.read(&mut [0]) {
            Ok(0) => Ok(Listing { summary, commands }),
            _ => Err(InspectError::TrailingBytes),
        }
    }

    /// What the patch does to a folder, if it is for one. Any other required extension is refused.
    fn folder(&self, extensions: &[Extension]) -> Result<Option<Changes>, InspectError> {
        let mut changes = None;
        for Extension { name, value } in extensions {
            if *name == Manifest::EXTENSION {
                changes = Some(Manifest::parse(value, self.max_memory)?.changes());
            } else if name.is_required() {
                return Err(Error::Extension(*name).into());
            }
        }
        Ok(changes)
    }

    /// Adds what the sweep costs an applier that has the default journal.
    fn rehearse(
        &self,
        header: &Header,
        uses: Uses,
        written: &Intervals,
        tally: &mut Tally,
    ) -> Result<(), InspectError> {
        let room = Geometry::default_room(written.size());
        let (limit, before) = (self.max_memory, tally.memory);
        tally.memory += uses.memory();
        let liveness = uses.finish(written, &Intervals::default());
        let needed = |cost: &Rehearsal| before + liveness.memory() + cost.memory;
        let sweep = Sweep::new(&liveness, Geometry::within(header.step_size() as u64, room));
        tally.sweep = sweep.rehearse(|cost| match needed(cost) {
            needed if needed > limit => Err(InspectError::Memory { needed, limit }),
            _ => Ok(()),
        })?;
        tally.memory = tally.memory.max(needed(&tally.sweep));
        Ok(())
    }
}

/// Counts the bytes that the current command corrects, by letting it correct a blank.
fn count_corrections(
    reader: &mut Reader<impl Source>,
    buffer: &mut [u8],
    len: u64,
) -> Result<u32, Error> {
    /// No signed digit carries out of this byte into the next.
    const BLANK: u8 = 0x80;
    if !reader.is_corrected() {
        return Ok(0);
    }
    let bytes = buffer.get_mut(..len as usize).ok_or(Flaw::Bounds)?;
    bytes.fill(BLANK);
    reader.correct(bytes)?;
    Ok(bytes.iter().map(|&byte| u32::from(byte != BLANK)).sum())
}
