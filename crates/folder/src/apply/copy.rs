//! Copies the shipped part of a tree, for a run that must leave the original alone.

use std::fs::{self, Permissions};
use std::io;
use std::path::Path;

use ipdelta_host::sys::storage::{folder_of, sync_directory, write_sparsely};
use ipdelta_host::{Monitor, Phase};
use tempfile::TempDir;

use super::Cause;
use super::arrange::create_link;
use super::census::Census;
use super::site::Site;
use crate::manifest::{Entry, MODE_BITS, Manifest, Version};
use crate::reading::hash_file;

/// A tree under a hidden name, which is removed unless it is published.
pub(super) struct Draft(TempDir);

impl Draft {
    pub fn beside(out: &Path) -> io::Result<Self> {
        tempfile::Builder::new().prefix(".ipdelta-").tempdir_in(folder_of(out)).map(Self)
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn publish(mut self, out: &Path, mode: Permissions) -> io::Result<()> {
        fs::rename(self.path(), out)?;
        self.0.disable_cleanup(true);
        fs::set_permissions(out, mode)?;
        sync_directory(folder_of(out))
    }
}

/// Copies a version, which `census` has found at `from`, into the empty folder `to`.
pub(super) fn copy(
    [from, to]: [Site; 2],
    manifest: &Manifest,
    version: Version,
    census: &Census,
    monitor: &Monitor,
) -> Result<(), Cause> {
    let solid = || {
        let entries = manifest.entries(version).filter(|(_, entry)| !entry.is_link());
        entries.filter_map(|(node, entry)| Some((manifest.path(node), entry, census.status(node)?)))
    };
    let files = solid().filter(|(_, entry, _)| **entry != Entry::Folder);
    monitor.begin(Phase::Patching, files.map(|(.., status)| status.len).sum())?;
    for (path, entry, status) in solid() {
        if *entry == Entry::Folder {
            to.create_folder(&path)?;
            continue;
        }
        let (source, copy, mut at) = (from.open(&path, false)?, to.create(&path)?, 0);
        copy.set_size(status.len).map_err(to.failed("resize", &path))?;
        hash_file(&*source, status.len, from.failed("read", &path), |bytes| {
            write_sparsely(at, bytes, |at, bytes| copy.write(at, bytes))
                .map_err(to.failed("write", &path))?;
            at += bytes.len() as u64;
            Ok(monitor.advance(bytes.len() as u64)?)
        })?;
    }
    for (node, _) in manifest.entries(version).filter(|(_, entry)| entry.is_link()) {
        create_link(to, manifest, version, node)?;
    }
    // Windows syncs no file that is read-only, so the bytes go first.
    to.sync(solid().map(|(path, ..)| path))?;
    for (path, _, status) in solid().rev() {
        to.change_mode(&path, |_| status.mode & MODE_BITS)?;
    }
    to.sync(solid().map(|(path, ..)| path))
}
