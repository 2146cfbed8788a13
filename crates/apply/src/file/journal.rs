//! The journal file: the records of the two latest batches, and the patch's scratch.
//!
//! ```text
//! head 0 (4096) | head 1 (4096) | an embedded patch, and scratch, each in whole pages | bodies
//! ```
//!
//! Records alternate between the heads, and a body never overlaps the one before it, so a torn
//! record leaves the one before it whole. A new journal is a *draft* under another name until its
//! first record is durable: a journal without a whole record is damaged, never merely unfinished.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use ipdelta_format::{Header, hash};

use super::batch::Batch;
use super::disk::{Disk, Handle, Medium, Meter, Role, Space, failed};
use super::fingerprint::Fingerprint;
use super::overlay::Overlay;
use super::record::{self, Head, Job};
use super::{Cause, PAGE, len};

pub(super) const HEADS: u64 = 2 * PAGE;
/// The most room for the heads and the bodies.
pub(super) const MAX_SIZE: u64 = 16 << 20;

/// The newest whole record of a journal.
pub(super) struct Record {
    pub head: Head,
    pub identity: Vec<u8>,
    pub saved: Overlay,
}

pub(super) struct JournalFile<'a> {
    disk: &'a dyn Disk,
    medium: Box<dyn Medium>,
    pub path: PathBuf,
    /// The length of the patch that the journal embeds, or zero.
    pub embedded: u64,
}

fn draft_path(path: &Path) -> PathBuf {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    path.with_file_name(format!(".{:016x}.ipdraft", hash(name)))
}

fn scratch_at(embedded: u64) -> u64 {
    HEADS + embedded.next_multiple_of(PAGE)
}

fn bodies_at(job: &Job) -> u64 {
    scratch_at(job.embedded) + u64::from(job.scratch).next_multiple_of(PAGE)
}

/// The size of a journal with two slots of `slot` bytes.
pub(super) fn size(job: &Job, slot: u64) -> u64 {
    bodies_at(job) + 2 * slot
}

impl<'a> JournalFile<'a> {
    /// The journal that an interrupted run has left at `path`, if any. An empty file is none.
    pub fn find(
        disk: &'a dyn Disk,
        path: &Path,
        meter: &Meter,
    ) -> Result<Option<(Self, Record)>, Cause> {
        let medium = match disk.open(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            result => result.map_err(failed("open", path))?,
        };
        let journal = Self { disk, medium, path: path.to_owned(), embedded: 0 };
        let file = journal.handle(meter);
        if file.size()? == 0 {
            return Ok(None);
        }
        // A killed run may have left a record that is only in the cache. Before anything rests on
        // it, make it durable, and then read what the disk really holds.
        file.sync()?;
        journal.sync_name(meter)?;
        let record =
            newest_record(file.stored())?.ok_or(Cause::NotAJournal { journal: path.to_owned() })?;
        Ok(Some((Self { embedded: record.head.job.embedded, ..journal }, record)))
    }

    /// Creates the draft of a journal for `path`.
    pub fn draft(disk: &'a dyn Disk, path: &Path) -> Result<Self, Cause> {
        // A folder that cannot be synced must show before the first write, not after.
        disk.check_folder(path).map_err(failed("create the journal", path))?;
        let draft = draft_path(path);
        let medium = disk.create(&draft).or_else(|error| match error.kind() {
            ErrorKind::AlreadyExists => disk.remove(&draft).and_then(|()| disk.create(&draft)),
            _ => Err(error),
        });
        let medium = medium.map_err(failed("create the journal", path))?;
        Ok(Self { disk, medium, path: path.to_owned(), embedded: 0 })
    }

    /// Removes the draft, if the journal is still one. The next run would do that too.
    pub fn discard_draft(&self) {
        let _ = self.disk.remove(&draft_path(&self.path));
    }

    pub fn unlink(&self) -> Result<(), Cause> {
        // A power cut can bring back the draft of an earlier attempt.
        [&draft_path(&self.path), &self.path].into_iter().try_for_each(|path| {
            match self.disk.remove(path) {
                Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
                result => result.map_err(failed("remove", path)),
            }
        })
    }

    pub fn remove(&self, meter: &Meter) -> Result<(), Cause> {
        self.unlink()?;
        // A journal that came back after a power cut would stand in the way of the next patch.
        self.sync_name(meter)
    }

    pub fn handle<'h>(&'h self, meter: &'h Meter) -> Handle<'h> {
        Handle::new(&*self.medium, &self.path, Role::Journal, meter)
    }

    pub fn beside<'h>(&'h self, target: Handle<'h>) -> Space<'h> {
        Space { target, scratch: self.handle(target.meter), scratch_at: scratch_at(self.embedded) }
    }

    #[track_caller]
    fn sync_name(&self, meter: &Meter) -> Result<(), Cause> {
        meter.count_sync();
        self.disk.sync_name(&self.path).map_err(failed("sync the directory of", &self.path))
    }
}

fn newest_record(file: Handle) -> Result<Option<Record>, Cause> {
    let mut pages = [0; HEADS as usize];
    file.read(0, &mut pages)?;
    let mut heads: Vec<_> = (0..)
        .zip(pages.chunks(PAGE as usize))
        .filter_map(|(index, page)| Head::parse(page).filter(|(h, _)| h.sequence % 2 == index))
        .filter(|(head, _)| len(&head.body()) <= MAX_SIZE && u64::from(head.slot) <= MAX_SIZE / 2)
        .filter(|(head, _)| head.job.embedded <= Header::MAX_SIZE)
        .filter(|(head, _)| !head.job.is_sweep || u64::from(head.job.scratch) <= MAX_SIZE)
        .collect();
    heads.sort_by_key(|(head, _)| head.sequence);
    for (head, identity) in heads.into_iter().rev() {
        let mut body = vec![0; len(&head.body()) as usize];
        file.read(bodies_at(&head.job) + head.body().start, &mut body)?;
        if let Some(saved) = head.parse_body(body) {
            return Ok(Some(Record { head, identity: identity.to_vec(), saved }));
        }
    }
    Ok(None)
}

/// Adds records to a journal.
pub(super) struct Recorder<'a> {
    pub journal: &'a JournalFile<'a>,
    pub meter: &'a Meter,
    pub job: Job,
    pub identity: &'a [u8],
    pub slot: u32,
    /// The newest record's head. None while the journal is a draft.
    pub newest: Option<Head>,
}

impl Recorder<'_> {
    /// Writes the body of a batch's record, which means nothing until its head is committed.
    pub fn write_body(
        &self,
        batch: &Batch,
        saved: &Overlay,
        fingerprint: Fingerprint,
    ) -> Result<Head, Cause> {
        let (table, body_hash) = record::table(saved);
        let saved = saved.bytes();
        let head = Head {
            job: self.job,
            slot: self.slot,
            sequence: self.newest.map_or(0, |newest| newest.sequence.wrapping_add(1)),
            first_step: batch.steps.start,
            end_step: batch.steps.end,
            digest: batch.digest,
            fingerprint: fingerprint.0,
            body_at: self.place_body((saved.len() + table.len()) as u64),
            saved_len: saved.len() as u32,
            table_len: table.len() as u32,
            body_hash,
        };
        let file = self.journal.handle(self.meter);
        let at = bodies_at(&self.job) + head.body().start;
        file.write(at, saved)?;
        file.write(at + saved.len() as u64, &table)?;
        Ok(head)
    }

    /// Makes a record durable. All batches before its own must be.
    pub fn commit(&mut self, head: Head) -> Result<(), Cause> {
        let (journal, file) = (self.journal, self.journal.handle(self.meter));
        file.write(head.sequence % 2 * PAGE, &head.to_bytes(self.identity))?;
        file.sync()?;
        if self.newest.is_none() {
            self.publish()?;
        }
        if self.newest.replace(head).is_none() {
            journal.sync_name(self.meter)?;
        }
        Ok(())
    }

    /// Gives the draft its name, unless a run on another target has taken that meanwhile.
    fn publish(&self) -> Result<(), Cause> {
        let JournalFile { disk, path, .. } = self.journal;
        match disk.open(path).and_then(|other| other.size()) {
            Ok(0) => {}
            Ok(_) => return Err(Cause::OtherPatch { journal: path.clone() }),
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => return Err(failed("create the journal", path)(error)),
        }
        disk.rename(&draft_path(path), path).map_err(failed("create the journal", path))
    }

    /// Bodies alternate between two slots. One that a step of many tiny commands has made too
    /// large for its slot goes wherever it clears the newest.
    fn place_body(&self, size: u64) -> u32 {
        match self.newest.map(|newest| newest.body()) {
            Some(newest) if size > newest.start => newest.end.max(self.slot.into()) as u32,
            _ => 0,
        }
    }
}
