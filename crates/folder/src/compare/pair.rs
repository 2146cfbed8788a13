//! Decides which old file each new file inherits its inode from.

use std::collections::HashMap;
use std::hash::Hash;

use ipdelta_host::Monitor;

use super::CompareError;
use super::scan::{Content, Scan};
use super::sketch::{Sketch, resemblances};
use crate::name::split;
use crate::reading::map_all;

/// Shorter files are often equal by chance, so their paths count for more than their bytes.
const TELLING: u64 = 256;

struct Pairing<'a> {
    old: &'a [Content],
    new: &'a [Content],
    is_taken: Vec<bool>,
    origins: Vec<Option<usize>>,
}

/// For each new file, the old file that it is, if any.
pub(super) fn pair(
    [old, new]: &[Scan; 2],
    threads: usize,
    monitor: &Monitor,
) -> Result<Vec<Option<usize>>, CompareError> {
    let mut pairing = Pairing {
        old: &old.files,
        new: &new.files,
        is_taken: vec![false; old.files.len()],
        origins: vec![None; new.files.len()],
    };
    let bytes = |file: &Content| (file.len, file.hash);
    pairing.by(|file| Some((&file.path, bytes(file))));
    pairing.by(|file| (file.len >= TELLING).then(|| (split(&file.path).1, bytes(file))));
    pairing.by(|file| (file.len >= TELLING).then(|| bytes(file)));
    pairing.by(|file| Some(&file.path));
    pairing.by(|file| Some((split(&file.path).1, bytes(file))));
    pairing.by(|file| (file.len > 0).then(|| bytes(file)));

    let (old_left, new_left): (Vec<_>, Vec<_>) =
        (pairing.old_left().collect(), pairing.new_left().collect());
    if !old_left.is_empty() && !new_left.is_empty() {
        let sketches = |scan: &Scan, files: &[usize]| {
            map_all(files, threads, |&file| {
                let mut sketch = Sketch::default();
                let result = scan.read(file, |bytes| {
                    sketch.update(bytes);
                    Ok(monitor.advance(0)?)
                });
                result.map(|()| sketch)
            })
        };
        for (old, new) in resemblances(&sketches(old, &old_left)?, &sketches(new, &new_left)?) {
            pairing.join(old_left[old], new_left[new]);
        }
    }
    Ok(pairing.origins)
}

impl<'a> Pairing<'a> {
    fn old_left(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.old.len()).filter(|&file| !self.is_taken[file])
    }

    fn new_left(&self) -> impl Iterator<Item = usize> {
        (0..self.new.len()).filter(|&file| self.origins[file].is_none())
    }

    /// Pairs two files, unless either has a partner.
    fn join(&mut self, old: usize, new: usize) {
        if !self.is_taken[old] && self.origins[new].is_none() {
            (self.is_taken[old], self.origins[new]) = (true, Some(old));
        }
    }

    /// Pairs the files that are left and have the same key, in their order.
    fn by<K: Hash + Eq>(&mut self, key: impl Fn(&'a Content) -> Option<K>) {
        let mut waiting = HashMap::<K, Vec<usize>>::new();
        for old in self.old_left().rev() {
            if let Some(key) = key(&self.old[old]) {
                waiting.entry(key).or_default().push(old);
            }
        }
        for new in self.new_left().collect::<Vec<_>>() {
            if let Some(old) = key(&self.new[new]).and_then(|key| waiting.get_mut(&key)?.pop()) {
                self.join(old, new);
            }
        }
    }
}
