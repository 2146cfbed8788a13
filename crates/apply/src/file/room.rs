//! Finds and reserves the room that a run needs, before its first write.

use std::io::ErrorKind;

use ipdelta_format::{Command, Header, Intervals, Op};
use ipdelta_sweep::Geometry;

use super::batch::Batch;
use super::disk::{Handle, Role, failed};
use super::journal::{self, HEADS};
use super::record::Job;
use super::{Cause, PAGE, Range, SCRATCH, pages};

/// A full disk shrinks the journal's records down to this.
const MIN_JOURNAL: u64 = 256 << 10;
/// The budget of a batch where no journal sets one. Small batches stay in the processor's cache.
pub(super) const PLAIN_BATCH: u64 = 1 << 20;
/// The memory in which a sweep without a journal parks bytes.
const PLAIN_SCRATCH: u64 = 4 << 20;

/// The pages that a run may fill and that have no room on the disk yet.
#[derive(Default)]
pub(super) struct Room {
    /// The target's holes, and all that lies beyond its end.
    holes: Intervals,
    needed: Intervals,
    /// What an earlier run has reserved and not written. That looks like holes too.
    reserved: u64,
}

impl Room {
    /// No pages yet, of a regular file of `size` bytes. The default suits a device.
    pub fn of(target: Handle, size: u64) -> Self {
        let mut holes = Intervals::default();
        target.medium.holes(size).into_iter().for_each(|hole| holes.insert(hole));
        let data = size.next_multiple_of(PAGE).saturating_sub(holes.size());
        let reserved = target.medium.allocated().saturating_sub(data);
        holes.insert(size.next_multiple_of(PAGE)..SCRATCH);
        Self { holes, needed: Intervals::default(), reserved }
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
            self.holes.within(pages(&range)).for_each(|part| self.needed.insert(part));
        }
    }

    pub fn holes(&self) -> &Intervals {
        &self.holes
    }

    pub fn needed(&self) -> &Intervals {
        &self.needed
    }

    /// Takes on what another patch for the same target needs.
    pub fn extend(&mut self, other: &Self) {
        other.needed.iter().for_each(|pages| self.needed.insert(pages));
        self.reserved = other.reserved;
    }

    /// The bytes that the file system has yet to give.
    pub fn lacking(&self) -> u64 {
        self.needed.size().saturating_sub(self.reserved)
    }

    /// What the needed pages take here, and again in the run that follows their writes.
    pub fn memory(&self) -> u64 {
        2 * self.needed.memory()
    }

    /// Reserves the pages. Where the file system cannot, gives the bytes that must stay free.
    pub fn reserve(&self, target: Handle) -> Result<u64, Cause> {
        let size = self.needed.size();
        check_free(target, self.lacking())?;
        for range in self.needed.iter() {
            if !reserve(target, range, size)? {
                return check_free(target, with_metadata(size)).map(|()| with_metadata(size));
            }
        }
        Ok(0)
    }

    /// Gives back all that was reserved, after a refusal.
    pub fn undo(&self, target: Handle, size: u64) {
        self.needed.iter().for_each(|range| target.medium.release(range));
        if self.needed.intersects(&(size..SCRATCH)) {
            // Only this frees the blocks beyond the end on ext4. If it fails, they merely stay.
            let _ = target.set_size(size);
        }
    }
}

/// What so many bytes may take of a file system that maps each block: ext2 with blocks of 1 KiB
/// adds one for every 256, and a few more to find those.
fn with_metadata(size: u64) -> u64 {
    size + size / 128 + 4 * PAGE
}

/// Refuses what plainly does not fit. That also serves file systems that cannot reserve.
pub(super) fn check_free(file: Handle, needed: u64) -> Result<(), Cause> {
    match file.medium.free_space() {
        Some(free) if free < needed => Err(Cause::NoRoom { path: file.path.to_owned(), needed }),
        _ => Ok(()),
    }
}

fn reserve(file: Handle, range: Range, needed: u64) -> Result<bool, Cause> {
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

/// The geometry of a run without a journal.
pub(super) fn unjournaled(header: &Header) -> Geometry {
    let parking = PLAIN_SCRATCH.min(header.old_size).max(header.step_size() as u64);
    let scratch = if header.has_script() { parking } else { header.scratch.into() };
    Geometry { budget: PLAIN_BATCH, scratch }
}

/// The room that a journal is to have, beside an embedded patch and the scratch that steps ask for.
#[derive(Clone, Copy)]
pub(super) struct JournalRoom {
    header: Header,
    job: Job,
    size: u64,
}

impl JournalRoom {
    /// For a patch that writes `written` bytes: no more than one record of it all needs.
    pub fn new(header: &Header, job: Job, written: u64, chosen: Option<u64>) -> Self {
        let ample = written.saturating_add(Batch::step_cost(header)).saturating_mul(4);
        let size = chosen.unwrap_or(Geometry::default_room(written)).min(ample.max(MIN_JOURNAL));
        Self { header: *header, job, size: size.min(journal::MAX_SIZE) }
    }

    pub fn geometry(&self) -> Geometry {
        let room = self.size.saturating_sub(HEADS);
        if self.header.has_script() {
            return Geometry::within(self.header.step_size() as u64, room);
        }
        let budget = (room / 2).max(Batch::step_cost(&self.header));
        Geometry { budget, scratch: self.header.scratch.into() }
    }

    /// The length of the journal's file.
    fn end(&self) -> u64 {
        let Geometry { budget, scratch } = self.geometry();
        journal::size(&Job { scratch: scratch as u32, ..self.job }, budget)
    }

    /// The bytes that the smallest journal takes.
    pub fn least(&self) -> u64 {
        Self { size: self.size.min(MIN_JOURNAL), ..*self }.end()
    }

    /// Reserves the largest journal that fits and leaves `promised` bytes free for the target.
    pub fn reserve(mut self, file: Handle, promised: u64) -> Result<Geometry, Cause> {
        let embedded = self.job.embedded;
        loop {
            let (end, own) = (self.end(), self.end() - embedded);
            let reserved = check_free(file, own + promised)
                .and_then(|()| reserve(file, 0..end, own + promised))
                .and_then(|is_reserved| match is_reserved {
                    true => Ok(()),
                    false => check_free(file, with_metadata(own) + promised),
                });
            match reserved {
                Err(Cause::NoRoom { .. }) if self.size > MIN_JOURNAL => {
                    // A failed attempt may keep what it got.
                    file.set_size(if embedded > 0 { HEADS + embedded } else { 0 })?;
                    self.size = MIN_JOURNAL.max(self.size / 2);
                }
                result => return result.map(|()| self.geometry()),
            }
        }
    }
}
