//! Tells which files resemble each other, by Broder's bottom-k sketches.

use std::collections::{BTreeSet, HashMap};

/// The features kept of a file.
const FEATURES: usize = 64;

/// A feature that more files share than this, such as a licence's, tells nothing.
const COMMON: usize = 16;

/// Files resemble each other if they share at least this many features.
const ENOUGH: usize = FEATURES / 8;

/// The bytes at the start of a file that make its head.
const HEAD: u64 = 4096;

const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// The smallest hashes of a file's stretches of 32 bytes.
#[derive(Default)]
pub(super) struct Sketch {
    features: BTreeSet<u64>,
    rolling: u64,
    len: u64,
    head: u64,
}

impl Sketch {
    pub fn update(&mut self, bytes: &[u8]) {
        let head = &bytes[..HEAD.saturating_sub(self.len).min(bytes.len() as u64) as usize];
        self.head = head.iter().fold(self.head, |sum, &byte| roll(sum.wrapping_mul(GOLDEN), byte));
        self.len += bytes.len() as u64;
        let (mut bound, mut last) = (self.bound(), 0);
        for &byte in bytes {
            self.rolling = roll(self.rolling, byte);
            let feature = self.rolling.wrapping_mul(GOLDEN);
            if feature < bound && feature != last {
                self.features.insert(feature);
                if self.features.len() > FEATURES {
                    self.features.pop_last();
                }
                (bound, last) = (self.bound(), feature);
            }
        }
    }

    /// What a feature must be below to be kept.
    fn bound(&self) -> u64 {
        let full = self.features.last().filter(|_| self.features.len() == FEATURES);
        full.copied().unwrap_or(u64::MAX)
    }
}

/// A gear hash: a byte has left it 32 bytes later.
fn roll(hash: u64, byte: u8) -> u64 {
    (hash << 2).wrapping_add((u64::from(byte) + 1).wrapping_mul(GOLDEN))
}

/// The indexes of old and new sketches that resemble each other, the closest pair first.
///
/// Files that begin alike come before all others. So a file that is split lives on as its first
/// part, whose bytes need not move.
pub(super) fn resemblances(old: &[Sketch], new: &[Sketch]) -> Vec<(usize, usize)> {
    let (mut holders, mut heads) = (HashMap::<u64, Vec<usize>>::new(), HashMap::new());
    for (index, sketch) in old.iter().enumerate() {
        sketch.features.iter().for_each(|&feature| holders.entry(feature).or_default().push(index));
        if sketch.len >= HEAD {
            heads.entry(sketch.head).or_insert(index);
        }
    }
    let mut pairs = Vec::new();
    for (index, sketch) in new.iter().enumerate() {
        let lists = sketch.features.iter().filter_map(|feature| holders.get(feature));
        let mut votes: Vec<_> = lists.filter(|list| list.len() <= COMMON).flatten().collect();
        votes.extend(heads.get(&sketch.head));
        votes.sort_unstable();
        for same in votes.chunk_by(|a, b| a == b) {
            let begin_alike = old[*same[0]].head == sketch.head;
            if begin_alike || same.len() >= ENOUGH {
                pairs.push((std::cmp::Reverse((begin_alike, same.len())), *same[0], index));
            }
        }
    }
    pairs.sort_unstable();
    pairs.into_iter().map(|(_, old, new)| (old, new)).collect()
}
