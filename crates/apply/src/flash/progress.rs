//! The record of how far an update has come.
//!
//! ```text
//! sequence (4) | task (4) | home (4) | digest (4) | checksum (8) | padding
//! ```
//!
//! Records are in the device's byte order, and lie 32 bytes or one unit apart, whichever is more. The one with
//! the highest sequence number counts. They fill a sector from its start, and go on in its twin
//! once that is erased, so the latest is never in danger.
//!
//! A torn record may look erased, and no unit may be programmed twice. So a sector takes records
//! only from the call that erased it.
//!
//! The spare sectors form a ring: the twins at *home*, and then scratch. Scratch wears faster, so
//! each update makes its home further round.

use ipdelta_format::{Header, hash};

use super::chip::Chip;
use super::{Flash, Partitions};

const STRIDE: u32 = 32;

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

impl Record {
    /// The checksum covers the address, so no copy of a record in scratch is taken for one.
    fn to_words(self, at: u32) -> Words {
        let mut words = [self.sequence, self.task, self.home, self.digest, at, 0];
        let checksum = hash(bytemuck::bytes_of(&words));
        (words[4], words[5]) = (checksum as u32, (checksum >> 32) as u32);
        words
    }

    fn read<F: Flash>(chip: &mut Chip<F>, at: u32) -> Result<Option<Self>, F::Error> {
        let mut words = Words::default();
        chip.read(at, bytemuck::bytes_of_mut(&mut words))?;
        let [sequence, task, home, digest, ..] = words;
        let record = Self { sequence, task, home, digest };
        let Partitions { spare, spare_size, sector_size, .. } = chip.partitions;
        let is_spare = home.wrapping_sub(spare) < spare_size && home & (sector_size - 1) == 0;
        let [.., low, high] = record.to_words(at);
        Ok((is_spare && (low, high) == (words[4], words[5])).then_some(record))
    }
}

/// The latest record, and the place for the next.
pub(super) struct Progress {
    latest: Record,
    /// The sector that holds the latest record, and the bytes that it may still take.
    sector: u32,
    room: u32,
}

impl Progress {
    #[inline(never)]
    pub fn read<F: Flash>(chip: &mut Chip<F>) -> Result<Self, F::Error> {
        let Partitions { spare, spare_size, sector_size, unit, .. } = chip.partitions;
        let latest = Record { home: spare, ..Record::default() };
        let mut progress = Self { latest, sector: spare, room: 0 };
        let mut at = spare;
        while at < spare + spare_size {
            let sector = at & !(sector_size - 1);
            let Some(record) = Record::read(chip, at)? else {
                at = sector + sector_size;
                continue;
            };
            if record.sequence > progress.latest.sequence {
                (progress.latest, progress.sector) = (record, sector);
            }
            at += STRIDE.max(unit);
        }
        // Passes over the number of a torn record, in case it reads better some day.
        progress.latest.sequence = progress.latest.sequence.wrapping_add(1);
        Ok(progress)
    }

    /// The task that was begun last, or [`FINISHED`].
    pub fn task(&self) -> u32 {
        self.latest.task
    }

    /// The digest of the patch up to the first command of that task.
    pub fn digest(&self) -> u32 {
        self.latest.digest
    }

    /// Forgets the latest update, and moves home for a new one. Writes nothing.
    pub fn restart(&mut self, partitions: &Partitions) {
        self.latest.task = FINISHED;
        self.latest.home = partitions.around(self.sector, partitions.sector_size);
    }

    /// The address of offset zero in scratch.
    pub fn scratch(&self, partitions: &Partitions) -> u32 {
        partitions.around(self.latest.home, Header::PROGRESS_SECTORS * partitions.sector_size)
    }

    /// Records that all tasks before this one are done, and that it may have begun.
    #[inline(never)]
    pub fn record<F: Flash>(
        &mut self,
        chip: &mut Chip<F>,
        task: u32,
        digest: u32,
    ) -> Result<(), F::Error> {
        let (home, size) = (self.latest.home, chip.partitions.sector_size);
        if self.room == 0 {
            self.sector = chip.partitions.around(home, if self.sector == home { size } else { 0 });
            chip.erase(self.sector)?;
            self.room = size;
        }
        let at = self.sector + (size - self.room);
        self.room -= STRIDE.max(chip.partitions.unit);
        self.latest = Record { sequence: self.latest.sequence.wrapping_add(1), task, home, digest };
        chip.seek(at);
        chip.write(bytemuck::bytes_of(&self.latest.to_words(at)))?;
        chip.flush()
    }
}
