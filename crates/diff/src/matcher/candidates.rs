//! Finds the alignments that may serve the next few bytes of the version.

use std::ops::Range;

use ipdelta_host::kernels::mismatches;
use ipdelta_host::{Bytes, Data};
use ipdelta_plan::Timeline;

use super::index::{GROUP, Index, Probe};
use super::resident::Resident;

/// What copies may read.
#[derive(Clone, Copy)]
pub(super) struct Sources<'a> {
    pub data: Data<'a>,
    pub indexes: &'a [Index],
    /// If `data` is the version itself: when each part of it is written.
    pub timeline: Option<&'a Timeline>,
    /// If `data` is paged: the parts that the indexes mostly point to.
    pub resident: Option<&'a Resident>,
}

/// A way to line the source up with the version.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Alignment {
    /// `from - to`, wrapping.
    pub offset: u64,
    /// The offsets in the version for which the source may be read.
    pub valid: Range<u64>,
}

impl Alignment {
    pub fn source(&self, to: u64) -> u64 {
        to.wrapping_add(self.offset)
    }
}

impl<'a> Sources<'a> {
    pub fn new(data: Data<'a>, indexes: &'a [Index]) -> Self {
        Self { data, indexes, timeline: None, resident: None }
    }

    /// Up to `limit` bytes from `from` on.
    #[inline]
    pub fn at(&self, from: u64, limit: u64) -> Bytes<'a> {
        let resident = self.resident.and_then(|resident| resident.get(from, limit));
        resident.map_or_else(|| self.data.at(from, limit), Bytes::from)
    }

    /// The alignment that reads `from` to write `to`, if `step` may read that.
    pub fn align(&self, from: u64, to: u64, step: usize) -> Option<Alignment> {
        let readable = match self.timeline {
            None => 0..self.data.len(),
            Some(timeline) => timeline
                .around(from)
                .filter(|&(_, written)| written < step || written == step && from < to)
                .map(|(range, _)| range.start..range.end.min(self.data.len()))?,
        };
        readable.contains(&from).then(|| Alignment {
            offset: from.wrapping_sub(to),
            valid: to.saturating_sub(from - readable.start)..to + (readable.end - from),
        })
    }

    /// Bit `i` tells whether the source at `from + i` differs from `wanted[i]`, or either has ended.
    #[inline]
    pub fn differences(&self, from: u64, wanted: &[u8]) -> u64 {
        let source = self.at(from, 64);
        if let (Some(source), Some(wanted)) =
            (source.first_chunk::<64>(), wanted.first_chunk::<64>())
        {
            let quarters = source.as_chunks().0.iter().zip(wanted.as_chunks().0).rev();
            return quarters.fold(0, |bits, (a, b)| bits << 16 | u64::from(mismatches(a, b)));
        }
        let pairs = source.iter().zip(wanted).enumerate();
        pairs.fold(!0, |bits, (index, (a, b))| bits ^ u64::from(a == b) << index)
    }

    /// The first [`GROUP`] bits of [`Self::differences`] for `bytes[at..]`, and those of them that
    /// echo the difference four or eight bytes before, as the rows of a table do.
    #[inline]
    pub fn group(&self, from: u64, bytes: &[u8], at: usize) -> (u16, u16) {
        const SPAN: usize = 8 + GROUP;
        let source = from.checked_sub(8).map(|from| self.at(from, SPAN as u64));
        let source = source.as_deref().and_then(<[u8]>::first_chunk::<SPAN>);
        let wanted = at.checked_sub(8).and_then(|at| bytes[at..].first_chunk::<SPAN>());
        let (Some(source), Some(wanted)) = (source, wanted) else {
            return (self.differences(from, &bytes[at..]) as u16, 0);
        };
        let mut deltas = [[0; GROUP]; 3];
        for (skip, deltas) in [0, 4, 8].into_iter().zip(&mut deltas) {
            for (index, delta) in deltas.iter_mut().enumerate() {
                *delta = wanted[skip + index].wrapping_sub(source[skip + index]);
            }
        }
        let [two_back, one_back, now] = &deltas;
        let differs = mismatches(now, &[0; GROUP]);
        (differs, differs & !(mismatches(now, one_back) & mismatches(now, two_back)))
    }

    /// Appends the `(from, to)` of strings in the group at `at` that the indexes seem to hold.
    ///
    /// `wanted` is the version from `at` on, and `expected` the source offset that would suit best.
    #[inline]
    pub fn search(&self, at: u64, wanted: &[u8], expected: u64, found: &mut Vec<(u64, u64)>) {
        // Two indexes at a time wait for the memory together.
        for pair in self.indexes.chunks(2) {
            let mut first = pair[0].probe(wanted);
            let mut second = pair.get(1).map(|index| index.probe(wanted));
            first.find_buckets();
            second.iter_mut().for_each(Probe::find_buckets);
            for probe in std::iter::once(&first).chain(&second) {
                probe.visit(expected, |from, string| {
                    self.data.prefetch(from);
                    self.data.prefetch(from + 48);
                    found.push((from, at + string));
                });
            }
        }
    }
}
