//! Patches that exist nowhere else, such as a list of edits, and so are embedded in the
//! journal. This is how the editor saves.

#![allow(deprecated, reason = "only for callers other than the editor")]

use std::io::{self, Read, Seek, SeekFrom, Write};

use ipdelta_host::temp::Temporary;

use super::disk::Handle;
use super::journal::{HEADS, JournalFile, Record};
use super::run::Run;
use super::{Cause, Error, Patch, Report, State, Target};

/// Without a journal, a patch larger than this waits in a temporary file.
const IN_MEMORY: usize = 4 << 20;

impl<'d> Target<'d> {
    /// Has `write` make an [unhashed](Patch::unhashed) patch, embeds it in the journal, and runs it.
    ///
    /// `write` ends before the target is touched, and its failure comes back as
    /// [`Cause::PatchIo`]. The journal stays until [`Self::remove_journal`].
    #[doc(hidden)]
    #[deprecated(note = "the editor's own protocol; use ipdelta::edit")]
    pub fn apply_kept(
        &mut self,
        identity: &[u8],
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<Report, Error> {
        if let Some(earlier) = self.interrupted() {
            return Err(Cause::OtherPatch { journal: earlier.journal.to_owned() }.into());
        }
        let Some(path) = &self.journal_path else {
            let mut spool = Temporary::new(IN_MEMORY);
            write(&mut spool).and_then(|()| spool.rewind()).map_err(Cause::PatchIo)?;
            return self.run_embedded(Patch::seekable(spool).unhashed(identity), None, None);
        };
        let mut journal = JournalFile::draft(self.disk, path)?;
        let mut writer = Embedded { file: journal.handle(&self.meter), at: 0, len: 0 };
        let written =
            write(&mut writer).map_err(|error| error.downcast().unwrap_or_else(Cause::PatchIo));
        journal.embedded = writer.at;
        let report =
            written.map_err(Error::from).and_then(|()| self.run_from(&journal, identity, None));
        let report = report.inspect_err(|_| journal.discard_draft())?;
        self.finished = Some(journal);
        Ok(report)
    }

    /// Finishes an interrupted [`Self::apply_kept`]. The journal stays here too.
    ///
    /// # Panics
    ///
    /// If the target is not [interrupted](Self::interrupted).
    #[doc(hidden)]
    #[deprecated(note = "the editor's own protocol; use ipdelta::edit")]
    pub fn resume_kept(&mut self) -> Result<Report, Error> {
        let (journal, record) = self.found.take().expect("the target has a journal");
        if journal.embedded == 0 {
            return Err(Cause::OtherPatch { journal: journal.path }.into());
        }
        let report = self.run_from(&journal, &record.identity.clone(), Some(record))?;
        self.finished = Some(journal);
        Ok(report)
    }

    /// Removes the journal of an embedded patch that has run to its end.
    ///
    /// Nothing else tells that the patch has run, so no sync follows: a power cut while the caller
    /// waited for one would make it run the patch again. A journal that comes back is harmless,
    /// because its last record has nothing left to write.
    #[doc(hidden)]
    #[deprecated(note = "the editor's own protocol; use ipdelta::edit")]
    pub fn remove_journal(&mut self) -> Result<(), Error> {
        let Some(journal) = &mut self.finished else { return Ok(()) };
        // The file stays open, since freeing its pages takes time too.
        if std::mem::take(&mut journal.embedded) > 0 {
            journal.unlink().map_err(|cause| Error::new(cause, State::Resumable))?;
        }
        Ok(())
    }

    fn run_from(
        &self,
        journal: &JournalFile<'d>,
        identity: &[u8],
        record: Option<Record>,
    ) -> Result<Report, Error> {
        let reader = Embedded { file: journal.handle(&self.meter), at: 0, len: journal.embedded };
        self.run_embedded(Patch::seekable(reader).unhashed(identity), Some(journal), record)
    }

    fn run_embedded(
        &self,
        mut patch: Patch,
        journal: Option<&JournalFile<'d>>,
        record: Option<Record>,
    ) -> Result<Report, Error> {
        patch.open()?;
        let run = Run::new(self, &patch, journal)?;
        let outcome = match journal.zip(record) {
            Some((journal, record)) if run.owns(&record) => run.resume(&mut patch, journal, record),
            Some((journal, _)) => Err(Cause::OtherPatch { journal: journal.path.clone() }),
            None => run.start(&mut patch),
        };
        outcome.map(|outcome| self.meter.report(outcome)).map_err(|cause| run.error(cause))
    }
}

/// The part of a journal that holds its patch.
struct Embedded<'a> {
    file: Handle<'a>,
    at: u64,
    len: u64,
}

impl Write for Embedded<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(HEADS + self.at, bytes).map_err(io::Error::other)?;
        self.at += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Read for Embedded<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.len.saturating_sub(self.at).min(buffer.len() as u64) as usize;
        self.file.read(HEADS + self.at, &mut buffer[..count]).map_err(io::Error::other)?;
        self.at += count as u64;
        Ok(count)
    }
}

impl Seek for Embedded<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.at = match to {
            SeekFrom::Start(at) => at,
            SeekFrom::Current(distance) => self.at.saturating_add_signed(distance),
            SeekFrom::End(distance) => self.len.saturating_add_signed(distance),
        };
        Ok(self.at)
    }
}
