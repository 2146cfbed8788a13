//! The commonest symbols of the kinds that have few, so that one choice codes them ("Nodes").

use crate::codec::Kind;

/// Fifteen symbols. The sixteenth rank stands for all others.
pub(super) struct Common {
    symbols: [u8; 15],
    ranks: [u8; 256],
}

impl Common {
    const fn new(symbols: [u8; 15]) -> Self {
        let (mut ranks, mut rank) = ([15; 256], 0);
        while rank < symbols.len() {
            ranks[symbols[rank] as usize] = rank as u8;
            rank += 1;
        }
        Self { symbols, ranks }
    }

    #[inline(always)]
    pub fn rank(&self, symbol: u8) -> usize {
        self.ranks[usize::from(symbol)].into()
    }

    #[inline(always)]
    pub fn symbol(&self, rank: usize) -> Option<u8> {
        self.symbols.get(rank).copied()
    }
}

/// Commands that go on where the last one ended, which in a script nearly all do.
static OPCODES: Common = Common::new([0, 1, 2, 3, 8, 9, 16, 17, 24, 25, 32, 34, 40, 48, 56]);
/// The recent alignments, offsets from the five most recent, and from the other two bases.
static SOURCES: Common = Common::new([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 16, 17]);
static RUNS: Common = Common::new([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14]);

#[inline(always)]
pub(super) fn of(kind: Kind) -> Option<&'static Common> {
    match kind {
        Kind::Opcode => Some(&OPCODES),
        Kind::Source => Some(&SOURCES),
        Kind::Run => Some(&RUNS),
        _ => None,
    }
}
