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

pub(super) struct Tuning {
    pub samplings: Vec<Sampling>,
    pub costs: Costs,
    /// A copy with at most this many differences in its next 64 bytes goes on unchallenged.
    pub tolerance: u32,
    /// It makes fewer than `1 << trust` corrections that way before the next challenge.
    pub trust: u32,
    pub hold: u64,
    pub first: u32,
    pub struggle: u32,
    pub reach: usize,
    pub hopeless: u32,
    /// A copy goes on unchallenged over this many equal bytes.
    pub lead: u64,
    /// After `1 << patience` bytes without a match, the search begins to skip.
    pub patience: u32,
}

pub fn knob(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |v| v.parse().unwrap())
}

impl Tuning {
    /// For `open` bytes of the version that are to be found in a reference of `size` bytes.
    pub fn for_copies(options: &Options, size: u64, open: u64) -> Self {
        // Indexing a small file in full takes no time, and firmware is where each byte counts.
        let effort = match options.effort {
            Effort::Default if size.max(open) <= 2 << 20 => Effort::Best,
            effort => effort,
        };
        let sampling = |key, stride, breadth| Sampling { key, stride, breadth };
        let k = |name, default| knob(name, default);
        let u = |name, default| knob(name, default) as usize;
        let (samplings, tolerance, lead, patience) = match effort {
            Effort::Fast => (vec![sampling(u("LK", 24), k("LS", 63), u("LB", 1))], 32, 8, 4),
            Effort::Default => (
                vec![
                    sampling(u("LK", 24), k("LS", 13), u("LB", 1)),
                    sampling(u("SK", 6), k("SS", 3), u("SB", 1)),
                ],
                16,
                16,
                10,
            ),
            Effort::Best => (
                vec![
                    sampling(u("LK", 16), k("LS", 3), u("LB", 8)),
                    sampling(u("SK", 5), k("SS", 1), u("SB", 8)),
                ],
                4,
                24,
                14,
            ),
        };
        let c = |name, default| knob(name, default) as i16;
        let costs = Costs {
            literal: c(
                "LIT",
                if options.literals == Literals::Plain {
                    27
                } else if effort != options.effort {
                    22
                } else {
                    17
                },
            ),
            add: c("ADD", 24),
            correction: c("COR", 44),
            digit: c("DIG", 32),
            echo: c("ECHO", 16),
            known_copy: c("KNOWN", 60),
            new_copy: c("NEW", 72),
            distance_bit: c("DBIT", 6),
        };
        let mut tuning = Self {
            samplings,
            costs,
            tolerance: k("TOL", tolerance) as u32,
            lead: k("LEAD", lead),
            trust: k("TRUST", 5) as u32,
            hold: k("HOLD", 4),
            first: k("FIRST", if effort == Effort::Fast { 3 } else { 0 }) as u32,
            struggle: k("STRUG", 200) as u32,
            reach: u("REACH", 1024),
            hopeless: k(
                "DEAD",
                match effort {
                    Effort::Fast => 8,
                    Effort::Default => 12,
                    Effort::Best => 14,
                },
            ) as u32,
            patience: k("PAT", patience) as u32,
        };
        // A dense index of much is not worth its time for the sake of little.
        let worthwhile = match effort {
            Effort::Best => 4 * open,
            // Nor is an index that has long outgrown every cache.
            _ => open.min(knob("CAP", 8) << 20).max(open / knob("CAPD", 8)),
        };
        let worthwhile = worthwhile.max(1 << 21);
        tuning.thin(size, size, worthwhile.min(options.memory / Sampling::BYTES));
        tuning
    }

    /// For repeats among `literals` bytes of a version of `size` bytes.
    pub fn for_repeats(options: &Options, size: u64, literals: u64) -> Self {
        let mut tuning = Self::for_copies(options, 0, 0);
        let sampling = |key, stride, breadth| Sampling { key, stride, breadth };
        let u = |name, default| knob(name, default) as usize;
        tuning.samplings = match (options.effort, options.literals) {
            (Effort::Fast, _) => vec![sampling(32, 61, 2)],
            (_, Literals::Plain) => vec![sampling(16, 1, 8), sampling(u("RK", 4), 1, u("RB", 24))],
            (Effort::Default, _) => vec![sampling(u("RK", 16), knob("RS", 5), u("RB", 4))],
            (Effort::Best, _) => vec![sampling(u("RK", 8), knob("RS", 1), u("RB", 16))],
        };
        if options.literals == Literals::Compressed {
            tuning.costs.literal = knob("RLIT", 17) as i16;
        }
        tuning.thin(size, literals, options.memory / Sampling::BYTES);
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
