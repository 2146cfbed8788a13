//! "Symbols", with the codecs none and zstd.

use std::collections::VecDeque;

use super::adaptive::Adaptive;
use super::container::{Bytes, Codec};
use super::content::Byte;
use super::mixing::Mixing;
use super::{Result, Used, must};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Opcode,
    Length,
    Jump,
    Source,
    Distance,
    Other,
    Tail,
    MapKey,
    MapShift,
    Gap,
    GapTail,
    Run,
    Digit,
    Literal,
    Stored,
}

pub struct Symbols<'a> {
    payload: Bytes<'a>,
    decoder: Decoder,
    is_script: bool,
}

enum Decoder {
    None,
    Zstd(Blocks),
    Adaptive(Adaptive),
    Mixing(Box<Mixing>),
}

impl<'a> Symbols<'a> {
    pub fn new(codec: Codec, payload: &'a [u8], is_script: bool) -> Result<Self> {
        let mut payload = Bytes(payload);
        let decoder = match codec {
            Codec::None => Decoder::None,
            Codec::Zstd { block_size } => Decoder::Zstd(Blocks::new(block_size)),
            Codec::Adaptive { bits, depth } => {
                Decoder::Adaptive(Adaptive::new(bits.into(), depth.into(), &mut payload)?)
            }
            Codec::Mixing { bits, priming, depth } => {
                Decoder::Mixing(Box::new(Mixing::new(bits, priming, depth, &mut payload)?))
            }
        };
        Ok(Self { payload, decoder, is_script })
    }

    pub fn symbol(&mut self, kind: Kind, hint: u64) -> Result<u8> {
        match &mut self.decoder {
            Decoder::None => self.payload.byte(),
            Decoder::Zstd(blocks) => blocks.symbol(kind, &mut self.payload),
            Decoder::Adaptive(model) => model.symbol(kind, hint as u32, &mut self.payload),
            Decoder::Mixing(model) => model.symbol(kind, hint, &mut self.payload),
        }
    }

    /// A Digit, Literal or Stored symbol, which a script leaves to the content.
    pub fn content(&mut self, kind: Kind, hint: u64) -> Result<Byte> {
        Ok(if self.is_script {
            Byte::Owed(kind, hint)
        } else {
            Byte::Known(self.symbol(kind, hint)?)
        })
    }

    /// A copy or a repeat has written `byte`.
    pub fn copied(&mut self, byte: u8) {
        if let Decoder::Mixing(model) = &mut self.decoder {
            model.copied(byte);
        }
    }

    pub fn number(&mut self, kind: Kind, hint: u64) -> Result<u64> {
        let tail = match kind {
            Kind::Gap | Kind::Run => Kind::GapTail,
            Kind::MapKey | Kind::MapShift => kind,
            _ => Kind::Tail,
        };
        let first = self.symbol(kind, hint)?;
        number(first, |after| self.symbol(tail, 8 * (kind as u64 + 1) + after))
    }

    pub fn signed(&mut self, kind: Kind, hint: u64) -> Result<u64> {
        self.number(kind, hint).map(signed)
    }

    pub fn finish(self, used: &mut Used) -> Result<()> {
        match self.decoder {
            Decoder::None => used.note("codec none"),
            Decoder::Zstd(blocks) => {
                must(blocks.used_up(), "streams not used up")?;
                used.note_if(blocks.count > 1, "zstd, several blocks");
                used.note_if(blocks.packed, "zstd, packed stream");
                used.note_if(blocks.plain, "zstd, plain stream");
            }
            Decoder::Adaptive(model) => model.record(used),
            Decoder::Mixing(model) => model.record(used),
        }
        must(self.payload.0.is_empty(), "payload not used up")
    }
}

/// `tail` is told how many tail symbols follow the one that it is asked for.
fn number(first: u8, mut tail: impl FnMut(u64) -> Result<u8>) -> Result<u64> {
    let n = u64::from(first.leading_ones());
    let mut value = u64::from(first) & (0x7F >> n);
    for after in (0..n).rev() {
        value = value << 8 | u64::from(tail(after)?);
    }
    Ok(value)
}

/// What a signed number stands for, modulo 2^64.
pub fn signed(v: u64) -> u64 {
    if v.is_multiple_of(2) { v / 2 } else { (v / 2 + 1).wrapping_neg() }
}

#[derive(Default)]
struct Blocks {
    block_size: u64,
    streams: Vec<VecDeque<u8>>,
    count: usize,
    packed: bool,
    plain: bool,
}

impl Blocks {
    fn new(block_size: u64) -> Self {
        Self { block_size, streams: vec![VecDeque::new(); 15], ..Self::default() }
    }

    fn used_up(&self) -> bool {
        self.streams.iter().all(VecDeque::is_empty)
    }

    fn symbol(&mut self, kind: Kind, payload: &mut Bytes) -> Result<u8> {
        if self.streams[kind as usize].is_empty() {
            must(self.used_up(), "streams not used up")?;
            self.read_block(payload)?;
        }
        self.streams[kind as usize].pop_front().ok_or_else(|| "block lacks the symbol".into())
    }

    fn read_block(&mut self, payload: &mut Bytes) -> Result<()> {
        let mut room = self.block_size;
        for stream in &mut self.streams {
            let size = number(payload.byte()?, |_| payload.byte())?;
            room = room.checked_sub(size).ok_or("block too large")?;
            if size == 0 {
                continue;
            }
            let packed_size = number(payload.byte()?, |_| payload.byte())?;
            if packed_size == 0 {
                stream.extend(payload.take(size)?);
                self.plain = true;
            } else {
                must(packed_size < size, "packed stream not smaller")?;
                let bytes = zstd::bulk::decompress(payload.take(packed_size)?, size as usize);
                stream.extend(bytes.map_err(|_| "bad zstd data")?);
                must(stream.len() as u64 == size, "bad zstd data")?;
                self.packed = true;
            }
        }
        self.count += 1;
        Ok(())
    }
}
