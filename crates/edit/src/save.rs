//! Saving in place, and finishing a save that was interrupted.

use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use ipdelta_apply::file::{self, Cause, Journal, Limits, Report, State, Target};
use ipdelta_format::hash;
use ipdelta_host::Monitor;

use crate::file::SourceFile;
use crate::{Buffer, Error, SavePlan, Series};

/// How to save.
///
/// All that a save needs from memory and from other files is put in its journal before the first
/// write. So [`Self::resume`] can finish it in another process, with nothing but the file's name.
#[derive(Clone, Debug)]
pub struct SaveOptions(file::Options);

impl Default for SaveOptions {
    fn default() -> Self {
        let mut options = file::Options::default();
        options.limits = Limits::NONE;
        Self(options)
    }
}

impl SaveOptions {
    /// A journal beside the file, and no bound on the size of a read or write.
    pub fn new() -> Self {
        Self::default()
    }

    /// Where the journal is kept.
    #[must_use]
    pub fn journal(mut self, journal: Journal) -> Self {
        self.0.journal = journal;
        self
    }

    /// The most room for the journal's records, beside new data and bytes that are set aside.
    #[must_use]
    pub fn journal_size(mut self, bytes: u64) -> Self {
        self.0.journal_size = Some(bytes);
        self
    }

    /// The most bytes in one read or write. Zero counts as one.
    #[must_use]
    pub fn block_size(mut self, bytes: usize) -> Self {
        self.0.max_io = bytes.max(1);
        self
    }

    /// Follows progress and may cancel.
    #[must_use]
    pub fn monitor(mut self, monitor: Monitor) -> Self {
        self.0.monitor = monitor;
        self
    }

    /// Makes the buffer's file hold the buffer's bytes.
    ///
    /// The buffer is then as if just opened, at the same position and with no history. Its clones
    /// and clips are stale: reading their bytes from this file, or saving them, gives
    /// [`Error::Stale`].
    ///
    /// # Errors
    ///
    /// Those of [`Buffer::plan`] and [`Clip::read_at`](crate::Clip::read_at), [`Error::Unfinished`],
    /// and [`Error::Apply`].
    ///
    /// A failure that leaves the file untouched leaves buffer, clones and clips as they were. After
    /// any other, the buffer is stale too: [resume](Self::resume), and open the file again.
    pub fn save(&self, buffer: &mut Buffer) -> Result<Report, Error> {
        let mut target = Target::open(buffer.file.name()?, &self.0)?;
        if target.interrupted().is_some() {
            return Err(unfinished(&target, buffer.path()));
        }
        let report = self.run(&mut target, &buffer.plan()?, &[])?;
        // Should this fail, the file is saved all the same, and the buffer says that it is stale.
        if let Ok(file) = buffer.file.reopen() {
            let position = buffer.position;
            *buffer = Buffer::over(file);
            buffer.position = position;
        }
        Saved { target, report }.finish().map(|()| report)
    }

    /// Makes the modifications of `series` in the file at `path`.
    ///
    /// If a call with the same series was interrupted, this one finishes it instead.
    ///
    /// # Errors
    ///
    /// Those of [`Buffer::apply`] and [`Self::save`].
    pub fn edit(&self, path: impl AsRef<Path>, series: &Series) -> Result<Saved, Error> {
        let mut target = Target::open(&path, &self.0)?;
        let report = self.edit_target(&mut target, SourceFile::open(path.as_ref())?, series)?;
        Ok(Saved { target, report })
    }

    /// Finishes an interrupted save or edit of the file at `path`, if there is one.
    ///
    /// # Errors
    ///
    /// [`Error::Apply`], also if the journal is a patch's.
    pub fn resume(&self, path: impl AsRef<Path>) -> Result<Option<Saved>, Error> {
        let mut target = Target::open(&path, &self.0)?;
        if target.interrupted().is_none() {
            return Ok(None);
        }
        let report = target.resume_kept()?;
        Ok(Some(Saved { target, report }))
    }

    fn edit_target(
        &self,
        target: &mut Target,
        file: Arc<SourceFile>,
        series: &Series,
    ) -> Result<Report, Error> {
        // A journal in a place of the caller's choice may be that of the same edit to another file.
        let name = hash(file.name()?.as_os_str().as_encoded_bytes()).to_le_bytes();
        let edit = series.identity(&file, self.0.max_io)?.to_le_bytes();
        let is_chosen = |path| matches!(&self.0.journal, Journal::At(chosen) if chosen == path);
        match target
            .interrupted()
            .map(|earlier| (earlier.journal, earlier.identity.unwrap_or_default()))
        {
            Some((journal, earlier)) if is_chosen(journal) && !earlier.starts_with(&name) => {
                Err(Error::Apply(Cause::OtherPatch { journal: journal.into() }.into()))
            }
            Some((_, earlier)) if earlier.ends_with(&edit) => Ok(target.resume_kept()?),
            Some(_) => Err(unfinished(target, &file.path)),
            None => {
                let mut buffer = Buffer::over(file);
                buffer.apply(series)?;
                self.run(target, &buffer.plan()?, [name, edit].as_flattened())
            }
        }
    }

    fn run(&self, target: &mut Target, plan: &SavePlan, identity: &[u8]) -> Result<Report, Error> {
        let write = |out: &mut dyn Write| {
            plan.write_unhashed(self.0.max_io, out)?;
            // That may have taken long, and this is the last moment at which the stamp tells.
            plan.file.name().map_err(io::Error::other)?;
            plan.file.retire();
            Ok(())
        };
        target.apply_kept(identity, write).map_err(|error| {
            if error.state == State::Untouched {
                plan.file.reinstate();
            }
            match error.cause {
                Cause::PatchIo(cause) if error.state == State::Untouched => {
                    cause.downcast().unwrap_or_else(Error::Write)
                }
                _ => error.into(),
            }
        })
    }
}

fn unfinished(target: &Target, path: &Path) -> Error {
    let journal = target.interrupted().map(|earlier| earlier.journal.into()).unwrap_or_default();
    Error::Unfinished { path: path.into(), journal }
}

/// An edit that is on the disk, with its file still locked and its journal still there.
///
/// Only the journal tells a rerun that the edit has been made. So do all that may be interrupted
/// first, and then finish or drop this.
#[derive(Debug)]
pub struct Saved {
    target: Target<'static>,
    report: Report,
}

impl Saved {
    /// What the edit has done.
    pub fn report(&self) -> Report {
        self.report
    }

    /// The number of the file's names, all of which show the edit.
    pub fn links(&self) -> u64 {
        self.target.links()
    }

    /// Removes the journal. Dropping does the same, but cannot tell of a failure.
    ///
    /// # Errors
    ///
    /// [`Error::Apply`] if the journal cannot be removed.
    pub fn finish(&mut self) -> Result<(), Error> {
        Ok(self.target.remove_journal()?)
    }
}

impl Drop for Saved {
    fn drop(&mut self) {
        let _ = self.finish();
    }
}

#[cfg(test)]
mod power_cuts;
