//! The writes that come between the last check and the first patched byte. All can be undone.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use super::Cause;
use super::access::{Access, try_writing};
use super::error::refuse;
use super::rehearsal::Rehearsal;
use super::room::{self, Fit};
use super::site::{Site, problem};
use super::work::{self, State};
use crate::manifest::{Fate, Manifest, Version};
use crate::name::WORK;
use crate::volume::WRITABLE;

pub(super) struct Setup<'a> {
    pub site: Site<'a>,
    pub manifest: &'a Manifest,
    pub access: Access,
    pub state: State,
    pub fit: Fit,
    /// Whether an earlier run has written the state.
    pub is_resumed: bool,
    pub progress: Progress,
}

#[derive(Default)]
pub(super) struct Progress {
    has_begun: Mutex<bool>,
    is_done: AtomicBool,
}

impl Setup<'_> {
    pub fn is_done(&self) -> bool {
        self.progress.is_done.load(Relaxed)
    }

    /// Makes the work folder, the state and the added files, and unlocks what is read-only. Only
    /// the first call does anything.
    pub fn run(&self) -> Result<(), Cause> {
        let mut has_begun = self.progress.has_begun.lock().unwrap_or_else(PoisonError::into_inner);
        if self.is_done() {
            return Ok(());
        }
        *has_begun = true;
        let Self { site, manifest, .. } = *self;
        if !self.is_resumed {
            self.make_work_folder()?;
        }
        let added = manifest.files.iter().enumerate().filter(|(_, file)| file.fate == Fate::Added);
        for path in added.map(|(file, _)| work::path(file)) {
            match if self.is_resumed { site.status(&path)? } else { None } {
                Some(_) => site.change_mode(&path, |mode| mode | WRITABLE)?,
                None => drop(site.create(&path)?),
            }
        }
        State::settle(site)?;
        self.unlock()?;
        self.progress.is_done.store(true, Relaxed);
        Ok(())
    }

    fn make_work_folder(&self) -> Result<(), Cause> {
        let site = self.site;
        if site.status(WORK.as_bytes())?.is_some() {
            work::clear(site)?;
        }
        site.create_folder(WORK.as_bytes())?;
        let rehearsal = Rehearsal::begin(site)?;
        rehearsal.check_names(self.manifest)?;
        if let Some(needed) = self.fit.without_holes
            && !rehearsal.punches_holes()?
        {
            return Err(room::no_room(site, needed));
        }
        rehearsal.end()?;
        self.state.write(site)
    }

    fn unlock(&self) -> Result<(), Cause> {
        let (site, manifest, mut problems) = (self.site, self.manifest, Vec::new());
        for &node in &self.access.to_unlock {
            let path = manifest.path(node);
            site.change_mode(&path, |mode| mode | WRITABLE)?;
            let file = manifest.file_at(Version::Old, node);
            if file.is_some_and(|file| manifest.files[file].fate == Fate::Changed) {
                problems.extend(try_writing(site, &path)?.map(|trouble| problem(path, trouble)));
            }
        }
        refuse(problems)?;
        // Later phases count on it.
        site.sync(self.state.unlocked.iter().map(|&node| manifest.path(node)))
    }

    /// Takes back what a first run has set up, when no byte has been patched.
    pub fn undo(&self) -> Result<(), Cause> {
        let has_begun = *self.progress.has_begun.lock().unwrap_or_else(PoisonError::into_inner);
        if self.is_resumed || !has_begun {
            return Ok(());
        }
        let paths = || self.state.unlocked.iter().map(|&node| self.manifest.path(node));
        paths().try_for_each(|path| self.site.change_mode(&path, |mode| mode & !WRITABLE))?;
        self.site.sync(paths())?;
        work::clear(self.site)
    }
}
