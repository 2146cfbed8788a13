//! Fresh patches and damaged ones, given to both appliers.

use std::collections::BTreeMap;

use ipdelta::patch::Cause;
use ipdelta::{Algorithm, Compression, DiffOptions, Effort, Flash, FormatVersion, Policy};
use xxhash_rust::xxh64::xxh64;

use crate::parts::Parts;
use crate::{Random, assert_applies, check, golden, patch_vec, read, rebuild, reference};

fn options(version: FormatVersion) -> Vec<DiffOptions> {
    let new = || DiffOptions::new().compat(version);
    vec![
        new(),
        new().effort(Effort::Best),
        new().effort(Effort::Fast),
        new().compression(Compression::None),
        new().compression(Compression::Zstd),
        new().compression(Compression::Adaptive),
        new().in_place(false),
        new().effort(Effort::Best).scratch(4096),
        new().compression(Compression::None).policy(Policy::Constant).scratch(300),
        new().algorithm(Algorithm::Greedy).compression(Compression::Zstd).in_place(false),
        new().flash(Flash::new(256).spare(3).ram(2048)),
        new().flash(Flash::new(1024).spare(6)),
    ]
}

fn assert_all_options_apply(name: &str, old: &[u8], new: &[u8]) {
    for (number, version) in [(1, FormatVersion::V1), (2, FormatVersion::V2)] {
        for (i, options) in options(version).into_iter().enumerate() {
            let name = format!("{name}, format {number}, options {i}");
            let patch = options.threads(1).diff(old, new).unwrap();
            assert_eq!(Parts::of(&patch).version(), number, "{name}");
            assert_applies(&name, old, &patch, new);
        }
    }
}

#[test]
fn patches_of_the_fixtures_apply_alike() {
    for name in ["firmware", "program", "text"] {
        let folder = format!("{}/../../fixtures/{name}", env!("CARGO_MANIFEST_DIR"));
        let [old, new] = ["old", "new"].map(|side| read(format!("{folder}/{side}")));
        assert_all_options_apply(name, &old, &new);
    }
}

#[test]
fn patches_of_generated_pairs_apply_alike() {
    for seed in 0..20 {
        let mut random = Random(seed);
        let old: Vec<_> = (0..random.below(5000)).map(|_| random.below(256) as u8).collect();
        let mut new = old.clone();
        for _ in 0..=random.below(12) {
            let start = random.below(new.len() + 1);
            let end = start + random.below(new.len() - start + 1).min(1500);
            match random.below(6) {
                0 => new[start..].rotate_left(end - start),
                1 => new.extend_from_within(start..end),
                2 => new[start..end].fill(random.below(256) as u8),
                3 => new[start..end].iter_mut().step_by(12).for_each(|b| *b = b.wrapping_add(40)),
                4 => drop(new.drain(start..end)),
                _ => drop(new.splice(start..start, (0..50).map(|_| random.below(256) as u8))),
            }
        }
        assert_all_options_apply(&format!("seed {seed}"), &old, &new);
    }
}

/// Whether both appliers accept the patch or both refuse it; or else how they differ.
fn judge(old: &[u8], mut parts: Parts) -> Result<bool, String> {
    // With the hash of whatever it now builds, a patch stands or falls by the rules alone.
    let expected = reference::build(old, &parts.seal(), &mut Default::default()).map(|b| b.new);
    if let Ok(new) = &expected {
        parts.set_version_hash(xxh64(new, 0));
    }
    let patch = parts.seal();
    let apply = if parts.is_separate() { rebuild } else { patch_vec };
    match (expected, apply(old, &patch)) {
        (Ok(expected), Ok(found)) if expected == found => Ok(true),
        // The last check comes too late for a file that is patched in place.
        (Err(rule), Err(cause)) if !matches!(cause, Cause::WrongResult { .. }) => {
            if rule.starts_with(reference::LATE) || check(old, &patch).is_err() {
                Ok(false)
            } else {
                Err(format!("{rule}, but {cause:?} only while it writes"))
            }
        }
        (expected, found) => Err(format!("{:?}, but {:?}", expected.err(), found.err())),
    }
}

fn assert_mutations_are_judged_alike(version: u8) {
    let (mut accepted, mut refused) = (0, 0);
    let mut disagreements = BTreeMap::new();
    for (name, old, patch, _) in golden::good() {
        let original = Parts::of(&patch);
        // Behind a codec, nearly every change makes noise of all that follows.
        let rounds = if original.codec() == 0 { 200 } else { 10 };
        let is_chain = original.seal() != patch;
        if original.version() != version || is_chain {
            continue;
        }
        for seed in 0..rounds {
            let mut parts = original.clone();
            parts.mutate(&mut Random(seed));
            match judge(&old, parts) {
                Ok(true) => accepted += 1,
                Ok(false) => refused += 1,
                Err(how) => drop(disagreements.insert(how, format!("{name}, seed {seed}"))),
            }
        }
    }
    assert!(disagreements.is_empty(), "{disagreements:#?}");
    assert!(accepted > 200 && refused > 200, "{accepted} accepted, {refused} refused");
}

#[test]
fn mutated_patches_of_format_1_are_judged_alike() {
    assert_mutations_are_judged_alike(1);
}

#[test]
fn mutated_patches_of_format_2_are_judged_alike() {
    assert_mutations_are_judged_alike(2);
}
