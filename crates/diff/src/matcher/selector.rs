//! Decides when to ask the indexes for new alignments, and which of their answers deserve a lane.

use std::ops::Range;

use ipdelta_format::Command;

use super::candidates::{Alignment, Sources};
use super::path::Way;
use super::tuning::Tuning;

/// How many commands back an alignment counts as known.
pub(super) const REMEMBERED: usize = 6;

/// How many new alignments one group may bring.
const PICKS: usize = 3;

/// The furthest past its end that a copy still tells where the next match is likely to be.
const ANCHOR_REACH: u64 = 1 << 14;

/// Of 64 bytes of code or text, about this many agree with an unrelated place.
const CHANCE_MATCHES: u32 = 12;

/// A match, and what it promises to save.
#[derive(Clone, Copy, Default)]
pub(super) struct Pick {
    pub gain: i32,
    pub from: u64,
    pub to: u64,
}

pub(super) struct Selector<'a> {
    sources: Sources<'a>,
    tuning: &'a Tuning,
    /// The offsets of the best path's latest copies, which a command can name cheaply.
    known: Vec<u64>,
    /// The offset near which matches are looked for, and until when it holds that place.
    pub anchor: u64,
    anchored_until: u64,
    /// The copy that has withstood the latest searches, how many, and how many it may still skip.
    winner: Way,
    wins: u32,
    skips_left: u32,
    found: Vec<(u64, u64)>,
}

impl<'a> Selector<'a> {
    pub fn new(sources: Sources<'a>, tuning: &'a Tuning) -> Self {
        let (known, found, anchor, anchored_until, winner, wins, skips_left) = Default::default();
        Self { sources, tuning, known, anchor, anchored_until, winner, wins, skips_left, found }
    }

    /// Whether `way` may go on without a search for something better.
    pub fn skips_search(&mut self, way: Way) -> bool {
        let skipped = self.winner == way && self.skips_left > 0;
        self.skips_left -= u32::from(skipped);
        skipped
    }

    /// Notes that `way` leads after a search. Each win doubles the searches that a copy may skip.
    pub fn record_winner(&mut self, way: Way) {
        let Range { start: least, end: most } = self.tuning.search.backoff_bits;
        self.wins = if self.winner == way { (self.wins + 1).min(most) } else { least };
        (self.winner, self.skips_left) =
            (way, if way == Way::ADD { 0 } else { (1 << self.wins) - 1 });
    }

    /// Learns from the best path's commands, last first.
    #[inline]
    pub fn review(&mut self, commands: impl Iterator<Item = Command>) {
        self.known.clear();
        for command in commands.take(REMEMBERED) {
            let Some(offset) = command.from().map(|from| from.wrapping_sub(command.to)) else {
                continue;
            };
            self.known.push(offset);
            // A long copy stays the anchor through a stretch of short ones.
            let until = command.end() + (4 * command.len).min(ANCHOR_REACH);
            if until > self.anchored_until {
                (self.anchor, self.anchored_until) = (offset, until);
            }
        }
        self.known.push(self.anchor);
    }

    /// What it costs to begin a copy with this offset.
    #[inline]
    pub fn opening(&self, offset: u64) -> i16 {
        self.tuning.costs.copy(offset, &self.known)
    }

    /// The best few matches in the group at `at` that `step` may use and that have no lane yet,
    /// best first. `wanted` is the version from `at` on.
    pub fn search(
        &mut self,
        at: u64,
        wanted: &[u8],
        step: usize,
        lanes: &[Alignment],
    ) -> [Pick; PICKS] {
        let drift = if self.sources.timeline.is_some() { 0 } else { self.anchor as i64 };
        self.found.clear();
        self.sources.search(at, wanted, at.saturating_add_signed(drift), &mut self.found);
        let mut picks = [Pick::default(); PICKS];
        for &(from, to) in &self.found {
            let (offset, lead) = (from.wrapping_sub(to), (to - at) as usize);
            if lanes.iter().any(|lane| lane.offset == offset && lane.valid.contains(&to))
                || picks
                    .iter()
                    .any(|pick| pick.gain > 0 && pick.from.wrapping_sub(pick.to) == offset)
            {
                continue;
            }
            let back = from.min(lead as u64) as u32;
            let differences =
                self.sources.differences(from - u64::from(back), &wanted[lead - back as usize..]);
            let before = ((differences << 1) << (63 - back)).leading_zeros().min(back);
            let after = (differences >> back).trailing_zeros().min(64 - back);
            let (worth, least) = (self.worth(differences, before + after), picks[PICKS - 1].gain);
            if worth - i32::from(self.tuning.costs.known_copy) <= least {
                continue;
            }
            let gain = worth - i32::from(self.opening(offset));
            if gain > least && self.sources.align(from, to, step).is_some() {
                picks[PICKS - 1] = Pick { gain, from, to };
                picks.sort_by_key(|pick| -pick.gain);
            }
        }
        picks
    }

    /// What an alignment that has a lane promises from `at` on, on the scale of a pick's gain.
    pub fn prospect(&self, alignment: &Alignment, at: u64, wanted: &[u8]) -> i32 {
        let differences = self.sources.differences(alignment.source(at), wanted);
        let first_match = differences >> differences.trailing_ones().min(63);
        self.worth(differences, first_match.trailing_zeros().min(differences.count_zeros()))
    }

    /// About what the equal bytes among the next 64 save. Those beyond an `exact` match count for
    /// less, since they come with corrections.
    fn worth(&self, differences: u64, exact: u32) -> i32 {
        let further = (differences.count_zeros() - exact).saturating_sub(CHANCE_MATCHES);
        (2 * exact + further) as i32 * i32::from(self.tuning.costs.literal) / 2
    }
}
