//! Runs a patch's commands, front to back, and keeps both them and their result.

use std::ops::Range;

use ipdelta_format::{Command, Header};
use ipdelta_host::{Data, PIECE, Phase};
use ipdelta_plan::Delta;

use crate::commands::Commands;
use crate::store::{Store, Version};
use crate::{Error, Options};

/// The bytes that move at once.
pub(crate) const CHUNK: u64 = 1 << 16;

/// The most of the version that stays in memory: xdelta3's default window, twice.
const MAX_TAIL: u64 = 16 << 20;

/// A version being rebuilt. Readers check each command's bounds before they pass it on.
pub(crate) struct Rebuild<'a> {
    pub reference: Data<'a>,
    pub store: Store,
    pub commands: Commands,
    /// What the reader may take for its own buffers.
    pub memory: u64,
    options: &'a Options<'a>,
    max_size: u64,
    /// The commands that have been run, and the most that may be.
    count: u64,
    max_count: u64,
    buffer: Vec<u8>,
    unreported: u64,
}

impl<'a> Rebuild<'a> {
    pub fn new(reference: Data<'a>, patch_size: u64, options: &'a Options<'a>) -> Self {
        let plausible = (reference.len() + patch_size).saturating_mul(16).saturating_add(256 << 20);
        let max_size = options.max_size.or(options.expected.map(|file| file.len()));
        // A command of one byte takes a hundred times as long as a byte of a long one, and a packed
        // stream holds thousands of them in each of its own bytes.
        let plausible_count =
            patch_size.saturating_mul(64).saturating_add(reference.len() + (4 << 20));
        let tail = MAX_TAIL.min(options.memory / 4);
        Self {
            reference,
            store: Store::new(tail as usize),
            commands: Commands::new(options.max_commands),
            memory: options.memory - tail,
            options,
            max_size: max_size.unwrap_or(plausible).min(Header::MAX_SIZE),
            count: 0,
            max_count: if max_size.is_some() { u64::MAX } else { plausible_count },
            buffer: vec![0; CHUNK as usize],
            unreported: 0,
        }
    }

    /// Accepts the version's size. Every format tells it before anything is unpacked, so this is
    /// where a decompression bomb ends.
    pub fn begin(&mut self, size: u64) -> Result<(), Error> {
        match self.options.expected.map(|file| file.len()) {
            Some(expected) if expected != size => Err(Error::UnexpectedSize { size, expected }),
            _ if size > self.max_size => Err(Error::TooLarge { size, limit: self.max_size }),
            _ => Ok(self.options.monitor.begin(Phase::Patching, size)?),
        }
    }

    /// The bytes made so far.
    pub fn len(&self) -> u64 {
        self.store.len()
    }

    /// Adds `len` bytes, which `read` gives a chunk at a time.
    pub fn add(
        &mut self,
        len: u64,
        mut read: impl FnMut(&mut [u8]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.run(Command::add(self.len(), len), |_, _, chunk| read(chunk))
    }

    pub fn fill(&mut self, byte: u8, len: u64) -> Result<(), Error> {
        self.run(Command::fill(byte, self.len(), len), |_, _, chunk| {
            chunk.fill(byte);
            Ok(())
        })
    }

    pub fn copy(&mut self, from: u64, len: u64) -> Result<(), Error> {
        let reference = self.reference;
        self.run(Command::copy(from, self.len(), len), |_, done, chunk| {
            chunk.copy_from_slice(&reference.at(from + done, chunk.len() as u64));
            Ok(())
        })
    }

    pub fn repeat(&mut self, from: u64, len: u64) -> Result<(), Error> {
        let period = self.len() - from;
        self.run(Command::repeat(from, self.len(), len), |store, done, chunk| {
            let mut filled = period.min(chunk.len() as u64) as usize;
            store.read(from + done, &mut chunk[..filled])?;
            // The rest reads its own output, which doubles with each round.
            while filled < chunk.len() {
                let count = filled.min(chunk.len() - filled);
                chunk.copy_within(..count, filled);
                filled += count;
            }
            Ok(())
        })
    }

    /// Runs a command that continues the version. `make` fills a chunk with the bytes that follow
    /// those that are done.
    pub fn run(
        &mut self,
        command: Command,
        mut make: impl FnMut(&mut Store, u64, &mut [u8]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.count += u64::from(command.len > 0);
        if self.count > self.max_count {
            return Err(Error::TooManyCommands { limit: self.max_count });
        }
        let mut done = 0;
        while done < command.len {
            let count = CHUNK.min(command.len - done);
            let chunk = &mut self.buffer[..count as usize];
            make(&mut self.store, done, chunk)?;
            self.store.append(chunk)?;
            self.advance(count)?;
            done += count;
        }
        self.commands.push(command)
    }

    /// Counts bytes towards the progress.
    pub fn advance(&mut self, bytes: u64) -> Result<(), Error> {
        self.unreported += bytes;
        if self.unreported >= PIECE {
            self.options.monitor.advance(std::mem::take(&mut self.unreported))?;
        }
        Ok(())
    }

    /// Shows `visit` a range of the version, a chunk at a time.
    pub fn scan(&mut self, range: Range<u64>, mut visit: impl FnMut(&[u8])) -> Result<(), Error> {
        for at in range.clone().step_by(CHUNK as usize) {
            let chunk = &mut self.buffer[..CHUNK.min(range.end - at) as usize];
            self.store.read(at, chunk)?;
            visit(chunk);
        }
        Ok(())
    }

    pub fn finish(self) -> Result<(Delta, Version), Error> {
        self.options.monitor.advance(self.unreported)?;
        let delta = self.commands.finish(self.reference.len(), self.store.len());
        Ok((delta, self.store.finish(&self.options.pager)?))
    }
}
