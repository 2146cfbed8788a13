//! Commits batches: finds what each really changes, records it, and writes it.

use std::num::Wrapping;

use ipdelta_format::{Intervals, overlaps};

use super::batch::Batch;
use super::compare::{Allowance, Comparer, sized};
use super::fingerprint::{Fingerprint, fingerprint};
use super::journal::Recorder;
use super::output::Output;
use super::overlay::Overlay;
use super::threads::join;
use super::{Access, Cause, Range, SCRATCH, len, pages};

/// What a committer needs in order to survive an interruption.
pub(super) struct Protection<'a> {
    pub recorder: Recorder<'a>,
    /// The fingerprint of the `watched` bytes, and of all that commands have written.
    pub fingerprint: Fingerprint,
    /// The old version, and the places where bytes have been parked.
    pub watched: Intervals,
    pub saved: Overlay,
}

pub(super) struct Committer<'a> {
    comparer: Comparer<'a>,
    pub protection: Option<Protection<'a>>,
    pub output: Output<'a>,
    access: Access,
    buffer: Vec<u8>,
}

impl<'a> Committer<'a> {
    pub fn new(output: Output<'a>, protection: Option<Protection<'a>>, access: Access) -> Self {
        let comparer = Comparer::new(output.space, access);
        Self { comparer, protection, output, access, buffer: Vec::new() }
    }

    /// Writes a batch. With a journal, the next commit or [`Output::sync`] makes it durable.
    pub fn commit(&mut self, batch: &Batch, threads: bool) -> Result<(), Cause> {
        let spare = match &self.protection {
            _ if self.access == Access::Exact => 0,
            Some(protection) => u64::from(protection.recorder.slot).saturating_sub(batch.cost()),
            None => u64::MAX,
        };
        let mut allowance = Allowance { bytes: spare, below: batch.frontier.unwrap_or(u64::MAX) };
        let Some(protection) = &mut self.protection else {
            self.output.begin(&batch.released)?;
            return self.comparer.compare(&batch.writes, |chunk| {
                let spans = chunk.spans(&mut allowance);
                spans
                    .iter()
                    .try_for_each(|span| self.output.write(span.start, chunk.new_bytes(span)))
            });
        };
        // Even a patch without steps needs one record, before the target changes size.
        if batch.steps.is_empty() && protection.recorder.newest.is_some() {
            return Ok(());
        }
        let prepare = || {
            let (spans, added) = protection.prepare(&mut self.comparer, batch, &mut allowance)?;
            let Protection { recorder, saved, fingerprint, .. } = &*protection;
            Ok::<_, Cause>((spans, added, recorder.write_body(batch, saved, *fingerprint)?))
        };
        let (prepared, synced) = join(threads, prepare, || self.output.sync(threads));
        let (spans, added, head) = synced.and(prepared)?;
        self.output.synced();
        protection.recorder.commit(head)?;
        protection.fingerprint += added;

        self.output.begin(&batch.released)?;
        for span in spans {
            let bytes = batch.writes.get(span.clone()).unwrap_or_else(|| {
                let bytes = sized(&mut self.buffer, len(&span) as usize);
                protection.saved.cover(span.start, bytes);
                batch.writes.cover(span.start, bytes);
                bytes
            });
            self.output.write(span.start, bytes)?;
        }
        self.output.end();
        Ok(())
    }

    /// Notes that an earlier run has parked bytes in `range`.
    pub fn watch(&mut self, range: Range) {
        self.protection.iter_mut().for_each(|protection| protection.watched.insert(range.clone()));
    }

    /// Finishes a batch whose record is the newest. `saved` is that record's body.
    ///
    /// Nothing is compared: after a failed sync the cache shows bytes that the disk never got. Only
    /// two things are left out. What the batch reads and the record has not saved, the first attempt
    /// did not write, and a tear there could not be mended. And zeros need not fill `holes`.
    pub fn replay(
        &mut self,
        batch: Batch,
        saved: &Overlay,
        holes: &Intervals,
    ) -> Result<(), Cause> {
        if let Some(protection) = &mut self.protection {
            for (part, bytes) in batch.writes.within(0..SCRATCH) {
                protection.fingerprint += fingerprint(part.start, bytes);
                protection.watched.insert(batch.parked(part));
            }
        }
        self.output.begin(&batch.released)?;
        let unsaved = batch.reads.iter().flat_map(|read| saved.held().gaps(read.clone()));
        let mut left_out: Intervals = unsaved.collect();
        for hole in batch.writes.ranges().flat_map(|range| holes.within(range)) {
            for page in super::cut(hole, super::PAGE) {
                let mut pieces = batch.writes.within(pages(&page));
                if pieces.all(|(_, bytes)| bytes.iter().all(|&byte| byte == 0)) {
                    left_out.insert(page);
                }
            }
        }
        for part in batch.writes.ranges().flat_map(|range| left_out.gaps(range)) {
            let mut pieces = batch.writes.within(part);
            pieces.try_for_each(|(piece, bytes)| self.output.write(piece.start, bytes))?;
        }
        for gap in saved.ranges().flat_map(|range| batch.writes.held().gaps(range)) {
            saved
                .within(gap)
                .try_for_each(|(piece, bytes)| self.output.write(piece.start, bytes))?;
        }
        // The cut may have left the next record's head without its body. Writing that body again makes
        // the record count, so these writes must be durable first.
        self.output.end();
        self.output.sync(false)?;
        self.output.synced();
        Ok(())
    }
}

impl Protection<'_> {
    /// Finds the spans of a batch, saves what they overwrite that a replay would read, and takes
    /// the batch's old bytes out of the fingerprint. Also gives what its new bytes add to that.
    fn prepare(
        &mut self,
        comparer: &mut Comparer,
        batch: &Batch,
        allowance: &mut Allowance,
    ) -> Result<(Vec<Range>, Fingerprint), Cause> {
        let (mut spans, mut added) = (Vec::new(), Wrapping(0));
        let (mut reads, mut needed) = (batch.reads.clone(), Vec::new());
        merge(&mut reads);
        self.saved.clear();
        comparer.compare(&batch.writes, |chunk| {
            for write in chunk.writes.iter().filter(|write| write.start < SCRATCH) {
                for part in self.watched.within(write.clone()) {
                    self.fingerprint -= fingerprint(part.start, chunk.old(&part));
                }
                added += fingerprint(write.start, chunk.new_bytes(write));
                self.watched.insert(batch.parked(write.clone()));
            }
            for span in chunk.spans(allowance) {
                // A gap that is written over is read, in effect, by a copy onto itself.
                needed.extend(batch.writes.held().gaps(span.clone()));
                needed.extend(overlaps(&reads, Range::clone, span.clone()).map(|(_, part)| part));
                merge(&mut needed);
                needed.drain(..).for_each(|part| self.saved.write(part.start, chunk.old(&part)));
                spans.push(span);
            }
            Ok(())
        })?;
        Ok((spans, added))
    }
}

/// Sorts `ranges`, and joins those that touch.
fn merge(ranges: &mut Vec<Range>) {
    ranges.sort_unstable_by_key(|range| range.start);
    ranges.dedup_by(|next, last| {
        let touch = next.start <= last.end;
        if touch {
            last.end = last.end.max(next.end);
        }
        touch
    });
}
