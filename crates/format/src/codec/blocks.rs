//! The zstd codec: blocks of symbols, split into one stream for each kind (`docs/format.md`,
//! "Codec 1: zstd").
//!
//! ```text
//! for each kind:  size (number) | if not 0: packed size (number; 0: stored) | bytes
//! ```

use std::io;
use std::ops::Range;

use rayon::prelude::*;
use zstd::zstd_safe::{CParameter, DCtx};

use super::{KINDS, Kind};
use crate::frame::FrameReader;
use crate::{Flaw, Source, number};

type Streams = [Vec<u8>; KINDS];

/// Gathers symbols into blocks, and compresses the streams of a few blocks side by side.
pub(super) struct Packer {
    level: i32,
    block_size: usize,
    room: usize,
    open: Streams,
    full: Vec<Streams>,
}

impl Packer {
    /// Enough blocks to keep some threads busy. The output does not depend on it.
    const BATCH: usize = 4;

    pub fn new(block_bits: u8, level: i32) -> Self {
        let block_size = 1 << block_bits;
        Self { level, block_size, room: block_size, open: Streams::default(), full: Vec::new() }
    }

    #[inline]
    pub fn byte(&mut self, kind: Kind, byte: u8) {
        if self.room == 0 {
            self.close();
        }
        self.open[kind as usize].push(byte);
        self.room -= 1;
    }

    pub fn bytes(&mut self, kind: Kind, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            if self.room == 0 {
                self.close();
            }
            let (head, rest) = bytes.split_at(bytes.len().min(self.room));
            self.open[kind as usize].extend(head);
            self.room -= head.len();
            bytes = rest;
        }
    }

    /// This and [`Self::finish`] tell how many of the bytes that they add are digits.
    pub fn flush(&mut self, out: &mut Vec<u8>) -> io::Result<u64> {
        if self.full.len() >= Self::BATCH { self.pack(out) } else { Ok(0) }
    }

    pub fn finish(mut self, out: &mut Vec<u8>) -> io::Result<u64> {
        self.close();
        self.pack(out)
    }

    #[cold]
    fn close(&mut self) {
        self.full.push(std::mem::take(&mut self.open));
        self.room = self.block_size;
    }

    fn pack(&mut self, out: &mut Vec<u8>) -> io::Result<u64> {
        let streams: Vec<Vec<u8>> = self.full.drain(..).flatten().collect();
        let packed = streams.par_iter().with_max_len(1).enumerate().map(|(index, stream)| {
            let stored = index % KINDS == Kind::Stored as usize || stream.len() < 16;
            if stored { Ok(None) } else { compress(stream, self.level) }
        });
        let mut digit_bytes = 0;
        for (index, packed) in packed.collect::<io::Result<Vec<_>>>()?.iter().enumerate() {
            let (stream, before) = (&streams[index], out.len());
            out.extend(number::bytes(stream.len() as u64));
            if !stream.is_empty() {
                out.extend(number::bytes(packed.as_ref().map_or(0, Vec::len) as u64));
                out.extend(packed.as_ref().unwrap_or(stream));
                digit_bytes +=
                    if index % KINDS == Kind::Digit as usize { out.len() - before } else { 0 };
            }
        }
        Ok(digit_bytes as u64)
    }
}

/// The stream as a zstd frame, if that is smaller.
fn compress(stream: &[u8], level: i32) -> io::Result<Option<Vec<u8>>> {
    let mut compressor = zstd::bulk::Compressor::new(level)?;
    compressor.set_parameter(CParameter::ContentSizeFlag(false))?;
    Ok(Some(compressor.compress(stream)?).filter(|packed| packed.len() < stream.len()))
}

/// Holds one block, and unpacks the next when that is used up.
pub(super) struct Unpacker<'m> {
    context: DCtx<'static>,
    block: &'m mut [u8],
    packed: &'m mut [u8],
    /// What is left of each stream in `block`.
    streams: [Range<usize>; KINDS],
}

impl<'m> Unpacker<'m> {
    pub fn new(block_bits: u8, memory: &'m mut [u8]) -> Self {
        let (block, packed) = memory.split_at_mut(1 << block_bits);
        Self { context: DCtx::create(), block, packed, streams: Default::default() }
    }

    pub fn is_drained(&self) -> bool {
        self.streams.iter().all(Range::is_empty)
    }

    #[inline]
    pub fn byte<S: Source>(
        &mut self,
        kind: Kind,
        frames: &mut FrameReader<S>,
        spent: &mut [u64; KINDS],
    ) -> u8 {
        if self.streams[kind as usize].is_empty() && !self.refill(kind, frames, spent) {
            return 0;
        }
        let stream = &mut self.streams[kind as usize];
        stream.start += 1;
        self.block[stream.start - 1]
    }

    pub fn bytes<S: Source>(
        &mut self,
        kind: Kind,
        mut out: &mut [u8],
        frames: &mut FrameReader<S>,
        spent: &mut [u64; KINDS],
    ) {
        while !out.is_empty()
            && (!self.streams[kind as usize].is_empty() || self.refill(kind, frames, spent))
        {
            let stream = &mut self.streams[kind as usize];
            let (head, rest) = out.split_at_mut(out.len().min(stream.len()));
            head.copy_from_slice(&self.block[stream.start..][..head.len()]);
            stream.start += head.len();
            out = rest;
        }
    }

    #[cold]
    fn refill<S: Source>(
        &mut self,
        kind: Kind,
        frames: &mut FrameReader<S>,
        spent: &mut [u64; KINDS],
    ) -> bool {
        let unpacked = self.is_drained() && self.unpack(frames, spent).is_some();
        if !unpacked || self.streams[kind as usize].is_empty() {
            frames.fail(Flaw::Block.into());
        }
        frames.status().is_ok()
    }

    fn unpack<S: Source>(
        &mut self,
        frames: &mut FrameReader<S>,
        spent: &mut [u64; KINDS],
    ) -> Option<()> {
        let mut at: usize = 0;
        for (stream, spent) in self.streams.iter_mut().zip(spent) {
            let before = frames.consumed();
            let end = at.checked_add(read_size(frames)?)?;
            let out = self.block.get_mut(at..end)?;
            match if out.is_empty() { 0 } else { read_size(frames)? } {
                0 => frames.bytes(out),
                len if len < out.len() => {
                    frames.bytes(&mut self.packed[..len]);
                    frames.status().ok()?;
                    let size = self.context.decompress(out, &self.packed[..len]).ok()?;
                    (size == out.len()).then_some(())?;
                }
                _ => return None,
            }
            *stream = at..end;
            *spent += frames.consumed() - before;
            at = end;
        }
        Some(())
    }
}

fn read_size<S: Source>(frames: &mut FrameReader<S>) -> Option<usize> {
    let (tail, high) = number::lead(frames.byte());
    (0..tail).fold(high, |value, _| value << 8 | u64::from(frames.byte())).try_into().ok()
}
