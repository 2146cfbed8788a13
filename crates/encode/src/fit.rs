//! Fits one table of the shift map to its ballots, by dynamic programming over the keys.
//!
//! A table scores [`VOTE`] for each site that it predicts, and pays a penalty for each entry. Going
//! up the keys, the best table that ends in a given shift either ended in it before, or is the best
//! table of all with one more entry.

use ipdelta_format::Entry;

use crate::votes::{Ballot, GOLDEN_RATIO};

/// What a right prediction scores. It is more than 1 so that a penalty can be a fraction of it.
pub(crate) const VOTE: u64 = 4;

/// A segment of a table, linked to the one before it.
#[derive(Clone, Copy)]
struct Segment {
    shift: i32,
    /// The key of its first ballot.
    first: u32,
    /// The key of the last ballot that the segment before it satisfies.
    before: u32,
    parent: Option<u32>,
}

/// The best table so far that ends in a given shift.
#[derive(Clone, Copy)]
struct State {
    score: u64,
    segment: Segment,
    /// The segment's place in the list, once it has been the best of all.
    listed: Option<u32>,
}

/// The best table so far, whatever it ends in.
#[derive(Clone, Copy)]
struct Best {
    score: u64,
    /// Its last segment's place in the list.
    segment: u32,
    /// The last key that this segment satisfies.
    key: u32,
}

/// A state that has fallen a penalty behind is as good as forgotten, so few are needed at once.
const STATE_BITS: u32 = 8;

fn slot(shift: i32) -> usize {
    match shift {
        Entry::LEAVE => 1 << STATE_BITS,
        _ => ((shift as u32).wrapping_mul(GOLDEN_RATIO) >> (32 - STATE_BITS)) as usize,
    }
}

/// The table that scores most, where each entry costs `penalty`. `ballots` are sorted by key.
pub(crate) fn fit(ballots: &[Ballot], penalty: u64) -> Vec<Entry> {
    let start = Segment { shift: Entry::LEAVE, first: 0, before: 0, parent: None };
    let mut list = vec![start];
    let mut states =
        [State { score: penalty, segment: start, listed: Some(0) }; (1 << STATE_BITS) + 1];
    let mut best = Best { score: penalty, segment: 0, key: 0 };
    for same_key in ballots.chunk_by(|a, b| a.key == b.key) {
        let key = same_key[0].key;
        // A segment that begins here follows the best table below this key.
        let (below, opened) = (best, best.score - penalty);
        let unchanged = same_key.iter().map(|ballot| u64::from(ballot.unchanged)).sum();
        let shifted = same_key.iter().filter(|ballot| ballot.shift != Entry::LEAVE);
        let choices = shifted.map(|ballot| (ballot.shift, u64::from(ballot.count)));
        for (shift, count) in std::iter::once((Entry::LEAVE, unchanged)).chain(choices) {
            let state = &mut states[slot(shift)];
            let is_ours = state.segment.shift == shift;
            let is_taken = !is_ours && state.segment.shift != Entry::LEAVE;
            if count == 0 || is_taken && state.score > opened + VOTE * count {
                continue;
            }
            if !is_ours || state.score < opened {
                let segment =
                    Segment { shift, first: key, before: below.key, parent: Some(below.segment) };
                *state = State { score: opened, segment, listed: None };
            }
            state.score += VOTE * count;
            if state.score > best.score {
                let place = *state.listed.get_or_insert_with(|| {
                    list.push(state.segment);
                    list.len() as u32 - 1
                });
                best = Best { score: state.score, segment: place, key };
            }
        }
    }
    let chain = std::iter::successors(Some(list[best.segment as usize]), |segment| {
        segment.parent.map(|parent| list[parent as usize])
    });
    let mut segments: Vec<Segment> = chain.filter(|segment| segment.parent.is_some()).collect();
    segments.reverse();
    entries(&segments)
}

/// Begins each segment, between two ballots, at the distance that has the most trailing zeros.
fn entries(segments: &[Segment]) -> Vec<Entry> {
    let mut next_key = 0;
    let entry = |segment: &Segment| {
        let most = segment.first - next_key;
        let least = (segment.before + 1).saturating_sub(next_key).min(most);
        let free_bits = (least.saturating_sub(1) ^ most).checked_ilog2().unwrap_or(0);
        let key = next_key + (most >> free_bits << free_bits);
        next_key = key.wrapping_add(1);
        Entry { key, shift: segment.shift }
    };
    segments.iter().map(entry).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn segments_follow_the_majority_and_ignore_strays() {
        let shift_of = |key: u32| match key {
            1500 => 77,
            ..1000 => 0,
            1000..2000 => 8,
            _ => -4,
        };
        let ballot = |key| {
            let shift = shift_of(key);
            Ballot { key, shift, count: 1, unchanged: u16::from(shift == 0) }
        };
        let ballots: Vec<Ballot> = (0..3000).step_by(100).map(ballot).collect();
        let table = fit(&ballots, 10);
        assert_eq!(table.iter().map(|entry| entry.shift).collect::<Vec<_>>(), [8, -4]);
        assert!((901..=1000).contains(&table[0].key) && (1901..=2000).contains(&table[1].key));
    }
}
