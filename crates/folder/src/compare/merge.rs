//! Merges two scans and their pairing into a manifest.

use std::cmp::Ordering;

use super::scan::{Listed, Scan};
use crate::PAGE;
use crate::manifest::{Entry, Fate, File, Hashes, Manifest, Node, Version};
use crate::name::split;

/// The manifest, in which all unchanged files are still sources; and for each of its files that
/// the new tree has, the index in that tree's scan. An old file's number is its index.
pub(super) fn merge(
    [old, new]: &[Scan; 2],
    origins: &[Option<usize>],
) -> (Manifest, Vec<Option<usize>>) {
    let blank =
        File { fate: Fate::Added, old: None, new: None, old_len: 0, new_len: 0, check: 0, rank: 0 };
    let removed = |file: &super::scan::Content| File {
        fate: Fate::Removed,
        old_len: file.len,
        check: file.hash as u16,
        ..blank
    };
    let mut files: Vec<File> = old.files.iter().map(removed).collect();
    let mut numbers = Vec::new();
    for (content, &origin) in new.files.iter().zip(origins) {
        let number = origin.unwrap_or(files.len());
        match origin.map(|origin| &old.files[origin]) {
            None => files.push(blank.clone()),
            Some(was) if (was.len, was.hash) == (content.len, content.hash) => {
                files[number].fate = Fate::Source;
            }
            Some(_) => files[number].fate = Fate::Changed,
        }
        files[number].new_len = content.len;
        numbers.push(number);
    }
    files.iter_mut().for_each(|file| file.rank = rank(file));

    let (mut nodes, mut open) = (Vec::new(), Vec::new());
    for (was, is) in side_by_side(&old.names, &new.names) {
        let (at, path) = (nodes.len(), was.or(is).map_or(&[][..], |listed| &listed.path));
        if let Some(Entry::File(file)) = was.map(|listed| &listed.entry) {
            files[*file].old = Some(at);
        }
        let (entry, old_mode) = match is.map(|listed| &listed.entry) {
            Some(&Entry::File(index)) => {
                files[numbers[index]].new = Some(at);
                let old_mode = origins[index].map(|origin| old.files[origin].mode);
                (Some(Entry::File(numbers[index])), Some(old_mode))
            }
            Some(&Entry::HardLink(index)) => (Some(Entry::HardLink(numbers[index])), None),
            Some(Entry::Folder) => {
                let folder = was.filter(|listed| listed.entry == Entry::Folder);
                (Some(Entry::Folder), Some(folder.map(|listed| listed.mode)))
            }
            other => (other.cloned(), None),
        };
        open.truncate(path.iter().filter(|&&byte| byte == b'/').count());
        nodes.push(Node {
            parent: open.last().copied(),
            name: split(path).1.into(),
            old: was.map(|listed| listed.entry.clone()),
            new: entry,
            mode: is
                .map(|is| is.mode)
                .filter(|&mode| old_mode.is_some_and(|was| was != Some(mode))),
        });
        open.push(at);
    }

    let mut indexes = vec![None; files.len()];
    numbers.iter().enumerate().for_each(|(index, &number)| indexes[number] = Some(index));
    let mut manifest = Manifest { nodes, files, ..Manifest::default() };
    let was = |node| manifest.file_at(Version::Old, node).map_or(0, |file| old.files[file].hash);
    let is = |node| {
        let index = manifest.file_at(Version::New, node).and_then(|file| indexes[file]);
        index.map_or(0, |index| new.files[index].hash)
    };
    manifest.hashes = Hashes {
        old: manifest.tree_hash(Version::Old, was),
        new: manifest.tree_hash(Version::New, is),
        unchanged: manifest.unchanged_hash(was),
    };
    (manifest, indexes)
}

/// Slots are written in order. Files that take no more room go first, since they may free some.
/// Sources go last, so that the idle ones among them can be dropped without moving the others.
fn rank(file: &File) -> u8 {
    match file.fate {
        Fate::Changed if file.new_len.div_ceil(PAGE) <= file.old_len.div_ceil(PAGE) => 0,
        Fate::Changed | Fate::Added => 1,
        Fate::Removed => 2,
        Fate::Source | Fate::Idle => 3,
    }
}

/// Every path of either listing, with what each has there.
fn side_by_side<'a>(
    old: &'a [Listed],
    new: &'a [Listed],
) -> impl Iterator<Item = (Option<&'a Listed>, Option<&'a Listed>)> {
    let (mut old, mut new) = (old.iter().peekable(), new.iter().peekable());
    let names = |listed: &'a Listed| listed.path.split(|&byte| byte == b'/');
    std::iter::from_fn(move || {
        let order = match (old.peek(), new.peek()) {
            (None, None) => return None,
            (Some(_), None) => Ordering::Less,
            (None, Some(_)) => Ordering::Greater,
            (Some(was), Some(is)) => names(was).cmp(names(is)),
        };
        Some((old.next_if(|_| order.is_le()), new.next_if(|_| order.is_ge())))
    })
}
