//! The record of how far an update has come.
//!
//! ```text
//! sequence (4) | task (4) | home (4) | digest (4) | checksum (8) | padding
//! ```
//!
//! Records are in the device's byte order, and lie 32 bytes or one unit apart, whichever is more.
//! The one with the highest sequence number counts. They fill a sector from its start, and go on in
//! its twin once that is erased, so the latest is never in danger.
//!
//! A torn record may look erased, and no unit may be programmed twice. So a sector takes records
//! only from the call that erased it.
//!
//! The spare sectors form a ring: the twins at *home*, and then scratch. Scratch wears faster, so
//! each update makes its home further round.
//!
//! From slot to slot, the twins are the last two sectors of the slot that is written. An image that
//! reaches them overwrites them last, and records nothing from there on.

use ipdelta_format::{Header, hash};

use super::Partitions;
use super::chip::{Chip, Wait};

/// The task of the record that ends an update. The others count from one.
pub(super) const FINISHED: u32 = 0;

#[derive(Clone, Copy, Default)]
struct Record {
    sequence: u32,
    task: u32,
    home: u32,
    digest: u32,
}

/// A record's fields and checksum.
type Words = [u32; 6];

/// Puts the checksum in. It covers the address, so no copy of a record in scratch is taken for one.
#[inline(never)]
fn seal(words: &mut Words, at: u32) {
    (words[4], words[5]) = (at, 0);
    let checksum = hash(bytemuck::bytes_of(words));
    (words[4], words[5]) = (checksum as u32, (checksum >> 32) as u32);
}

impl Record {
    fn read(chip: &mut Chip, at: u32) -> Result<Option<Self>, Wait> {
        let mut words = Words::default();
        let places = bytemuck::bytes_of_mut(&mut words).iter_mut();
        places.zip(chip.block(at)?).for_each(|(place, byte)| *place = *byte);
        let checksum = (words[4], words[5]);
        seal(&mut words, at);
        let [sequence, task, home, digest, low, high] = words;
        let Partitions { spare, spare_size, sector_size, .. } = chip.partitions;
        let is_spare = home.wrapping_sub(spare) < spare_size && home & (sector_size - 1) == 0;
        let is_sound = is_spare && !chip.has_fault && (low, high) == checksum;
        Ok(is_sound.then_some(Self { sequence, task, home, digest }))
    }
}

/// The latest record, and the place for the next.
#[derive(Clone, Copy, Default)]
pub(super) struct Progress {
    latest: Record,
    /// The sector that holds the latest record, and the bytes that it may still take.
    sector: u32,
    room: u32,
}

impl Progress {
    /// Finds the latest record. `done` counts the bytes of the spare sectors that have been seen.
    #[inline(never)]
    pub fn scan(&mut self, chip: &mut Chip, done: &mut u32) -> Result<(), Wait> {
        let Partitions { spare, spare_size, sector_size, .. } = chip.partitions;
        if *done == 0 {
            (self.latest.home, self.sector) = (spare, spare);
        }
        while *done < spare_size {
            let start = *done & !(sector_size - 1);
            let Some(record) = Record::read(chip, spare + *done)? else {
                *done = start + sector_size;
                continue;
            };
            if record.sequence > self.latest.sequence {
                (self.latest, self.sector) = (record, spare + start);
            }
            *done += chip.grain();
        }
        // Passes over the number of a torn record, in case it reads better some day.
        self.latest.sequence = self.latest.sequence.wrapping_add(1);
        Ok(())
    }

    /// The task that was begun last, or [`FINISHED`].
    pub fn task(&self) -> u32 {
        self.latest.task
    }

    /// What ties that task to its update. In place, it is the digest of the patch up to the task's
    /// first command. From slot to slot, it is the hash of the new image.
    pub fn digest(&self) -> u32 {
        self.latest.digest
    }

    /// Forgets the latest update, and moves home for a new one. Writes nothing.
    pub fn restart(&mut self, partitions: &Partitions) {
        self.latest.task = FINISHED;
        self.latest.home = partitions.around(self.sector, partitions.sector_size);
    }

    /// Has the next record go to the second twin, since the image has taken the first.
    pub fn leave_first_twin(&mut self, partitions: &Partitions) {
        (self.latest.home, self.sector, self.room) = (partitions.spare, partitions.spare, 0);
    }

    /// The address of offset zero in scratch.
    pub fn scratch(&self, partitions: &Partitions) -> u32 {
        partitions.around(self.latest.home, Header::PROGRESS_SECTORS * partitions.sector_size)
    }

    /// Records that all tasks before this one are done, and that it may have begun. The record
    /// counts once the chip is flushed.
    #[inline(never)]
    pub fn record(&mut self, chip: &mut Chip, task: u32, digest: u32) -> Result<(), Wait> {
        chip.flush()?;
        let (home, size) = (self.latest.home, chip.partitions.sector_size);
        if self.room == 0 {
            self.sector = chip.partitions.around(home, if self.sector == home { size } else { 0 });
            self.room = size;
            return Err(chip.erase(self.sector));
        }
        let at = self.sector + (size - self.room);
        self.room -= chip.grain();
        self.latest = Record { sequence: self.latest.sequence.wrapping_add(1), task, home, digest };
        chip.seek(at);
        let mut words = [self.latest.sequence, task, home, digest, 0, 0];
        seal(&mut words, at);
        bytemuck::bytes_of(&words).iter().for_each(|&byte| chip.push(byte));
        Ok(())
    }
}
