//! Tries out, in the work folder, what a file system may refuse and no query would tell. A refusal
//! after the files have been patched could never be overcome.

use std::io::{self, ErrorKind};

use super::error::refuse;
use super::site::{Site, problem};
use super::work::{self, REHEARSAL};
use super::{Cause, Trouble};
use crate::PAGE;
use crate::manifest::{Entry, Manifest, Version};
use crate::name::{Folding, join, suits_windows};

/// The longest name that all common file systems hold.
const PORTABLE_NAME: usize = 255;

/// A folder that is empty between trials.
pub(super) struct Rehearsal<'a> {
    site: Site<'a>,
    folder: Vec<u8>,
}

impl<'a> Rehearsal<'a> {
    pub fn begin(site: Site<'a>) -> Result<Self, Cause> {
        let folder = work::path(REHEARSAL);
        site.create_folder(&folder).map(|()| Self { site, folder })
    }

    pub fn end(self) -> Result<(), Cause> {
        self.site.remove_folder(&self.folder)
    }

    /// Makes the links that are to arrive, and the names that not every file system takes.
    pub fn check_names(&self, manifest: &Manifest) -> Result<(), Cause> {
        let (volume, mut problems) = (self.site.volume, Vec::new());
        let name = |node: usize| &*manifest.nodes[node].name;
        let create = |name| volume.create(&self.path(name)).map(drop);
        let mut hard_links = None;
        for (node, entry) in manifest.transient(Version::New) {
            let is_unusual = !suits_windows(name(node)) || name(node).len() > PORTABLE_NAME;
            if is_unusual && !self.works(|| create(name(node)))? {
                problems.push(problem(manifest.path(node), Trouble::BadName));
            }
            let (file, link) = (self.path(b"file"), self.path(b"link"));
            let can_link = match (entry, hard_links) {
                (Entry::Symlink(target), _) => {
                    self.works(|| volume.symlink(target, &link, false))?
                }
                (Entry::HardLink(_), Some(known)) => known,
                (Entry::HardLink(_), None) => *hard_links.insert(
                    self.works(|| create(b"file").and_then(|()| volume.hard_link(&file, &link)))?,
                ),
                _ => true,
            };
            if !can_link {
                problems.push(problem(manifest.path(node), Trouble::NoLinks));
            }
        }
        for pair in manifest.collisions(Version::New, Folding::ALL) {
            if pair.iter().any(|&node| !manifest.stays(node))
                && !self.works(|| pair.iter().try_for_each(|&node| create(name(node))))?
            {
                problems.extend(pair.map(|node| problem(manifest.path(node), Trouble::Collides)));
            }
        }
        refuse(problems)
    }

    /// Whether the file system gives back the middle of a file.
    pub fn punches_holes(&self) -> Result<bool, Cause> {
        // NTFS keeps holes in units of 64 KiB.
        let bytes = &mut [1; 16 * PAGE as usize];
        self.works(|| {
            let file = self.site.volume.create(&self.path(b"file"))?;
            file.write(0, bytes)?;
            file.release(0..bytes.len() as u64);
            file.read(0, bytes)?;
            if bytes[0] == 0 { Ok(()) } else { Err(ErrorKind::Unsupported.into()) }
        })
    }

    fn path(&self, name: &[u8]) -> Vec<u8> {
        join(&self.folder, name)
    }

    /// Whether the file system lets `trial` succeed. A failure of the disk is no answer.
    fn works(&self, trial: impl FnOnce() -> io::Result<()>) -> Result<bool, Cause> {
        use ErrorKind::{Other, QuotaExceeded, ReadOnlyFilesystem, StorageFull};
        let result = match trial() {
            Err(error)
                if matches!(
                    error.kind(),
                    Other | QuotaExceeded | ReadOnlyFilesystem | StorageFull
                ) || cfg!(unix) && error.raw_os_error() == Some(EIO) =>
            {
                return Err(self.site.failed("write in", &self.folder)(error));
            }
            result => result.is_ok(),
        };
        let names = self.site.list(&self.folder)?;
        names.iter().try_for_each(|name| self.site.remove(&self.path(name))).map(|()| result)
    }
}

/// Its kind has no stable name.
const EIO: i32 = 5;
