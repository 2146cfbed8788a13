//! Gives patched files their modes and their new names.
//!
//! Every step can be repeated, and every sync covers all that its step could have done, since an
//! earlier run may have done it and been killed. Old names all go before new ones come, so swaps,
//! cycles, changes of case, and files that become folders need no care of their own.

use std::io::ErrorKind;

use super::site::{Site, problem};
use super::work::{self, Phase, State};
use super::{Cause, Trouble};
use crate::manifest::{Entry, Manifest, Node, Version};
use crate::name::{WORK, split, suits_windows};
use crate::volume::{Kind, WRITABLE};

pub(super) struct Arranger<'a> {
    pub site: Site<'a>,
    pub manifest: &'a Manifest,
    pub state: State,
}

impl Arranger<'_> {
    /// Does all that is left once the files have their new bytes and lengths.
    pub fn finish(mut self) -> Result<(), Cause> {
        let (site, manifest) = (self.site, self.manifest);
        if self.state.phase == Phase::Patching {
            self.set_file_modes()?;
            if (0..manifest.nodes.len()).any(|node| !manifest.stays(node)) {
                self.state.advance(site, Phase::Lifting)?;
            }
        }
        if self.state.phase == Phase::Lifting {
            self.lift_files()?;
            self.remove_folders()?;
            self.state.advance(site, Phase::Placing)?;
        }
        if self.state.phase == Phase::Placing {
            self.create_folders()?;
            self.place_files()?;
            self.create_links()?;
        }
        self.set_folder_modes()?;
        work::clear(site)
    }

    /// What makes the final mode out of the present one, if that may have to change.
    fn final_mode(&self, old: Option<usize>, mode: Option<u16>) -> Option<impl Fn(u16) -> u16> {
        let is_unlocked = old.is_some_and(|node| self.state.unlocked.binary_search(&node).is_ok());
        (is_unlocked || mode.is_some()).then_some(move |now| mode.unwrap_or(now & !WRITABLE))
    }

    fn set_file_modes(&self) -> Result<(), Cause> {
        let (site, manifest, mut paths) = (self.site, self.manifest, Vec::new());
        for (number, file) in
            manifest.files.iter().enumerate().filter(|(_, file)| file.new.is_some())
        {
            if let Some(mode) = self.final_mode(file.old, manifest.mode(number)) {
                let path = work::home(manifest, number);
                site.change_mode(&path, mode)?;
                paths.push(path);
            }
        }
        site.sync(paths)
    }

    /// Moves the files that get another name to the work folder, and removes all others that leave.
    fn lift_files(&self) -> Result<(), Cause> {
        let (site, manifest) = (self.site, self.manifest);
        for (node, entry) in manifest.transient(Version::Old) {
            let path = manifest.path(node);
            match *entry {
                Entry::Folder => {}
                Entry::File(file) if manifest.files[file].is_staged() => {
                    let staged = work::path(file);
                    if site.status(&staged)?.is_none() {
                        site.rename(&path, &staged)?;
                    }
                }
                _ if site.status(&path)?.is_some() => site.remove(&path)?,
                _ => {}
            }
        }
        self.sync_folders(Version::Old, |entry| *entry != Entry::Folder)
    }

    /// Removes the folders that leave, but for those in which the user has something.
    fn remove_folders(&self) -> Result<(), Cause> {
        use ErrorKind::{AlreadyExists, DirectoryNotEmpty, NotADirectory, NotFound, ResourceBusy};
        for path in self.transient_folders(Version::Old).rev() {
            match self.site.volume.remove_folder(&path) {
                // POSIX allows EEXIST for a folder that is not empty, and a mount point is busy.
                Err(error)
                    if matches!(error.kind(), DirectoryNotEmpty | AlreadyExists | ResourceBusy) => {
                }
                Err(error) if matches!(error.kind(), NotFound | NotADirectory) => {}
                result => result.map_err(self.site.failed("remove", &path))?,
            }
        }
        self.sync_folders(Version::Old, |entry| *entry == Entry::Folder)
    }

    fn create_folders(&self) -> Result<(), Cause> {
        for path in self.transient_folders(Version::New) {
            match self.site.status(&path)? {
                None => self.site.create_folder(&path)?,
                Some(found) if found.kind == Kind::Folder => {}
                Some(_) => return Err(in_the_way(path)),
            }
        }
        self.sync_folders(Version::New, |entry| *entry == Entry::Folder)
    }

    fn place_files(&self) -> Result<(), Cause> {
        let (site, manifest) = (self.site, self.manifest);
        for (node, entry) in manifest.transient(Version::New) {
            let Entry::File(file) = *entry else { continue };
            let (staged, path) = (work::path(file), manifest.path(node));
            if site.status(&staged)?.is_some() {
                if site.status(&path)?.is_some() {
                    return Err(in_the_way(path));
                }
                site.rename(&staged, &path)?;
            }
        }
        self.sync_folders(Version::New, |entry| matches!(entry, Entry::File(_)))
    }

    fn create_links(&self) -> Result<(), Cause> {
        for (node, _) in self.manifest.transient(Version::New).filter(|(_, entry)| entry.is_link())
        {
            create_link(self.site, self.manifest, Version::New, node)?;
        }
        self.sync_folders(Version::New, Entry::is_link)
    }

    /// Children first, since a mode may close the way to them. And old folders before new ones,
    /// which may answer to the same name in another case.
    fn set_folder_modes(&self) -> Result<(), Cause> {
        let (site, manifest, mut paths) = (self.site, self.manifest, Vec::new());
        let nodes = || manifest.nodes.iter().enumerate().rev();
        let is_new = |(_, node): &(_, &Node)| node.new == Some(Entry::Folder);
        for (at, node) in nodes().filter(|node| !is_new(node)).chain(nodes().filter(is_new)) {
            let (was, is) = (node.old == Some(Entry::Folder), node.new == Some(Entry::Folder));
            let mode = self.final_mode(was.then_some(at), node.mode.filter(|_| is));
            let Some(mode) = mode else { continue };
            let path = manifest.path(at);
            if site.status(&path)?.is_some_and(|found| found.kind == Kind::Folder) {
                site.change_mode(&path, mode)?;
                paths.push(path);
            }
        }
        site.sync(paths)
    }

    fn transient_folders(&self, version: Version) -> impl DoubleEndedIterator<Item = Vec<u8>> {
        let folders =
            self.manifest.transient(version).filter(|(_, entry)| **entry == Entry::Folder);
        folders.map(|(node, _)| self.manifest.path(node))
    }

    /// Syncs the folders that entries of some kinds leave or arrive in, and the work folder.
    #[track_caller]
    fn sync_folders(&self, version: Version, kinds: impl Fn(&Entry) -> bool) -> Result<(), Cause> {
        let manifest = self.manifest;
        let entries = manifest.transient(version).filter(|(_, entry)| kinds(entry));
        let parents: std::collections::BTreeSet<_> =
            entries.map(|(node, _)| manifest.nodes[node].parent).collect();
        let work = (!parents.is_empty() && kinds(&Entry::File(0))).then(|| WORK.into());
        self.site.sync(parents.into_iter().map(|parent| manifest.folder_path(parent)).chain(work))
    }
}

fn in_the_way(path: Vec<u8>) -> Cause {
    Cause::Problems(vec![problem(path, Trouble::InTheWay)])
}

/// Makes the symbolic or hard link that a version has at a node, unless it is there.
pub(super) fn create_link(
    site: Site,
    manifest: &Manifest,
    version: Version,
    node: usize,
) -> Result<(), Cause> {
    let path = manifest.path(node);
    let found = site.status(&path)?;
    let made = match (manifest.nodes[node].entry(version), manifest.first_name(version, node)) {
        (Some(Entry::Symlink(target)), _) => match found {
            None => site.volume.symlink(target, &path, leads_to_folder(site, &path, target)),
            Some(found) if found.kind == Kind::Symlink && site.read_link(&path)? == **target => {
                Ok(())
            }
            Some(_) => return Err(in_the_way(path)),
        },
        (_, Some(first)) => match (found, manifest.path(first)) {
            (None, first) => site.volume.hard_link(&first, &path),
            (Some(found), first) if found.is_link_to(&site.require(&first)?) => Ok(()),
            _ => return Err(in_the_way(path)),
        },
        _ => Ok(()),
    };
    made.map_err(site.failed("create", &path))
}

/// Whether a link at `path` leads straight to a folder of the tree, where Windows needs to know.
fn leads_to_folder(site: Site, path: &[u8], target: &[u8]) -> bool {
    let mut names = Vec::new();
    for name in [split(path).0, target].into_iter().flat_map(|path| path.split(|&b| b == b'/')) {
        match name {
            b"" | b"." => {}
            b".." if names.pop().is_some() => {}
            _ if cfg!(windows) && suits_windows(name) => names.push(name),
            _ => return false,
        }
    }
    let found = site.status(&names.join(&b'/'));
    found.is_ok_and(|found| found.is_some_and(|found| found.kind == Kind::Folder))
}
