//! Holds versions 1 and 2 of the patch format still: the product and a reference applier, written from
//! docs/format.md alone, must agree on golden patches, on fresh ones and on damaged ones.

mod differential;
mod golden;
mod interrupted;
mod parts;
mod predictors;
mod reference;
mod walks;

use std::fs::{self, File};
use std::path::Path;

use ipdelta::PatchOptions;
use ipdelta::patch::{Cause, Patch};
use xxhash_rust::xxh64::xxh64;

struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = xxh64(b"next", self.0);
        (self.0 % bound as u64) as usize
    }
}

fn read(path: impl AsRef<Path>) -> Vec<u8> {
    let path = path.as_ref();
    fs::read(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// What the product makes of a patch, in memory.
fn patch_vec(old: &[u8], patch: &[u8]) -> Result<Vec<u8>, Cause> {
    let mut bytes = old.to_vec();
    match PatchOptions::new().overlap(false).patch_vec(&mut bytes, patch) {
        Ok(_) => Ok(bytes),
        Err(error) => {
            assert!(bytes == old, "a refused patch changed the bytes");
            Err(error.cause)
        }
    }
}

/// What the product says of a patch before it writes.
fn check(old: &[u8], patch: &[u8]) -> Result<(), Cause> {
    let result = PatchOptions::new().check(true).patch_vec(&mut old.to_vec(), patch);
    result.map(drop).map_err(|error| error.cause)
}

/// What the product makes of a patch, in a separate file.
fn rebuild(old: &[u8], patch: &[u8]) -> Result<Vec<u8>, Cause> {
    let folder = tempfile::tempdir().unwrap();
    let [old_path, new_path] = ["old", "new"].map(|name| folder.path().join(name));
    fs::write(&old_path, old).unwrap();
    let (old, new) = (File::open(&old_path).unwrap(), File::create_new(&new_path).unwrap());
    let result =
        PatchOptions::new().rebuild((&old, &old_path), Patch::bytes(patch), (&new, &new_path));
    result.map(|_| read(new_path)).map_err(|error| error.cause)
}

/// Asserts that both appliers turn `old` into `new`, and tells what the patch used.
fn assert_applies(name: &str, old: &[u8], patch: &[u8], new: &[u8]) -> reference::Used {
    let mut used = reference::Used::default();
    let result = reference::apply(old, patch, &mut used);
    assert_eq!(result.map(|bytes| bytes == new), Ok(true), "{name}: the reference applier");

    let judge = |result: Result<Vec<u8>, Cause>| {
        result.map(|bytes| bytes == new).map_err(|cause| cause.to_string())
    };
    assert_eq!(judge(rebuild(old, patch)), Ok(true), "{name}: rebuild");
    if !used.0.contains("layout Separate") {
        assert_eq!(judge(patch_vec(old, patch)), Ok(true), "{name}: patch_vec");
    }
    used
}
