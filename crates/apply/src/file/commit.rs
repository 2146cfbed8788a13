//! Commits batches: finds what each really changes, records it, and writes it.

use std::num::Wrapping;

use ipdelta_format::{Intervals, overlaps};

use super::batch::Batch;
use super::disk::Space;
use super::extents::Extents;
use super::fingerprint::{Fingerprint, fingerprint};
use super::journal::Recorder;
use super::pipeline::join;
use super::{Cause, PAGE, Range, SCRATCH, cut, len, place};

/// The most that is read, compared and written at once. It fits the processor's cache.
const WINDOW: u64 = 256 << 10;

/// Compares a batch's writes with what they overwrite.
struct Comparer<'a> {
    space: Space<'a>,
    old: Vec<u8>,
    new: Vec<u8>,
}

/// Nearby runs of written bytes, with all bytes from the first to the last, before and after.
struct Window<'a> {
    runs: &'a [Range],
    old: &'a [u8],
    new: &'a [u8],
}

impl Comparer<'_> {
    /// Shows `each` the windows in order. Unless `exact`, runs less than a page apart share one.
    fn compare(
        &mut self,
        writes: &Extents,
        exact: bool,
        mut each: impl FnMut(&Window) -> Result<(), Cause>,
    ) -> Result<(), Cause> {
        let mut rest = writes.runs().flat_map(|run| cut(run, WINDOW)).peekable();
        let (mut runs, reach) = (Vec::new(), if exact { 0 } else { PAGE });
        while let Some(first) = rest.next() {
            let Range { start, mut end } = first;
            runs.clear();
            runs.push(first);
            while let Some(next) = rest
                .next_if(|next| next.start - end < reach && next.start / WINDOW == start / WINDOW)
            {
                end = next.end;
                runs.push(next);
            }
            let size = (end - start) as usize;
            let (old, new) = (sized(&mut self.old, size), sized(&mut self.new, size));
            self.space.read(start, old)?;
            writes.read(start, new, |at, gap| {
                gap.copy_from_slice(&old[(at - start) as usize..][..gap.len()]);
                Ok::<_, Cause>(())
            })?;
            each(&Window { runs: &runs, old, new })?;
        }
        Ok(())
    }
}

fn sized(buffer: &mut Vec<u8>, size: usize) -> &mut [u8] {
    buffer.resize(size.max(buffer.len()), 0);
    &mut buffer[..size]
}

impl Window<'_> {
    fn old(&self, part: &Range) -> &[u8] {
        &self.old[place(part, self.runs[0].start)]
    }

    fn new_bytes(&self, part: &Range) -> &[u8] {
        &self.new[place(part, self.runs[0].start)]
    }

    /// The *spans* to write: the runs, less their pages that stay as they are.
    ///
    /// A gap of less than a page is written over, as long as `allowance` lasts. That saves a call
    /// and dirties no further page.
    fn spans(&self, allowance: &mut u64) -> Vec<Range> {
        let mut spans: Vec<Range> = Vec::new();
        let parts = self.runs.iter().flat_map(|run| cut(run.clone(), PAGE));
        for part in parts.filter(|part| self.old(part) != self.new_bytes(part)) {
            match spans.last_mut() {
                Some(span) if part.start - span.end <= (PAGE - 1).min(*allowance) => {
                    *allowance -= part.start - span.end;
                    span.end = part.end;
                }
                _ => spans.push(part),
            }
        }
        spans
    }
}

/// What a committer needs beyond its space in order to survive an interruption.
pub(super) struct Protection<'a> {
    pub recorder: Recorder<'a>,
    /// The fingerprint of the watched bytes: the first `watched`, and all that batches have written.
    pub fingerprint: Fingerprint,
    pub watched: u64,
    pub saved: Extents,
}

/// Writes spans, and keeps track of what that does to the target.
pub(super) struct Output<'a> {
    space: Space<'a>,
    /// The size that the target must be given before its first write.
    pub grow_to: Option<u64>,
    /// Whether the target may have changed.
    pub touched: bool,
    /// The pages written, if the caller wants to know.
    pub written: Option<Intervals>,
    /// Whether the target and scratch hold a recorded batch that may not be durable yet.
    unsynced: (bool, bool),
}

impl Output<'_> {
    fn begin(&mut self) -> Result<(), Cause> {
        self.touched = true;
        self.grow_to.take().map_or(Ok(()), |size| self.space.target.set_size(size))
    }

    fn write(&mut self, span: &Range, bytes: &[u8]) -> Result<(), Cause> {
        if let Some(written) = &mut self.written {
            written.insert(span.start - span.start % PAGE..span.end.next_multiple_of(PAGE));
        }
        self.space.write(span.start, bytes)
    }

    fn owe_sync(&mut self, writes: &Extents) {
        self.unsynced = (true, writes.iter().any(|(range, _)| range.start >= SCRATCH));
    }

    /// Makes the latest batch durable, before the next record takes away the means to redo it.
    pub fn sync(&self) -> Result<(), Cause> {
        let (target, scratch) = self.unsynced;
        if scratch {
            self.space.scratch.sync()?;
        }
        if target {
            self.space.target.sync()?;
        }
        Ok(())
    }
}

pub(super) struct Committer<'a> {
    comparer: Comparer<'a>,
    pub protection: Option<Protection<'a>>,
    pub output: Output<'a>,
    exact: bool,
}

impl<'a> Committer<'a> {
    /// With `exact`, no byte is touched that the batches do not write.
    pub fn new(space: Space<'a>, protection: Option<Protection<'a>>, exact: bool) -> Self {
        let comparer = Comparer { space, old: Vec::new(), new: Vec::new() };
        let output = Output {
            space,
            grow_to: None,
            touched: false,
            written: None,
            unsynced: (false, false),
        };
        Self { comparer, protection, output, exact }
    }

    /// Writes a batch. With a journal, the next commit or [`Output::sync`] makes it durable.
    pub fn commit(&mut self, batch: &Batch, threads: bool) -> Result<(), Cause> {
        let Some(protection) = &mut self.protection else {
            return self.write_changes(&batch.writes, self.exact);
        };
        // Even a patch without steps needs one record, before the target changes size.
        if batch.steps.is_empty() && protection.recorder.newest.is_some() {
            return Ok(());
        }
        let prepare = || {
            let (spans, added) = protection.prepare(&mut self.comparer, batch, self.exact)?;
            let Protection { recorder, saved, fingerprint, .. } = &*protection;
            Ok::<_, Cause>((spans, added, recorder.write_body(batch, saved, *fingerprint)?))
        };
        let (prepared, synced) = join(threads, prepare, || self.output.sync());
        let (spans, added, head) = synced.and(prepared)?;
        protection.recorder.commit(head)?;
        protection.fingerprint += added;

        self.output.begin()?;
        for span in &spans {
            let bytes = sized(&mut self.comparer.new, len(span) as usize);
            batch.writes.read(span.start, bytes, |at, gap| {
                protection.saved.overlay(at, gap);
                Ok::<_, Cause>(())
            })?;
            self.output.write(span, bytes)?;
        }
        self.output.owe_sync(&batch.writes);
        Ok(())
    }

    /// Finishes a batch whose record is the newest. `saved` is that record's body.
    ///
    /// Whatever differs now lies within the spans of the first attempt, so the record covers it.
    pub fn replay(&mut self, mut writes: Extents, saved: Extents) -> Result<(), Cause> {
        if let Some(protection) = &mut self.protection {
            for (range, bytes) in writes.iter().filter(|(range, _)| range.start < SCRATCH) {
                protection.fingerprint += fingerprint(range.start, bytes);
            }
        }
        saved.iter().for_each(|(range, bytes)| writes.fill_gaps(range.start, bytes));
        self.write_changes(&writes, true)?;
        self.output.owe_sync(&writes);
        Ok(())
    }

    fn write_changes(&mut self, writes: &Extents, exact: bool) -> Result<(), Cause> {
        self.output.begin()?;
        let mut allowance = if exact { 0 } else { u64::MAX };
        self.comparer.compare(writes, exact, |window| {
            let spans = window.spans(&mut allowance);
            spans.iter().try_for_each(|span| self.output.write(span, window.new_bytes(span)))
        })
    }
}

impl Protection<'_> {
    /// Finds the spans of a batch, saves what they overwrite that a replay would read, and takes
    /// the batch's old bytes out of the fingerprint. Also gives what its new bytes add to that.
    fn prepare(
        &mut self,
        comparer: &mut Comparer,
        batch: &Batch,
        exact: bool,
    ) -> Result<(Vec<Range>, Fingerprint), Cause> {
        let (mut spans, mut added) = (Vec::new(), Wrapping(0));
        let room = u64::from(self.recorder.slot).saturating_sub(batch.cost());
        let mut allowance = if exact { 0 } else { room };
        let (mut reads, mut needed) = (batch.reads.clone(), Vec::new());
        merge(&mut reads);
        self.saved.clear();
        comparer.compare(&batch.writes, exact, |window| {
            for run in window.runs.iter().filter(|run| run.start < SCRATCH) {
                let watched = run.start..run.end.min(self.watched).max(run.start);
                self.fingerprint -= fingerprint(run.start, window.old(&watched));
                added += fingerprint(run.start, window.new_bytes(run));
            }
            for span in window.spans(&mut allowance) {
                // A gap that is written over is read, in effect, by a copy onto itself.
                needed.extend(batch.writes.gaps(span.clone()));
                needed.extend(overlaps(&reads, Range::clone, span.clone()).map(|(_, part)| part));
                merge(&mut needed);
                needed.drain(..).for_each(|part| self.saved.write(part.start, window.old(&part)));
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
