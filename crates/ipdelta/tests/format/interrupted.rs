//! Sweeps that were cut short, in golden/interrupted. Their journals must resume in every release.

use std::fs;

use ipdelta::PatchOptions;
use ipdelta::patch::{Cause, Outcome};
use xxhash_rust::xxh64::xxh64;

use crate::golden::GOLDEN;
use crate::parts::Parts;
use crate::read;

/// Where a journal's scratch begins: after its two heads.
const SCRATCH: usize = 8192;

/// The reference of all of them.
fn old() -> Vec<u8> {
    (0..1 << 17).flat_map(|word| xxh64(b"sweep", word).to_le_bytes()).collect()
}

/// The files are mostly pieces of the reference, so zstd has packed them with it as the dictionary.
fn unpack(name: &str, old: &[u8]) -> Vec<u8> {
    let mut zstd = zstd::bulk::Decompressor::with_dictionary(old).unwrap();
    zstd.decompress(&read(format!("{GOLDEN}/interrupted/{name}.zst")), 2 * old.len()).unwrap()
}

fn resume(target: &[u8], journal: &[u8], patch: &[u8]) -> Result<Vec<u8>, Cause> {
    let folder = tempfile::tempdir().unwrap();
    let paths = ["target", "target.ipjournal", "patch"].map(|name| folder.path().join(name));
    for (path, bytes) in paths.iter().zip([target, journal, patch]) {
        fs::write(path, bytes).unwrap();
    }
    let report = PatchOptions::new().patch_file(&paths[0], &paths[2]).map_err(|e| e.cause)?;
    assert!(matches!(report.outcome, Outcome::Resumed) && !paths[1].exists());
    Ok(read(&paths[0]))
}

#[test]
fn interrupted_sweeps_resume() {
    let old = old();
    for name in ["grows", "shrinks"] {
        let patch = read(format!("{GOLDEN}/interrupted/{name}.ipd"));
        let new = unpack(&format!("{name}.new"), &old);
        assert_eq!(Parts::of(&patch).codec(), 3, "{name}: the mixing codec");

        for cut in ["early", "late"].map(|cut| format!("{name}-{cut}")) {
            let [target, mut journal] =
                ["target", "journal"].map(|file| unpack(&format!("{cut}.{file}"), &old));
            assert_eq!(journal[7], 2, "{cut}: the journal's format");
            assert!(resume(&target, &journal, &patch).unwrap() == new, "{cut}");

            // The case is only worth keeping if bytes are parked in both places.
            let parked = (0..old.len().min(new.len()))
                .filter(|&o| target[o] != old[o] && target[o] != new[o]);
            assert!(parked.count() > 4096, "{cut}: nothing is parked in the target");
            journal[SCRATCH..][..64 << 10].fill(0);
            assert!(resume(&target, &journal, &patch).is_err(), "{cut}: scratch is not needed");
        }
    }
}
