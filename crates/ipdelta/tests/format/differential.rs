//! Fresh patches and damaged ones, given to both appliers.

use std::collections::BTreeMap;

use ipdelta::patch::Cause;
use ipdelta::{Algorithm, Compression, DiffOptions, Effort, Flash, Policy};
use xxhash_rust::xxh64::xxh64;

use crate::{assert_applies, golden, patch_vec, read, rebuild, reference};

struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = xxh64(b"next", self.0);
        (self.0 % bound as u64) as usize
    }
}

fn options() -> Vec<DiffOptions> {
    let new = || DiffOptions::new().compat(ipdelta::FormatVersion::V1);
    vec![
        new(),
        new().effort(Effort::Best).scratch(4096),
        new().effort(Effort::Fast).compression(Compression::Zstd),
        new().compression(Compression::None).policy(Policy::Constant).scratch(300),
        new().algorithm(Algorithm::Greedy).compression(Compression::Zstd).in_place(false),
        new().flash(Flash::new(256).spare(3).ram(2048)),
        new().flash(Flash::new(1024).spare(6)),
    ]
}

fn assert_all_options_apply(name: &str, old: &[u8], new: &[u8]) {
    for (i, options) in options().into_iter().enumerate() {
        let patch = options.threads(1).diff(old, new).unwrap();
        assert_applies(&format!("{name}, options {i}"), old, &patch, new);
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

/// A patch taken apart, so that it can be changed and given valid checksums again.
#[derive(Clone)]
struct Parts {
    header: Vec<u8>,
    payload: Vec<u8>,
    frame_size: usize,
}

impl Parts {
    fn of(patch: &[u8]) -> Self {
        let (header, rest) = patch.split_at(10 + usize::from(patch[9]));
        let frame_size = 1 << header[header.len() - 4];
        let (mut frames, mut payload) = (&rest[4..], Vec::new());
        while frames[0] == 0 {
            payload.extend(&frames[1..=frame_size]);
            frames = &frames[frame_size + 5..];
        }
        payload.extend(&frames[4..frames.len() - 4]);
        Self { header: header.to_vec(), payload, frame_size }
    }

    fn has_codec_none(&self) -> bool {
        self.header.ends_with(&[0, 0, 0])
    }

    fn is_separate(&self) -> bool {
        self.header[self.header.len() - 6] == 0
    }

    fn set_version_hash(&mut self, hash: u64) {
        let end = self.header.len() - 6;
        self.header[end - 8..end].copy_from_slice(&hash.to_le_bytes());
    }

    fn mutate(&mut self, random: &mut Random) {
        let at = random.below(self.payload.len());
        match random.below(8) {
            0 => {
                let at = 10 + random.below(self.header.len() - 10);
                self.header[at] ^= 1 << random.below(8);
            }
            1 => self.payload.insert(at, random.below(16) as u8),
            2 if self.payload.len() > 1 => drop(self.payload.remove(at)),
            3 => self.payload[at] = random.below(256) as u8,
            _ => self.payload[at] ^= 1 << random.below(8),
        }
    }

    fn seal(&self) -> Vec<u8> {
        let mut digest = xxh64(&self.header, 0);
        let mut patch = [&self.header, &digest.to_le_bytes()[..4]].concat();
        let mut frames = self.payload.chunks(self.frame_size).peekable();
        while let Some(frame) = frames.next() {
            let last = frames.peek().is_none();
            patch.push(last.into());
            if last {
                patch.extend(&frame.len().to_le_bytes()[..3]);
            }
            digest = xxh64(frame, digest ^ u64::from(last));
            patch.extend([frame, &digest.to_le_bytes()[..4]].concat());
        }
        patch
    }
}

#[test]
fn mutated_patches_are_judged_alike() {
    let (mut accepted, mut refused) = (0, 0);
    let mut disagreements = BTreeMap::new();
    for (name, old, patch, _) in golden::good() {
        let original = Parts::of(&patch);
        if !original.has_codec_none() {
            continue;
        }
        for seed in 0..200 {
            let mut parts = original.clone();
            parts.mutate(&mut Random(seed));
            // With the hash of whatever it now builds, a patch stands or falls by the rules alone.
            let built = reference::build(&old, &parts.seal(), &mut Default::default());
            let expected = built.map(|(new, _)| new);
            if let Ok(new) = &expected {
                parts.set_version_hash(xxh64(new, 0));
            }
            let apply = if parts.is_separate() { rebuild } else { patch_vec };
            match (expected, apply(&old, &parts.seal())) {
                (Ok(expected), Ok(found)) if expected == found => accepted += 1,
                // The last check comes too late for a file that is patched in place.
                (Err(_), Err(cause)) if !matches!(cause, Cause::WrongResult { .. }) => refused += 1,
                (expected, found) => {
                    let verdicts = format!("{:?}, but {:?}", expected.err(), found.err());
                    disagreements.insert(verdicts, format!("{name}, seed {seed}"));
                }
            }
        }
    }
    assert!(disagreements.is_empty(), "{disagreements:#?}");
    assert!(accepted > 200 && refused > 200, "{accepted} accepted, {refused} refused");
}
