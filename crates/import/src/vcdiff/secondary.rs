//! xdelta3's secondary compression. A packed section is its unpacked size, then the packed bytes.

use std::io::BufRead;

use liblzma::stream::{self, Action, Stream};

use super::{djw, integer};
use crate::cursor::Cursor;
use crate::error::require;
use crate::rebuild::CHUNK;
use crate::{Error, Feature};

/// What a decoder for the strongest of xz's presets takes.
const MAX_LZMA_MEMORY: u64 = 65 << 20;

/// A decoder's limit rises by this much until it suffices, and so tells what the decoder takes.
const LZMA_STEP: u64 = 1 << 20;

#[derive(Clone, Copy)]
pub(super) enum Compressor {
    Djw,
    Lzma,
    /// Named by the header, which does no harm until a section uses it.
    Unsupported(Feature),
}

impl Compressor {
    pub fn with_id(id: u8) -> Self {
        match id {
            1 => Self::Djw,
            2 => Self::Lzma,
            16 => Self::Unsupported(Feature::Fgk),
            _ => Self::Unsupported(Feature::Compressor(id)),
        }
    }
}

/// The memory that is left for a window's sections, and for the LZMA dictionaries, which outlast it.
pub(super) struct Room {
    sections: u64,
    dictionaries: u64,
}

impl Room {
    /// Forgets the last window's sections. They and the dictionaries may each take `memory`.
    pub fn for_window(unpackers: &mut [Unpacker], memory: u64) -> Self {
        unpackers.iter_mut().for_each(|unpacker| unpacker.bytes = Vec::new());
        let held: u64 = unpackers.iter().flat_map(|it| &it.lzma).map(dictionary_in_use).sum();
        Self { sections: memory, dictionaries: memory.saturating_sub(held) }
    }
}

fn take(room: &mut u64, bytes: u64) -> Result<(), Error> {
    room.checked_sub(bytes).map(|left| *room = left).ok_or(Error::Memory)
}

/// A dictionary's pages become resident only as they are filled.
fn dictionary_in_use(stream: &Stream) -> u64 {
    stream.total_out().min(stream.memlimit())
}

/// Unpacks one kind of section, window after window.
#[derive(Default)]
pub(super) struct Unpacker {
    bytes: Vec<u8>,
    /// One .xz stream runs through all sections of a kind, and is never finished.
    lzma: Option<Stream>,
}

impl Unpacker {
    /// Unpacks a section of a window that makes `window_len` bytes, and deducts the memory that
    /// it takes from `room`.
    pub fn unpack(
        &mut self,
        compressor: Option<Compressor>,
        mut packed: Cursor,
        window_len: u64,
        room: &mut Room,
    ) -> Result<Cursor<'_>, Error> {
        packed = packed.or_damaged("a packed section ends early");
        let size = integer::read(&mut packed)?;
        // An encoder with more to say than this would have added the window's bytes as they are.
        require(size / 2 <= window_len + 32, "a section unpacks to far more than its window")?;
        take(&mut room.sections, size)?;
        match compressor.ok_or(Error::Damaged("a section is packed by no compressor"))? {
            Compressor::Djw => djw::unpack(&mut packed, size as usize, &mut self.bytes)?,
            Compressor::Lzma => self.unpack_lzma(&mut packed, size as usize, room)?,
            Compressor::Unsupported(feature) => return Err(feature.into()),
        }
        let exact = packed.is_empty() && self.bytes.len() as u64 == size;
        require(exact, "a section does not unpack to its stated size")?;
        Ok(Cursor::new(self.bytes.as_slice().into()))
    }

    /// Goes on until the stream stalls, or has given more than `size` bytes.
    fn unpack_lzma(
        &mut self,
        packed: &mut Cursor,
        size: usize,
        room: &mut Room,
    ) -> Result<(), Error> {
        let failure = |error| match error {
            stream::Error::Mem => Error::Memory,
            _ => Error::Damaged("an LZMA section is corrupt"),
        };
        let stream = match &mut self.lzma {
            Some(stream) => stream,
            none => none.insert(Stream::new_stream_decoder(LZMA_STEP, 0).map_err(failure)?),
        };
        while self.bytes.len() <= size {
            // The stated size is only a claim, so memory follows the bytes that arrive.
            let filled = self.bytes.len();
            self.bytes.resize((size + 1).min(filled + CHUNK as usize), 0);
            let before = (stream.total_in(), stream.total_out());
            let held = dictionary_in_use(stream);
            let result = stream.process(packed.peek(), &mut self.bytes[filled..], Action::Run);
            let (used, made) = (stream.total_in() - before.0, stream.total_out() - before.1);
            packed.consume(used as usize);
            self.bytes.truncate(filled + made as usize);
            match result {
                Err(stream::Error::MemLimit) => {
                    let mut limits = (1..=MAX_LZMA_MEMORY / LZMA_STEP).map(|n| n * LZMA_STEP);
                    let suffices = limits.any(|limit| stream.set_memlimit(limit).is_ok());
                    require(suffices, "an LZMA section has too large a dictionary")?;
                }
                Err(error) => return Err(failure(error)),
                Ok(_) if used + made == 0 => break,
                Ok(_) => {}
            }
            take(&mut room.dictionaries, dictionary_in_use(stream) - held)?;
        }
        Ok(())
    }
}
