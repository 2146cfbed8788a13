//! The bytes of an input, read in pieces that a [`Pager`](crate::Pager) can account for.

use std::ops::Range;

use ipdelta_format::Hasher;

use crate::pager::Mapping;

/// The most that callers should ask for at once, for a memory bound to hold.
pub const PIECE: u64 = 1 << 20;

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
        Self { bytes: &mapping.map, bounded: mapping.is_bounded().then_some(mapping) }
    }

    /// The number of bytes.
    #[inline]
    pub fn len(&self) -> u64 {
        self.bytes.len() as u64
    }

    /// Whether there are no bytes.
    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    /// The bytes of `range`.
    ///
    /// # Panics
    /// If the range is not within the data.
    #[inline]
    pub fn get(&self, range: Range<u64>) -> &'a [u8] {
        let range = range.start as usize..range.end as usize;
        let bytes = &self.bytes[range.clone()];
        if let Some(mapping) = self.bounded {
            mapping.touch(range);
        }
        bytes
    }

    /// Up to `limit` bytes from `start` on; none if that is past the end.
    #[inline]
    pub fn at(&self, start: u64, limit: u64) -> &'a [u8] {
        let start = start.min(self.len());
        self.get(start..start + limit.min(self.len() - start))
    }

    /// The bytes of `range`, a [`PIECE`] at a time.
    pub fn pieces(self, range: Range<u64>) -> impl Iterator<Item = &'a [u8]> {
        let end = range.end;
        range.step_by(PIECE as usize).map(move |at| self.get(at..end.min(at + PIECE)))
    }

    /// Asks the processor for the byte at `at`. It maps no page.
    #[inline]
    pub fn prefetch(&self, at: u64) {
        if let Some(byte) = self.bytes.get(at as usize) {
            crate::kernels::prefetch(byte);
        }
    }

    /// The hash that a patch's header gives for these bytes.
    pub fn hash(&self) -> u64 {
        let mut hasher = Hasher::new(0);
        self.pieces(0..self.len()).for_each(|piece| hasher.update(piece));
        hasher.digest()
    }
}
