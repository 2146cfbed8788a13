//! How densely to index, and what the parser takes things to cost.

use super::index::Sampling;
use crate::Options;

/// How hard to look for a small patch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Effort {
    /// Long matches only.
    Fast,
    /// Most of the saving, in a few times as long.
    #[default]
    Default,
    /// The smallest patch.
    Best,
}

/// What the codec does for literals, which decides the matches that are worth a command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Literals {
    /// It finds their repetitions.
    Compressed,
    /// At most it knows which bytes are common.
    Plain,
}

/// Estimates of coded sizes, in quarters of a bit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Costs {
    /// A byte of an add, and the add itself.
    pub literal: i16,
    pub add: i16,
    /// The first byte of a run of corrections, and each further one.
    pub correction: i16,
    pub digit: i16,
    /// A correction that equals the one a word or two before.
    pub echo: i16,
    /// A copy on an alignment that was used lately.
    pub known_copy: i16,
    /// A copy on a new alignment, and each bit of its distance from a known one.
    pub new_copy: i16,
    pub distance_bit: i16,
}

impl Costs {
    /// What a copy with this `from - to` costs: more, the further that is from the `known` ones.
    pub fn copy(&self, offset: u64, known: &[u64]) -> i16 {
        let distance = |known: &u64| (offset.wrapping_sub(*known) as i64).unsigned_abs();
        match known.iter().map(distance).min().unwrap_or(distance(&0)).checked_ilog2() {
            None => self.known_copy,
            Some(bits) => self.new_copy + bits as i16 * self.distance_bit,
        }
    }
}

/// Files up to this size get the best effort by default. That takes no time, and firmware is where
/// each byte counts.
pub(super) const SMALL: u64 = 2 << 20;

pub(super) struct Tuning {
    pub samplings: Vec<Sampling>,
    pub costs: Costs,
    /// A copy may be spared a search if it has at most this many differences in its next 64 bytes.
    pub tolerance: u32,
    /// The logs of how many searches in a row it is spared, at first and at most.
    pub trust: (u32, u32),
    /// A copy with this many equal bytes ahead goes on without a contest.
    pub lead: u64,
    /// Nor is there one among literals, if each copy misses this many bytes of the window.
    pub hopeless: u32,
    /// After `1 << patience` bytes without a match, the search begins to skip.
    pub patience: u32,
}

/// Whether a file is too large to stay mapped. Then each false lead costs a page fault, and only
/// long keys are worth following.
fn is_paged(options: &Options, size: u64) -> bool {
    size > options.memory / 2
}

const fn sampling(key: usize, stride: u64, breadth: usize) -> Sampling {
    Sampling { key, stride, breadth }
}

impl Tuning {
    fn new(effort: Effort, samplings: Vec<Sampling>, literal: i16) -> Self {
        let costs = Costs {
            literal,
            add: 24,
            correction: 44,
            digit: 32,
            echo: 16,
            known_copy: 60,
            new_copy: 72,
            distance_bit: 6,
        };
        let (tolerance, trust, lead, hopeless, patience) = match effort {
            Effort::Fast => (32, (3, 6), 8, 8, 4),
            Effort::Default => (16, (0, 5), 16, 12, 10),
            Effort::Best => (4, (0, 5), 24, 14, 14),
        };
        Self { samplings, costs, tolerance, trust, lead, hopeless, patience }
    }

    /// For `open` bytes of the version that are to be found in a reference of `size` bytes.
    pub fn for_copies(options: &Options, size: u64, open: u64) -> Self {
        let is_small = size.max(open) <= SMALL;
        let effort = if is_small && options.effort == Effort::Default {
            Effort::Best
        } else {
            options.effort
        };
        // Long keys find where things have moved to, and short ones the scraps in between.
        let mut samplings = match effort {
            Effort::Fast => vec![sampling(24, 63, 1)],
            Effort::Default => vec![sampling(24, 13, 1), sampling(6, 3, 1)],
            Effort::Best => vec![sampling(16, 3, 8), sampling(5, 1, 8)],
        };
        if is_paged(options, size) {
            samplings.truncate(1);
        }
        // A codec learns little from a small file.
        let literal = match options.literals {
            Literals::Plain => 27,
            Literals::Compressed if is_small => 22,
            Literals::Compressed => 17,
        };
        let mut tuning = Self::new(effort, samplings, literal);
        // A dense index of much is not worth its time for the sake of little, and by default
        // neither is one that has long outgrown every cache.
        let worthwhile = match effort {
            Effort::Best => 4 * open,
            _ => open.min(8 << 20).max(open / 8),
        };
        tuning.thin(size, size, worthwhile.max(1 << 21).min(options.memory / Sampling::BYTES));
        tuning
    }

    /// For repeats among `open` bytes of a version of `size` bytes.
    pub fn for_repeats(options: &Options, size: u64, open: u64) -> Self {
        let (samplings, literal) = match (options.effort, options.literals) {
            (Effort::Fast, _) => (vec![sampling(32, 61, 2)], 17),
            _ if is_paged(options, size) => (vec![sampling(64, 31, 1)], 17),
            (_, Literals::Plain) => (vec![sampling(16, 1, 8), sampling(4, 1, 24)], 27),
            (Effort::Default, _) if size > SMALL => (vec![sampling(16, 5, 4)], 17),
            _ => (vec![sampling(8, 1, 16)], 17),
        };
        let mut tuning = Self::new(options.effort, samplings, literal);
        tuning.thin(size, open, options.memory / 2 / Sampling::BYTES);
        tuning
    }

    /// Widens the strides until `indexed` bytes out of `size` make at most `most` samples.
    fn thin(&mut self, size: u64, indexed: u64, most: u64) {
        let most = most.clamp(1 << 10, 1 << 29);
        let count = |all: &[Sampling]| all.iter().map(|one| indexed / one.stride).sum::<u64>();
        // Short keys are for short matches, which a sparse index would miss anyway.
        if count(&self.samplings) > 8 * most {
            self.samplings.truncate(1);
        }
        let count = count(&self.samplings).max(most);
        for sampling in &mut self.samplings {
            // An odd stride meets every phase of aligned records.
            sampling.stride = (sampling.stride * count).div_ceil(most).max(size >> 30) | 1;
        }
    }
}
