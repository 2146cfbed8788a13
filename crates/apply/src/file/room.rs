//! Finds and reserves the room that a run needs, before its first write.

use std::io::ErrorKind;

use ipdelta_format::{Command, Header, Intervals, Op};

use super::batch::Batch;
use super::disk::{Handle, Role, failed};
use super::journal::{self, HEADS};
use super::record::Job;
use super::{Cause, PAGE, Range, SCRATCH, len};

/// A full disk shrinks the journal's records down to this.
const MIN_JOURNAL: u64 = 256 << 10;

/// The pages that a run may fill and that have no room on the disk yet.
#[derive(Default)]
pub(super) struct Room {
    /// The target's holes, and all that lies beyond its end.
    holes: Intervals,
    needed: Intervals,
}

impl Room {
    /// No pages yet, of a regular file of `size` bytes. The default suits a device.
    pub fn of(target: Handle, size: u64) -> Self {
        let mut holes = Intervals::default();
        target.medium.holes(size).into_iter().for_each(|hole| holes.insert(hole));
        holes.insert(size.next_multiple_of(PAGE)..SCRATCH);
        Self { holes, needed: Intervals::default() }
    }

    /// Notes what a command writes, unless that is sure to be zeros.
    pub fn note(&mut self, command: &Command, is_exact: bool) {
        match command.op {
            Op::Save { .. } | Op::Fill(0) => {}
            Op::Copy { from } if is_exact && self.holes.covers(&(from..from + command.len)) => {}
            _ => self.need(command.writes()),
        }
    }

    pub fn need(&mut self, range: Range) {
        if self.holes.intersects(&range) {
            let pages = range.start - range.start % PAGE..range.end.next_multiple_of(PAGE);
            self.holes.within(pages).for_each(|part| self.needed.insert(part));
        }
    }

    pub fn size(&self) -> u64 {
        self.needed.iter().map(|range| len(&range)).sum()
    }

    pub fn reserve(&self, target: Handle) -> Result<(), Cause> {
        check_free(target, self.size())?;
        self.needed.iter().try_for_each(|range| reserve(target, range, self.size()))
    }

    /// Gives back the reserved pages that were not `written`: they still hold zeros.
    pub fn release(&self, target: Handle, written: &Intervals) {
        let unused = self.needed.iter().flat_map(|range| written.gaps(range));
        unused.for_each(|range| target.medium.release(range));
    }

    /// Gives back all that was reserved, after a refusal.
    pub fn undo(&self, target: Handle, size: u64) {
        self.release(target, &Intervals::default());
        if self.needed.intersects(&(size..SCRATCH)) {
            // Only this frees the blocks beyond the end on ext4. If it fails, they merely stay.
            let _ = target.set_size(size);
        }
    }
}

/// Refuses what plainly does not fit. That also serves file systems that cannot reserve.
pub(super) fn check_free(file: Handle, needed: u64) -> Result<(), Cause> {
    match file.medium.free_space() {
        Some(free) if free < needed => Err(Cause::NoRoom { path: file.path.to_owned(), needed }),
        _ => Ok(()),
    }
}

fn reserve(file: Handle, range: Range, needed: u64) -> Result<(), Cause> {
    if matches!(file.role, Role::Journal) && range.end > file.medium.max_size() {
        return Err(Cause::NoRoom { path: file.path.to_owned(), needed });
    }
    file.medium.reserve(range).map_err(|error| match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => {
            Cause::NoRoom { path: file.path.to_owned(), needed }
        }
        _ => failed("reserve room for", file.path)(error),
    })
}

/// The room for one body in a journal of `size` bytes, which is also a batch's budget.
pub(super) fn slot_size(header: &Header, size: u64) -> u64 {
    (size.min(journal::MAX_SIZE).saturating_sub(HEADS) / 2).max(Batch::step_cost(header))
}

/// Reserves the largest journal of at most `size` that fits, and gives the size of its slots.
pub(super) fn reserve_journal(
    file: Handle,
    header: &Header,
    job: &Job,
    mut size: u64,
) -> Result<u32, Cause> {
    loop {
        let slot = slot_size(header, size);
        let end = journal::size(job, slot);
        let needed = end - job.kept;
        match check_free(file, needed).and_then(|()| reserve(file, 0..end, needed)) {
            Err(Cause::NoRoom { .. }) if size > MIN_JOURNAL => {
                // A failed attempt may keep what it got.
                file.set_size(if job.kept > 0 { HEADS + job.kept } else { 0 })?;
                size = MIN_JOURNAL.max(size.min(journal::MAX_SIZE) / 2);
            }
            result => return result.map(|()| slot as u32),
        }
    }
}

/// The journal for a patch that writes `written` bytes: no larger than one record of it all needs.
pub(super) fn journal_size(header: &Header, written: u64, chosen: Option<u64>) -> u64 {
    let ample = written.saturating_add(Batch::step_cost(header)).saturating_mul(4);
    // Building and committing overlap only if there are several batches, but each costs two syncs.
    chosen.unwrap_or((written / 4).clamp(2 << 20, 8 << 20)).min(ample.max(MIN_JOURNAL))
}
