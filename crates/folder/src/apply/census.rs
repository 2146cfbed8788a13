//! Looks at the shipped files, and tells whether they are what the manifest says.

use ipdelta_apply::file::{Options, Report};
use ipdelta_format::hash;

use super::error::refuse;
use super::site::{Site, problem};
use super::work::{self, Phase};
use super::{Cause, Problem, Trouble};
use crate::manifest::{Entry, Fate, Manifest, Version};
use crate::reading::{hash_file, map_all};
use crate::volume::{Kind, Status};

/// What stands at a node.
#[derive(Clone, Copy)]
struct Seen {
    status: Status,
    /// Of a file's bytes, or of a link's target.
    hash: u64,
}

pub(super) struct Census<'a> {
    site: Site<'a>,
    manifest: &'a Manifest,
    options: &'a Options,
    seen: Vec<Option<Seen>>,
    bytes_read: u64,
}

impl<'a> Census<'a> {
    pub fn new(site: Site<'a>, manifest: &'a Manifest, options: &'a Options) -> Self {
        Self { site, manifest, options, seen: vec![None; manifest.nodes.len()], bytes_read: 0 }
    }

    pub fn status(&self, node: usize) -> Option<Status> {
        self.seen[node].map(|seen| seen.status)
    }

    /// Counts what the census has read in a run's report.
    pub fn add_to(&self, mut report: Report) -> Report {
        report.bytes_read += self.bytes_read;
        report
    }

    /// Looks for the `nodes` of a version at their `path`, and hashes those that are `to_hash`.
    fn look(
        &mut self,
        version: Version,
        mut nodes: Vec<usize>,
        path: impl Fn(usize) -> Result<Vec<u8>, Cause> + Sync,
        to_hash: impl Fn(usize) -> bool,
    ) -> Result<(), Cause> {
        let (site, manifest, monitor) = (self.site, self.manifest, &self.options.monitor);
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads = if self.options.threads { cores } else { 1 };
        nodes.retain(|&node| self.seen[node].is_none());
        let found = map_all(&nodes, threads, |&node| site.status(&path(node)?))?;
        for (&node, status) in nodes.iter().zip(found) {
            self.seen[node] = status.map(|status| Seen { status, hash: 0 });
        }

        let (mut to_read, mut links) = (Vec::new(), Vec::new());
        for node in nodes.into_iter().filter(|&node| to_hash(node)) {
            let Some(status) = self.status(node) else { continue };
            let first = manifest.first_name(version, node).filter(|&first| {
                first != node && self.status(first).is_some_and(|first| first.is_link_to(&status))
            });
            match (status.kind, first) {
                (Kind::File, Some(first)) => links.push((node, first)),
                (Kind::File | Kind::Symlink, _) => to_read.push((node, status)),
                _ => {}
            }
        }
        let total = to_read.iter().map(|(_, status)| status.len).sum();
        self.bytes_read += total;
        monitor.begin(ipdelta_host::Phase::Checking, total)?;
        let hashes = map_all(&to_read, threads, |&(node, status)| {
            let path = path(node)?;
            if status.kind == Kind::Symlink {
                return Ok(hash(&site.read_link(&path)?));
            }
            let tick = |bytes: &[u8]| Ok(monitor.advance(bytes.len() as u64)?);
            hash_file(&*site.open(&path, false)?, status.len, site.failed("read", &path), tick)
        })?;
        for ((node, status), hash) in to_read.into_iter().zip(hashes) {
            self.seen[node] = Some(Seen { status, hash });
        }
        links.into_iter().for_each(|(node, first)| self.seen[node] = self.seen[first]);
        Ok(())
    }

    /// Looks at all of a version's paths.
    pub fn take(&mut self, version: Version) -> Result<(), Cause> {
        let manifest = self.manifest;
        let nodes = manifest.entries(version).map(|(node, _)| node).collect();
        self.look(version, nodes, |node| Ok(manifest.path(node)), |_| true)
    }

    /// The paths that are not as a version has them. It must have been [taken](Self::take).
    pub fn problems(&self, version: Version) -> Vec<Problem> {
        self.find_problems(self.manifest.entries(version), version, |_| false)
    }

    /// Fails unless all files have the bytes of a version, which has no [`Self::problems`].
    pub fn vouch(&self, version: Version) -> Result<(), Cause> {
        let hashes = self.manifest.hashes;
        let expected = if version == Version::Old { hashes.old } else { hashes.new };
        compare(self.manifest.tree_hash(version, |node| self.hash(node)), expected)
    }

    /// Whether the tree that was taken as old differs from the new one in anything but bytes.
    pub fn lacks_names_or_modes(&self) -> Result<bool, Cause> {
        for (at, node) in self.manifest.nodes.iter().enumerate() {
            let (mode, is_empty) = (node.mode, || Ok::<_, Cause>(self.list(at)?.is_empty()));
            let lacks = match (&node.old, &node.new) {
                (Some(Entry::Folder), None) => is_empty()?,
                (None, Some(Entry::Folder)) => self.site.status(&self.manifest.path(at))?.is_none(),
                _ if !self.manifest.stays(at) => true,
                _ => self.status(at).zip(mode).is_some_and(|(found, mode)| !found.has_mode(mode)),
            };
            if lacks {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether the folder holds the new tree, and no file that the patch has yet to remove.
    pub fn is_new(&mut self) -> Result<bool, Cause> {
        self.take(Version::New)?;
        let (manifest, folding) = (self.manifest, self.site.volume.folding());
        // Where a name differs only in case from a new one, it is the new file that answers to it.
        let arrivals = manifest.transient(Version::New);
        let arrived: std::collections::HashSet<_> =
            arrivals.map(|(node, _)| folding.apply(&manifest.path(node))).collect();
        // The user may have made a file under a name that the patch has freed. That can be told
        // only if the new tree shows in some other way that the patch has run.
        let shows = !arrived.is_empty() || manifest.files.iter().any(|file| file.fate.is_written());
        let is_left = |(node, entry): (usize, &Entry)| {
            *entry != Entry::Folder
                && !arrived.contains(&folding.apply(&manifest.path(node)))
                && self.seen[node].is_some()
                && (!shows || self.trouble(node, entry, Version::Old, false).is_none())
        };
        Ok(self.problems(Version::New).is_empty()
            && self.vouch(Version::New).is_ok()
            && !manifest.transient(Version::Old).any(is_left))
    }

    /// Checks a tree that a run has left in `phase`, but for the bytes that the driver checks.
    pub fn check_interrupted(&mut self, phase: Phase) -> Result<(), Cause> {
        let (site, manifest) = (self.site, self.manifest);
        if phase == Phase::Patching {
            let in_flux = |node| {
                let file = manifest.file_at(Version::Old, node);
                file.is_some_and(|file| !manifest.files[file].fate.is_unchanged())
            };
            let nodes = manifest.entries(Version::Old).map(|(node, _)| node).collect();
            self.look(Version::Old, nodes, |node| Ok(manifest.path(node)), |node| !in_flux(node))?;
            refuse(self.find_problems(manifest.entries(Version::Old), Version::Old, in_flux))?;
            return compare(
                manifest.unchanged_hash(|node| self.hash(node)),
                manifest.hashes.unchanged,
            );
        }
        // New folders and links may be still to come; every file is somewhere.
        let exists = |&(node, entry): &(usize, &Entry)| {
            matches!(entry, Entry::File(_)) || manifest.stays(node)
        };
        let entries = || manifest.entries(Version::New).filter(exists);
        let whereabouts = |node: usize| match manifest.nodes[node].new {
            Some(Entry::File(file)) if manifest.files[file].is_staged() => {
                Ok(match (site.status(&work::path(file))?, phase) {
                    (Some(_), _) => work::path(file),
                    (None, Phase::Placing) => manifest.path(node),
                    (None, _) => work::home(manifest, file),
                })
            }
            _ => Ok(manifest.path(node)),
        };
        self.look(Version::New, entries().map(|(node, _)| node).collect(), whereabouts, |_| true)?;
        refuse(self.find_problems(entries(), Version::New, |_| false))?;
        for (node, _) in manifest.transient(Version::New) {
            self.seen[node] = manifest.first_name(Version::New, node).and_then(|at| self.seen[at]);
        }
        self.vouch(Version::New)
    }

    fn find_problems<'e>(
        &self,
        entries: impl Iterator<Item = (usize, &'e Entry)>,
        version: Version,
        in_flux: impl Fn(usize) -> bool,
    ) -> Vec<Problem> {
        let check = |(node, entry)| {
            let trouble = self.trouble(node, entry, version, in_flux(node))?;
            Some(problem(self.manifest.path(node), trouble))
        };
        entries.filter_map(check).collect()
    }

    /// A file that is `in_flux` may have any bytes, and any length that its slot holds.
    fn trouble(
        &self,
        node: usize,
        entry: &Entry,
        version: Version,
        in_flux: bool,
    ) -> Option<Trouble> {
        let Some(Seen { status, hash: found }) = self.seen[node] else {
            return Some(Trouble::Missing);
        };
        let is_right = match (entry, status.kind) {
            (Entry::Folder, Kind::Folder) => true,
            (Entry::Symlink(target), Kind::Symlink) => hash(target) == found,
            (&(Entry::File(file) | Entry::HardLink(file)), Kind::File) => {
                let file = &self.manifest.files[file];
                let is_old = version == Version::Old || file.fate.is_unchanged();
                match file.fate {
                    _ if in_flux => status.len <= file.old_len.max(file.new_len),
                    Fate::Idle => found as u16 == file.check,
                    _ if is_old => found as u16 == file.check && status.len == file.old_len,
                    _ => status.len == file.new_len,
                }
            }
            _ => false,
        };
        (!is_right).then_some(Trouble::Modified)
    }

    fn hash(&self, node: usize) -> u64 {
        self.seen[node].map_or(0, |seen| seen.hash)
    }

    fn list(&self, node: usize) -> Result<Vec<Vec<u8>>, Cause> {
        self.site.list(&self.manifest.path(node))
    }
}

fn compare(found: u64, expected: u64) -> Result<(), Cause> {
    if found == expected { Ok(()) } else { Err(Cause::WrongTree { found, expected }) }
}
