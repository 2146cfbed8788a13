//! Compares the room that a run needs with what the file system has.

use ipdelta_apply::file::{self, Journal, Limit, Options};

use super::Cause;
use super::access::Access;
use super::site::Site;
use crate::PAGE;
use crate::manifest::{Entry, Fate, Manifest, Version};

/// The driver's journal takes from this much to that much.
const LEAST_JOURNAL: u64 = 256 << 10;
const MOST_JOURNAL: u64 = 8 << 20;

/// For the work folder, the state and the rehearsal.
const BASE: u64 = 32 * PAGE;
/// For a name in the work folder, and then in its own.
const NAME: u64 = 64;

/// Pages are given back only after the batch that last reads them, so growth runs ahead.
const LAG: u64 = 16 << 20;

/// How a run fits its file system. The default suits one that is resumed.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Fit {
    /// Whether growth is reserved ahead. It is not if the tree grows into pages that it gives back.
    pub reserves: bool,
    /// The room that is needed unless pages can be given back, if that is more than there is.
    pub without_holes: Option<u64>,
    /// The most that the journal can take and leave enough for the files.
    pub journal: Option<u64>,
}

/// Refuses a tree that grows past the limit, or has a file larger than this process may write.
pub(super) fn check_limits(manifest: &Manifest, options: &Options) -> Result<(), Cause> {
    let total =
        |len: fn(&crate::manifest::File) -> u64| manifest.files.iter().map(len).sum::<u64>();
    let needed = total(|file| file.new_len).saturating_sub(total(|file| file.old_len));
    if needed > options.limits.growth {
        let allowed = options.limits.growth;
        return Err(file::Cause::PastLimit { limit: Limit::Growth, needed, allowed }.into());
    }
    let written = manifest.files.iter().filter(|file| file.fate.is_written());
    let needed = written.map(|file| file.new_len).max().unwrap_or(0);
    match ipdelta_host::sys::storage::max_file_size() {
        allowed if allowed < needed => Err(file::Cause::FileSizeLimit { needed, allowed }.into()),
        _ => Ok(()),
    }
}

pub(super) fn fit(
    site: Site,
    manifest: &Manifest,
    access: &Access,
    options: &Options,
) -> Result<Fit, Cause> {
    let reserves = !manifest.reuses_room();
    let Some(free) = site.volume.free_space() else {
        return Ok(Fit { reserves, ..Fit::default() });
    };
    let for_name = |(_, entry): (_, &Entry)| if *entry == Entry::Folder { PAGE } else { NAME };
    let journal = if options.journal == Journal::Beside { LEAST_JOURNAL } else { 0 };
    let fixed = BASE + journal + manifest.transient(Version::New).map(for_name).sum::<u64>();
    let spared = access.spared.iter().map(|&file| &manifest.files[file]);
    let spared: u64 =
        spared.filter(|file| file.fate == Fate::Removed).map(|file| file.old_len).sum();
    let [growth, peak] = [manifest.room.growth, manifest.room.peak]
        .map(|pages| pages.saturating_mul(PAGE).saturating_add(fixed));
    let least = growth.min(peak.saturating_add(spared + LAG));
    let spare = free.checked_sub(least).ok_or_else(|| no_room(site, least))?;
    Ok(Fit {
        reserves,
        without_holes: (free < growth).then_some(growth),
        journal: (spare / 2 < MOST_JOURNAL).then_some(LEAST_JOURNAL + spare / 2),
    })
}

pub(super) fn no_room(site: Site, needed: u64) -> Cause {
    file::Cause::NoRoom { path: site.root.to_owned(), needed }.into()
}
