//! Turns two trees into what a differ for one file can work on.
//!
//! [`Comparison::new`] scans and pairs the files. [`Comparison::images`] lays them out, with every
//! unchanged file as a possible source. Once a differ has found a delta, [`Comparison::narrow`]
//! leaves out the sources that it hardly reads, so that an applier hashes those only once.

mod merge;
mod narrow;
mod pair;
mod room;
mod scan;
mod sketch;

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use ipdelta_host::sys::storage::{write_all_at, write_sparsely};
use ipdelta_host::{Cancelled, Monitor, Phase, temp};
use ipdelta_plan::Delta;

use crate::TreePath;
use crate::layout::{Layout, Slot};
use crate::manifest::{Fate, Manifest, Version};
use crate::name::{Folding, suits_windows};
use crate::reading::map_all;
use scan::Scan;

/// Why two trees were not compared.
#[derive(Debug, thiserror::Error)]
pub enum CompareError {
    /// Something in a tree cannot be read, or cannot be carried by a patch.
    #[error("cannot read {}: {source}", path.display())]
    Read {
        /// What it is.
        path: PathBuf,
        /// The cause.
        source: io::Error,
    },
    /// A temporary file has failed.
    #[error(transparent)]
    Temporary(#[from] io::Error),
    /// The monitor's callback has asked to stop.
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
}

/// Two trees whose files are paired.
pub struct Comparison {
    scans: [Scan; 2],
    manifest: Manifest,
    /// For each file of the manifest, its index in the new tree's scan.
    indexes: Vec<Option<usize>>,
    threads: usize,
    monitor: Monitor,
}

/// All that goes into a folder's patch.
#[derive(Debug)]
pub struct Narrowed {
    /// The old and the new image, which have the same length.
    pub images: [File; 2],
    /// What turns the one into the other.
    pub delta: Delta,
    /// The ranges that no command may write, and no repeat read.
    pub discarded: Vec<Range<u64>>,
    /// The value of the header's extension.
    pub extension: Vec<u8>,
    /// What that says.
    pub manifest: Manifest,
}

impl Comparison {
    /// Scans two trees and pairs their files, on at most `threads` threads.
    ///
    /// # Errors
    ///
    /// If either tree cannot be read or holds what no patch can carry, or on cancellation.
    pub fn new(roots: [&Path; 2], threads: usize, monitor: &Monitor) -> Result<Self, CompareError> {
        let mut listed = map_all(&roots, threads, |root| Scan::list(root, monitor))?;
        let mut scans = [listed.remove(0), listed.remove(0)];
        monitor.begin(Phase::Checking, scans.iter().map(Scan::size).sum())?;
        scans.iter_mut().try_for_each(|scan| scan.hash(threads, monitor))?;
        let (manifest, indexes) = merge::merge(&scans, &pair::pair(&scans, threads, monitor)?);
        Ok(Self { scans, manifest, indexes, threads, monitor: monitor.clone() })
    }

    /// The bytes in the old tree's files, and in the new one's.
    pub fn sizes(&self) -> [u64; 2] {
        self.scans.each_ref().map(Scan::size)
    }

    /// The paths of the new tree that Windows or macOS cannot hold.
    pub fn unportable(&self) -> Vec<TreePath> {
        let manifest = &self.manifest;
        let nodes = manifest.entries(Version::New).map(|(node, _)| node);
        let reserved = nodes.filter(|&node| !suits_windows(&manifest.nodes[node].name));
        let colliding = manifest.collisions(Version::New, Folding::ALL).into_iter().flatten();
        let all: std::collections::BTreeSet<_> = reserved.chain(colliding).collect();
        all.into_iter().map(|node| TreePath(manifest.path(node))).collect()
    }

    /// Temporary files for a differ: all of the old tree, and the new tree's written files.
    ///
    /// # Errors
    ///
    /// If a file cannot be read or has changed, or the temporary folder has no room.
    pub fn images(&self) -> Result<[File; 2], CompareError> {
        let (layout, images) = (Layout::of(&self.manifest), [temp::file()?, temp::file()?]);
        let written = layout.slots.iter().filter(|slot| slot.fate.is_written() && slot.new_len > 0);
        let new_size = written.map(|slot| slot.start + slot.new_len).max();
        // With nothing to write, no source is of use.
        let is_needed = |slot: &&Slot| new_size.is_some() || slot.fate != Fate::Source;
        let slots = layout.slots.iter().filter(is_needed);
        let old = slots.clone().map(|slot| (Version::Old, slot));
        let new = slots.filter(|slot| slot.fate.is_written()).map(|slot| (Version::New, slot));
        self.fill(&images, [layout.size(), new_size.unwrap_or(0)], old.chain(new))?;
        Ok(images)
    }

    /// Takes the [images](Self::images), no longer mapped, and a delta between them. Pages are given
    /// back early only if the patch `sweeps`, as it must if its manifest [counts on
    /// that](Manifest::reuses_room).
    ///
    /// # Errors
    ///
    /// As [`Self::images`].
    pub fn narrow(
        mut self,
        images: [File; 2],
        delta: Delta,
        sweeps: bool,
    ) -> Result<Narrowed, CompareError> {
        let wide = Layout::of(&self.manifest);
        let commands = narrow::clip(&wide, &delta.commands);
        drop(delta);
        narrow::drop_idle(&mut self.manifest, &wide, &commands);
        let layout = Layout::of(&self.manifest);
        let (others, sources) =
            layout.slots.split_at(layout.slots.partition_point(|slot| slot.fate != Fate::Source));
        let sources_at = others.last().map_or(0, |slot| slot.range().end);
        let delta = narrow::remap(&wide, &layout, sources_at, &commands);
        self.manifest.room = room::room(&layout, &delta.commands);
        if !sweeps || !self.manifest.reuses_room() {
            self.manifest.room.peak = self.manifest.room.growth;
        }

        images[0].set_len(sources_at).map_err(temp::blame)?;
        let both = sources.iter().flat_map(|slot| [(Version::Old, slot), (Version::New, slot)]);
        self.fill(&images, [layout.size(); 2], both)?;
        let (discarded, extension) = (layout.discarded(), self.manifest.to_bytes());
        Ok(Narrowed { images, delta, discarded, extension, manifest: self.manifest })
    }

    /// Gives the images their sizes, and copies versions of files into slots that are holes.
    fn fill<'a>(
        &self,
        images: &[File; 2],
        sizes: [u64; 2],
        slots: impl Iterator<Item = (Version, &'a Slot)>,
    ) -> Result<(), CompareError> {
        for (image, size) in images.iter().zip(sizes) {
            image.set_len(size).map_err(temp::blame)?;
        }
        let copy = |&(version, slot): &(Version, &Slot)| {
            let (side, index) = match version {
                Version::Old => (0, (slot.fate != Fate::Added).then_some(slot.file)),
                Version::New => (1, self.indexes[slot.file]),
            };
            let (Some(index), mut at) = (index, slot.start) else { return Ok(()) };
            self.scans[side].read(index, |bytes| {
                write_sparsely(at, bytes, |at, bytes| write_all_at(&images[side], at, bytes))
                    .map_err(temp::blame)?;
                at += bytes.len() as u64;
                Ok(self.monitor.advance(0)?)
            })
        };
        map_all(&slots.collect::<Vec<_>>(), self.threads, copy).map(drop)
    }
}
