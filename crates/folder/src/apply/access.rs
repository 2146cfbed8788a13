//! Checks that every file and folder that the patch changes can be changed, and harmlessly.

use std::collections::BTreeSet;
use std::io::ErrorKind;

use super::census::Census;
use super::error::refuse;
use super::site::{Site, problem};
use super::{Cause, Problem, Trouble};
use crate::manifest::{Entry, Fate, Manifest, Version};
use crate::volume::{Kind, Status};

/// What the checks have found out for the run.
#[derive(Default)]
pub(super) struct Access {
    /// The nodes at which something read-only must be made writable.
    pub to_unlock: BTreeSet<usize>,
    /// The removed files that must keep their bytes, because of other links or of their owner.
    pub spared: BTreeSet<usize>,
}

impl Access {
    /// `census` has seen all old names.
    pub fn check(site: Site, manifest: &Manifest, census: &Census) -> Result<Self, Cause> {
        let (mut access, mut problems) = (Self::default(), Vec::new());
        access.check_files(site, manifest, census, &mut problems)?;
        access.check_folders(site, manifest, &mut problems)?;
        refuse(problems).map(|()| access)
    }

    fn check_files(
        &mut self,
        site: Site,
        manifest: &Manifest,
        census: &Census,
        problems: &mut Vec<Problem>,
    ) -> Result<(), Cause> {
        let mut known_links = vec![0; manifest.files.len()];
        for (node, _) in manifest.entries(Version::Old) {
            let Some(file) = manifest.file_at(Version::Old, node) else { continue };
            let id = |node: usize| census.status(node).map(|status| status.id);
            known_links[file] += u64::from(id(node) == manifest.files[file].old.and_then(id));
        }
        for (number, file) in manifest.files.iter().enumerate() {
            let Some((node, status)) = file.old.and_then(|node| Some((node, census.status(node)?)))
            else {
                continue;
            };
            let is_shared = status.links > known_links[number];
            let changes_mode = manifest.mode(number).is_some_and(|mode| !status.has_mode(mode));
            let trouble = match file.fate {
                _ if changes_mode && !status.is_owned => Some(Trouble::NotOwned),
                fate if is_shared && (changes_mode || fate == Fate::Changed) => {
                    Some(Trouble::Shared)
                }
                Fate::Removed if is_shared => {
                    self.spared.insert(number);
                    None
                }
                Fate::Changed | Fate::Removed if needs_unlocking(&status) => {
                    self.to_unlock.insert(node);
                    None
                }
                Fate::Changed => try_writing(site, &manifest.path(node))?,
                // Windows neither renames nor removes a file that is in use.
                _ if cfg!(windows) && !manifest.stays(node) && !status.is_read_only() => {
                    try_writing(site, &manifest.path(node))?
                }
                // A running program may be removed, but not cut short.
                Fate::Removed if !matches!(try_writing(site, &manifest.path(node)), Ok(None)) => {
                    self.spared.insert(number);
                    None
                }
                _ => None,
            };
            problems.extend(trouble.map(|trouble| problem(manifest.path(node), trouble)));
        }
        Ok(())
    }

    fn check_folders(
        &mut self,
        site: Site,
        manifest: &Manifest,
        problems: &mut Vec<Problem>,
    ) -> Result<(), Cause> {
        let folder = |path: &[u8]| {
            Ok::<_, Cause>(site.status(path)?.filter(|status| status.kind == Kind::Folder))
        };
        let [old, new] =
            [Version::Old, Version::New].map(|version| manifest.touched_folders(version));
        for parent in old.union(&new).copied().chain([None]) {
            let path = manifest.folder_path(parent);
            match (folder(&path)?, parent) {
                (None, _) => {}
                (Some(status), Some(node)) if needs_unlocking(&status) => {
                    self.to_unlock.insert(node);
                }
                _ => site.volume.check_writable(&path).map_err(site.failed("write in", &path))?,
            }
        }
        for (node, entry) in manifest.entries(Version::New) {
            let (Entry::Folder, Some(mode)) = (entry, manifest.nodes[node].mode) else { continue };
            let path = manifest.path(node);
            if folder(&path)?.is_some_and(|status| !status.is_owned && !status.has_mode(mode)) {
                problems.push(problem(path, Trouble::NotOwned));
            }
        }
        // Files travel by rename and by link, through the work folder.
        let staged = manifest.files.iter().filter(|file| file.is_staged());
        let links =
            manifest.transient(Version::New).filter(|(_, e)| matches!(e, Entry::HardLink(_)));
        let links =
            links.flat_map(|(node, _)| [Some(node), manifest.first_name(Version::New, node)]);
        let ends = staged.flat_map(|file| [file.old, file.new]).chain(links).flatten();
        let mut unchecked: BTreeSet<_> =
            ends.filter_map(|node| manifest.nodes[node].parent).collect();
        while let Some(node) = unchecked.pop_last() {
            let path = manifest.path(node);
            if folder(&path)?.is_none() {
                unchecked.extend(manifest.nodes[node].parent);
            } else if !site.volume.shares_mount(&path).map_err(site.failed("examine", &path))? {
                problems.push(problem(path, Trouble::OtherMount));
            }
        }
        Ok(())
    }
}

fn needs_unlocking(status: &Status) -> bool {
    status.is_read_only() && status.is_owned
}

/// Opens a file for writing, which changes nothing about it.
pub(super) fn try_writing(site: Site, path: &[u8]) -> Result<Option<Trouble>, Cause> {
    match site.volume.check_unused(path) {
        Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(Some(Trouble::InUse)),
        result => result.map(|()| None).map_err(site.failed("open", path)),
    }
}
