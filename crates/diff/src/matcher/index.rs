//! A hash index of the strings at every `stride`th offset.
//!
//! A bucket lists all its offsets in ascending order, so a search can begin with those nearest to
//! where a match is expected. In repetitive data those are the right ones, and the cheapest.

use std::hint::select_unpredictable;
use std::ops::Range;

use ipdelta_host::kernels::prefetch;
use ipdelta_host::{Cancelled, Data, Monitor, PIECE, Table};
use rayon::prelude::*;

/// The strings that are searched for in one batch, so that their cache misses overlap.
pub(super) const GROUP: usize = 16;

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

/// A shard is the buckets whose hashes begin alike. It is sorted within the cache, by one thread.
const SHARD_BUCKET_BITS: u32 = 14;

pub(super) struct Index {
    pub sampling: Sampling,
    /// Where each bucket begins in `entries`, and where the last one ends.
    starts: Table,
    /// A sample's number, and below it as many more bits of its hash as fit.
    entries: Table,
    bucket_bits: u32,
    check_bits: u32,
}

/// The hashes and numbers of some samples, grouped by shard.
struct Batch {
    samples: Vec<(u32, u32)>,
    starts: Vec<u32>,
}

impl Batch {
    fn shard(&self, shard: usize) -> &[(u32, u32)] {
        &self.samples[self.starts[shard] as usize..self.starts[shard + 1] as usize]
    }
}

/// Sorts `items` stably by their groups. `ends`, which must be zeros, tells where each group ends.
fn counting_sort<T>(
    items: impl Iterator<Item = (usize, T)> + Clone,
    sorted: &mut [T],
    ends: &mut [u32],
) {
    items.clone().for_each(|(group, _)| ends[group] += 1);
    ends.iter_mut().fold(0, |start, end| start + std::mem::replace(end, start));
    items.for_each(|(group, item)| {
        sorted[ends[group] as usize] = item;
        ends[group] += 1;
    });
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
        let (starts, entries) = (Table::new(0), Table::new(0));
        let index = Self { sampling, starts, entries, bucket_bits, check_bits };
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
            let shard =
                |&sample: &(u32, u32)| (index.bucket_of(sample.0) >> SHARD_BUCKET_BITS, sample);
            let mut batch =
                Batch { samples: vec![(0, 0); samples.len()], starts: vec![0; shards + 1] };
            counting_sort(samples.iter().map(shard), &mut batch.samples, &mut batch.starts[1..]);
            monitor.advance(job.iter().map(|piece| piece.end - piece.start).sum())?;
            Ok(batch)
        });
        let batches = batches.collect::<Result<Vec<_>, Cancelled>>()?;
        Ok(index.filled(&batches, shards))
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

    fn filled(self, batches: &[Batch], shards: usize) -> Self {
        let mut starts = Table::new((1 << self.bucket_bits) + 1);
        let mut entries = Table::new(batches.iter().map(|batch| batch.samples.len()).sum());
        let (mut rest, mut taken) = (&mut entries[..], 0);
        let places = (0..shards).map(|shard| {
            let len = batches.iter().map(|batch| batch.shard(shard).len()).sum();
            let place;
            (place, rest) = std::mem::take(&mut rest).split_at_mut(len);
            taken += len;
            ((taken - len) as u32, place)
        });
        let places: Vec<_> = places.collect();
        let ends = starts[1..].par_chunks_mut(1 << SHARD_BUCKET_BITS);
        ends.zip(places).enumerate().for_each(|(shard, (ends, (first, place)))| {
            let entry = |&(hash, number): &(u32, u32)| {
                let entry = number << self.check_bits | hash & self.check_mask();
                (self.bucket_of(hash) % (1 << SHARD_BUCKET_BITS), entry)
            };
            let samples = batches.iter().flat_map(|batch| batch.shard(shard));
            counting_sort(samples.map(entry), place, ends);
            ends.iter_mut().for_each(|end| *end += first);
        });
        Self { starts, entries, ..self }
    }

    #[inline]
    fn bucket_of(&self, hash: u32) -> usize {
        (hash >> (32 - self.bucket_bits)) as usize
    }

    #[inline]
    fn check_mask(&self) -> u32 {
        (1 << self.check_bits) - 1
    }

    #[inline]
    fn offset(&self, entry: u32) -> u64 {
        u64::from(entry >> self.check_bits) * self.sampling.stride
    }

    /// Begins a search for the strings at the first [`GROUP`] offsets of `wanted`.
    #[inline]
    pub fn probe(&self, wanted: &[u8]) -> Probe<'_> {
        let (strings, starts) = (wanted.windows(self.sampling.span()), &*self.starts);
        let (count, mut hashes) = (strings.len().min(GROUP), [0; GROUP]);
        for (hash, string) in hashes.iter_mut().zip(strings) {
            *hash = self.sampling.hash(string);
            prefetch(&starts[self.bucket_of(*hash)]);
        }
        Probe { index: self, count, hashes, buckets: [&[]; GROUP] }
    }
}

/// A search for a group of strings. Each stage starts to fetch what the next one reads.
pub(super) struct Probe<'a> {
    index: &'a Index,
    count: usize,
    hashes: [u32; GROUP],
    buckets: [&'a [u32]; GROUP],
}

impl Probe<'_> {
    #[inline]
    pub fn find_buckets(&mut self) {
        let (starts, entries) = (&*self.index.starts, &*self.index.entries);
        for (bucket, &hash) in self.buckets.iter_mut().zip(&self.hashes[..self.count]) {
            let number = self.index.bucket_of(hash);
            *bucket = &entries[starts[number] as usize..starts[number + 1] as usize];
            bucket.get(bucket.len() / 2).inspect(|middle| prefetch(*middle));
        }
    }

    /// Visits the offsets that may hold each string, with the string's number. Those nearest to
    /// `expected`, plus that number, come first.
    #[inline]
    pub fn visit(&self, expected: u64, mut visit: impl FnMut(u64, u64)) {
        let (index, breadth) = (self.index, self.index.sampling.breadth);
        let expected = |string: usize| expected.saturating_add(string as u64);
        let longer_than = |len| {
            self.buckets
                .iter()
                .rev()
                .fold(0, |set, bucket| set << 1 | u32::from(bucket.len() > len))
        };
        let (filled, crowded) = (longer_than(0), longer_than(breadth + 2));
        let splits = self.bisect(crowded, expected);
        for string in members(filled) {
            let (bucket, hash) = (self.buckets[string], self.hashes[string]);
            let offset = |&entry: &u32| {
                ((entry ^ hash) & index.check_mask() == 0).then(|| index.offset(entry))
            };
            if crowded >> string & 1 == 0 {
                bucket.iter().filter_map(offset).for_each(|from| visit(from, string as u64));
                continue;
            }
            let ((below, above), reach) = (bucket.split_at(splits[string]), 2 * breadth + 4);
            let mut below = below.iter().rev().take(reach).filter_map(offset).peekable();
            let mut above = above.iter().take(reach).filter_map(offset).peekable();
            let expected = expected(string);
            for _ in 0..breadth {
                let nearer =
                    |low: &u64| above.peek().is_none_or(|high| expected - low < high - expected);
                let Some(from) = below.next_if(nearer).or_else(|| above.next()) else { break };
                visit(from, string as u64);
            }
        }
    }

    /// For a set of strings, how many entries of the bucket lie below what is `expected`. The
    /// binary searches take turns, so that none waits for the memory.
    #[inline]
    fn bisect(&self, strings: u32, expected: impl Fn(usize) -> u64) -> [usize; GROUP] {
        let (mut firsts, mut lens) = ([0; GROUP], self.buckets.map(<[u32]>::len));
        let mut open = strings;
        while open != 0 {
            for string in members(open) {
                let (bucket, first, len) = (self.buckets[string], firsts[string], lens[string]);
                let is_below = self.index.offset(bucket[first + len / 2]) < expected(string);
                firsts[string] = select_unpredictable(is_below, first + len.div_ceil(2), first);
                lens[string] = len / 2;
                open &= !(u32::from(len == 1) << string);
                prefetch(&bucket[(firsts[string] + len / 4).min(bucket.len() - 1)]);
            }
        }
        firsts
    }
}

/// The strings whose bits are in `set`.
#[inline]
fn members(mut set: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros() as usize % GROUP);
        set &= set.wrapping_sub(1);
        lowest
    })
}
