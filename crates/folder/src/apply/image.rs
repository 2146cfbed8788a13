//! The files of a folder as the one medium that the driver patches.

use std::collections::BTreeSet;
use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use ipdelta_apply::file::engine::Medium;

use super::setup::Setup;
use super::{Cause, work};
use crate::PAGE;
use crate::layout::{Layout, Slot};
use crate::manifest::Fate;
use crate::recent::Recent;

/// Up to this many files are synced through their open handles.
const FEW: usize = 4;

pub(super) struct Image<'a> {
    setup: &'a Setup<'a>,
    layout: &'a Layout,
    /// Each by its file's number, and whether it is open for writing.
    open: Recent<(usize, bool), dyn Medium, 8>,
    /// The files that have been written since the last sync.
    dirty: Mutex<BTreeSet<usize>>,
}

impl<'a> Image<'a> {
    pub fn new(setup: &'a Setup<'a>, layout: &'a Layout) -> Self {
        // An earlier run may have been killed before its sync.
        let written = layout.slots.iter().filter(|slot| setup.is_resumed && slot.fate.is_written());
        let dirty = Mutex::new(written.map(|slot| slot.file).collect());
        Self { setup, layout, open: Recent::new(), dirty }
    }

    /// Gives every written file its new length, and makes that and its bytes durable.
    pub fn finish(&self) -> Result<(), Cause> {
        for slot in self.layout.slots.iter().filter(|slot| slot.fate.is_written()) {
            // After a failed sync, a length may be right only in the cache.
            let is_right = || {
                Ok::<_, Cause>(self.setup.site.require(&self.path(slot.file))?.len == slot.new_len)
            };
            if self.setup.is_resumed || !is_right()? {
                self.with(slot.file, true, "resize", |file| file.set_size(slot.new_len))?;
                self.dirty().insert(slot.file);
            }
        }
        self.sync_dirty().map(|()| self.close())
    }

    /// Closes all files, which Windows would not let be renamed or removed.
    pub fn close(&self) {
        self.open.clear();
    }

    fn path(&self, file: usize) -> Vec<u8> {
        work::home(self.setup.manifest, file)
    }

    fn dirty(&self) -> MutexGuard<'_, BTreeSet<usize>> {
        self.dirty.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs an `action` on an open file.
    fn with<T>(
        &self,
        file: usize,
        write: bool,
        action: &'static str,
        work: impl FnOnce(&dyn Medium) -> io::Result<T>,
    ) -> Result<T, Cause> {
        let Setup { site, manifest, .. } = *self.setup;
        let open = || {
            // Most files are read before they are written.
            let write = write || self.setup.is_done() && manifest.files[file].fate.is_written();
            Ok(((file, write), Arc::from(site.volume.open(&self.path(file), write)?)))
        };
        let opened = self.open.get(|&(held, writes)| held == file && writes >= write, open);
        opened
            .and_then(|opened| work(&*opened))
            .map_err(|e| site.failed(action, &self.path(file))(e))
    }

    /// An added file is made when the checks have passed. Until then it is empty.
    fn exists(&self, slot: &Slot) -> Result<bool, Cause> {
        Ok(slot.fate != Fate::Added
            || self.setup.is_done()
            || self.setup.is_resumed && self.setup.site.status(&self.path(slot.file))?.is_some())
    }

    /// Fills `buffer` from the files that it spans, and with zeros between and beyond them.
    fn gather(
        &self,
        at: u64,
        buffer: &mut [u8],
        read: impl Fn(&Slot, &dyn Medium, u64, &mut [u8]) -> io::Result<usize>,
    ) -> Result<usize, Cause> {
        let len = self.layout.size().saturating_sub(at).min(buffer.len() as u64) as usize;
        let mut filled = 0;
        for (_, slot, part) in self.layout.parts(at..at + len as u64) {
            let (start, end) =
                ((slot.start + part.start - at) as usize, (slot.start + part.end - at) as usize);
            buffer[filled..start].fill(0);
            filled = start;
            while filled < end && self.exists(slot)? {
                let (at, rest) = (part.start + (filled - start) as u64, &mut buffer[filled..end]);
                match self.with(slot.file, false, "read", |file| read(slot, file, at, rest))? {
                    0 => break,
                    count => filled += count,
                }
            }
        }
        buffer[filled..len].fill(0);
        Ok(len)
    }

    #[track_caller]
    fn sync_dirty(&self) -> Result<(), Cause> {
        let dirty = std::mem::take(&mut *self.dirty());
        if dirty.len() > FEW || !self.setup.is_done() {
            return self.setup.site.sync(dirty.into_iter().map(|file| self.path(file)));
        }
        dirty.into_iter().try_for_each(|file| self.with(file, true, "sync", |file| file.sync()))
    }

    /// Gives back a part of a file, which is discarded or holds zeros.
    fn give_back(&self, slot: &Slot, part: Range<u64>) -> Result<(), Cause> {
        self.with(slot.file, true, "release", |file| {
            // Cutting a file works everywhere. Only that frees its last, partial page, and on ext4
            // what is reserved beyond its end.
            let size = file.size()?;
            if part.start >= size || part.end >= size && part.start >= slot.new_len {
                // This may be its final length, which must become durable.
                self.dirty().extend(slot.fate.is_written().then_some(slot.file));
                return file.set_size(part.start.min(size));
            }
            file.release(part);
            Ok(())
        })
    }
}

/// The driver owns its medium, and the folder's run needs it afterwards.
impl Medium for &Image<'_> {
    fn size(&self) -> io::Result<u64> {
        Ok(self.layout.size())
    }

    /// Both images have one size.
    fn set_size(&self, _: u64) -> io::Result<()> {
        Ok(())
    }

    fn read(&self, at: u64, buffer: &mut [u8]) -> io::Result<usize> {
        Ok(self.gather(at, buffer, |_, file, at, buffer| file.read(at, buffer))?)
    }

    /// Only of written files can the cache show more than the disk has.
    fn read_stored(&self, at: u64, buffer: &mut [u8]) -> io::Result<usize> {
        Ok(self.gather(at, buffer, |slot, file, at, buffer| match slot.fate.is_written() {
            true => file.read_stored(at, buffer),
            false => file.read(at, buffer),
        })?)
    }

    /// What falls outside the new versions of written files is dropped. The driver writes there
    /// only what it has read, to save a call.
    fn write(&self, at: u64, bytes: &[u8]) -> io::Result<()> {
        for (_, slot, part) in self.layout.parts(at..at + bytes.len() as u64) {
            let Range { start, end } = slot.writable(&part);
            if start < end {
                let bytes = &bytes[(slot.start + start - at) as usize..][..(end - start) as usize];
                let result = self.with(slot.file, true, "write", |file| file.write(start, bytes));
                self.dirty().insert(slot.file);
                result?;
            }
        }
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        Ok(self.sync_dirty()?)
    }

    fn begin(&self) -> io::Result<()> {
        Ok(self.setup.run()?)
    }

    fn discarded(&self) -> Vec<Range<u64>> {
        self.layout.discarded()
    }

    /// Those of large files: for a small one, reserving costs more than writing.
    fn holes(&self, _: u64) -> Vec<Range<u64>> {
        let mut holes = Vec::new();
        for slot in
            self.layout.slots.iter().filter(|slot| slot.is_aligned() && slot.fate.is_written())
        {
            let found = match self.exists(slot) {
                Ok(false) => Ok((0, Vec::new())),
                _ => self.with(slot.file, false, "measure", |file| {
                    file.size().map(|size| (size, file.holes(size)))
                }),
            };
            let Ok((size, within)) = found else { continue };
            let beyond = size.next_multiple_of(PAGE)..slot.new_len;
            let parts = within.into_iter().chain([beyond]).map(|hole| slot.writable(&hole));
            let parts = parts.filter(|part| !part.is_empty());
            holes.extend(parts.map(|part| slot.start + part.start..slot.start + part.end));
        }
        holes
    }

    /// The room for all of it has been checked, so there is nothing to do where this cannot be.
    fn reserve(&self, range: Range<u64>) -> io::Result<bool> {
        self.setup.run()?;
        for (_, slot, part) in self.layout.parts(range).filter(|_| self.setup.fit.reserves) {
            let part = slot.writable(&part);
            if !part.is_empty() {
                self.with(slot.file, true, "reserve room for", |file| file.reserve(part))?;
            }
        }
        Ok(true)
    }

    fn release(&self, range: Range<u64>) {
        for (_, slot, part) in self.layout.parts(range).filter(|_| self.setup.is_done()) {
            if slot.fate != Fate::Source && !self.setup.access.spared.contains(&slot.file) {
                // If this fails, the pages merely stay until the end of the run.
                let _ = self.give_back(slot, part);
            }
        }
    }
}
