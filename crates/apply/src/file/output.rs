//! Writes to the target and to scratch, and keeps track of what that does to them.

use ipdelta_format::Intervals;

use super::disk::{Space, failed};
use super::threads::join;
use super::{Cause, Range, SCRATCH, pages};

/// Following the unwritten pages may take this many more intervals than they began with.
const MORE_INTERVALS: usize = 1 << 16;

pub(super) struct Output<'a> {
    pub space: Space<'a>,
    /// The size that the target must be given before its first write.
    grow_to: Option<u64>,
    /// Whether the target may have changed.
    pub touched: bool,
    /// The pages that were reserved and are not written yet, and the most intervals for them.
    pub unwritten: Intervals,
    most_intervals: usize,
    /// The discarded bytes that nothing reads any more.
    released: Intervals,
    /// Whether the target and scratch hold a recorded batch that may not be durable yet.
    target_is_dirty: bool,
    scratch_is_dirty: bool,
}

impl<'a> Output<'a> {
    pub fn new(space: Space<'a>, grow_to: Option<u64>, reserved: Intervals) -> Self {
        Self {
            space,
            grow_to,
            touched: false,
            most_intervals: reserved.len() + MORE_INTERVALS,
            unwritten: reserved,
            released: Intervals::default(),
            target_is_dirty: false,
            scratch_is_dirty: false,
        }
    }

    /// Makes ready for a batch's writes, and lets go of the bytes that it has `released`.
    pub fn begin(&mut self, released: &[Range]) -> Result<(), Cause> {
        let target = self.space.target;
        if !std::mem::replace(&mut self.touched, true) {
            target.medium.begin().map_err(failed("prepare", target.path))?;
            self.grow_to.map_or(Ok(()), |size| target.set_size(size))?;
        }
        released.iter().for_each(|range| self.released.insert(range.clone()));
        // A page is freed only whole, so a range takes its released neighbours along.
        let wider = released.iter().flat_map(|range| self.released.within(pages(range)));
        wider.collect::<Intervals>().iter().for_each(|range| target.medium.release(range));
        Ok(())
    }

    pub fn write(&mut self, at: u64, bytes: &[u8]) -> Result<(), Cause> {
        self.unwritten.remove(pages(&(at..at + bytes.len() as u64)));
        if self.unwritten.len() > self.most_intervals {
            // Those pages merely stay allocated.
            self.unwritten.clear();
        }
        self.scratch_is_dirty |= at >= SCRATCH;
        self.space.write(at, bytes)
    }

    /// Notes that a recorded batch has been written.
    pub fn end(&mut self) {
        self.target_is_dirty = true;
    }

    /// Makes the latest batch durable, before the next record takes away the means to redo it.
    pub fn sync(&self, threads: bool) -> Result<(), Cause> {
        let sync_target = || if self.target_is_dirty { self.space.target.sync() } else { Ok(()) };
        if !self.scratch_is_dirty {
            return sync_target();
        }
        let (target, scratch) = join(threads, sync_target, || self.space.scratch.sync());
        target.and(scratch)
    }

    /// Notes that [`Self::sync`] has succeeded.
    pub fn synced(&mut self) {
        (self.target_is_dirty, self.scratch_is_dirty) = (false, false);
    }
}
