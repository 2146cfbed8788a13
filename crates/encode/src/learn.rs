//! Learns from the two files which predictors suit each part of the reference, and their map.
//!
//! Nothing here knows a file format. An instruction set is recognised by how many of the changed
//! bytes lie in its sites, which works as well inside an archive or a disk image.

use ipdelta_format::predict::{Predictors, Vote, Window};
use ipdelta_format::{Command, Entry, Mode, Op, Plan, ShiftMap, Table};
use ipdelta_host::kernels::common_prefix;
use rayon::prelude::*;

use crate::Files;
use crate::fit::{VOTE, fit};
use crate::votes::{self, Ballot};

pub(crate) const INSTRUCTION_SETS: [Predictors; 4] =
    [Predictors::X86, Predictors::THUMB, Predictors::ARM64, Predictors::RISCV];

/// The reference is classified in regions of this many bytes.
const REGION_BITS: u32 = 15;

/// Of each stretch of a copy, this much is looked at, from its first difference on.
const STRETCH: usize = 8192;
const SAMPLE: usize = 512;

/// A map entry costs about three and a half corrections.
const PENALTY: u64 = VOTE * 7 / 2;

/// How each copy is predicted.
#[derive(Clone, Default)]
pub(crate) struct Prediction {
    /// For each region of the reference.
    pub modes: Vec<Mode>,
    pub tables: [Vec<Entry>; 2],
}

impl Prediction {
    /// The mode for a command that reads the reference.
    pub fn mode(&self, command: &Command) -> Option<Mode> {
        region(command).map(|region| {
            self.modes
                .get(region)
                .copied()
                .unwrap_or(Mode { predictors: Predictors::NONE, carry: true })
        })
    }

    pub fn predictors(&self) -> Predictors {
        self.modes.iter().fold(Predictors::NONE, |all, mode| all | mode.predictors)
    }

    /// The instruction set of the most regions, if any has one.
    pub fn main_instruction_set(&self) -> Predictors {
        let regions = |set| self.modes.iter().filter(|mode| mode.predictors.contains(set)).count();
        let main = INSTRUCTION_SETS.into_iter().max_by_key(|&set| regions(set));
        main.filter(|&set| regions(set) > 0).unwrap_or_default()
    }

    pub fn keep_only(&mut self, predictors: Predictors) {
        self.modes.iter_mut().for_each(|mode| mode.predictors = mode.predictors & predictors);
        let left = self.predictors();
        if (left & (Predictors::POINTERS | Predictors::X86)).is_empty() {
            self.tables[Table::Absolute as usize].clear();
        }
        if Predictors::POINTERS.contains(left) {
            self.tables[Table::Relative as usize].clear();
        }
    }
}

fn region(command: &Command) -> Option<usize> {
    match command.op {
        Op::Copy { from } | Op::Restore { from, .. } => {
            Some(((from + command.len / 2) >> REGION_BITS) as usize)
        }
        _ => None,
    }
}

/// The modes, and the ballots to which a map of any size can be fitted.
#[derive(Default)]
pub(crate) struct Learned {
    modes: Vec<Mode>,
    ballots: [Vec<Ballot>; 2],
}

impl Learned {
    pub fn new(plan: &Plan, files: Files, memory: u64) -> Self {
        let copies = votes::inexact(plan, files);
        // For each region: the changed words, and how many of them each instruction set explains.
        let code = census(&copies, files, |window, source, actual| {
            let mut counts = [changed_words(source, actual), 0, 0, 0, 0];
            for (count, set) in counts[1..].iter_mut().zip(INSTRUCTION_SETS) {
                window.votes(set, actual, |vote| *count += u32::from(is_move(vote)));
            }
            counts
        });
        let sets: Vec<Predictors> = (0..code.len()).map(|at| instruction_set(&code, at)).collect();
        let set_of = |command: &Command| region(command).map_or(Predictors::NONE, |at| sets[at]);
        // About one word in four votes, and a ballot is held twice while it is collected.
        let changed = code.iter().filter(|counts| counts[0] > 0).count() as u64;
        let thinning = ((changed << REGION_BITS) * 3 / 2).div_ceil(memory).max(1) as usize;
        let [mut absolute, mut relative] = votes::collect(&copies, files, thinning, set_of);
        votes::merge(&mut relative);

        // Self-relative offsets look like pointers, but only they agree with the code's map.
        let mut words = Vec::new();
        let map = ShiftMap::build(&[Vec::new(), fit(&relative, PENALTY)], &mut words);
        let data = census(&copies, files, |window, _, actual| {
            let mut counts = [0; 2];
            window.votes(Predictors::OFFSETS, actual, |vote| {
                let agrees = map.shift(Table::Relative, vote.key) == Some(vote.shift);
                counts[0] += u32::from(is_move(vote) && agrees);
            });
            window
                .votes(Predictors::POINTERS, actual, |vote| counts[1] += u32::from(is_move(vote)));
            counts
        });
        let kinds: Vec<Predictors> =
            (0..code.len()).map(|at| data_kind(sets[at], code[at], data[at])).collect();
        let pointers = |command: &Command| {
            let kind = region(command).map(|at| kinds[at]);
            kind.filter(|&kind| kind == Predictors::POINTERS).unwrap_or_default()
        };
        let [more, _] = votes::collect(&copies, files, 2 * thinning - 1, pointers);
        absolute.extend(more);
        votes::merge(&mut absolute);
        let mode = |(&set, &kind)| Mode { predictors: set | kind, carry: true };
        Self { modes: sets.iter().zip(&kinds).map(mode).collect(), ballots: [absolute, relative] }
    }

    /// The best prediction whose map has at most `limit` entries.
    pub fn fit(&self, limit: usize) -> Prediction {
        let mut penalty = PENALTY;
        loop {
            let [absolute, relative] = &self.ballots;
            let tables: [_; 2] =
                rayon::join(|| fit(absolute, penalty), || fit(relative, penalty)).into();
            if tables[0].len() + tables[1].len() <= limit {
                return Prediction { modes: self.modes.clone(), tables };
            }
            penalty += penalty / 6 + 1;
        }
    }
}

/// Whether a site has changed as it would if its target had moved.
fn is_move(vote: Vote) -> bool {
    vote.change != 0 && vote.change.unsigned_abs() < 1 << 24
}

fn changed_words(source: &[u8], actual: &[u8]) -> u32 {
    let (mut at, mut count) = (common_prefix(source, actual), 0);
    while at < source.len() {
        at = source.len().min(at + 4);
        at += common_prefix(&source[at..], &actual[at..]);
        count += 1;
    }
    count
}

/// Sums, for each region, what `count` finds in samples of the copies that read it.
fn census<const N: usize>(
    batches: &[Vec<Command>],
    files: Files,
    count: impl Fn(Window, &[u8], &[u8]) -> [u32; N] + Sync,
) -> Vec<[u32; N]> {
    let add = |sum: &mut [u32; N], counts: [u32; N]| {
        sum.iter_mut().zip(counts).for_each(|(sum, count)| *sum = sum.saturating_add(count));
    };
    let found = batches.par_iter().with_max_len(1).flat_map_iter(|batch| {
        let mut found: Vec<(usize, [u32; N])> = Vec::new();
        // The bytes of copies that are to be passed over before the next sample.
        let mut pause = 0;
        for command in batch {
            let (source, actual) =
                (files.source(command).unwrap_or_default(), files.new.get(command.writes()));
            let mut at = pause.min(source.len());
            pause -= at;
            while at < source.len() {
                at += common_prefix(&source[at..], &actual[at..]);
                let sample = at.saturating_sub(8)..source.len().min(at + SAMPLE);
                let Some(region) = region(command).filter(|_| at < source.len()) else { break };
                let (part, actual) = (&source[sample.clone()], &actual[sample.clone()]);
                let counts = count(Window::new(command, sample.start, part), part, actual);
                match found.last_mut() {
                    Some((last, sum)) if *last == region => add(sum, counts),
                    _ => found.push((region, counts)),
                }
                at = sample.end
                    + sample.len()
                        * (STRETCH / SAMPLE - 1)
                        * usize::from(files.old.len() > 2 << 20);
                pause = at.saturating_sub(source.len());
            }
        }
        found
    });
    let mut sums = vec![[0; N]; (files.old.len() >> REGION_BITS) as usize + 1];
    found
        .collect::<Vec<_>>()
        .into_iter()
        .for_each(|(region, counts)| add(&mut sums[region], counts));
    sums
}

/// The instruction set that explains a fair share of the changes in and around a region.
fn instruction_set(code: &[[u32; 5]], region: usize) -> Predictors {
    let around = &code[region.saturating_sub(2)..code.len().min(region + 3)];
    let evidence = |index: usize| {
        let nearby: u64 =
            around.iter().map(|counts| u64::from(counts[index].min(code[region][0] + 16))).sum();
        8 * u64::from(code[region][index]) + nearby
    };
    let best = (1..5).max_by_key(|&index| evidence(index)).unwrap_or(1);
    let convincing = evidence(best) * 6 > evidence(0) + 16;
    if convincing { INSTRUCTION_SETS[best - 1] } else { Predictors::NONE }
}

/// What the changed words are that a region's instructions leave unexplained.
fn data_kind(set: Predictors, code: [u32; 5], [offsets, pointers]: [u32; 2]) -> Predictors {
    let explained = INSTRUCTION_SETS.iter().position(|&one| one == set).map_or(0, |i| code[i + 1]);
    // Thumb keeps its addresses in pools between the functions.
    if set == Predictors::THUMB {
        Predictors::POINTERS
    } else if u64::from(explained) * 4 > code[0].into() {
        Predictors::NONE
    } else if offsets > pointers / 3 {
        Predictors::OFFSETS
    } else if pointers > code[0] / 3 {
        Predictors::POINTERS
    } else {
        Predictors::NONE
    }
}
