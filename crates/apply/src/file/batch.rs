//! Builds batches: runs steps with their writes held back in memory.

use std::sync::Arc;

use ipdelta_format::Header;

use super::cache::Cache;
use super::disk::Space;
use super::extents::Extents;
use super::steps::Steps;
use super::{Cause, Range, SCRATCH};
use crate::{Area, MIN_WORK, StepError, Storage, run_command};

/// What an extent or a read interval is taken to cost, in memory or in a record.
const RANGE_COST: u64 = 32;

/// The effect of some consecutive steps.
#[derive(Default)]
pub(super) struct Batch {
    pub writes: Extents,
    /// What the steps read that they had not written themselves, in any order. Kept only for a
    /// journal.
    pub reads: Vec<Range>,
    pub steps: Range,
    /// The patch's digest after these steps.
    pub digest: u64,
    /// Whether the patch has ended.
    pub is_last: bool,
}

impl Batch {
    /// About the batch's memory, and no less than the body of its record.
    pub fn cost(&self) -> u64 {
        let ranges = self.writes.count() + self.reads.len();
        self.writes.bytes().len() as u64 + ranges as u64 * RANGE_COST
    }

    /// What to allow for a step that has not been read yet.
    pub fn step_cost(header: &Header) -> u64 {
        header.step_size() as u64 * 5 / 4
    }
}

/// What the builder's reads see, and where its writes go.
struct View<'a> {
    reference: Cache<'a>,
    output: Cache<'a>,
    /// The bytes of the record that is being replayed. The target's may be torn.
    saved: Extents,
    /// The batch before, whose commit may still be going on.
    previous: Arc<Batch>,
    batch: Batch,
    journaled: bool,
}

impl Storage for View<'_> {
    type Error = Cause;

    fn read(&mut self, area: Area, at: u64, buffer: &mut [u8]) -> Result<(), Cause> {
        let Batch { writes, reads, .. } = &mut self.batch;
        let mut note = |at: u64, buffer: &[u8]| {
            let end = at + buffer.len() as u64;
            match reads.last_mut() {
                Some(last) if last.start <= end && at <= last.end => {
                    *last = last.start.min(at)..last.end.max(end);
                }
                _ => reads.extend(self.journaled.then_some(at..end)),
            }
        };
        if area == Area::Reference {
            // By Equation 2 no earlier step has written here, so no batch needs asking.
            note(at, buffer);
            return self.saved.read(at, buffer, |at, buffer| self.reference.read(at, buffer));
        }
        let at = if area == Area::Scratch { SCRATCH + at } else { at };
        writes.read(at, buffer, |at, buffer| {
            note(at, buffer);
            self.previous.writes.read(at, buffer, |at, buffer| {
                self.saved.read(at, buffer, |at, buffer| self.output.read(at, buffer))
            })
        })
    }

    fn write(&mut self, at: u64, bytes: &[u8]) -> Result<(), Cause> {
        self.batch.writes.write(at, bytes);
        Ok(())
    }

    fn save(&mut self, slot: u64, bytes: &[u8]) -> Result<(), Cause> {
        self.write(SCRATCH + slot, bytes)
    }
}

pub(super) struct Builder<'a> {
    view: View<'a>,
    work: Vec<u8>,
    step_cost: u64,
}

impl<'a> Builder<'a> {
    /// A builder that reads the reference from one space, and all else from `output`.
    pub fn new(
        header: &Header,
        [reference, output]: [Space<'a>; 2],
        journaled: bool,
        exact: bool,
    ) -> Self {
        let view = View {
            reference: Cache::new(reference, exact),
            output: Cache::new(output, exact),
            saved: Extents::default(),
            previous: Arc::default(),
            batch: Batch::default(),
            journaled,
        };
        let work = vec![0; MIN_WORK.max(2 * header.step_size())];
        Self { view, work, step_cost: Batch::step_cost(header) }
    }

    /// Builds the next batch: as many steps as fit `budget`, and one at least.
    ///
    /// All batches before the latest must have been committed.
    pub fn build(&mut self, steps: &mut Steps, budget: u64) -> Result<Arc<Batch>, Cause> {
        self.begin(steps);
        while self.step(steps)? && self.view.batch.cost() + self.step_cost <= budget {}
        let batch = Arc::new(std::mem::take(&mut self.view.batch));
        self.view.previous = Arc::clone(&batch);
        Ok(batch)
    }

    /// Takes over the memory of a batch that has been committed.
    pub fn recycle(&mut self, batch: Arc<Batch>) {
        if let Some(Batch { mut writes, .. }) = Arc::into_inner(batch) {
            writes.clear();
            self.view.batch.writes = writes;
        }
    }

    /// Builds again the batch that ends with step `end` and whose record has saved `saved`.
    ///
    /// It stops short if the patch ends or the batch costs more than `budget`.
    pub fn replay(
        &mut self,
        steps: &mut Steps,
        end: u64,
        saved: Extents,
        budget: u64,
    ) -> Result<(Batch, Extents), Cause> {
        self.begin(steps);
        self.view.saved = saved;
        while steps.count < end && self.view.batch.cost() <= budget && self.step(steps)? {}
        // Lines that were read ahead may hold torn bytes.
        self.view.reference.clear();
        Ok((std::mem::take(&mut self.view.batch), std::mem::take(&mut self.view.saved)))
    }

    fn begin(&mut self, steps: &Steps) {
        self.view.output.clear();
        self.view.batch.steps = steps.count..steps.count;
        self.view.batch.digest = steps.digest;
    }

    fn step(&mut self, steps: &mut Steps) -> Result<bool, Cause> {
        let more = steps.next(|reader, command| {
            run_command(reader, command, &mut self.view, &mut self.work).map_err(
                |error| match error {
                    StepError::Patch(error) => error.into(),
                    StepError::Storage(cause) => cause,
                },
            )
        })?;
        let batch = &mut self.view.batch;
        (batch.steps.end, batch.digest, batch.is_last) = (steps.count, steps.digest, !more);
        Ok(more)
    }
}
