//! The contexts of a symbol: hashes of chosen symbols before it (`docs/format.md`,
//! "Codec 2: adaptive", "Contexts").

use super::MAX_DEPTH;
use crate::codec::Kind;

/// The kinds that are modelled.
pub(super) const MODELLED: usize = Kind::Stored as usize;

/// For each kind, what each context looks at. Bit `i` of the low byte selects the `i`th latest
/// symbol of the same kind, and bit `i` of the high byte the `i`th latest of any kind.
const SELECTIONS: [[u16; MAX_DEPTH]; MODELLED] = [
    [0x0000, 0x0001, 0x0700, 0x0003, 0x0f01, 0xff00, 0x0301, 0x3f00], // Opcode
    [0x0000, 0x0100, 0x0f01, 0x0103, 0x0700, 0x0101, 0x0007, 0x3f00], // Length
    [0x0000, 0x0001, 0x0200, 0x0100, 0x0002, 0x0007, 0x0103, 0x003f], // Jump
    [0x0000, 0x0100, 0x0200, 0x0f01, 0x0001, 0xff00, 0x0f00, 0x0700], // Source
    [0x0000, 0x0100, 0x3f00, 0x0101, 0x0300, 0x0103, 0x0f01, 0xff00], // Distance
    [0x0000, 0x0001, 0x0100, 0x0002, 0x0008, 0x0200, 0x0101, 0x0003], // Other
    [0x0000, 0x0100, 0x0700, 0x0101, 0xff00, 0x0300, 0x0301, 0x0f00], // Tail
    [0x0000, 0x0100, 0x0f00, 0x0003, 0x3f00, 0x0200, 0x0107, 0x0700], // MapKey
    [0x0000, 0x0001, 0x0007, 0x0002, 0x0100, 0x003f, 0x0700, 0x0008], // MapShift
    [0x0000, 0x0003, 0x0300, 0x0001, 0x000f, 0x0002, 0x0f00, 0x00ff], // Gap
    [0x0000, 0x0100, 0x0300, 0xff00, 0x0101, 0x0f00, 0x0107, 0x0f01], // GapTail
    [0x0000, 0x0103, 0x0700, 0x0001, 0x0100, 0x3f00, 0x0008, 0x0f01], // Run
    [0x0000, 0x0301, 0x0103, 0x0300, 0x3f00, 0x0008, 0x0100, 0x0f00], // Digit
    [0x0000, 0x0100, 0x0003, 0x0700, 0x0200, 0x000f, 0x0008, 0x003f], // Literal
];

/// The latest eight symbols, in two words. The lowest byte is the latest.
#[derive(Clone, Copy, Default)]
struct Latest([u32; 2]);

impl Latest {
    #[inline]
    fn push(&mut self, byte: u8) {
        let [near, far] = self.0;
        self.0 = [near << 8 | u32::from(byte), far << 8 | near >> 24];
    }

    #[inline]
    fn hash(self, hash: u32, selection: u8) -> u32 {
        // Spreads four bits to the low bits of four bytes, and fills those bytes.
        let mask = |bits: u8| ((u32::from(bits) * 0x0020_4081) & 0x0101_0101) * 0xff;
        mix(mix(hash, self.0[0] & mask(selection & 15)), self.0[1] & mask(selection >> 4))
    }
}

#[inline]
pub(super) fn mix(hash: u32, value: u32) -> u32 {
    (hash.rotate_left(15) ^ value).wrapping_mul(0x9e37_79b1)
}

/// The symbols that contexts are made of.
#[derive(Default)]
pub(super) struct History {
    own: [Latest; MODELLED],
    any: Latest,
}

impl History {
    #[inline]
    pub fn push(&mut self, kind: usize, byte: u8) {
        self.own[kind].push(byte);
        self.any.push(byte);
    }

    /// The hash of context number `input` for the next symbol.
    #[inline]
    pub fn context(&self, kind: usize, hint: u32, input: usize) -> u32 {
        let [own, any] = SELECTIONS[kind][input].to_le_bytes();
        self.any.hash(self.own[kind].hash(mix(kind as u32 + 1, hint), own), any)
    }
}
