//! The bytes of an input, read in pieces that a [`Pager`](crate::Pager) can account for.

use std::ops::Range;

use ipdelta_format::Hasher;

use crate::kernels;
use crate::mapping::{Bytes, Mapping};

/// The most that callers should ask for at once, for a memory bound to hold.
pub const PIECE: u64 = 1 << 20;

/// A comparison of unknown length is charged for this much at a time.
const STRETCH: u64 = 1 << 16;

/// A slice or a mapped file.
#[derive(Clone, Copy, Debug)]
pub struct Data<'a> {
    bytes: &'a [u8],
    bounded: Option<&'a Mapping>,
}

impl<'a> From<&'a [u8]> for Data<'a> {
    fn from(bytes: &'a [u8]) -> Self {
        Self { bytes, bounded: None }
    }
}

impl<'a> Data<'a> {
    pub(crate) fn mapped(mapping: &'a Mapping) -> Self {
        Self { bytes: mapping.whole(), bounded: mapping.is_bounded().then_some(mapping) }
    }

    /// The number of bytes.
    #[inline]
    pub fn len(&self) -> u64 {
        match self.bounded {
            Some(mapping) if usize::BITS < 64 => mapping.len,
            _ => self.bytes.len() as u64,
        }
    }

    /// Whether there are no bytes.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The bytes of `range`.
    ///
    /// # Panics
    /// If the range is not within the data.
    #[inline]
    pub fn get(&self, range: Range<u64>) -> Bytes<'a> {
        match self.bounded {
            Some(mapping) => mapping.get(range),
            None => self.bytes[range.start as usize..range.end as usize].into(),
        }
    }

    /// Up to `limit` bytes from `start` on; none if that is past the end.
    #[inline]
    pub fn at(&self, start: u64, limit: u64) -> Bytes<'a> {
        let start = start.min(self.len());
        self.get(start..start + limit.min(self.len() - start))
    }

    /// The bytes of `range`, a [`PIECE`] at a time.
    pub fn pieces(self, range: Range<u64>) -> impl Iterator<Item = Bytes<'a>> {
        let end = range.end;
        range.step_by(PIECE as usize).map(move |at| self.get(at..end.min(at + PIECE)))
    }

    /// How many of the `limit` bytes from `at` on agree with `other` from `other_at` on.
    #[inline]
    pub fn common_prefix(&self, at: u64, other: &Data, other_at: u64, limit: u64) -> u64 {
        let mut len = 0;
        loop {
            let size = STRETCH.min(limit - len);
            let same =
                kernels::common_prefix(&self.at(at + len, size), &other.at(other_at + len, size));
            len += same as u64;
            if same as u64 != STRETCH {
                return len;
            }
        }
    }

    /// How many of the `limit` bytes before `end` agree with `other` before `other_end`.
    #[inline]
    pub fn common_suffix(&self, end: u64, other: &Data, other_end: u64, limit: u64) -> u64 {
        let (mut len, limit) = (0, limit.min(end).min(other_end));
        loop {
            let size = STRETCH.min(limit - len);
            let (end, other_end) = (end - len, other_end - len);
            let same = kernels::common_suffix(
                &self.get(end - size..end),
                &other.get(other_end - size..other_end),
            );
            len += same as u64;
            if same as u64 != STRETCH {
                return len;
            }
        }
    }

    /// Asks the processor for the byte at `at`. It maps no page.
    #[inline]
    pub fn prefetch(&self, at: u64) {
        if let Some(byte) = self.bytes.get(at as usize) {
            kernels::prefetch(byte);
        }
    }

    /// The hash that a patch's header gives for these bytes.
    pub fn hash(&self) -> u64 {
        let mut hasher = Hasher::new(0);
        self.pieces(0..self.len()).for_each(|piece| hasher.update(&piece));
        hasher.digest()
    }
}
