//! How densely to index, and what the parser takes things to cost.

use std::ops::Range;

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

/// Near what the codecs spend on recompiled programs. `ipinfo` shows a patch's own split.
const COSTS: Costs = Costs {
    literal: PACKED_LITERAL,
    add: bits(6),
    correction: bits(11),
    digit: bits(8),
    echo: bits(4),
    known_copy: bits(15),
    new_copy: bits(18),
    // One bit to write it, and a half because far matches are seldom followed by near ones.
    distance_bit: bits(3) / 2,
};

/// A literal with no model but the frequency of bytes; with one that has had a small file to learn
/// from; and with one that has had a large file.
const PLAIN_LITERAL: i16 = bits(27) / 4;
const COLD_LITERAL: i16 = bits(11) / 2;
const PACKED_LITERAL: i16 = bits(17) / 4;

const fn bits(count: i16) -> i16 {
    4 * count
}

/// Files up to this size get the best effort by default. That takes no time, and firmware is where
/// each byte counts.
pub(super) const SMALL: u64 = 2 << 20;

/// An index with this many samples is built in a few milliseconds, so it is never thinned for time.
const FREE_SAMPLES: u64 = 1 << 21;

/// One with more has outgrown every cache, and by default it grows only slowly from there.
const CACHED_SAMPLES: u64 = 8 << 20;

/// An entry has 32 bits for a sample's number, and needs a few of them for its check.
const SAMPLE_NUMBER_BITS: u32 = 30;

/// When the parser asks the indexes, and when it saves the time.
#[derive(Clone)]
pub(super) struct Search {
    /// A copy may skip a search if it has at most this many differences in its next 64 bytes.
    pub tolerance: u32,
    /// The logs of how many searches in a row it may skip, at first and at most.
    pub backoff_bits: Range<u32>,
    /// A copy with this many equal bytes ahead goes on without the other lanes.
    pub lead: u64,
    /// So do literals, if each copy misses this many bytes of the group.
    pub miss_limit: u32,
    /// After `1 << skip_bits` bytes without a match, the search begins to skip.
    pub skip_bits: u32,
    /// A group that costs more than this is always followed by a search.
    pub costly: u32,
}

impl Search {
    fn new(effort: Effort) -> Self {
        let costly = bits(50) as u32;
        match effort {
            Effort::Fast => Self {
                tolerance: 32,
                backoff_bits: 3..6,
                lead: 8,
                miss_limit: 8,
                skip_bits: 4,
                costly,
            },
            Effort::Default => Self {
                tolerance: 16,
                backoff_bits: 0..5,
                lead: 16,
                miss_limit: 12,
                skip_bits: 10,
                costly,
            },
            Effort::Best => Self {
                tolerance: 4,
                backoff_bits: 0..5,
                lead: 24,
                miss_limit: 14,
                skip_bits: 14,
                costly,
            },
        }
    }
}

pub(super) struct Tuning {
    pub samplings: Vec<Sampling>,
    pub costs: Costs,
    pub search: Search,
}

/// Whether a file is too large to stay mapped. Then each false lead costs a page fault, and only
/// long keys are worth following.
pub(super) fn is_paged(options: &Options, size: u64) -> bool {
    size > options.memory / 2
}

impl Sampling {
    /// For the long copies from a reference of `size` bytes. It takes up to half of the memory
    /// while it is built, and under a quarter from then on.
    pub fn sparse(options: &Options, size: u64) -> Self {
        let (key, stride, breadth) =
            if options.effort == Effort::Best { (16, 5, 4) } else { (24, 31, 1) };
        let most = (options.memory / 2 / Self::BYTES).clamp(1 << 10, 1 << (SAMPLE_NUMBER_BITS - 1));
        Self { key, stride: size.div_ceil(most).max(stride) | 1, breadth }
    }
}

impl Tuning {
    /// Whether an outline saves time, or with the best effort memory, for `open` bytes of the version.
    pub fn wants_outline(options: &Options, size: u64, open: u64) -> bool {
        let saves = match options.effort {
            Effort::Fast => false,
            Effort::Default => size > SMALL,
            Effort::Best => size > options.memory / Sampling::BYTES / 2,
        };
        options.in_order && open > 0 && saves
    }

    /// The bytes of the reference to index densely, for `trouble` bytes without a long copy.
    pub fn focus_size(options: &Options, trouble: u64) -> u64 {
        match options.effort {
            Effort::Best => trouble.saturating_mul(32).max(SMALL),
            _ => trouble.saturating_mul(4).clamp(SMALL / 2, 3 * CACHED_SAMPLES),
        }
    }

    /// For the dense index of a focus in a reference of `size` bytes.
    pub fn for_focus(options: &Options, size: u64) -> Self {
        let mut dense = match options.effort {
            Effort::Best => Sampling { key: 5, stride: 1, breadth: 8 },
            _ => Sampling { key: 6, stride: 3, breadth: 1 },
        };
        dense.stride = dense.stride.max(size >> SAMPLE_NUMBER_BITS) | 1;
        let literal =
            if options.literals == Literals::Plain { PLAIN_LITERAL } else { PACKED_LITERAL };
        let mut tuning = Self::new(options.effort, vec![dense], literal);
        if options.effort == Effort::Default {
            // The rows of a table are costly here, and free once they are predicted.
            tuning.search.costly *= 2;
        }
        tuning
    }

    /// The bytes of a focus that fit the rest of the memory, with their index.
    pub fn round_size(&self, options: &Options) -> u64 {
        let per_kib = self.samplings.iter().map(|one| 1024 * Sampling::BYTES / one.stride);
        (options.memory * 3 / 4 / (per_kib.sum::<u64>() + 1024)).min(1 << 18) << 10
    }

    fn new(effort: Effort, samplings: Vec<Sampling>, literal: i16) -> Self {
        Self { samplings, costs: Costs { literal, ..COSTS }, search: Search::new(effort) }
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
            Effort::Fast => vec![Sampling { key: 24, stride: 63, breadth: 1 }],
            Effort::Default => vec![
                Sampling { key: 24, stride: 13, breadth: 1 },
                Sampling { key: 6, stride: 3, breadth: 1 },
            ],
            Effort::Best => vec![
                Sampling { key: 16, stride: 3, breadth: 8 },
                Sampling { key: 5, stride: 1, breadth: 8 },
            ],
        };
        if is_paged(options, size) {
            samplings.truncate(1);
        }
        let literal = match options.literals {
            Literals::Plain => PLAIN_LITERAL,
            Literals::Compressed if is_small => COLD_LITERAL,
            Literals::Compressed => PACKED_LITERAL,
        };
        let mut tuning = Self::new(effort, samplings, literal);
        // A dense index of much is not worth its time for the sake of little.
        let worthwhile = match effort {
            Effort::Best => 4 * open,
            _ => open.min(CACHED_SAMPLES).max(open / 8),
        };
        tuning.thin(size, size, worthwhile.max(FREE_SAMPLES).min(options.memory / Sampling::BYTES));
        tuning
    }

    /// For repeats among `open` bytes of a version of `size` bytes.
    pub fn for_repeats(options: &Options, size: u64, open: u64) -> Self {
        let (samplings, literal) = match (options.effort, options.literals) {
            (Effort::Fast, _) => {
                (vec![Sampling { key: 32, stride: 61, breadth: 2 }], PACKED_LITERAL)
            }
            _ if is_paged(options, size) => {
                (vec![Sampling { key: 64, stride: 31, breadth: 1 }], PACKED_LITERAL)
            }
            (_, Literals::Plain) => (
                vec![
                    Sampling { key: 16, stride: 1, breadth: 8 },
                    Sampling { key: 4, stride: 1, breadth: 24 },
                ],
                PLAIN_LITERAL,
            ),
            (Effort::Default, _) if size > SMALL && options.in_order => {
                (vec![Sampling { key: 8, stride: 3, breadth: 2 }], PACKED_LITERAL)
            }
            (Effort::Default, _) if size > SMALL => {
                (vec![Sampling { key: 16, stride: 5, breadth: 4 }], PACKED_LITERAL)
            }
            _ => (vec![Sampling { key: 8, stride: 1, breadth: 16 }], PACKED_LITERAL),
        };
        let mut tuning = Self::new(options.effort, samplings, literal);
        tuning.thin(size, open, options.memory / 2 / Sampling::BYTES);
        tuning
    }

    /// Widens the strides until `indexed` bytes out of `size` make at most `most` samples.
    fn thin(&mut self, size: u64, indexed: u64, most: u64) {
        let most = most.clamp(1 << 10, 1 << (SAMPLE_NUMBER_BITS - 1));
        let count = |all: &[Sampling]| all.iter().map(|one| indexed / one.stride).sum::<u64>();
        // Short keys are for short matches, which a sparse index would miss anyway.
        if count(&self.samplings) > 8 * most {
            self.samplings.truncate(1);
        }
        let count = count(&self.samplings).max(most);
        for sampling in &mut self.samplings {
            // An odd stride meets every phase of aligned records.
            sampling.stride =
                (sampling.stride * count).div_ceil(most).max(size >> SAMPLE_NUMBER_BITS) | 1;
        }
    }
}
