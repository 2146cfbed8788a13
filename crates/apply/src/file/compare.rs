//! Compares a batch's writes with what they overwrite, so that only changes are written.

use super::disk::Space;
use super::overlay::Overlay;
use super::{Access, Cause, PAGE, Range, cut, place};

/// The most that is read, compared and written at once. It fits the processor's cache.
const CHUNK: u64 = 256 << 10;

pub(super) struct Comparer<'a> {
    space: Space<'a>,
    access: Access,
    old: Vec<u8>,
    new: Vec<u8>,
}

/// Nearby writes, with all bytes from the first to the last, before and after.
pub(super) struct Chunk<'a> {
    pub writes: &'a [Range],
    old: &'a [u8],
    new: &'a [u8],
}

impl<'a> Comparer<'a> {
    pub fn new(space: Space<'a>, access: Access) -> Self {
        Self { space, access, old: Vec::new(), new: Vec::new() }
    }

    /// Shows `each` the chunks in order. With paged access, writes less than a page apart share one.
    pub fn compare(
        &mut self,
        writes: &Overlay,
        mut each: impl FnMut(&Chunk) -> Result<(), Cause>,
    ) -> Result<(), Cause> {
        let mut rest = writes.ranges().flat_map(|range| cut(range, CHUNK)).peekable();
        let (mut near, reach) = (Vec::new(), self.access.granule());
        while let Some(first) = rest.next() {
            let Range { start, mut end } = first;
            near.clear();
            near.push(first);
            while let Some(next) =
                rest.next_if(|next| next.start - end < reach && next.start / CHUNK == start / CHUNK)
            {
                end = next.end;
                near.push(next);
            }
            let size = (end - start) as usize;
            let old = sized(&mut self.old, size);
            self.space.read(start, old)?;
            let new = writes.get(start..end).unwrap_or_else(|| {
                let new = sized(&mut self.new, size);
                new.copy_from_slice(old);
                writes.cover(start, new);
                new
            });
            each(&Chunk { writes: &near, old, new })?;
        }
        Ok(())
    }
}

pub(super) fn sized(buffer: &mut Vec<u8>, size: usize) -> &mut [u8] {
    buffer.resize(size.max(buffer.len()), 0);
    &mut buffer[..size]
}

/// How much may be written that a batch does not ask for, to save calls.
pub(super) struct Allowance {
    pub bytes: u64,
    /// Parked bytes are written alone, so that a sweep never writes more than twice the version.
    pub below: u64,
}

impl Chunk<'_> {
    pub fn old(&self, part: &Range) -> &[u8] {
        &self.old[place(part, self.writes[0].start)]
    }

    pub fn new_bytes(&self, part: &Range) -> &[u8] {
        &self.new[place(part, self.writes[0].start)]
    }

    /// The *spans* to write: the writes, less their pages that stay as they are.
    ///
    /// A gap of less than a page is written over, as long as `allowance` lasts. That saves a call
    /// and dirties no further page.
    pub fn spans(&self, allowance: &mut Allowance) -> Vec<Range> {
        let mut spans: Vec<Range> = Vec::new();
        let parts = self.writes.iter().flat_map(|write| cut(write.clone(), PAGE));
        for part in parts.filter(|part| self.old(part) != self.new_bytes(part)) {
            let most = if part.start < allowance.below { allowance.bytes.min(PAGE - 1) } else { 0 };
            match spans.last_mut() {
                Some(span) if part.start - span.end <= most => {
                    allowance.bytes -= part.start - span.end;
                    span.end = part.end;
                }
                _ => spans.push(part),
            }
        }
        spans
    }
}
