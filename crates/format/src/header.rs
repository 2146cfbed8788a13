//! The header: what a patch is for, and what applying it takes.

use crate::codec::adaptive;
use crate::grammar::Offset;
use crate::number::word;
use crate::predict::Predictors;
use crate::{Error, Flaw, ShiftMap, Version};

/// The storage that a patch's order of commands is safe for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// A separate output, written front to back.
    Separate,
    /// The reference's own storage.
    InPlace,
    /// In place, and each step is one erase sector.
    Flash,
    /// In place, front to back. The applier moves the bytes that are still needed out of the way.
    Sweep,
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
    /// A range coder that mixes logits for sixteen values at a time, and sees the version. Only for a script.
    #[cfg(feature = "std")]
    Mixing {
        /// The contexts share `1 << table_bits` slots of 32 bytes.
        table_bits: u8,
        /// The number of contexts: 4 or 8.
        depth: u8,
        /// Up to `(1 << priming_bits) - 1` copied bytes are learnt before each add.
        priming_bits: u8,
    },
}

/// Everything that an applier must know before it begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// The version of the format, which decides what the other fields may hold.
    pub version: Version,
    /// The predictors that the patch uses: its required features.
    pub predictors: Predictors,
    /// The size of the reference.
    pub old_size: u64,
    /// The size of the version.
    pub new_size: u64,
    /// The [`hash`](crate::hash) of the reference.
    pub old_hash: u64,
    /// The [`hash`](crate::hash) of the version.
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
#[cfg_attr(feature = "std", derive(serde::Serialize))]
struct Fields {
    features: u64,
    old_size: u64,
    new_size: u64,
    scratch: u64,
    map_entries: u64,
    #[cfg_attr(feature = "std", serde(serialize_with = "as_bytes"))]
    hashes: [u64; 2],
    /// Layout, step bits, frame bits, codec, and the codec's two parameters.
    shape: [u8; 6],
}

#[cfg(feature = "std")]
fn as_bytes<S: serde::Serializer>(hashes: &[u64; 2], serializer: S) -> Result<S::Ok, S::Error> {
    serde::Serialize::serialize(&hashes.map(u64::to_le_bytes), serializer)
}

impl Fields {
    /// Reads what bincode writes. Its own decoder would take a sixth of a bootloader's code.
    #[inline(always)]
    fn parse(bytes: &mut &[u8]) -> Option<Self> {
        let mut numbers: [Offset; 5] = [0; 5];
        for number in &mut numbers {
            // A varint is a byte below 251, or 251, 252 or 253 and then two, four or eight bytes.
            let len = match bytes.first()? {
                ..251 => 1,
                251..=253 => 2 << (bytes.split_off_first()? - 251),
                _ => return None,
            };
            // What a device cannot count to is out of range for every field.
            let shift = |number: Offset, &digit| match number >> (Offset::BITS - 8) {
                0 => number << 8 | Offset::from(digit),
                _ => Offset::MAX,
            };
            let digits;
            (digits, *bytes) = bytes.split_at_checked(len)?;
            *number = digits.iter().rfold(0, shift);
        }
        let [features, old_size, new_size, scratch, map_entries] = numbers.map(|n| n as u64);
        let (hashes, rest) = bytes.split_first_chunk::<16>()?;
        let (&shape, rest) = rest.split_first_chunk()?;
        let hash = |at| u64::from(word(hashes, at + 4)) << 32 | u64::from(word(hashes, at));
        let hashes = [hash(0), hash(8)];
        *bytes = rest;
        Some(Self { features, old_size, new_size, scratch, map_entries, hashes, shape })
    }
}

impl Header {
    /// The largest file: 4 EiB, or 1 GiB without std. Sums of two offsets never overflow.
    pub const MAX_SIZE: u64 = 1 << (Offset::BITS - 2);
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
            #[cfg(feature = "std")]
            Codec::Mixing { .. } => 0,
            // The streams of a block, and one of them still packed.
            Codec::Zstd { block_bits } => 2 << block_bits,
            Codec::Adaptive { table_bits, depth } => adaptive::memory(table_bits, depth),
        };
        3 + ShiftMap::ENTRY_SIZE * self.map_entries as usize + codec + self.frame_size()
    }

    /// Whether this is a patch for a device with two slots: a host's have larger frames.
    pub const fn is_for_slots(&self) -> bool {
        matches!(
            (self.version, self.layout, self.frame_bits),
            (Version::V1, Layout::Separate, ..=10)
        ) && !matches!(self.codec, Codec::Zstd { .. })
    }

    /// The memory that the flash driver must be lent.
    pub const fn flash_memory(&self) -> usize {
        self.reader_memory() + Self::FLASH_BUFFER
    }

    /// The memory that a reader allocates for itself: for each of the mixing codec's slots 32 bytes
    /// and 6 for each of two matchers, and four times the bytes that it may learn at once.
    pub const fn model_memory(&self) -> usize {
        match self.codec {
            #[cfg(feature = "std")]
            Codec::Mixing { table_bits, priming_bits, .. } => {
                (44 << table_bits) + (4 << priming_bits)
            }
            _ => 0,
        }
    }

    /// The least memory in which the patch can be applied.
    pub const fn apply_memory(&self) -> usize {
        self.reader_memory()
            + self.model_memory()
            + match self.layout {
                Layout::Flash => Self::FLASH_BUFFER,
                // A command before and after prediction, and the step's output.
                Layout::Separate | Layout::InPlace | Layout::Sweep => 3 * self.step_size(),
            }
    }

    /// Tells whether every field is within the range that the format gives it.
    pub fn is_valid(&self) -> bool {
        let codec = match self.codec {
            Codec::None => true,
            #[cfg(feature = "std")]
            Codec::Mixing { table_bits, depth, priming_bits } => {
                matches!((table_bits, depth, priming_bits), (8..=24, 4 | 8, ..=20))
            }
            Codec::Zstd { block_bits } => matches!(block_bits, 8..=26),
            Codec::Adaptive { table_bits, depth } => {
                matches!((table_bits, usize::from(depth)), (8..=24, 1..=adaptive::MAX_DEPTH))
            }
        };
        codec
            && self.old_size <= Self::MAX_SIZE
            && self.new_size <= Self::MAX_SIZE
            && matches!((self.step_bits, self.frame_bits), (4.., 5..=20))
            && self.step_bits <= self.version.max_step_bits()
            && self.map_entries <= Self::MAX_MAP_ENTRIES
    }

    /// Takes the fixed fields off the front of `bytes` (`docs/format.md`, "Header").
    #[inline(always)]
    pub(crate) fn parse(version: Version, bytes: &mut &[u8]) -> Result<Self, Error> {
        let fields = Fields::parse(bytes).ok_or(Flaw::Header)?;
        let [layout, step_bits, frame_bits, codec, bits, depth] = fields.shape;
        let header = Self {
            version,
            predictors: Predictors::supported(fields.features).ok_or(Error::Unsupported)?,
            old_size: fields.old_size,
            new_size: fields.new_size,
            old_hash: fields.hashes[0],
            new_hash: fields.hashes[1],
            layout: match layout {
                0 => Layout::Separate,
                1 => Layout::InPlace,
                2 => Layout::Flash,
                3 => Layout::Sweep,
                _ => return Err(Error::Unsupported),
            },
            step_bits,
            frame_bits,
            codec: match (codec, bits, depth) {
                (0, 0, 0) => Codec::None,
                (1, block_bits, 0) => Codec::Zstd { block_bits },
                (2, table_bits, depth) => Codec::Adaptive { table_bits, depth },
                #[cfg(feature = "std")]
                (3, table_bits, both) => {
                    Codec::Mixing { table_bits, depth: both % 8 + 1, priming_bits: both / 8 }
                }
                _ => return Err(Error::Unsupported),
            },
            scratch: fields.scratch as u32,
            map_entries: fields.map_entries as u32,
        };
        if !header.is_supported() {
            return Err(Error::Unsupported);
        }
        let fit = (fields.scratch | fields.map_entries) >> u32::BITS == 0;
        if fit && header.is_valid() { Ok(header) } else { Err(Flaw::Header.into()) }
    }

    /// The fixed fields.
    #[cfg(feature = "std")]
    pub(crate) fn fields(&self) -> Vec<u8> {
        let (codec, bits, depth) = match self.codec {
            Codec::None => (0, 0, 0),
            Codec::Zstd { block_bits } => (1, block_bits, 0),
            Codec::Adaptive { table_bits, depth } => (2, table_bits, depth),
            Codec::Mixing { table_bits, depth, priming_bits } => {
                (3, table_bits, (priming_bits << 3) | (depth.wrapping_sub(1) % 8))
            }
        };
        let fields = Fields {
            features: self.predictors.bits().into(),
            old_size: self.old_size,
            new_size: self.new_size,
            scratch: self.scratch.into(),
            map_entries: self.map_entries.into(),
            hashes: [self.old_hash, self.new_hash],
            shape: [self.layout as u8, self.step_bits, self.frame_bits, codec, bits, depth],
        };
        let mut buffer = [0; 64];
        let len =
            bincode::serde::encode_into_slice(fields, &mut buffer, bincode::config::standard())
                .expect("the fields take at most 53 bytes");
        buffer[..len].to_vec()
    }
}
