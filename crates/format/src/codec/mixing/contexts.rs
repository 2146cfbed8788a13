//! What each kind of symbol is predicted from ("Contexts"), the most telling first.

use super::MAX_DEPTH;
use super::matcher::Matcher;
use crate::codec::{KINDS, Kind};

pub(super) struct Contexts {
    /// The latest symbols of each kind, and of all of a script's. The lowest byte is the latest.
    own: [u64; KINDS],
    all: u64,
    /// For the script or else the digits, and for the literals.
    matchers: [Matcher; 2],
}

/// The latest `count` symbols of a history.
#[inline(always)]
fn last(history: u64, count: u32) -> u64 {
    history & (u64::MAX >> (64 - 8 * count))
}

impl Contexts {
    pub fn new(table_bits: u8) -> Self {
        Self { own: [0; KINDS], all: 0, matchers: [(); 2].map(|()| Matcher::new(table_bits)) }
    }

    /// The contexts of the next symbol. `version` is the bytes before the one that it is for.
    #[inline(always)]
    pub fn of(&mut self, kind: Kind, hint: u32, version: u64) -> [u64; MAX_DEPTH] {
        let (own, hint) = (self.own[kind as usize], u64::from(hint));
        let key = match kind {
            Kind::Literal => last(version, 4),
            Kind::Digit => last(own, 5),
            _ => last(self.all, 6),
        };
        let guess = self.matchers[usize::from(kind == Kind::Literal)].guess(key);
        let (o, a, v) =
            (|count| last(own, count), |count| last(self.all, count), |count| last(version, count));
        let of = |kind: Kind| self.own[kind as usize];
        let (opcodes, lengths, sources) = (of(Kind::Opcode), of(Kind::Length), of(Kind::Source));
        // Where the first has two bytes the two overlap, which only makes some contexts one.
        let with = |first: u64, second: u64| second << 8 | first;
        match kind {
            Kind::Opcode => [
                o(1),
                o(3),
                with(a(1), o(1)),
                guess,
                a(3),
                with(last(lengths, 1), o(2)),
                a(6),
                o(6),
            ],
            Kind::Length => [
                a(1),
                with(a(1), o(1)),
                with(last(opcodes, 2), own & 0xff00),
                guess,
                a(3),
                with(last(sources, 1), last(opcodes, 3)),
                a(6),
                with(hint, o(3)),
            ],
            Kind::Source => [
                last(opcodes, 2),
                with(last(opcodes, 1), last(lengths, 1)),
                with(last(opcodes, 2), o(2)),
                guess,
                with(last(opcodes, 2), lengths & 0xf0f0),
                a(3),
                a(6),
                with(hint, o(4)),
            ],
            Kind::Distance => [
                with(hint, a(1)),
                with(a(1), lengths & 0xff00),
                with(a(1), o(1)),
                guess,
                with(a(1), last(lengths, 1)),
                with(last(sources, 2), last(opcodes, 2)),
                a(6),
                with(a(1), o(2)),
            ],
            Kind::Gap => [
                hint >> 3,
                with(hint & 7, a(1)),
                a(2),
                guess,
                o(2),
                a(4),
                a(6),
                with(hint & 3, own & 0xff00),
            ],
            Kind::Run => [
                hint & 7,
                with(hint & 3, a(1)),
                o(2),
                guess,
                a(2),
                a(4),
                a(6),
                with(hint >> 3, o(1)),
            ],
            Kind::Digit => {
                let place = hint & 31;
                [
                    place,
                    with(hint & 3, v(2)),
                    with(place, o(2)),
                    guess,
                    with(place, o(1)),
                    with(place, v(1)),
                    with(place, o(4)),
                    with(hint & 0xe3, v(4)),
                ]
            }
            Kind::Literal => {
                [hint, v(1), v(2), guess, v(3), v(4), with(hint & 1, version & 0xff00_ff00), v(6)]
            }
            _ => [
                hint,
                with(hint, a(1)),
                with(hint, a(2)),
                guess,
                with(hint, a(3)),
                with(hint, o(2) << 8 | a(1)),
                a(6),
                with(hint, a(4)),
            ],
        }
    }

    #[inline(always)]
    pub fn push(&mut self, kind: Kind, byte: u8) {
        for history in [&mut self.own[kind as usize], &mut self.all] {
            *history = *history << 8 | u64::from(byte);
        }
        self.matchers[usize::from(kind == Kind::Literal)].push(byte);
    }

    /// Notes that the next literal does not follow the last.
    pub fn interrupt_literals(&mut self) {
        self.matchers[1].interrupt();
    }
}
