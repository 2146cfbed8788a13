//! Collects what the sites in a plan's copies say about where their targets have moved.

use ipdelta_format::predict::{Predictors, Vote, Window};
use ipdelta_format::{Command, Op};
use ipdelta_plan::Plan;
use rayon::prelude::*;

use crate::Files;

/// Equal votes, counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Ballot {
    pub key: u32,
    pub shift: i32,
    pub count: u16,
    /// How many of them would also be right if their sites were left alone.
    pub unchanged: u16,
}

/// A prime near 2³² divided by the golden ratio: Knuth's multiplier for hashing.
pub(crate) const GOLDEN_RATIO: u32 = 0x9e37_79b1;

/// One thread counts this much of the version in one go.
const BATCH_BITS: u32 = 19;

/// Popular targets get many equal votes. A small cache adds those up before they are sorted.
pub(crate) struct Tally {
    cache: Vec<Ballot>,
    ballots: Vec<Ballot>,
}

impl Tally {
    const CACHE_BITS: u32 = 12;

    fn new() -> Self {
        Self { cache: vec![Ballot::default(); 1 << Self::CACHE_BITS], ballots: Vec::new() }
    }

    #[inline]
    pub fn count(&mut self, Vote { key, shift, change, .. }: Vote) {
        let hash = (key ^ (shift as u32).rotate_left(12)).wrapping_mul(GOLDEN_RATIO);
        let slot = &mut self.cache[(hash >> (32 - Self::CACHE_BITS)) as usize];
        if (slot.key, slot.shift) != (key, shift) || slot.count == u16::MAX {
            let evicted = std::mem::replace(slot, Ballot { key, shift, count: 0, unchanged: 0 });
            self.ballots.extend((evicted.count > 0).then_some(evicted));
        }
        slot.count += 1;
        slot.unchanged += u16::from(change == 0);
    }

    fn finish(mut self) -> Vec<Ballot> {
        self.ballots.extend(self.cache.into_iter().filter(|ballot| ballot.count > 0));
        self.ballots
    }
}

/// The copies and restores that need corrections, in write order and in batches for one thread.
pub(crate) fn inexact(plan: &Plan, files: Files) -> Vec<Vec<Command>> {
    let mut copies: Vec<Command> = plan
        .commands()
        .filter(|command| matches!(command.op, Op::Copy { .. } | Op::Restore { .. }))
        .copied()
        .collect();
    copies.par_sort_unstable_by_key(|copy| copy.to);
    let batches: Vec<&[Command]> =
        copies.chunk_by(|a, b| a.to >> BATCH_BITS == b.to >> BATCH_BITS).collect();
    let is_inexact = |copy: &&Command| files.source(copy) != Some(files.new.get(copy.writes()));
    batches.par_iter().map(|batch| batch.iter().filter(is_inexact).copied().collect()).collect()
}

/// The ballots of each copy's `predictors`, as [`tally`] gives them.
pub(crate) fn collect(
    batches: &[Vec<Command>],
    files: Files,
    thinning: usize,
    predictors: impl Fn(&Command) -> Predictors + Sync,
) -> [Vec<Ballot>; 2] {
    tally(batches, thinning, |copy, tallies| {
        if !predictors(copy).is_empty() {
            let source = files.source(copy).unwrap_or_default();
            let actual = files.new.get(copy.writes());
            let count = |vote: Vote| tallies[vote.table as usize].count(vote);
            Window::new(copy, 0, &source).votes(predictors(copy), &actual, count);
        }
    })
}

/// The ballots for the absolute and the relative table, from one of every `thinning` batches.
pub(crate) fn tally(
    batches: &[Vec<Command>],
    thinning: usize,
    count: impl Fn(&Command, &mut [Tally; 2]) + Sync,
) -> [Vec<Ballot>; 2] {
    let batches = batches.par_iter().step_by(thinning).with_max_len(1);
    let ballots = batches.filter(|batch| !batch.is_empty()).map(|batch| {
        let mut tallies = [Tally::new(), Tally::new()];
        batch.iter().for_each(|copy| count(copy, &mut tallies));
        let [absolute, relative] = tallies.map(Tally::finish);
        (absolute, relative)
    });
    let (absolute, relative): (Vec<_>, Vec<_>) = ballots.unzip();
    [absolute.concat(), relative.concat()]
}

/// Sorts ballots by key and shift, and adds up those that are equal in both.
pub(crate) fn merge(ballots: &mut Vec<Ballot>) {
    ballots.par_sort_unstable_by_key(|ballot| {
        u64::from(ballot.key) << 32 | u64::from(ballot.shift as u32)
    });
    ballots.dedup_by(|next, last| {
        let equal = (next.key, next.shift) == (last.key, last.shift);
        if equal {
            last.count = last.count.saturating_add(next.count);
            last.unchanged = last.unchanged.saturating_add(next.unchanged);
        }
        equal
    });
}
