//! The work folder, `.ipjournal` in the root: the *state* file, whose name is the run's phase, the
//! driver's journal, and the files that are between their old and their new names.

use std::io::{self, ErrorKind};
use std::path::Path;

use ipdelta_apply::file::{
    self,
    engine::{Disk, Medium},
};
use ipdelta_format::hash;

use super::Cause;
use super::site::Site;
use crate::manifest::{MAX_NODES, Manifest};
use crate::name::{WORK, join};
use crate::reading::hash_file;
use crate::volume::Kind;

const MAGIC: [u8; 8] = *b"\x89IPT\r\n\x1a\x01";

/// The state file until it is durable.
const DRAFT: &str = "draft";
/// A folder for trying names and links out.
pub(super) const REHEARSAL: &str = "rehearsal";
/// The driver's journal.
pub(super) const JOURNAL: &str = "data";

/// How far a run has come. All that the phases before it do is durable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    /// Files get their new bytes, lengths and modes, under their old names.
    Patching,
    /// Old names go. Nothing gets a name in the tree.
    Lifting,
    /// New names come. Nothing is removed.
    Placing,
}

impl Phase {
    fn name(self) -> &'static str {
        match self {
            Self::Patching => "patching",
            Self::Lifting => "lifting",
            Self::Placing => "placing",
        }
    }
}

/// The path of something in the work folder.
pub(super) fn path(name: impl ToString) -> Vec<u8> {
    join(WORK.as_bytes(), name.to_string().as_bytes())
}

/// Where a file is while it is being patched.
pub(super) fn home(manifest: &Manifest, file: usize) -> Vec<u8> {
    manifest.files[file].old.map_or_else(|| path(file), |node| manifest.path(node))
}

/// What the state file says.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct State {
    pub phase: Phase,
    /// The hash of the manifest's bytes.
    pub manifest: u64,
    /// The nodes at which something read-only is writable during the run, in order.
    pub unlocked: Vec<usize>,
}

impl State {
    /// The state that an interrupted run has left, if any.
    pub fn find(site: Site) -> Result<Option<Self>, Cause> {
        let foreign = || file::Cause::NotAJournal { journal: site.full(WORK.as_bytes()) }.into();
        match site.status(WORK.as_bytes())? {
            None => return Ok(None),
            Some(found) if found.kind != Kind::Folder => return Err(foreign()),
            Some(_) => {}
        }
        for phase in [Phase::Placing, Phase::Lifting, Phase::Patching] {
            let path = path(phase.name());
            let Some(found) = site.status(&path)? else { continue };
            let (mut bytes, len) = (Vec::new(), found.len.min(4 * MAX_NODES as u64 + 24));
            hash_file(&*site.open(&path, false)?, len, site.failed("read", &path), |piece| {
                bytes.extend(piece);
                Ok(())
            })?;
            return Self::parse(phase, &bytes).map(Some).ok_or_else(foreign);
        }
        // Without a state, nothing there may be of value.
        for name in site.list(WORK.as_bytes())? {
            let is_scrap = name == DRAFT.as_bytes()
                || name == REHEARSAL.as_bytes()
                || name.ends_with(b".ipdraft")
                || name.iter().all(u8::is_ascii_digit)
                    && site.require(&join(WORK.as_bytes(), &name))?.len == 0;
            if !is_scrap {
                return Err(foreign());
            }
        }
        Ok(None)
    }

    fn parse(phase: Phase, bytes: &[u8]) -> Option<Self> {
        let (body, sum) = bytes.split_last_chunk()?;
        let (manifest, nodes) = body.strip_prefix(&MAGIC)?.split_first_chunk()?;
        let unlocked = nodes.as_chunks().0.iter().map(|&node| u32::from_le_bytes(node) as usize);
        let (manifest, unlocked) = (u64::from_le_bytes(*manifest), unlocked.collect());
        (hash(body) == u64::from_le_bytes(*sum)).then_some(Self { phase, manifest, unlocked })
    }

    /// Puts the state in the work folder. It counts once [`Self::settle`] has returned.
    pub fn write(&self, site: Site) -> Result<(), Cause> {
        let mut bytes = [MAGIC, self.manifest.to_le_bytes()].concat();
        bytes.extend(self.unlocked.iter().flat_map(|&node| (node as u32).to_le_bytes()));
        bytes.extend(hash(&bytes).to_le_bytes());
        let draft = path(DRAFT);
        site.create(&draft)?.write(0, &bytes).map_err(site.failed("write", &draft))?;
        site.sync([draft.clone()])?;
        site.rename(&draft, &path(self.phase.name()))
    }

    /// Makes the work folder and its names durable.
    #[track_caller]
    pub fn settle(site: Site) -> Result<(), Cause> {
        site.sync([WORK.into(), Vec::new()])
    }

    pub fn advance(&mut self, site: Site, phase: Phase) -> Result<(), Cause> {
        site.rename(&path(self.phase.name()), &path(phase.name()))?;
        self.phase = phase;
        site.sync([WORK.into()])
    }
}

/// Removes the work folder, if there is one, and makes that durable.
pub(super) fn clear(site: Site) -> Result<(), Cause> {
    if site.status(WORK.as_bytes())?.is_some() {
        for folder in [path(REHEARSAL), WORK.into()] {
            if site.status(&folder)?.is_some() {
                let names = site.list(&folder)?;
                names.iter().try_for_each(|name| site.remove(&join(&folder, name)))?;
                site.remove_folder(&folder)?;
            }
        }
    }
    // A state that came back after a power cut would stand in the way of the next patch.
    site.sync([Vec::new()])
}

/// Where the driver keeps its journal: in the work folder, unless the user has named a path.
pub(super) struct Journals<'a> {
    pub site: Site<'a>,
    /// Makes the work folder.
    pub prepare: &'a (dyn Fn() -> Result<(), Cause> + Sync),
}

impl Journals<'_> {
    fn within(&self, journal: &Path) -> Option<Vec<u8>> {
        let name = journal.strip_prefix(self.site.full(WORK.as_bytes())).ok()?;
        name.to_str().map(path)
    }
}

impl Disk for Journals<'_> {
    fn open(&self, path: &Path) -> io::Result<Box<dyn Medium>> {
        match self.within(path) {
            Some(path) => self.site.volume.open(&path, true),
            None => file::engine::Os.open(path),
        }
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn Medium>> {
        (self.prepare)()?;
        match self.within(path) {
            Some(path) => self.site.volume.create(&path),
            None => file::engine::Os.create(path),
        }
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        match (self.within(from), self.within(to)) {
            (Some(from), Some(to)) => self.site.volume.rename(&from, &to),
            (None, None) => file::engine::Os.rename(from, to),
            _ => Err(ErrorKind::InvalidInput.into()),
        }
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        match self.within(path) {
            Some(path) => self.site.volume.remove(&path),
            None => file::engine::Os.remove(path),
        }
    }

    fn check_folder(&self, path: &Path) -> io::Result<()> {
        self.within(path).map_or_else(|| file::engine::Os.check_folder(path), |_| Ok(()))
    }

    fn sync_name(&self, path: &Path) -> io::Result<()> {
        match self.within(path) {
            Some(_) => self.site.volume.sync(&[WORK.into()]),
            None => file::engine::Os.sync_name(path),
        }
    }
}
