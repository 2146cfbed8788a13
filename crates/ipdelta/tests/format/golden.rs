//! The patches in golden/, which must never change.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::parts::Parts;
use crate::{assert_applies, patch_vec, read, rebuild, reference};

pub const GOLDEN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/format/golden");

/// What the reference applier records of format 1, beside the flags, jumps and sources.
const FORMAT_1: &str = "\
    layout Separate; layout InPlace; layout Flash; several frames; \
    codec none; zstd, plain stream; zstd, packed stream; zstd, several blocks; \
    adaptive, small tables; adaptive, large tables; adaptive, stored symbol; \
    adaptive, depth 1; adaptive, depth 8; \
    map, leave; map, leave by shift; map, large; \
    step ended by opcode; step ended by room; length of the room; step reads what it writes; \
    kept bytes; repeat of kept bytes; repeat that runs on; carry; borrow; carry dropped; \
    flash, no save; flash, copy from own sector; flash, save for later; flash, short save; \
    flash, restore; \
    Copy changed by prediction; Repeat changed by prediction; Restore changed by prediction; \
    predicted pointer; predicted offset; predicted x86 absolute; predicted x86 relative; \
    predicted Thumb; predicted AArch64 branch; predicted AArch64 conditional; predicted ADRP; \
    predicted ADRP low half; predicted JAL; predicted AUIPC; predicted AUIPC low part; \
    predicted AUIPC store";

/// Likewise of format 2, for a script and then for steps.
const SCRIPTS: &str = "\
    layout Separate; layout Sweep; extension skipped; zones of the reference; chain; \
    several frames of script; several frames; script without content; command of 256 KiB; \
    codec none; zstd, plain stream; zstd, packed stream; zstd, several blocks; \
    adaptive, large tables; \
    mixing, depth 4; mixing, depth 8; mixing, stored symbol; mixing, nothing to learn; \
    mixing, primed with nothing; mixing, primed with a part; mixing, primed with all; \
    mixing, ring of literals wraps; mixing, ring of others wraps; mixing, long streak; \
    mixing, contexts share a slot; mixing, common symbol; mixing, uncommon symbol; \
    map, leave; step ended by opcode; step ended by room; length of the room; \
    kept bytes; repeat of kept bytes; repeat that runs on; carry; borrow; carry dropped; \
    sweep, byte moved; sweep, byte moved again; \
    Copy changed by prediction; Repeat changed by prediction; \
    predicted L32R; predicted CALL; predicted J; predicted function; predicted address; \
    predicted field; predicted self-relative field";
const STEPS: &str = "\
    layout InPlace; layout Flash; extension skipped; command of 256 KiB; \
    predicted L32R; predicted CALL; predicted J";

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|e| e.unwrap().path()).collect();
    paths.sort();
    paths
}

fn patches(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    entries(folder).into_iter().filter(|path| path.extension().is_some_and(|e| e == "ipd"))
}

/// Each good patch: its name, the reference, the patch and the version.
pub fn good() -> impl Iterator<Item = (String, Vec<u8>, Vec<u8>, Vec<u8>)> {
    let pairs = entries(Path::new(GOLDEN)).into_iter().filter(|pair| pair.join("new").exists());
    pairs.flat_map(|pair| patches(&pair)).map(|path| {
        let name = path.strip_prefix(GOLDEN).unwrap().display().to_string();
        (name, read(path.with_file_name("old")), read(&path), read(path.with_file_name("new")))
    })
}

/// Asserts that the good patches that are `chosen` apply, and between them use all `parts`.
fn assert_cover(mut parts: BTreeSet<String>, chosen: impl Fn(&Parts) -> bool) {
    for (name, old, patch, new) in good().filter(|(_, _, patch, _)| chosen(&Parts::of(patch))) {
        parts = &parts - &assert_applies(&name, &old, &patch, &new).0;
    }
    assert!(parts.is_empty(), "no golden patch has {parts:#?}");
}

fn named(parts: &str) -> BTreeSet<String> {
    parts.split("; ").map(String::from).collect()
}

/// Every jump and source, and every flag on each of the `types`.
fn operands(types: &[&str]) -> BTreeSet<String> {
    let mut parts = named("Fill, flags 0");
    for n in 0..4 {
        parts.extend(types.iter().map(|ty| format!("{ty}, flags {n}")));
        parts.insert(format!("jump {n}"));
    }
    parts.extend((0..18).flat_map(|s| [0, 1].map(|list| format!("list {list}, source {s}"))));
    parts
}

#[test]
fn good_patches_apply_and_cover_format_1() {
    let commands = &operands(&["Copy", "Repeat", "Add", "Restore"]) | &named("Save, flags 0");
    assert_cover(&named(FORMAT_1) | &commands, |patch| patch.version() == 1);
}

#[test]
fn good_patches_apply_and_cover_format_2() {
    assert_cover(&named(SCRIPTS) | &operands(&["Copy", "Repeat", "Add"]), Parts::has_script);
    assert_cover(named(STEPS), |patch| patch.version() == 2 && !patch.has_script());
}

#[test]
fn bad_patches_give_their_errors() {
    assert_errors("bad");
    assert_errors("bad-2");
}

fn assert_errors(folder: &str) {
    let folder = Path::new(GOLDEN).join(folder);
    let old = read(folder.join("old"));
    let table = String::from_utf8(read(folder.join("errors.tsv"))).unwrap();
    let rows: Vec<_> = table.lines().skip(1).collect();
    assert_eq!(rows.len(), patches(&folder).count());

    let mut wrong = Vec::new();
    for row in rows {
        let name = row.split('\t').next().unwrap();
        let patch = read(folder.join(name));
        let rule = reference::apply(&old, &patch, &mut Default::default()).err();
        let apply = if name.starts_with("separate") { rebuild } else { patch_vec };
        let cause = apply(&old, &patch).err().map(|cause| format!("{cause:?}"));
        let found =
            [Some(name), rule.as_deref(), cause.as_deref()].map(|s| s.unwrap_or("accepted"));
        if rule.is_none() || cause.is_none() || found.join("\t") != row {
            wrong.push(found.join("\t"));
        }
    }
    assert!(wrong.is_empty(), "errors.tsv does not have:\n{}", wrong.join("\n"));
}
