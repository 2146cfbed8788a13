//! Builds batches: runs steps with their writes held back in memory.

use std::sync::Arc;

use ipdelta_format::{Command, Header, Intervals, Walk};
use ipdelta_sweep::{Move, RANGE_COST, Sweep};

use super::cache::Cache;
use super::disk::Space;
use super::overlay::Overlay;
use super::{Access, Cause, Range, SCRATCH, place};
use crate::{Area, Storage, run_command, work_buffer};

/// The effect of some consecutive steps.
#[derive(Default)]
pub(super) struct Batch {
    pub writes: Overlay,
    /// What the steps read that they had not written themselves and may overwrite, in any order.
    pub reads: Vec<Range>,
    /// In a sweep, where the version's bytes end and the parked ones begin.
    pub frontier: Option<u64>,
    /// Discarded bytes that neither this batch nor a later one reads.
    pub released: Vec<Range>,
    pub steps: Range,
    /// The bytes that the steps' commands write.
    pub progress: u64,
    /// The patch's digest after these steps.
    pub digest: u64,
    /// Whether the patch has ended.
    pub is_last: bool,
}

impl Batch {
    /// About the batch's memory, and no less than the body of its record.
    pub fn cost(&self) -> u64 {
        let ranges = self.writes.held().len() + self.reads.len();
        self.writes.bytes().len() as u64 + ranges as u64 * RANGE_COST
    }

    /// What to allow for a step that has not been read yet.
    pub fn step_cost(header: &Header) -> u64 {
        header.step_size() as u64 * 5 / 4
    }

    /// The part of a write to the target that parks bytes.
    pub fn parked(&self, write: Range) -> Range {
        write.start.max(self.frontier.unwrap_or(write.end))..write.end
    }
}

/// The target and scratch as they are before the batch that is being built.
struct Before<'a> {
    /// The batch before, whose commit may still be going on.
    previous: Arc<Batch>,
    /// The bytes of the record that is being replayed. The target's may be torn.
    saved: Overlay,
    cache: Cache<'a>,
}

impl Before<'_> {
    fn read(&mut self, at: u64, buffer: &mut [u8]) -> Result<(), Cause> {
        self.previous.writes.read(at, buffer, |at, buffer| {
            self.saved.read(at, buffer, |at, buffer| self.cache.read(at, buffer))
        })
    }
}

/// Where copies find the reference.
pub(super) enum Reference<'a> {
    /// At its own offsets in this space: by Equation 2, no earlier step has written there.
    Intact(Box<Cache<'a>>),
    /// Where the sweep has parked it.
    Swept(Box<Sweep<'a>>),
}

/// What the builder's reads see, and where its writes go.
struct View<'a> {
    reference: Reference<'a>,
    before: Before<'a>,
    batch: Batch,
    /// The addresses whose reads a record must know of.
    at_risk: Range,
}

/// Notes a read, if it touches what is `at_risk`.
fn note(reads: &mut Vec<Range>, at_risk: &Range, at: u64, bytes: &[u8]) {
    let end = at + bytes.len() as u64;
    match reads.last_mut() {
        _ if end <= at_risk.start || at_risk.end <= at => {}
        Some(last) if last.start <= end && at <= last.end => {
            *last = last.start.min(at)..last.end.max(end);
        }
        _ => reads.push(at..end),
    }
}

impl Storage for View<'_> {
    type Error = Cause;

    fn read(&mut self, area: Area, at: u64, buffer: &mut [u8]) -> Result<(), Cause> {
        let Self { reference, before, batch: Batch { writes, reads, .. }, at_risk } = self;
        match (area, reference) {
            (Area::Reference, Reference::Intact(cache)) => {
                note(reads, at_risk, at, buffer);
                before.saved.read(at, buffer, |at, buffer| cache.read(at, buffer))
            }
            (Area::Reference, Reference::Swept(sweep)) => {
                sweep.locate(at..at + buffer.len() as u64, |part, found_at| {
                    let buffer = &mut buffer[place(&part, at)];
                    note(reads, at_risk, found_at, buffer);
                    before.read(found_at, buffer)
                })
            }
            (Area::Version | Area::Scratch, _) => {
                let at = if area == Area::Scratch { SCRATCH + at } else { at };
                writes.read(at, buffer, |at, buffer| {
                    note(reads, at_risk, at, buffer);
                    before.read(at, buffer)
                })
            }
        }
    }

    fn write(&mut self, at: u64, bytes: &[u8]) -> Result<(), Cause> {
        self.batch.writes.write(at, bytes);
        Ok(())
    }

    fn save(&mut self, slot: u64, bytes: &[u8]) -> Result<(), Cause> {
        self.write(SCRATCH + slot, bytes)
    }
}

/// Whether a builder's batches go into a journal.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Recording {
    On,
    Off,
}

pub(super) struct Builder<'a> {
    view: View<'a>,
    work: Vec<u8>,
    recording: Recording,
    step_cost: u64,
}

impl<'a> Builder<'a> {
    /// A builder that reads all but the reference from `output`.
    pub fn new(
        header: &Header,
        reference: Reference<'a>,
        output: Space<'a>,
        recording: Recording,
        access: Access,
    ) -> Self {
        let (previous, saved, batch) = Default::default();
        let before = Before { previous, saved, cache: Cache::new(output, access) };
        let view = View { reference, before, batch, at_risk: 0..0 };
        let work = work_buffer(header);
        Self { view, work, recording, step_cost: Batch::step_cost(header) }
    }

    /// Builds the next batch: the sweep's next stride, or else as many steps as fit `budget`, and
    /// one at least. All batches before the latest must have been committed.
    pub fn build(&mut self, walk: &mut Walk, budget: u64) -> Result<Arc<Batch>, Cause> {
        let step_cost = self.step_cost;
        let batch = Arc::new(self.run(walk, |batch| batch.cost() + step_cost <= budget)?);
        self.view.before.previous = Arc::clone(&batch);
        Ok(batch)
    }

    /// Takes over the memory of a batch that has been committed.
    pub fn recycle(&mut self, batch: Arc<Batch>) {
        if let Some(Batch { mut writes, .. }) = Arc::into_inner(batch) {
            writes.clear();
            self.view.batch.writes = writes;
        }
    }

    /// Passes over the steps that an earlier run has made durable, up to step `end`, and shows
    /// `each` their commands. The places where they have parked bytes go into `parked`. It stops elsewhere if the patch has no batch that ends there.
    pub fn pass_over(
        &mut self,
        walk: &mut Walk,
        end: u64,
        parked: &mut Intervals,
        mut each: impl FnMut(&Command),
    ) -> Result<(), Cause> {
        let View { reference, before, batch, .. } = &mut self.view;
        while walk.steps() < end {
            let mut until = end;
            if let Reference::Swept(sweep) = reference {
                until = sweep.begin().unwrap_or(end);
                batch.released.extend(sweep.release());
                let in_target = sweep.end().into_iter().filter(|one| one.to < SCRATCH);
                in_target.for_each(|Move { to, len, .. }| parked.insert(to..to + len));
            }
            while walk.steps() < until {
                let more = walk.step(|reader, command| {
                    each(command);
                    // The codec learns again what it had learnt, from the bytes that it made then.
                    if reader.needs_version() {
                        let version = &mut self.work[..command.len as usize];
                        before.read(command.to, version)?;
                        reader.pass_over(version)?;
                    }
                    Ok::<_, Cause>(())
                })?;
                if !more {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// Builds again the batch that ends with step `end` and whose record has saved `saved`.
    ///
    /// It stops short if the patch ends or the batch costs more than `budget`.
    pub fn replay(
        &mut self,
        walk: &mut Walk,
        end: u64,
        saved: Overlay,
        budget: u64,
    ) -> Result<(Batch, Overlay), Cause> {
        let (steps, digest) = (walk.steps()..walk.steps(), walk.digest());
        if steps.end >= end {
            return Ok((Batch { steps, digest, ..Batch::default() }, saved));
        }
        self.view.before.saved = saved;
        let batch = self.run(walk, |batch| batch.steps.end < end && batch.cost() <= budget)?;
        // Lines that were read ahead may hold torn bytes.
        if let Reference::Intact(cache) = &mut self.view.reference {
            cache.clear();
        }
        Ok((batch, std::mem::take(&mut self.view.before.saved)))
    }

    /// Runs a stride of the sweep, or else steps for as long as the batch `has_room`.
    fn run(&mut self, walk: &mut Walk, has_room: impl Fn(&Batch) -> bool) -> Result<Batch, Cause> {
        let View { reference, before, batch, at_risk } = &mut self.view;
        before.cache.clear();
        batch.steps = walk.steps()..walk.steps();
        let (mut stride_end, mut overwritten) = (None, 0..u64::MAX);
        if let Reference::Swept(sweep) = reference {
            let start = sweep.reach();
            stride_end = sweep.begin();
            batch.released.extend(sweep.release());
            (batch.frontier, overwritten) = (Some(sweep.reach()), start..sweep.reach());
        }
        *at_risk = if self.recording == Recording::On { overwritten } else { 0..0 };

        while self.step(walk)? {
            let batch = &self.view.batch;
            if !stride_end.map_or_else(|| has_room(batch), |end| batch.steps.end < end) {
                break;
            }
        }
        self.park()?;
        Ok(std::mem::take(&mut self.view.batch))
    }

    fn step(&mut self, walk: &mut Walk) -> Result<bool, Cause> {
        let more = walk.step(|reader, command| {
            self.view.batch.progress += command.len;
            run_command(reader, command, &mut self.view, &mut self.work).map_err(Cause::from)
        })?;
        let batch = &mut self.view.batch;
        (batch.steps.end, batch.digest, batch.is_last) = (walk.steps(), walk.digest(), !more);
        Ok(more)
    }

    /// Adds the sweep's moves to the batch.
    fn park(&mut self) -> Result<(), Cause> {
        let View { reference: Reference::Swept(sweep), before, batch, at_risk } = &mut self.view
        else {
            return Ok(());
        };
        for Move { from, to, len } in sweep.end() {
            let bytes = &mut self.work[..len as usize];
            note(&mut batch.reads, at_risk, from, bytes);
            before.read(from, bytes)?;
            batch.writes.write(to, bytes);
        }
        Ok(())
    }
}
