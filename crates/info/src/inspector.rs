//! Reads a patch to its end, checks it and counts what it holds.

use std::io::{self, Read};

use ipdelta_format::{Error, Flaw, IoSource, Item, Ledger, Opened, Reader, Source};

use crate::summary::Tally;
use crate::{Entry, Summary};

/// What one of the ledger's intervals takes in a half-empty B-tree.
const INTERVAL_MEMORY: u64 = 40;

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
        let opened = Opened::read(source)?;
        let header = opened.header;
        self.afford(header.reader_memory() as u64)?;
        let mut memory = vec![0; header.reader_memory()];
        let mut reader = Reader::new(&opened, &mut *source, &mut memory)?;
        let mut buffer = vec![0; header.step_size()];
        let (mut ledger, mut tally) = (Ledger::new(&header), Tally::default());
        let mut commands = Vec::new();
        loop {
            match reader.next_item()? {
                Item::Command(command) => {
                    ledger.command(&command).map_err(Error::from)?;
                    let corrections = count_corrections(&mut reader, &mut buffer, command.len)?;
                    let predicted = !reader.predictors().is_empty();
                    let entry = Entry::new(tally.steps, &command, predicted, corrections);
                    tally.count(&entry);
                    commands.extend(keep_commands.then_some(entry));
                }
                Item::EndOfStep => {
                    ledger.end_step().map_err(Error::from)?;
                    tally.steps += 1;
                    let held = header.reader_memory() + size_of_val(&commands[..]);
                    self.afford(held as u64 + ledger.intervals() as u64 * INTERVAL_MEMORY)?;
                }
                Item::End => break,
            }
        }
        ledger.finish().map_err(Error::from)?;
        let summary = Summary::new(&header, &tally, &reader.breakdown());
        drop(reader);
        match source.read(&mut [0]) {
            Ok(0) => Ok(Listing { summary, commands }),
            _ => Err(InspectError::TrailingBytes),
        }
    }

    fn afford(&self, needed: u64) -> Result<(), InspectError> {
        let limit = self.max_memory;
        if needed <= limit { Ok(()) } else { Err(InspectError::Memory { needed, limit }) }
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
