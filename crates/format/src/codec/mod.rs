//! Codecs: between the symbols of a patch and the payload of its frames (`docs/format.md`,
//! "Symbols").
//!
//! A symbol is a byte with a [`Kind`] and a *hint*: a little of what the grammar knows at that
//! point. Neither depends on the files, so the commands of a patch decode on their own.

pub(crate) mod adaptive;
#[cfg(feature = "std")]
mod blocks;
#[cfg(feature = "std")]
mod encoder;
#[cfg(feature = "std")]
mod mixing;
#[cfg(feature = "std")]
pub use mixing::{pack_text, unpack_text};
mod replay;

#[cfg(feature = "std")]
pub(crate) use encoder::Coder;

use replay::Replay;

use crate::frame::FrameReader;
use crate::grammar::position_hint;
#[cfg(feature = "std")]
use crate::script::Tape;
use crate::{Codec, Flaw, Source, number};

/// What a symbol stands for. The zstd codec has a stream for each kind, in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Opcode,
    Length,
    Jump,
    Source,
    Distance,
    /// Modes, fill bytes and scratch slots.
    Other,
    /// The bytes after the lead of a number in a command.
    Tail,
    MapKey,
    MapShift,
    Gap,
    GapTail,
    Run,
    Digit,
    Literal,
    /// Literals that are not worth modelling.
    Stored,
}

#[cfg(feature = "std")]
pub(crate) const KINDS: usize = Kind::Stored as usize + 1;

impl Kind {
    /// The part of a hint that the adaptive codec takes. A device knows no other.
    #[inline(always)]
    fn narrow(self, hint: u32) -> u32 {
        match self {
            Self::Gap | Self::Run if cfg!(feature = "std") => hint & 3,
            Self::Digit if cfg!(feature = "std") => hint & 31,
            _ => hint,
        }
    }

    /// Whether a script leaves symbols of this kind to the content.
    #[cfg(feature = "std")]
    #[inline]
    fn is_content(self) -> bool {
        matches!(self, Self::Digit | Self::Literal | Self::Stored)
    }

    /// The kind of an add's bytes.
    #[cfg(feature = "std")]
    pub fn of_literals(stored: bool) -> Self {
        if stored { Self::Stored } else { Self::Literal }
    }

    /// The kind of the bytes after a number's lead.
    #[inline]
    fn tail(self) -> Self {
        match self {
            Self::Gap | Self::Run => Self::GapTail,
            Self::MapKey | Self::MapShift => self,
            _ => Self::Tail,
        }
    }

    /// The hint for a byte after a number's lead, with `left` more to come after it.
    #[inline]
    fn tail_hint(self, left: u32) -> u32 {
        (self as u32 + 1) << 3 | left
    }
}

/// Where the bytes of a patch go.
#[cfg(feature = "std")]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Breakdown {
    /// The header, and the frames' marks and checksums.
    pub framing: u64,
    /// Opcodes, lengths and offsets.
    pub commands: u64,
    /// The shift map.
    pub map: u64,
    /// The places and digits of corrections.
    pub corrections: u64,
    /// The bytes of adds.
    pub literals: u64,
}

enum State<'m> {
    None,
    #[cfg(feature = "std")]
    Zstd(Box<blocks::Unpacker<'m>>),
    Adaptive(adaptive::Decoder<'m>),
    #[cfg(feature = "std")]
    Mixing(Box<mixing::Decoder>),
}

/// Yields symbols. As with its frames, errors are kept for [`FrameReader::status`].
#[repr(C)]
pub(crate) struct Decoder<'m, S> {
    /// Only for a pushed source.
    replay: Replay,
    pub frames: FrameReader<'m, S>,
    state: State<'m>,
    /// The payload bytes that each kind has consumed.
    #[cfg(feature = "std")]
    spent: [u64; KINDS],
    #[cfg(feature = "std")]
    pub tape: Tape<'m>,
}

impl<'m, S: Source> Decoder<'m, S> {
    #[inline]
    pub fn new(codec: Codec, mut frames: FrameReader<'m, S>, memory: &'m mut [u32]) -> Self {
        let state = match codec {
            Codec::Adaptive { table_bits, depth } => {
                let model = adaptive::Model::new(table_bits, depth, memory);
                State::Adaptive(adaptive::Decoder::new(model, &mut frames))
            }
            #[cfg(feature = "std")]
            Codec::Zstd { block_bits } => {
                let memory = bytemuck::cast_slice_mut(memory);
                State::Zstd(Box::new(blocks::Unpacker::new(block_bits, memory)))
            }
            #[cfg(feature = "std")]
            Codec::Mixing { table_bits, depth, priming_bits } => {
                let shape = mixing::Shape { table_bits, depth, priming_bits };
                State::Mixing(Box::new(mixing::Decoder::new(shape, &mut frames)))
            }
            _ => State::None,
        };
        Self {
            frames,
            state,
            replay: Replay::default(),
            #[cfg(feature = "std")]
            spent: [0; KINDS],
            #[cfg(feature = "std")]
            tape: Tape::Off,
        }
    }

    #[inline]
    pub fn byte(&mut self, kind: Kind, hint: u32) -> u8 {
        #[cfg(feature = "std")]
        match (&mut self.tape, kind.is_content()) {
            (Tape::Playing(rest), false) => return rest.split_off_first().map_or(0, |&byte| byte),
            (Tape::Relayed(relay), false) => {
                return relay.next().unwrap_or_else(|| {
                    self.frames.fail(Flaw::End.into());
                    0
                });
            }
            (Tape::Recording { .. }, _) => return self.record(kind, hint),
            _ => {}
        }
        self.decode(kind, hint)
    }

    /// Holds on to a symbol of a script, or makes up a digit.
    #[cfg(feature = "std")]
    fn record(&mut self, kind: Kind, hint: u32) -> u8 {
        let byte = if kind.is_content() { 1 } else { self.decode(kind, hint) };
        match &mut self.tape {
            Tape::Recording { has_content, .. } if kind.is_content() => *has_content = true,
            Tape::Recording { symbols, .. } => symbols.push(byte),
            _ => {}
        }
        byte
    }

    #[inline]
    fn decode(&mut self, kind: Kind, hint: u32) -> u8 {
        #[cfg(feature = "std")]
        if let State::Zstd(unpacker) = &mut self.state {
            return unpacker.byte(kind, &mut self.frames, &mut self.spent);
        }
        self.unsplit_byte(kind, hint)
    }

    #[inline(never)]
    fn unsplit_byte(&mut self, kind: Kind, hint: u32) -> u8 {
        if self.frames.is_stalled() {
            return 0;
        }
        if self.frames.is_pushed()
            && let Some(byte) = self.replay.next()
        {
            return byte;
        }
        #[cfg(feature = "std")]
        let before = self.frames.consumed();
        let byte = match &mut self.state {
            State::Adaptive(decoder) => decoder.byte(kind, kind.narrow(hint), &mut self.frames),
            #[cfg(feature = "std")]
            State::Mixing(decoder) => Some(decoder.byte(kind, hint, &mut self.frames)),
            // "Codec 0: none".
            _ => Some(self.frames.byte()).filter(|_| !self.frames.is_stalled()),
        };
        let Some(byte) = byte else { return 0 };
        if self.frames.is_pushed() {
            self.replay.push(byte);
        }
        #[cfg(feature = "std")]
        {
            self.spent[kind as usize] += self.frames.consumed() - before;
        }
        byte
    }

    /// Ends a unit of the grammar, whose symbols may now be acted on. If a pushed source has run
    /// dry instead, the whole unit is read again once there is more. Then the flaw only unwinds
    /// the parser, and [`FrameReader::status`] has the cause.
    #[inline]
    pub fn commit(&mut self) -> Result<(), Flaw> {
        if self.frames.is_stalled() {
            return Err(Flaw::End);
        }
        if self.frames.is_pushed() {
            self.replay.clear();
        }
        Ok(())
    }

    /// Takes in pushed bytes, and goes back to the start of the unit that had to wait for them.
    pub fn received(&mut self, count: usize) {
        self.frames.received(count);
        self.replay.rewind();
        if let State::Adaptive(decoder) = &mut self.state {
            decoder.catch_up(&mut self.frames);
        }
    }

    /// Reads a number: a lead symbol, and the tail symbols that it counts.
    #[inline]
    pub fn number(&mut self, kind: Kind, hint: u32) -> u64 {
        let (tail, mut value) = number::lead(self.byte(kind, hint));
        for left in (0..tail).rev() {
            value = value << 8 | u64::from(self.byte(kind.tail(), kind.tail_hint(left)));
        }
        value
    }

    /// Reads literals for the offset whose low bits are `at`.
    pub fn bytes(&mut self, kind: Kind, at: u32, out: &mut [u8]) {
        #[cfg(feature = "std")]
        if let Tape::Recording { has_content, .. } = &mut self.tape {
            *has_content = true;
            return out.fill(0);
        }
        match &mut self.state {
            #[cfg(feature = "std")]
            State::Zstd(unpacker) => unpacker.bytes(kind, out, &mut self.frames, &mut self.spent),
            #[cfg(feature = "std")]
            State::None => {
                self.frames.bytes(out);
                self.spent[kind as usize] += out.len() as u64;
            }
            _ => {
                for (index, byte) in (0..).zip(out) {
                    *byte = self.unsplit_byte(kind, position_hint(at.wrapping_add(index)));
                }
            }
        }
    }

    /// Whether the codec wants to [follow](Self::follow) the version.
    #[cfg(feature = "std")]
    #[inline]
    pub fn needs_version(&self) -> bool {
        matches!((&self.tape, &self.state), (Tape::Playing(_) | Tape::Relayed(_), State::Mixing(_)))
    }

    /// Shows the codec the next bytes that a copy or a repeat has made.
    #[cfg(feature = "std")]
    #[inline]
    pub fn follow(&mut self, bytes: &[u8]) {
        if let State::Mixing(decoder) = &mut self.state {
            decoder.follow(bytes);
        }
    }

    /// Checks that no symbol and no payload is left.
    pub fn finish(&self) -> Result<(), Flaw> {
        #[cfg(feature = "std")]
        if matches!(&self.state, State::Zstd(unpacker) if !unpacker.is_drained()) {
            return Err(Flaw::End);
        }
        if self.frames.has_ended() { Ok(()) } else { Err(Flaw::End) }
    }

    #[cfg(feature = "std")]
    pub fn breakdown(&self, header_len: u64) -> Breakdown {
        let sum = |first: Kind, last: Kind| self.spent[first as usize..=last as usize].iter().sum();
        Breakdown {
            framing: header_len + self.frames.totals.0 - sum(Kind::Opcode, Kind::Stored),
            commands: sum(Kind::Opcode, Kind::Tail),
            map: sum(Kind::MapKey, Kind::MapShift),
            corrections: sum(Kind::Gap, Kind::Digit),
            literals: sum(Kind::Literal, Kind::Stored),
        }
    }
}
