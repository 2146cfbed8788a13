//! The header: what a patch is for, and what applying it takes.
//!
//! ```text
//! magic (8) | version (1) | length (1) | fields, by bincode (length) | checksum (4)
//! ```

use serde::{Deserialize, Serialize};

use crate::codec::adaptive;
use crate::predict::Predictors;
use crate::source::{read_exact, read_up_to};
use crate::{Error, Flaw, Foreign, ShiftMap, Source, hash};

/// The first bytes of every patch. As in PNG, a text-mode transfer damages them visibly.
pub const MAGIC: [u8; 8] = *b"\x89IPD\r\n\x1a\n";

/// The format version that this build writes.
pub const FORMAT_VERSION: u8 = 1;

const PREFIX: usize = MAGIC.len() + 2;
const MAX_FIELDS: usize = 64;
const CHECKSUM: usize = 4;

/// The storage that a patch's order of commands is safe for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// A separate output, written front to back.
    Separate,
    /// The reference's own storage.
    InPlace,
    /// In place, and each step is one erase sector.
    Flash,
}

/// How the symbols of a patch become bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Codec {
    /// As they are.
    None,
    /// Split into streams by kind, and compressed in blocks.
    Zstd {
        /// A block unpacks to at most `1 << block_bits` bytes.
        block_bits: u8,
    },
    /// A range coder that mixes the predictions of several contexts.
    Adaptive {
        /// Each context has `1 << table_bits` counters of two bytes.
        table_bits: u8,
        /// The number of contexts.
        depth: u8,
    },
}

/// Everything that an applier must know before it begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// The predictors that the patch uses: its required features.
    pub predictors: Predictors,
    /// The size of the reference.
    pub old_size: u64,
    /// The size of the version.
    pub new_size: u64,
    /// The [`hash`] of the reference.
    pub old_hash: u64,
    /// The [`hash`] of the version.
    pub new_hash: u64,
    /// The storage that the patch is planned for.
    pub layout: Layout,
    /// A step writes at most `1 << step_bits` bytes. On flash this is the sector size.
    pub step_bits: u8,
    /// A frame holds at most `1 << frame_bits` bytes.
    pub frame_bits: u8,
    /// The codec and its sizes.
    pub codec: Codec,
    /// The bytes of scratch that the patch uses.
    pub scratch: u32,
    /// The number of entries in the shift map.
    pub map_entries: u32,
}

/// The header's fields as bincode sees them.
#[derive(Serialize, Deserialize)]
struct Fields {
    features: u64,
    old_size: u64,
    new_size: u64,
    scratch: u64,
    map_entries: u64,
    hashes: [[u8; 8]; 2],
    /// Layout, step bits, frame bits, codec, and the codec's two parameters.
    shape: [u8; 6],
}

const BINCODE: bincode::config::Configuration<
    bincode::config::LittleEndian,
    bincode::config::Varint,
    bincode::config::Limit<{ 2 * MAX_FIELDS }>,
> = bincode::config::standard().with_limit();

impl Header {
    /// The largest file. Sums of two offsets never overflow.
    pub const MAX_SIZE: u64 = 1 << 62;
    /// The most entries in a shift map.
    pub const MAX_MAP_ENTRIES: u32 = 1 << 20;
    /// The step size of patches for files.
    pub const FILE_STEP_BITS: u8 = 16;
    /// The buffers of a flash applier, beside its reader's memory.
    pub const FLASH_BUFFER: usize = 512;
    /// The spare sectors in which a flash applier records its progress.
    pub const PROGRESS_SECTORS: u32 = 2;

    /// The most that one step writes.
    pub const fn step_size(&self) -> usize {
        1 << self.step_bits
    }

    /// The most that one frame holds.
    pub const fn frame_size(&self) -> usize {
        1 << self.frame_bits
    }

    /// The memory that [`Reader::new`](crate::Reader::new) must be lent, at any alignment.
    pub const fn reader_memory(&self) -> usize {
        let codec = match self.codec {
            Codec::None => 0,
            // The streams of a block, and one of them still packed.
            Codec::Zstd { block_bits } => 2 << block_bits,
            Codec::Adaptive { table_bits, depth } => adaptive::memory(table_bits, depth),
        };
        3 + ShiftMap::memory(self.map_entries as usize) + codec + self.frame_size()
    }

    /// The least memory in which the patch can be applied.
    pub const fn apply_memory(&self) -> usize {
        self.reader_memory()
            + match self.layout {
                Layout::Flash => Self::FLASH_BUFFER,
                // A command before and after prediction, and the step's output.
                Layout::Separate | Layout::InPlace => 3 * self.step_size(),
            }
    }

    /// Tells whether every field is within the range that the format gives it.
    pub fn is_valid(&self) -> bool {
        let codec = match self.codec {
            Codec::None => true,
            Codec::Zstd { block_bits } => (8..=26).contains(&block_bits),
            Codec::Adaptive { table_bits, depth } => {
                (8..=24).contains(&table_bits) && (1..=adaptive::MAX_DEPTH as u8).contains(&depth)
            }
        };
        codec
            && self.old_size.max(self.new_size) <= Self::MAX_SIZE
            && (4..=17).contains(&self.step_bits)
            && (5..=20).contains(&self.frame_bits)
            && self.map_entries <= Self::MAX_MAP_ENTRIES
    }

    fn from_fields(fields: &Fields) -> Result<Self, Error> {
        let [layout, step_bits, frame_bits, codec, bits, depth] = fields.shape;
        let header = Self {
            predictors: Predictors::supported(fields.features).ok_or(Error::Unsupported)?,
            old_size: fields.old_size,
            new_size: fields.new_size,
            old_hash: u64::from_le_bytes(fields.hashes[0]),
            new_hash: u64::from_le_bytes(fields.hashes[1]),
            layout: match layout {
                0 => Layout::Separate,
                1 => Layout::InPlace,
                2 => Layout::Flash,
                _ => return Err(Error::Unsupported),
            },
            step_bits,
            frame_bits,
            codec: match (codec, bits, depth) {
                (0, 0, 0) => Codec::None,
                (1, block_bits, 0) if cfg!(feature = "std") => Codec::Zstd { block_bits },
                (2, table_bits, depth) => Codec::Adaptive { table_bits, depth },
                _ => return Err(Error::Unsupported),
            },
            scratch: fields.scratch.try_into().map_err(|_| Flaw::Header)?,
            map_entries: fields.map_entries.try_into().map_err(|_| Flaw::Header)?,
        };
        if header.is_valid() { Ok(header) } else { Err(Flaw::Header.into()) }
    }

    /// The header's bytes, and the digest that the first frame's checksum starts from.
    #[cfg(feature = "std")]
    pub(crate) fn to_bytes(self) -> (Vec<u8>, u64) {
        let (codec, bits, depth) = match self.codec {
            Codec::None => (0, 0, 0),
            Codec::Zstd { block_bits } => (1, block_bits, 0),
            Codec::Adaptive { table_bits, depth } => (2, table_bits, depth),
        };
        let fields = Fields {
            features: self.predictors.bits().into(),
            old_size: self.old_size,
            new_size: self.new_size,
            scratch: self.scratch.into(),
            map_entries: self.map_entries.into(),
            hashes: [self.old_hash.to_le_bytes(), self.new_hash.to_le_bytes()],
            shape: [self.layout as u8, self.step_bits, self.frame_bits, codec, bits, depth],
        };
        let mut buffer = [0; MAX_FIELDS];
        let len = bincode::serde::encode_into_slice(fields, &mut buffer, BINCODE)
            .expect("the fields take at most 53 bytes");
        let mut bytes = [&MAGIC, &[FORMAT_VERSION, len as u8][..], &buffer[..len]].concat();
        let digest = hash(&bytes);
        bytes.extend((digest as u32).to_le_bytes());
        (bytes, digest)
    }
}

/// A patch whose header has been read and checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Opened {
    /// The header.
    pub header: Header,
    /// The hash of the header's bytes.
    pub digest: u64,
    /// The number of those bytes, checksum included.
    pub len: u8,
}

impl Opened {
    /// Reads the header, and leaves `source` at the first frame.
    pub fn read(source: &mut impl Source) -> Result<Self, Error> {
        let mut bytes = [0; PREFIX + MAX_FIELDS + CHECKSUM];
        let count = read_up_to(source, &mut bytes[..PREFIX])?;
        if bytes.iter().zip(MAGIC).take(count).any(|(&found, expected)| found != expected) {
            // A device has nobody to tell, and no room for the names.
            let foreign = bytes.get(..count).filter(|_| cfg!(feature = "std"));
            return Err(foreign.and_then(Foreign::sniff).map_or(Error::NotAPatch, Error::Foreign));
        }
        if count < PREFIX {
            return Err(Error::Truncated);
        }
        let (version, len) = (bytes[PREFIX - 2], usize::from(bytes[PREFIX - 1]));
        if version > FORMAT_VERSION {
            return Err(Error::TooNew(version));
        }
        if version == 0 || len > MAX_FIELDS {
            return Err(Flaw::Header.into());
        }
        let end = PREFIX + len;
        read_exact(source, &mut bytes[PREFIX..end + CHECKSUM])?;
        let digest = hash(&bytes[..end]);
        if bytes[end..end + CHECKSUM] != (digest as u32).to_le_bytes() {
            return Err(Error::Checksum);
        }
        match bincode::serde::borrow_decode_from_slice(&bytes[PREFIX..end], BINCODE) {
            Ok((fields, used)) if used == len => {
                let header = Header::from_fields(&fields)?;
                Ok(Self { header, digest, len: (end + CHECKSUM) as u8 })
            }
            _ => Err(Flaw::Header.into()),
        }
    }
}
