//! Diffing through the facade: every patch is applied in place, and compared.

mod field_cases;
mod options;

use ipdelta::{DiffOptions, PatchOptions};

fn noise(seed: u64, len: usize) -> Vec<u8> {
    let word = |index: u64| ipdelta_format::hash(&(seed << 32 | index).to_le_bytes()).to_le_bytes();
    (0..).flat_map(word).take(len).collect()
}

fn fixture(name: &str) -> [Vec<u8>; 2] {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../../fixtures");
    ["old", "new"].map(|side| std::fs::read(format!("{folder}/{name}/{side}")).unwrap())
}

/// The patch, once it has turned `old` into `new` in place.
#[track_caller]
fn round_trip(options: &DiffOptions, old: &[u8], new: &[u8]) -> Vec<u8> {
    let patch = options.diff(old, new).unwrap_or_else(|error| panic!("{error}: {options:?}"));
    let mut target = old.to_vec();
    PatchOptions::new().patch_vec(&mut target, &patch).unwrap();
    assert!(target == new, "{} to {} bytes with {options:?}", old.len(), new.len());
    patch
}
