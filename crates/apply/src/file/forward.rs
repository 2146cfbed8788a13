//! Writes a version front to back into a separate output, each byte once.

use std::io::{Read, Seek, SeekFrom, Write};
use std::path::Path;

use ipdelta_format::{Hasher, Intervals, Walk};
use ipdelta_host::sys::storage::write_sparsely;
use ipdelta_host::temp::Temporary;

use super::cache::Cache;
use super::disk::{Handle, Space, failed};
use super::scan::Tick;
use super::{Access, Cause, len, place};
use crate::{Area, Storage, run_command, work_buffer};

/// The bytes that are written at once.
const PIECE: usize = 1 << 20;
/// Beyond this, the bytes that are held back for repeats go to a temporary file.
const HELD_IN_MEMORY: usize = 16 << 20;

/// Where the version goes.
pub(super) enum Sink<'a> {
    /// An empty file, in which pages of zeros stay holes.
    File(Handle<'a>),
    Device(Handle<'a>),
    Stream(Stream<'a>),
}

/// An output that cannot be read back, with a copy of the bytes that repeats will ask for.
pub(super) struct Stream<'a> {
    out: &'a mut dyn Write,
    name: &'a Path,
    /// For each of those offsets, its place in `held` less the offset, wrapping.
    places: Intervals<u64>,
    held: Temporary,
}

impl<'a> Stream<'a> {
    pub fn new(out: &'a mut dyn Write, name: &'a Path, repeated: &Intervals) -> Self {
        let (mut places, mut used) = (Intervals::default(), 0_u64);
        for range in repeated.iter() {
            places.set(range.clone(), used.wrapping_sub(range.start));
            used += len(&range);
        }
        Self { out, name, places, held: Temporary::new(HELD_IN_MEMORY) }
    }

    fn write(&mut self, at: u64, bytes: &[u8]) -> std::io::Result<()> {
        self.held.seek(SeekFrom::End(0))?;
        for part in self.places.within(at..at + bytes.len() as u64) {
            self.held.write_all(&bytes[place(&part, at)])?;
        }
        self.out.write_all(bytes)
    }

    fn read(&mut self, at: u64, buffer: &mut [u8]) -> std::io::Result<()> {
        for (part, distance) in self.places.entries(at..at + buffer.len() as u64) {
            self.held.seek(SeekFrom::Start(part.start.wrapping_add(distance)))?;
            self.held.read_exact(&mut buffer[place(&part, at)])?;
        }
        Ok(())
    }
}

impl Sink<'_> {
    pub fn write(&mut self, at: u64, bytes: &[u8]) -> Result<(), Cause> {
        match self {
            Self::File(file) => write_sparsely(at, bytes, |at, bytes| file.write(at, bytes)),
            Self::Device(device) => device.write(at, bytes),
            Self::Stream(stream) => stream.write(at, bytes).map_err(failed("write", stream.name)),
        }
    }

    fn read(&mut self, at: u64, buffer: &mut [u8]) -> Result<(), Cause> {
        match self {
            Self::File(file) | Self::Device(file) => file.read(at, buffer),
            Self::Stream(stream) => stream.read(at, buffer).map_err(failed("write", stream.name)),
        }
    }
}

struct Forward<'a, 's> {
    reference: Cache<'a>,
    sink: &'a mut Sink<'s>,
    /// The latest bytes of the version, which follow the `flushed` ones.
    pending: Vec<u8>,
    flushed: u64,
    hasher: Hasher,
    tick: Tick<'a>,
}

impl Forward<'_, '_> {
    /// Takes the kept bytes up to `end` from the reference.
    fn keep_until(&mut self, end: u64) -> Result<(), Cause> {
        loop {
            let (start, at) = (self.pending.len(), self.flushed + self.pending.len() as u64);
            let count @ 1.. = (end - at).min(PIECE as u64) as usize else { return Ok(()) };
            self.pending.resize(start + count, 0);
            self.reference.read(at, &mut self.pending[start..])?;
            self.flush_pieces()?;
        }
    }

    fn flush_pieces(&mut self) -> Result<(), Cause> {
        if self.pending.len() >= PIECE { self.flush(PIECE) } else { Ok(()) }
    }

    fn flush(&mut self, count: usize) -> Result<(), Cause> {
        self.hasher.update(&self.pending[..count]);
        self.sink.write(self.flushed, &self.pending[..count])?;
        self.pending.drain(..count);
        self.flushed += count as u64;
        (self.tick)(count as u64)
    }
}

impl Storage for Forward<'_, '_> {
    type Error = Cause;

    fn read(&mut self, area: Area, at: u64, buffer: &mut [u8]) -> Result<(), Cause> {
        if area == Area::Reference {
            return self.reference.read(at, buffer);
        }
        let gone = self.flushed.saturating_sub(at).min(buffer.len() as u64) as usize;
        let (earlier, later) = buffer.split_at_mut(gone);
        later.copy_from_slice(
            &self.pending[at.saturating_sub(self.flushed) as usize..][..later.len()],
        );
        self.sink.read(at, earlier)
    }

    fn write(&mut self, _at: u64, bytes: &[u8]) -> Result<(), Cause> {
        self.pending.extend_from_slice(bytes);
        self.flush_pieces()
    }

    fn save(&mut self, _slot: u64, _bytes: &[u8]) -> Result<(), Cause> {
        Err(ipdelta_format::Flaw::Order.into())
    }
}

/// Runs a patch whose commands are in write order, and gives the hash of what it has written.
pub(super) fn write(
    walk: &mut Walk,
    old: Handle,
    sink: &mut Sink,
    tick: Tick,
) -> Result<u64, Cause> {
    let header = *walk.reader().header();
    let reference = Cache::new(Space::plain(old), Access::Paged);
    let (pending, hasher) = (Vec::new(), Hasher::new(0));
    let mut forward = Forward { reference, sink, pending, flushed: 0, hasher, tick };
    let mut work = work_buffer(&header);
    while walk.step(|reader, command| {
        forward.keep_until(command.to)?;
        run_command(reader, command, &mut forward, &mut work).map_err(Cause::from)
    })? {}
    forward.keep_until(header.new_size)?;
    forward.flush(forward.pending.len())?;
    Ok(forward.hasher.digest())
}
