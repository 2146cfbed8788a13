//! "Codec 3: mixing".

use std::collections::{BTreeSet, HashMap};

use super::container::Bytes;
use super::symbols::Kind;
use super::{Result, Used};

const CLASS: [usize; 16] = [0, 0, 1, 2, 2, 2, 2, 2, 3, 3, 3, 3, 3, 3, 3, 3];
const RATE: [i64; 16] =
    [2000, 1104, 800, 640, 544, 480, 432, 400, 368, 352, 336, 320, 304, 296, 288, 280];

fn frequencies() -> Vec<i64> {
    let e = std::iter::successors(Some(32767 << 16), |e| Some((e * 64830) >> 16));
    e.take(1024).map(|e: i64| (e >> 16).max(1)).collect()
}

fn sat(x: i64) -> i64 {
    x.clamp(-32768, 32767)
}

fn mix(h: u64, v: u64) -> u64 {
    (h.rotate_left(23) ^ v).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

/// The low `n` bytes.
fn low(value: u64, n: u32) -> u64 {
    value % (1 << (8 * n))
}

struct RangeDecoder {
    range: u64,
    value: u64,
}

impl RangeDecoder {
    fn decode(&mut self, f: &[i64], payload: &mut Bytes) -> Result<usize> {
        let start = |j: usize| f[..j].iter().sum::<i64>() as u64;
        let unit = self.range / start(f.len());
        let j = (0..f.len()).rfind(|&j| start(j) <= self.value / unit).unwrap();
        self.value -= unit * start(j);
        self.range = unit * f[j] as u64;
        while self.range < 1 << 32 {
            self.value = (self.value << 8 | u64::from(payload.byte()?)) % (1 << 40);
            self.range <<= 8;
        }
        Ok(j)
    }
}

struct Matcher {
    ring: Vec<u8>,
    index: Vec<u32>,
    count: u32,
    expected: u32,
    streak: u32,
}

impl Matcher {
    fn new(b: u8) -> Self {
        let (ring, index) = (vec![0; 1 << (b + 4)], vec![0; 1 << (b + 1)]);
        Self { ring, index, count: 0, expected: 0, streak: 0 }
    }

    fn interrupt(&mut self) {
        (self.expected, self.streak) = (0, 0);
    }

    fn expectation(&self) -> Option<u8> {
        (self.expected != 0).then(|| self.ring[self.expected as usize % self.ring.len()])
    }

    fn guess(&mut self, key: u64) -> u64 {
        let i = (mix(0, key) >> 32) as usize % self.index.len();
        if self.expected == 0 {
            self.expected = self.index[i];
        }
        self.index[i] = self.count;
        let trust = u64::from((u64::from(self.streak) + 1).ilog2().min(5)) + 1;
        self.expectation().map_or(0, |symbol| trust << 8 | u64::from(symbol))
    }

    fn enter(&mut self, symbol: u8) {
        if self.expectation() == Some(symbol) {
            self.expected = self.expected.wrapping_add(1);
            self.streak = self.streak.saturating_add(1);
        } else {
            self.interrupt();
        }
        let place = self.count as usize % self.ring.len();
        self.ring[place] = symbol;
        self.count = self.count.wrapping_add(1);
    }
}

#[derive(Clone, Copy, Default)]
struct Slot {
    tag: u64,
    count: usize,
    logits: [i64; 16],
}

/// Where a symbol comes from.
enum Origin<'a, 'b> {
    Decoded(&'a mut Bytes<'b>),
    Learnt(u8),
}

pub struct Mixing {
    b: u8,
    p: u8,
    d: usize,
    decoder: RangeDecoder,
    history: Vec<u8>,
    /// What copies and repeats have added to the history since the last Literal or Stored symbol.
    n: usize,
    /// For all other kinds, and for Literals.
    matchers: [Matcher; 2],
    own: [u64; 14],
    all: u64,
    /// By number; those that are absent are all 0.
    slots: HashMap<u64, Slot>,
    /// By kind, nibble, context and class.
    weights: Vec<[[[i64; 4]; 8]; 2]>,
    frequencies: Vec<i64>,
    seen: BTreeSet<&'static str>,
}

impl Mixing {
    pub fn new(b: u8, p: u8, d: u8, payload: &mut Bytes) -> Result<Self> {
        let value = payload.take(5)?.iter().fold(0, |value, &byte| value << 8 | u64::from(byte));
        Ok(Self {
            b,
            p,
            d: d.into(),
            decoder: RangeDecoder { range: 1 << 40, value },
            history: vec![0; 8],
            n: 0,
            matchers: [Matcher::new(b), Matcher::new(b)],
            own: [0; 14],
            all: 0,
            slots: HashMap::new(),
            weights: vec![[[[1 << 22; 4]; 8]; 2]; 14],
            frequencies: frequencies(),
            seen: BTreeSet::new(),
        })
    }

    pub fn record(&self, used: &mut Used) {
        used.note(format!("mixing, depth {}", self.d));
        self.seen.iter().for_each(|part| used.note(format!("mixing, {part}")));
        for (matcher, name) in self.matchers.iter().zip(["others", "literals"]) {
            let has_wrapped = matcher.count as usize > matcher.ring.len();
            used.note_if(has_wrapped, format!("mixing, ring of {name} wraps"));
        }
    }

    fn see_if(&mut self, condition: bool, part: &'static str) {
        if condition {
            self.seen.insert(part);
        }
    }

    /// A copy or a repeat has written `byte`.
    pub fn copied(&mut self, byte: u8) {
        self.history.push(byte);
        self.n += 1;
    }

    pub fn symbol(&mut self, kind: Kind, hint: u64, payload: &mut Bytes) -> Result<u8> {
        if kind == Kind::Literal && self.n > 0 {
            self.prime(hint)?;
        }
        let symbol = if kind == Kind::Stored {
            self.seen.insert("stored symbol");
            self.decoder.decode(&[1; 256], payload)? as u8
        } else {
            self.modelled(kind, hint, self.v(0), Origin::Decoded(payload))?
        };
        if kind == Kind::Literal || kind == Kind::Stored {
            self.history.push(symbol);
            self.n = 0;
        }
        Ok(symbol)
    }

    /// `V`, as it was `k` bytes ago.
    fn v(&self, k: usize) -> u64 {
        u64::from_be_bytes(*self.history[..self.history.len() - k].last_chunk().unwrap())
    }

    fn prime(&mut self, hint: u64) -> Result<()> {
        self.matchers[1].interrupt();
        let m = self.n.min((1 << self.p) - 1);
        self.seen.insert(match m {
            0 => "primed with nothing",
            _ if m < self.n => "primed with a part",
            _ => "primed with all",
        });
        for k in (1..=m).rev() {
            let byte = Origin::Learnt(self.history[self.history.len() - k]);
            self.modelled(Kind::Literal, hint.wrapping_sub(k as u64) % 4, self.v(k), byte)?;
        }
        Ok(())
    }

    fn modelled(&mut self, kind: Kind, hint: u64, v: u64, mut origin: Origin) -> Result<u8> {
        let key = match kind {
            Kind::Literal => low(v, 4),
            Kind::Digit => low(self.own[kind as usize], 5),
            _ => low(self.all, 6),
        };
        let matcher = usize::from(kind == Kind::Literal);
        let guess = self.matchers[matcher].guess(key);
        self.see_if(self.matchers[matcher].streak >= 64, "long streak");
        let contexts = &self.contexts(kind, hint, v, guess)[..self.d];
        let first = self.nibble(kind, contexts, 0, &mut origin)?;
        let second = self.nibble(kind, contexts, 16 + first, &mut origin)?;
        let symbol = 16 * first + second;
        self.matchers[matcher].enter(symbol as u8);
        self.own[kind as usize] = self.own[kind as usize] << 8 | symbol;
        self.all = self.all << 8 | symbol;
        Ok(symbol as u8)
    }

    #[rustfmt::skip]
    fn contexts(&self, kind: Kind, h: u64, v: u64, g: u64) -> [u64; 8] {
        let last = |symbols: u64| move |n| low(symbols, n);
        let [o, p, l, s] =
            [kind, Kind::Opcode, Kind::Length, Kind::Source].map(|k| last(self.own[k as usize]));
        let (a, v) = (last(self.all), last(v));
        let c = |x: u64, y: u64| x << 48 | y;
        match kind {
            Kind::Opcode => [
                o(1), o(3), c(a(1), o(1)), g,
                a(3), c(l(1), o(2)), a(6), o(6),
            ],
            Kind::Length => [
                a(1), c(a(1), o(1)), c(p(2), o(2) & 0xFF00), g,
                a(3), c(s(1), p(3)), a(6), c(h, o(3)),
            ],
            Kind::Source => [
                p(2), c(p(1), l(1)), c(p(2), o(2)), g,
                c(p(2), l(2) & 0xF0F0), a(3), a(6), c(h, o(4)),
            ],
            Kind::Distance => [
                c(h, a(1)), c(a(1), l(2) & 0xFF00), c(a(1), o(1)), g,
                c(a(1), l(1)), c(s(2), p(2)), a(6), c(a(1), o(2)),
            ],
            Kind::Gap => [
                h >> 3, c(h & 7, a(1)), a(2), g,
                o(2), a(4), a(6), c(h & 3, o(2) & 0xFF00),
            ],
            Kind::Run => [
                h & 7, c(h & 3, a(1)), o(2), g,
                a(2), a(4), a(6), c(h >> 3, o(1)),
            ],
            Kind::Digit => [
                h & 0x1F, c(h & 0x1F, o(1)), c(h & 0x1F, o(2)), g,
                c(h & 3, v(2)), c(h & 0x1F, v(1)), c(h & 0x1F, o(4)), c(h & 0xE3, v(4)),
            ],
            Kind::Literal => [
                h, v(1), v(2), g,
                v(3), v(4), c(h & 1, v(4) & 0xFF00_FF00), v(6),
            ],
            _ => [
                h, c(h, a(1)), c(h, a(2)), g,
                c(h, a(3)), c(h, 256 * o(2) + a(1)), a(6), c(h, a(4)),
            ],
        }
    }

    /// The number of context `i`'s slot.
    fn claim(&mut self, kind: Kind, i: usize, context: u64, node: u64) -> u64 {
        let x = mix(mix(0, context), (8 * kind as u64 + i as u64) << 8 | node);
        let (number, tag) = (x >> (64 - self.b), (x >> 28) % (1 << 12));
        let slot = self.slots.entry(number).or_default();
        if slot.tag != tag {
            *slot = Slot { tag, ..Slot::default() };
        }
        number
    }

    fn nibble(&mut self, kind: Kind, of: &[u64], node: u64, origin: &mut Origin) -> Result<u64> {
        let numbers: Vec<_> = (0..self.d).map(|i| self.claim(kind, i, of[i], node)).collect();
        let is_shared = (0..self.d).any(|i| numbers[..i].contains(&numbers[i]));
        self.see_if(is_shared, "contexts share a slot");
        let weights = &mut self.weights[kind as usize][usize::from(node != 0)];

        let mut sum = [0; 16];
        for (i, number) in numbers.iter().enumerate() {
            let slot = &self.slots[number];
            let w = weights[i][CLASS[slot.count]];
            for (sum, logit) in sum.iter_mut().zip(slot.logits) {
                *sum = sat(*sum + ((logit * (w >> 8)) >> 16));
            }
        }
        let greatest = sum.into_iter().max().unwrap();
        let f = sum.map(|sum| self.frequencies[(sat(greatest - sum) >> 2).min(1023) as usize]);
        let nibble = match origin {
            Origin::Decoded(payload) => self.decoder.decode(&f, payload)?,
            Origin::Learnt(byte) => usize::from(if node == 0 { *byte >> 4 } else { *byte & 15 }),
        };

        let total: i64 = f.iter().sum();
        if total - f[nibble] < 128 {
            self.seen.insert("nothing to learn");
            return Ok(nibble as u64);
        }
        let mut error = f.map(|f| -((f * (((1 << 30) - (1 << 16)) / total)) >> 16));
        error[nibble] += 16383;
        for (i, number) in numbers.iter().enumerate() {
            let slot = self.slots.get_mut(number).unwrap();
            let w = &mut weights[i][CLASS[slot.count]];
            let product: i64 = error.iter().zip(slot.logits).map(|(e, logit)| e * logit).sum();
            *w = (*w + (product >> 8)).clamp(0, (1 << 23) - 1);
            for (logit, e) in slot.logits.iter_mut().zip(error) {
                *logit = sat(*logit + ((sat(e - error[0]) * 2 * RATE[slot.count]) >> 16));
            }
            slot.count = (slot.count + 1).min(15);
        }
        Ok(nibble as u64)
    }
}
