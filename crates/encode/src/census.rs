//! Tells, from samples of the copies, what kind of addresses each region of the reference holds.
//!
//! Nothing here knows a file format. An instruction set is recognised by how many of the changed
//! words lie in its sites, which works as well inside an archive or a disk image.

use std::sync::OnceLock;

use ipdelta_format::predict::{Predictors, Vote, Window};
use ipdelta_format::{Command, Op, ShiftMap, Table};
use ipdelta_host::Data;
use ipdelta_host::kernels::common_prefix;
use rayon::prelude::*;

use crate::Files;

pub(crate) const INSTRUCTION_SETS: [Predictors; 6] = [
    Predictors::X86,
    Predictors::THUMB,
    Predictors::ARM64,
    Predictors::RISCV,
    Predictors::XTENSA,
    Predictors::WASM,
];

/// The predictors of code, all together.
pub(crate) fn all_instruction_sets() -> Predictors {
    INSTRUCTION_SETS.into_iter().fold(Predictors::NONE, |all, set| all | set)
}

/// A region has 32 KiB: less than most sections of a program, and enough for a few samples.
pub(crate) const REGION_BITS: u32 = 15;

/// A sample begins at a difference, and has this many bytes.
const SAMPLE: usize = 512;

/// In a reference of over [`SMALL`] bytes, one sample is taken from each stretch of this length.
const STRETCH: usize = 8192;
pub(crate) const SMALL: u64 = 2 << 20;

/// A region's neighbours, this many on each side, count an eighth as much as it does.
const NEIGHBOURS: usize = 2;
const OWN_WEIGHT: u64 = 8;

/// Counts up to this may be chance.
const NOISE: u32 = 16;

/// Code is where an instruction set explains one changed word in this many. In other data its sites
/// are met by chance, and far less often.
const CODE_SHARE: u64 = 6;

/// Targets seldom move further than 16 MiB, and unrelated words nearly always differ by more.
const FURTHEST_MOVE: u32 = 1 << 24;

/// The region in the middle of what a command reads, if it reads the reference.
pub(crate) fn region(command: &Command) -> Option<usize> {
    match command.op {
        Op::Copy { from } | Op::Restore { from, .. } => {
            Some(((from + command.len / 2) >> REGION_BITS) as usize)
        }
        _ => None,
    }
}

/// All regions that a copy reads.
pub(crate) fn regions(command: &Command) -> impl Iterator<Item = usize> {
    let ends =
        command.from().map(|from| from >> REGION_BITS..=(from + command.len - 1) >> REGION_BITS);
    ends.into_iter().flatten().map(|region| region as usize)
}

trait Counts: Copy + Default + Send {
    fn add(&mut self, other: Self);
}

/// A region's changed words, and how many of them each of [`INSTRUCTION_SETS`] explains.
#[derive(Clone, Copy, Default)]
pub(crate) struct CodeCounts {
    pub changed: u32,
    explained: [u32; INSTRUCTION_SETS.len()],
}

impl CodeCounts {
    fn explained_by(&self, set: Predictors) -> u32 {
        let index = INSTRUCTION_SETS.iter().position(|&one| one == set);
        index.map_or(0, |index| self.explained[index])
    }

    /// Whether a region with this instruction set has changed words that may be a table's.
    pub fn leaves_fields(&self, set: Predictors) -> bool {
        has_pools(set) || 2 * self.explained_by(set) < self.changed
    }
}

/// Whether an instruction set keeps its addresses in pools between the functions.
pub(crate) fn has_pools(set: Predictors) -> bool {
    !(set & (Predictors::THUMB | Predictors::XTENSA)).is_empty()
}

impl Counts for CodeCounts {
    fn add(&mut self, other: Self) {
        self.changed = self.changed.saturating_add(other.changed);
        for (sum, count) in self.explained.iter_mut().zip(other.explained) {
            *sum = sum.saturating_add(count);
        }
    }
}

/// A region's words that have changed as self-relative offsets would, and as pointers would.
#[derive(Clone, Copy, Default)]
pub(crate) struct DataCounts {
    offsets: u32,
    pointers: u32,
}

impl Counts for DataCounts {
    fn add(&mut self, other: Self) {
        self.offsets = self.offsets.saturating_add(other.offsets);
        self.pointers = self.pointers.saturating_add(other.pointers);
    }
}

/// Only the instruction sets that are `allowed` explain anything.
pub(crate) fn code(copies: &[Vec<Command>], files: Files, allowed: Predictors) -> Vec<CodeCounts> {
    let regions = (0..=(files.old.len() >> REGION_BITS) as usize).map(|_| OnceLock::new());
    let plausible: Vec<OnceLock<Predictors>> = regions.collect();
    census(copies, files, |region, window, source, actual| {
        let sets = allowed & *plausible[region].get_or_init(|| plausible_sets(files.old, region));
        CodeCounts {
            changed: changed_words(source, actual),
            explained: INSTRUCTION_SETS.map(|set| moves(window, set & sets, actual, |_| true)),
        }
    })
}

/// The instruction sets that a region may hold. The sites of Xtensa and WebAssembly are common in
/// any bytes, so those two must also show their commonest instructions.
fn plausible_sets(old: Data, region: usize) -> Predictors {
    const LOOKS: u64 = 8;
    let (mut pairs, mut returns, mut gets) = (0, 0, 0);
    for look in 0..LOOKS {
        let at = (region as u64 * LOOKS + look) * ((1 << REGION_BITS) / LOOKS);
        let bytes = old.at(at, SAMPLE as u64);
        for (&first, &second) in bytes.iter().zip(bytes.get(1..).unwrap_or_default()) {
            pairs += 1;
            // RET.N and RETW.N; `local.get` of one of the first locals.
            returns += u32::from((first & 0xef == 0x0d) & (second == 0xf0));
            gets += u32::from((first == 0x20) & (second < 9));
        }
    }
    let set = |set, is_common| if is_common { set } else { Predictors::NONE };
    let always = Predictors::X86 | Predictors::THUMB | Predictors::ARM64 | Predictors::RISCV;
    always
        | set(Predictors::XTENSA, returns > pairs / 1024)
        | set(Predictors::WASM, gets > pairs / 64)
}

/// Self-relative offsets look like pointers, but only they agree with `map`, which is the code's.
pub(crate) fn data(copies: &[Vec<Command>], files: Files, map: &ShiftMap) -> Vec<DataCounts> {
    let agrees = |vote: Vote| map.shift(Table::Relative, vote.key) == Some(vote.shift);
    census(copies, files, |_, window, _, actual| DataCounts {
        offsets: moves(window, Predictors::OFFSETS, actual, agrees),
        pointers: moves(window, Predictors::POINTERS, actual, |_| true),
    })
}

/// Whether a site has changed as it would if its target had moved.
#[inline]
fn is_move(vote: Vote) -> bool {
    (1..FURTHEST_MOVE).contains(&vote.change.unsigned_abs())
}

/// The number of a window's sites that have moved, and that `counts`.
fn moves(window: Window, set: Predictors, actual: &[u8], counts: impl Fn(Vote) -> bool) -> u32 {
    let mut count = 0;
    window.votes(set, actual, |vote| {
        count += u32::from(is_move(vote) && counts(vote));
    });
    count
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
fn census<C: Counts>(
    batches: &[Vec<Command>],
    files: Files,
    count: impl Fn(usize, Window, &[u8], &[u8]) -> C + Sync,
) -> Vec<C> {
    let skipped_per_sampled = if files.old.len() > SMALL { STRETCH / SAMPLE - 1 } else { 0 };
    let found = batches.par_iter().with_max_len(1).flat_map_iter(|batch| {
        let mut found: Vec<(usize, C)> = Vec::new();
        // The bytes of copies that are to be passed over before the next sample.
        let mut pause = 0;
        for command in batch {
            let (source, actual) =
                (files.source(command).unwrap_or_default(), files.new.get(command.writes()));
            let mut at = pause.min(source.len());
            pause -= at;
            while at < source.len() {
                at += common_prefix(&source[at..], &actual[at..]);
                // The difference may lie within an instruction, so the sample begins before it.
                let sample = at.saturating_sub(8)..source.len().min(at + SAMPLE);
                let Some(region) = region(command).filter(|_| at < source.len()) else { break };
                let (part, actual) = (&source[sample.clone()], &actual[sample.clone()]);
                let counts = count(region, Window::new(command, sample.start, part), part, actual);
                match found.last_mut() {
                    Some((last, sum)) if *last == region => sum.add(counts),
                    _ => found.push((region, counts)),
                }
                at = sample.end + sample.len() * skipped_per_sampled;
                pause = at.saturating_sub(source.len());
            }
        }
        found
    });
    let mut sums = vec![C::default(); (files.old.len() >> REGION_BITS) as usize + 1];
    for (region, counts) in found.collect::<Vec<_>>() {
        sums[region].add(counts);
    }
    sums
}

/// The instruction set that explains a fair share of the changes in and around a region.
pub(crate) fn instruction_set(code: &[CodeCounts], region: usize) -> Predictors {
    let own = &code[region];
    let around = &code[region.saturating_sub(NEIGHBOURS)..code.len().min(region + NEIGHBOURS + 1)];
    let evidence = |count: &dyn Fn(&CodeCounts) -> u32| {
        // A busy neighbour must not outvote a quiet region.
        let capped = |counts| u64::from(count(counts).min(own.changed + NOISE));
        OWN_WEIGHT * u64::from(count(own)) + around.iter().map(capped).sum::<u64>()
    };
    let changed = evidence(&|counts| counts.changed) + u64::from(NOISE);
    let sets = INSTRUCTION_SETS.into_iter().enumerate();
    sets.map(|(index, set)| (set, evidence(&|counts| counts.explained[index])))
        .max_by_key(|&(_, explained)| explained)
        .filter(|&(_, explained)| explained * CODE_SHARE > changed)
        .map_or(Predictors::NONE, |(set, _)| set)
}

/// Whether instructions explain a fair share of all changed words, given each region's set.
pub(crate) fn is_program(code: &[CodeCounts], sets: &[Predictors]) -> bool {
    let explained = code.iter().zip(sets).map(|(counts, &set)| u64::from(counts.explained_by(set)));
    let changed = code.iter().map(|counts| u64::from(counts.changed));
    explained.sum::<u64>() * 2 * CODE_SHARE > changed.sum()
}

/// What the changed words are that a region's instructions leave unexplained.
pub(crate) fn data_kind(set: Predictors, code: CodeCounts, data: DataCounts) -> Predictors {
    if has_pools(set) {
        Predictors::POINTERS
    } else if code.explained_by(set) > code.changed / 4 {
        Predictors::NONE
    } else if data.offsets > data.pointers / 3 {
        Predictors::OFFSETS
    } else if data.pointers > code.changed / 3 {
        Predictors::POINTERS
    } else {
        Predictors::NONE
    }
}
