//! "Codec 2: adaptive".

use super::container::Bytes;
use super::symbols::Kind;
use super::{Result, Used};

const SELECTIONS: [[u16; 8]; 14] = [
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
const CLASS: [usize; 16] = [0, 0, 0, 1, 1, 1, 2, 2, 2, 2, 2, 2, 2, 2, 2, 3];
const RATE: [i32; 16] = [170, 102, 73, 57, 47, 40, 36, 32, 30, 28, 26, 25, 24, 23, 22, 20];
const KNOT: [i32; 41] = [
    3, 5, 8, 13, 22, 36, 60, 98, 162, 267, 439, 720, 1179, 1921, 3108, 4971, 7812, 11955, 17625,
    24743, 32768, 40793, 47911, 53581, 57724, 60565, 62428, 63615, 64357, 64816, 65097, 65269,
    65374, 65438, 65476, 65500, 65514, 65523, 65528, 65531, 65533,
];

fn squash(x: i32) -> i32 {
    let t = x.clamp(-2559, 2559) + 2560;
    let (k, f) = ((t >> 7) as usize, t & 127);
    (KNOT[k] * (128 - f) + KNOT[k + 1] * f) >> 7
}

fn stretch(q: i32) -> i32 {
    (-2559..).find(|&x| squash(x) >= 256 * q + 128).unwrap()
}

fn mix(h: u32, v: u32) -> u32 {
    (h.rotate_left(15) ^ v).wrapping_mul(0x9E37_79B1)
}

struct RangeDecoder {
    low: u32,
    high: u32,
    value: u32,
}

impl RangeDecoder {
    fn decode(&mut self, p: u32, payload: &mut Bytes) -> Result<bool> {
        let range = self.high - self.low;
        let split = self.low + (range >> 16) * p + (((range & 0xFFFF) * p) >> 16);
        let bit = self.value <= split;
        if bit {
            self.high = split;
        } else {
            self.low = split + 1;
        }
        while self.low >> 24 == self.high >> 24 {
            self.low <<= 8;
            self.high = self.high << 8 | 0xFF;
            self.value = self.value << 8 | u32::from(payload.byte()?);
        }
        Ok(bit)
    }
}

/// The last eight symbols, the latest first.
#[derive(Clone, Copy, Default)]
struct History([u8; 8]);

impl History {
    fn enter(&mut self, symbol: u8) {
        self.0.rotate_right(1);
        self.0[0] = symbol;
    }

    fn select(&self, selection: u8) -> u64 {
        let selected = (0..8).filter(|j| selection >> j & 1 == 1);
        selected.map(|j| u64::from(self.0[j]) << (8 * j)).sum()
    }
}

pub struct Adaptive {
    decoder: RangeDecoder,
    bits: u32,
    tables: Vec<Vec<i16>>,
    /// By kind, table and class.
    weights: Vec<[[i32; 4]; 8]>,
    own: Vec<History>,
    all: History,
    stretched: Vec<i32>,
    stored: bool,
}

impl Adaptive {
    pub fn new(bits: u32, depth: usize, payload: &mut Bytes) -> Result<Self> {
        let value = u32::from_be_bytes(payload.take(4)?.try_into().unwrap());
        Ok(Self {
            decoder: RangeDecoder { low: 0, high: u32::MAX, value },
            bits,
            tables: vec![vec![0; 1 << bits]; depth],
            weights: vec![[[69632 / depth as i32; 4]; 8]; 14],
            own: vec![History::default(); 14],
            all: History::default(),
            stretched: (0..256).map(stretch).collect(),
            stored: false,
        })
    }

    pub fn record(&self, used: &mut Used) {
        let size = if self.bits < 14 { "small" } else { "large" };
        used.note(format!("adaptive, {size} tables"));
        used.note(format!("adaptive, depth {}", self.tables.len()));
        used.note_if(self.stored, "adaptive, stored symbol");
    }

    pub fn symbol(&mut self, kind: Kind, hint: u32, payload: &mut Bytes) -> Result<u8> {
        if kind == Kind::Stored {
            self.stored = true;
            return (0..8).try_fold(0, |byte, _| {
                Ok(byte << 1 | u8::from(self.decoder.decode(32768, payload)?))
            });
        }
        let hint = match kind {
            Kind::Gap | Kind::Run => hint % 4,
            Kind::Digit => hint % 32,
            Kind::Literal if self.bits < 14 => hint & 1,
            _ => hint,
        };
        let kind = kind as usize;
        let contexts: Vec<_> =
            (0..self.tables.len()).map(|i| self.context(kind, hint, i)).collect();
        let first = self.nibble(kind, &contexts, 1, payload)?;
        let second = self.nibble(kind, &contexts, 16 + first, payload)?;
        let symbol = (16 * first + second) as u8;
        self.own[kind].enter(symbol);
        self.all.enter(symbol);
        Ok(symbol)
    }

    fn context(&self, kind: usize, hint: u32, i: usize) -> u32 {
        let [low, high] = SELECTIONS[kind][i].to_le_bytes();
        let (own, all) = (self.own[kind].select(low), self.all.select(high));
        let halves = [own, own >> 32, all, all >> 32].map(|half| half as u32);
        halves.into_iter().fold(mix(kind as u32 + 1, hint), mix)
    }

    fn slot(&mut self, i: usize, h: u32) -> usize {
        let index = (h >> (32 - self.bits)) as usize;
        if self.bits < 14 {
            return index.min((1 << self.bits) - 16);
        }
        let (start, tag) = (index & !15, (h ^ (h >> 16)) as i16);
        let slot = &mut self.tables[i][start..start + 16];
        if slot[0] != tag {
            slot.fill(0);
            slot[0] = tag;
        }
        start
    }

    fn nibble(
        &mut self,
        kind: usize,
        contexts: &[u32],
        v: u32,
        payload: &mut Bytes,
    ) -> Result<u32> {
        let tables = 0..contexts.len();
        let slots: Vec<_> = tables.clone().map(|i| self.slot(i, mix(contexts[i], v))).collect();
        let mut node = 1;
        while node < 16 {
            let cell = |i: usize| i32::from(self.tables[i][slots[i] + node]);
            let cells: Vec<_> = tables.clone().map(cell).collect();
            let x = |i: usize| self.stretched[((cells[i] >> 8) + 128) as usize];
            let count = |i: usize| (cells[i] & 15) as usize;
            let weights = &mut self.weights[kind];

            let sum: i32 = tables.clone().map(|i| (weights[i][CLASS[count(i)]] >> 4) * x(i)).sum();
            let p = squash(sum >> 12);
            let bit = self.decoder.decode(p as u32, payload)?;
            let error = 65536 * i32::from(bit) - p;
            for i in tables.clone() {
                if error.abs() >= 512 {
                    let w = &mut weights[i][CLASS[count(i)]];
                    *w = (*w + ((x(i) * error + 8192) >> 14)).clamp(-524288, 524288);
                }
                let mut level = cells[i] >> 4;
                level += ((if bit { 2047 } else { -2047 } - level) * RATE[count(i)] + 128) >> 8;
                self.tables[i][slots[i] + node] =
                    (16 * level) as i16 + (count(i) + 1).min(15) as i16;
            }
            node = 2 * node + usize::from(bit);
        }
        Ok(node as u32 - 16)
    }
}
