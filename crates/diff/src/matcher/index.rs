//! A hash index of the strings at every `stride`th offset.
//!
//! A bucket lists all its offsets in ascending order, so a search can begin with those nearest to
//! where a match is expected. In repetitive data those are the right ones, and the cheapest.

use std::ops::Range;

use ipdelta_host::kernels::prefetch;
use ipdelta_host::{Cancelled, Data, Monitor, PIECE};
use rayon::prelude::*;

/// Which strings an index holds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sampling {
    /// Their length: at most 8, or a multiple of 8.
    pub key: usize,
    /// The distance between them.
    pub stride: u64,
    /// How many matches a search takes from a bucket.
    pub breadth: usize,
}

impl Sampling {
    /// The bytes that a sample takes while an index is being built.
    pub const BYTES: u64 = 14;

    /// The bytes that [`Self::hash`] reads.
    pub fn span(&self) -> usize {
        self.key.max(8)
    }

    #[inline]
    pub fn hash(&self, bytes: &[u8]) -> u32 {
        let unused = 64 - 8 * self.key.min(8);
        let mix = |hash: u64, word: &[u8; 8]| {
            (hash.rotate_left(29) ^ u64::from_le_bytes(*word) << unused).wrapping_mul(MULTIPLIER)
        };
        let hash = bytes[..self.span()].as_chunks().0.iter().fold(0, mix);
        ((hash ^ hash >> 29).wrapping_mul(MULTIPLIER) >> 32) as u32
    }
}

const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

/// A shard is sorted within the cache, by one thread.
const SHARD_BUCKET_BITS: u32 = 14;

/// The buckets whose hashes begin alike.
struct Shard {
    /// Where each bucket begins in `entries`.
    starts: Vec<u32>,
    /// A sample's number, and below it as many more bits of its hash as fit.
    entries: Vec<u32>,
}

pub(super) struct Index {
    pub sampling: Sampling,
    shards: Vec<Shard>,
    bucket_bits: u32,
    check_bits: u32,
}

/// The hashes and numbers of some samples, grouped by shard.
struct Batch {
    samples: Vec<(u32, u32)>,
    starts: Vec<u32>,
}

/// Sorts `items` stably into `groups`, and tells where each group begins.
fn counting_sort<T: Copy + Default>(
    items: impl Iterator<Item = (usize, T)> + Clone,
    groups: usize,
) -> (Vec<T>, Vec<u32>) {
    let mut starts = vec![0_u32; groups + 2];
    items.clone().for_each(|(group, _)| starts[group + 2] += 1);
    (2..starts.len()).for_each(|group| starts[group] += starts[group - 1]);
    let mut sorted = vec![T::default(); starts[groups + 1] as usize];
    items.for_each(|(group, item)| {
        sorted[starts[group + 1] as usize] = item;
        starts[group + 1] += 1;
    });
    (sorted, starts)
}

impl Index {
    /// Indexes the strings that begin in `ranges`, which are sorted. `data` must have fewer than
    /// 2³² strides.
    pub fn new(
        data: Data,
        ranges: &[Range<u64>],
        sampling: Sampling,
        monitor: &Monitor,
    ) -> Result<Self, Cancelled> {
        let total: u64 = ranges.iter().map(|range| range.end - range.start).sum();
        let bucket_bits = (total / sampling.stride / 2).max(2).ilog2().min(26);
        let numbers = (data.len() / sampling.stride) as u32;
        let check_bits = (numbers | 1).leading_zeros().min(32 - bucket_bits);
        let mut index = Self { sampling, shards: Vec::new(), bucket_bits, check_bits };
        let shards = 1 << bucket_bits.saturating_sub(SHARD_BUCKET_BITS);

        let mut jobs: Vec<Vec<Range<u64>>> = Vec::new();
        let (job_size, mut room) = (sampling.stride << 17, 0);
        for range in ranges {
            for start in range.clone().step_by(PIECE as usize) {
                let piece = start..range.end.min(start + PIECE);
                if room == 0 {
                    jobs.push(Vec::new());
                    room = job_size;
                }
                room = room.saturating_sub(piece.end - piece.start);
                jobs.last_mut().into_iter().for_each(|job| job.push(piece.clone()));
            }
        }
        let batches = jobs.par_iter().map(|job| {
            let mut samples = Vec::new();
            job.iter().for_each(|piece| index.sample(data, piece, &mut samples));
            let shard = |&sample: &(u32, u32)| (index.bucket_of(sample.0).0, sample);
            let (samples, starts) = counting_sort(samples.iter().map(shard), shards);
            monitor.advance(job.iter().map(|piece| piece.end - piece.start).sum())?;
            Ok(Batch { samples, starts })
        });
        let batches = batches.collect::<Result<Vec<_>, Cancelled>>()?;
        index.shards = (0..shards).into_par_iter().map(|n| index.shard(&batches, n)).collect();
        Ok(index)
    }

    fn sample(&self, data: Data, piece: &Range<u64>, samples: &mut Vec<(u32, u32)>) {
        let Sampling { stride, .. } = self.sampling;
        let first = piece.start.div_ceil(stride);
        let len = piece.end.saturating_sub(first * stride);
        let bytes = data.at(first * stride, len + self.sampling.span() as u64 - 1);
        let mut last = None;
        let strings = bytes.windows(self.sampling.span()).step_by(stride as usize);
        for (number, string) in (first as u32..).zip(strings) {
            let hash = self.sampling.hash(string);
            // The start of a constant stretch stands for all of it.
            if last.replace(hash) != Some(hash) {
                samples.push((hash, number));
            }
        }
    }

    fn shard(&self, batches: &[Batch], shard: usize) -> Shard {
        let samples = batches.iter().flat_map(|batch| {
            &batch.samples[batch.starts[shard] as usize..batch.starts[shard + 1] as usize]
        });
        let entry = |&(hash, number): &(u32, u32)| {
            (self.bucket_of(hash).1, number << self.check_bits | hash & self.check_mask())
        };
        let (entries, starts) =
            counting_sort(samples.map(entry), 1 << self.bucket_bits.min(SHARD_BUCKET_BITS));
        Shard { starts, entries }
    }

    /// The shard, and the bucket within it.
    #[inline]
    fn bucket_of(&self, hash: u32) -> (usize, usize) {
        let bucket = (hash >> (32 - self.bucket_bits)) as usize;
        (bucket >> SHARD_BUCKET_BITS, bucket % (1 << SHARD_BUCKET_BITS))
    }

    #[inline]
    fn check_mask(&self) -> u32 {
        (1 << self.check_bits) - 1
    }

    /// Starts to fetch what [`Self::bucket`] will read.
    #[inline]
    pub fn prefetch(&self, hash: u32) {
        let (shard, bucket) = self.bucket_of(hash);
        prefetch(&self.shards[shard].starts[bucket]);
    }

    /// The bucket for `hash`. This starts to fetch it.
    #[inline]
    pub fn bucket(&self, hash: u32) -> &[u32] {
        let (shard, bucket) = self.bucket_of(hash);
        let Shard { starts, entries } = &self.shards[shard];
        let bucket = &entries[starts[bucket] as usize..starts[bucket + 1] as usize];
        bucket.get(bucket.len() / 2).inspect(|middle| prefetch(*middle));
        bucket
    }

    /// Visits the offsets in `bucket` that may have `hash`, nearest to `expected` first.
    #[inline]
    pub fn search(&self, bucket: &[u32], hash: u32, expected: u64, mut visit: impl FnMut(u64)) {
        let Sampling { stride, breadth, .. } = self.sampling;
        let offset = |entry: u32| u64::from(entry >> self.check_bits) * stride;
        let matches = |entry: &u32| (entry ^ hash) & self.check_mask() == 0;
        if bucket.len() <= breadth + 2 {
            return bucket.iter().copied().filter(matches).map(offset).for_each(visit);
        }

        let (below, above) = bucket.split_at(bucket.partition_point(|&e| offset(e) < expected));
        let reach = 2 * breadth + 4;
        let mut below =
            below.iter().rev().take(reach).copied().filter(matches).map(offset).peekable();
        let mut above = above.iter().take(reach).copied().filter(matches).map(offset).peekable();
        for _ in 0..breadth {
            let nearer =
                |low: &u64| above.peek().is_none_or(|high| expected - low < high - expected);
            let Some(found) = below.next_if(nearer).or_else(|| above.next()) else { return };
            visit(found);
        }
    }
}
