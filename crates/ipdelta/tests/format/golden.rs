//! The patches in golden/, which must never change.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::{assert_applies, patch_vec, read, rebuild, reference};

const GOLDEN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/format/golden");

/// What the reference applier records, beside the flags, jumps and sources.
const PARTS: &str = "\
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

#[test]
fn good_patches_apply_and_cover_the_format() {
    let mut missing: BTreeSet<_> = PARTS.split("; ").map(String::from).collect();
    missing.extend(["Fill, flags 0", "Save, flags 0"].map(String::from));
    for n in 0..4 {
        missing.extend(["Copy", "Repeat", "Add", "Restore"].map(|ty| format!("{ty}, flags {n}")));
        missing.insert(format!("jump {n}"));
    }
    missing.extend((0..18).flat_map(|s| [0, 1].map(|list| format!("list {list}, source {s}"))));

    for (name, old, patch, new) in good() {
        missing = &missing - &assert_applies(&name, &old, &patch, &new).0;
    }
    assert!(missing.is_empty(), "no golden patch has {missing:#?}");
}

#[test]
fn bad_patches_give_their_errors() {
    let folder = Path::new(GOLDEN).join("bad");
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
        let found = [name, rule.unwrap_or("accepted"), cause.as_deref().unwrap_or("accepted")];
        if rule.is_none() || cause.is_none() || found.join("\t") != row {
            wrong.push(found.join("\t"));
        }
    }
    assert!(wrong.is_empty(), "errors.tsv does not have:\n{}", wrong.join("\n"));
}
