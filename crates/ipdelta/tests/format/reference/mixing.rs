//! "Codec 3: mixing".

use std::collections::{BTreeSet, HashMap};

use super::container::Bytes;
use super::symbols::Kind;
use super::{Result, Used};

const LONGEST_STREAK: u32 = 31;

fn hash(v: u64) -> u64 {
    v.wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

fn sat(x: i64) -> i64 {
    x.clamp(-32768, 32767)
}

fn scale(x: i64, y: i64) -> i64 {
    (x * y + (1 << 14)) >> 15
}

/// The low `n` bytes.
fn low(value: u64, n: u32) -> u64 {
    value % (1 << (8 * n))
}

/// A kind's common symbols, by rank.
fn common(kind: Kind) -> Option<[u8; 15]> {
    match kind {
        Kind::Opcode => Some([0, 1, 2, 3, 8, 9, 16, 17, 24, 25, 32, 34, 40, 48, 56]),
        Kind::Source => Some([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 16, 17]),
        Kind::Run => Some([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14]),
        _ => None,
    }
}

struct RangeDecoder {
    range: u32,
    distance: u32,
}

impl RangeDecoder {
    fn decode(&mut self, f: &[u32], s: u32, payload: &mut Bytes) -> Result<u8> {
        let start = |j: usize| f[..j].iter().sum::<u32>();
        let unit = self.range >> s;
        let j = (0..f.len()).rfind(|&j| start(j) <= self.distance / unit).unwrap();
        self.distance -= unit * start(j);
        self.range = unit * f[j];
        while self.range < 1 << 24 {
            self.distance = self.distance << 8 | u32::from(payload.byte()?);
            self.range <<= 8;
        }
        Ok(j as u8)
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
        let (ring, index) = (vec![0; 1 << (b + 2)], vec![0; 1 << (b - 1)]);
        Self { ring, index, count: 0, expected: 0, streak: 0 }
    }

    fn interrupt(&mut self) {
        (self.expected, self.streak) = (0, 0);
    }

    /// `ring[n]`, unless `n` is 0.
    fn at(&self, n: u32) -> Option<u8> {
        (n != 0).then(|| self.ring[n as usize % self.ring.len()])
    }

    fn guess(&self) -> u64 {
        let trust = u64::from((self.streak + 1).ilog2()) + 1;
        self.at(self.expected).map_or(0, |symbol| trust << 8 | u64::from(symbol))
    }

    fn enter(&mut self, key: u64, symbol: u8) {
        let i = (hash(key) >> 32) as usize % self.index.len();
        (self.expected, self.streak) = if self.at(self.expected) == Some(symbol) {
            (self.expected.wrapping_add(1), (self.streak + 1).min(LONGEST_STREAK))
        } else if self.at(self.index[i]) == Some(symbol) {
            (self.index[i].wrapping_add(1), 0)
        } else {
            (0, 0)
        };
        self.index[i] = self.count;
        let place = self.count as usize % self.ring.len();
        self.ring[place] = symbol;
        self.count = self.count.wrapping_add(1);
    }
}

#[derive(Clone, Copy, Default)]
struct Slot {
    tag: u64,
    age: i64,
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
    /// By kind, sort of node and context.
    weights: [[[i64; 8]; 3]; 14],
    seen: BTreeSet<&'static str>,
}

impl Mixing {
    pub fn new(b: u8, p: u8, d: u8, payload: &mut Bytes) -> Result<Self> {
        let distance = u32::from_be_bytes(payload.take(4)?.try_into().unwrap());
        Ok(Self {
            b,
            p,
            d: d.into(),
            decoder: RangeDecoder { range: u32::MAX, distance },
            history: vec![0; 8],
            n: 0,
            matchers: [Matcher::new(b), Matcher::new(b)],
            own: [0; 14],
            all: 0,
            slots: HashMap::new(),
            weights: [[[1 << 28; 8]; 3]; 14],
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
            self.decoder.decode(&[1; 256], 8, payload)?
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
        self.see_if(self.matchers[matcher].streak == LONGEST_STREAK, "long streak");
        let contexts = self.contexts(kind, hint, v, self.matchers[matcher].guess());
        let symbol = self.nodes(kind, &contexts[..self.d], &mut origin)?;
        self.matchers[matcher].enter(key, symbol);
        self.own[kind as usize] = self.own[kind as usize] << 8 | u64::from(symbol);
        self.all = self.all << 8 | u64::from(symbol);
        Ok(symbol)
    }

    #[rustfmt::skip]
    fn contexts(&self, kind: Kind, h: u64, v: u64, g: u64) -> [u64; 8] {
        let last = |symbols: u64| move |n| low(symbols, n);
        let [o, p, l, s] =
            [kind, Kind::Opcode, Kind::Length, Kind::Source].map(|k| last(self.own[k as usize]));
        let (a, v) = (last(self.all), last(v));
        let c = |x: u64, y: u64| y << 8 | x;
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
                h & 0x1F, c(h & 3, v(2)), c(h & 0x1F, o(2)), g,
                c(h & 0x1F, o(1)), c(h & 0x1F, v(1)), c(h & 0x1F, o(4)), c(h & 0xE3, v(4)),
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

    /// The symbol that one to three choices give.
    fn nodes(&mut self, kind: Kind, contexts: &[u64], origin: &mut Origin) -> Result<u8> {
        if let Some(common) = common(kind) {
            let rank = self.choice(kind, contexts, 0, origin)?;
            self.seen.insert(if rank == 15 { "uncommon symbol" } else { "common symbol" });
            if rank != 15 {
                return Ok(common[usize::from(rank)]);
            }
        }
        let u = self.choice(kind, contexts, 1, origin)?;
        Ok(u << 4 | self.choice(kind, contexts, 16 + u, origin)?)
    }

    /// The number of context `i`'s slot, and its copy.
    fn copy(&self, kind: Kind, context: u64, node: u8, i: usize) -> (u64, Slot) {
        let x = hash(context << 12 | (kind as u64) << 8 | u64::from(node) << 3 | i as u64);
        let (number, tag) = (x >> (64 - self.b), (x >> 28) % (1 << 12));
        let slot = self.slots.get(&number).filter(|slot| slot.tag == tag);
        (number, slot.copied().unwrap_or(Slot { tag, ..Slot::default() }))
    }

    fn choice(
        &mut self,
        kind: Kind,
        contexts: &[u64],
        node: u8,
        origin: &mut Origin,
    ) -> Result<u8> {
        let (numbers, copies): (Vec<_>, Vec<_>) =
            (0..self.d).map(|i| self.copy(kind, contexts[i], node, i)).unzip();
        let is_shared = (0..self.d).any(|i| numbers[..i].contains(&numbers[i]));
        self.see_if(is_shared, "contexts share a slot");
        let weights = &mut self.weights[kind as usize][usize::from(node.min(2))];

        let mut sum = [0; 16];
        for (copy, w) in copies.iter().zip(*weights) {
            for (sum, logit) in sum.iter_mut().zip(copy.logits) {
                *sum = sat(*sum + scale(logit, w >> 16));
            }
        }
        let greatest = sum.into_iter().max().unwrap();
        let e = sum.map(|sum| (1920 - (greatest - sum)).max(0));
        let power = e.map(|e| (128 + e % 128) << (e / 128) >> 7);
        let total: i64 = power.iter().sum();
        let chance = power.map(|power| (power.min(32767) * ((16368 << 16) / total)) >> 16);
        let value = match origin {
            Origin::Decoded(payload) => {
                self.decoder.decode(&chance.map(|chance| chance as u32 + 1), 14, payload)?
            }
            Origin::Learnt(byte) if node == 1 => *byte >> 4,
            Origin::Learnt(byte) => *byte & 15,
        };

        if chance[usize::from(value)] > 16112 {
            self.seen.insert("nothing to learn");
            return Ok(value);
        }
        let mut error = chance.map(|chance| -chance);
        error[usize::from(value)] += 16368;
        for ((number, mut copy), w) in numbers.into_iter().zip(copies).zip(weights) {
            let product: i64 = error.iter().zip(copy.logits).map(|(e, logit)| e * logit).sum();
            *w = (*w + (product >> 2)).clamp(0, 1 << 30);
            for (logit, e) in copy.logits.iter_mut().zip(error) {
                *logit = sat(*logit + scale(e - error[0], 300 + 3600 / (copy.age + 2)));
            }
            copy.age = (copy.age + 1).min(15);
            self.slots.insert(number, copy);
        }
        Ok(value)
    }
}
