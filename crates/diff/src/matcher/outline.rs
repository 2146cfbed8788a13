//! A quick first match, which shows where the real work lies.
//!
//! Most of a reference lives on in long copies, and short matches mostly come from the rest and
//! from near it. So only that needs a dense index, which saves most of the time and the memory.

use std::ops::Range;

use ipdelta_format::{Command, Op};
use ipdelta_host::kernels::run_length;
use ipdelta_host::{Cancelled, Data, Monitor};
use rayon::prelude::*;

use super::candidates::Sources;
use super::index::GROUP;

/// Bytes are compared in blocks of 64. With more differences than this, a copy ends.
const BLOCK: u64 = 64;
const TOLERANCE: u32 = 16;

/// The reference is judged in granules: of 256 bytes, or more if there would be over a million.
const GRANULE_BITS: u32 = 8;
const MOST_GRANULES: u64 = 1 << 20;

/// A chunk is near the segments, of 1 MiB, that its long copies read, and near their neighbours.
const SEGMENT_BITS: u32 = 20;

pub(super) struct Outline {
    granule_bits: u32,
    /// For each granule, how far it is to the nearest one that no long copy covers.
    distances: Vec<u8>,
    /// For each chunk, the segments that its long copies read.
    segments: Vec<Vec<u32>>,
    /// The bytes of the version that long copies do not cover.
    pub trouble: u64,
}

impl Outline {
    /// Follows long copies through the chunks among the prefilter's `regions`.
    pub fn new(
        sources: Sources,
        new: Data,
        regions: &[Command],
        monitor: &Monitor,
    ) -> Result<Self, Cancelled> {
        let old = sources.data;
        let granule_bits =
            GRANULE_BITS.max((old.len() / MOST_GRANULES).next_power_of_two().ilog2());
        let traced = regions.par_iter().with_max_len(1).map(|region| match region.op {
            Op::Add { .. } => {
                monitor.advance(0).map(|()| trace(sources, new, region.writes(), 1 << granule_bits))
            }
            _ => Ok(Default::default()),
        });
        let traced: Vec<Trace> = traced.collect::<Result<_, _>>()?;

        let mut distances = vec![0; old.len().div_ceil(1 << granule_bits) as usize];
        let ends = [0].into_iter().chain(regions.iter().map(Command::end));
        let kept = ends.zip(regions.iter().map(|region| region.to).chain([new.len()]));
        let reads =
            traced.iter().flat_map(|trace| trace.reads.iter().map(|read| (read.start, read.end)));
        for (start, end) in kept.chain(reads) {
            let whole = start.div_ceil(1 << granule_bits) as usize..(end >> granule_bits) as usize;
            distances.get_mut(whole).unwrap_or_default().fill(u8::MAX);
        }
        // Free space is as good as covered.
        distances.par_iter_mut().enumerate().with_min_len(1 << 10).for_each(
            |(granule, distance)| {
                let at = (granule as u64) << granule_bits;
                if *distance == 0 && run_length(&old.at(at, 1 << granule_bits)) == 1 << granule_bits
                {
                    *distance = u8::MAX;
                }
            },
        );
        spread(distances.iter_mut());
        spread(distances.iter_mut().rev());

        let segments = traced.iter().map(|trace| {
            let around = |read: &Range<u64>| {
                ((read.start >> SEGMENT_BITS) as u32).saturating_sub(1)
                    ..(read.end >> SEGMENT_BITS) as u32 + 2
            };
            let mut segments: Vec<u32> = trace.reads.iter().flat_map(around).collect();
            segments.sort_unstable();
            segments.dedup();
            segments.shrink_to_fit();
            segments
        });
        let trouble = traced.iter().map(|trace| trace.trouble).sum();
        Ok(Self { granule_bits, distances, segments: segments.collect(), trouble })
    }

    /// The parts of the reference that are worth a dense index: all that no long copy covers, and
    /// what lies nearest to it, up to about `wanted` bytes.
    pub fn focus(&self, wanted: u64) -> Focus<'_> {
        let mut counts = [0; 256];
        self.distances
            .iter()
            .for_each(|&distance| counts[usize::from(distance)] += 1 << self.granule_bits);
        let (mut reach, mut size) = (1, counts[0] + counts[1]);
        while reach < u8::MAX && size + counts[usize::from(reach) + 1] <= wanted {
            reach += 1;
            size += counts[usize::from(reach)];
        }
        Focus { outline: self, reach, size }
    }
}

/// Makes each distance at most one more than the one before it.
fn spread<'a>(distances: impl Iterator<Item = &'a mut u8>) {
    distances.fold(u8::MAX, |before, distance| {
        *distance = before.saturating_add(1).min(*distance);
        *distance
    });
}

pub(super) struct Focus<'a> {
    outline: &'a Outline,
    reach: u8,
    size: u64,
}

impl Focus<'_> {
    /// Cuts the regions into rounds, each with up to about `limit` bytes of the focus that lie near
    /// it. If the focus is no larger, there is one round with all of it.
    pub fn rounds(&self, limit: u64) -> Vec<(Range<usize>, Vec<Range<u64>>)> {
        let Outline { granule_bits, distances, segments, .. } = self.outline;
        let per_segment = 1 << SEGMENT_BITS.saturating_sub(*granule_bits);
        let size = |granules: &[u8]| {
            (granules.iter().filter(|&&d| d <= self.reach).count() as u64) << granule_bits
        };
        let sizes: Vec<u64> = distances.chunks(per_segment).map(size).collect();
        let index = |segment: &u32| {
            (u64::from(*segment) << SEGMENT_BITS >> granule_bits) as usize / per_segment
        };
        let ranges = |taken: &[bool]| self.ranges(|granule| taken[granule / per_segment]);
        if self.size <= limit {
            return vec![(0..segments.len(), self.ranges(|_| true))];
        }
        let (mut rounds, mut taken) = (Vec::new(), vec![false; sizes.len()]);
        let (mut first, mut size) = (0, 0);
        for (region, near) in segments.iter().enumerate() {
            let near = || near.iter().map(index).filter(|&segment| segment < sizes.len());
            let more: u64 =
                near().filter(|&segment| !taken[segment]).map(|segment| sizes[segment]).sum();
            if size + more > limit && size > limit / 2 {
                rounds.push((first..region, ranges(&taken)));
                (first, size) = (region, 0);
                taken.fill(false);
            }
            for segment in near() {
                if !taken[segment] && size + sizes[segment] <= limit {
                    (taken[segment], size) = (true, size + sizes[segment]);
                }
            }
        }
        rounds.push((first..segments.len(), ranges(&taken)));
        rounds
    }

    fn ranges(&self, is_taken: impl Fn(usize) -> bool) -> Vec<Range<u64>> {
        let Outline { granule_bits, distances, .. } = self.outline;
        let mut ranges: Vec<Range<u64>> = Vec::new();
        for granule in
            (0..distances.len()).filter(|&at| distances[at] <= self.reach && is_taken(at))
        {
            let [start, end] =
                [granule, granule + 1].map(|granule| (granule as u64) << granule_bits);
            match ranges.last_mut() {
                Some(last) if last.end == start => last.end = end,
                _ => ranges.push(start..end),
            }
        }
        ranges
    }
}

#[derive(Default)]
struct Trace {
    /// What the long copies read.
    reads: Vec<Range<u64>>,
    trouble: u64,
}

/// Follows one alignment through `chunk` while it fits, and then takes the best that the index has.
fn trace(sources: Sources, new: Data, chunk: Range<u64>, shortest: u64) -> Trace {
    let bytes = new.get(chunk.clone());
    let stride = sources.indexes.iter().map(|index| index.sampling.stride).max().unwrap_or(1);
    let (mut trace, mut found) = (Trace::default(), Vec::new());
    let (mut at, mut offset, mut matched) = (chunk.start, 0_u64, chunk.start);
    while at + BLOCK <= chunk.end {
        let rest = |at: u64| &bytes[(at - chunk.start) as usize..];
        let misses = |offset: u64, at: u64| {
            sources.differences(at.wrapping_add(offset), rest(at)).count_ones()
        };
        let start = at;
        while at + BLOCK <= chunk.end
            && let count @ ..=TOLERANCE = misses(offset, at)
        {
            at += if count == 0 {
                sources.data.common_prefix(at.wrapping_add(offset), &new, at, chunk.end - at)
            } else {
                BLOCK
            };
        }
        if at - start >= shortest {
            trace.reads.push(start.wrapping_add(offset)..at.wrapping_add(offset));
        }
        let constant = run_length(rest(at)) as u64;
        if at > start || constant >= BLOCK {
            at += if constant >= BLOCK { constant } else { 0 };
            matched = at;
            continue;
        }
        // One stride meets a sample of any long match.
        found.clear();
        let end = chunk.end.min(at + stride.max(BLOCK / 2));
        for group in (at..end).step_by(GROUP) {
            sources.search(
                group,
                rest(group),
                group.saturating_add_signed(offset as i64),
                &mut found,
            );
        }
        let rated = found.iter().map(|&(from, to)| (misses(from.wrapping_sub(to), to), to, from));
        let next = match rated.min().filter(|&(count, ..)| count <= TOLERANCE) {
            Some((_, to, from)) => {
                offset = from.wrapping_sub(to);
                let back = sources.data.common_suffix(from, &new, to, to - matched);
                trace.trouble -= (at.saturating_sub(to - back)).min(trace.trouble);
                to
            }
            // In new data, ever longer skips.
            None => chunk.end.min(end.max(at + BLOCK) + (at - matched) / 8),
        };
        trace.trouble += (next - at).max(BLOCK / 2);
        at = next;
    }
    trace
}
