//! A folder patch of format 2, which every later release must apply. Its file never changes.

use std::fs;
use std::ops::RangeInclusive;

use ipdelta::PatchOptions;

fn lines(numbers: RangeInclusive<u32>) -> String {
    numbers.map(|number| format!("{number}\n")).collect()
}

#[test]
fn the_frozen_patch_applies() {
    let root = tempfile::tempdir().unwrap();
    let path = |name: &str| root.path().join(name);
    ["d", "gone"].iter().for_each(|name| fs::create_dir(path(name)).unwrap());
    let (moved, same) = (lines(1000..=1300), String::from("same\n"));
    for (name, text) in [
        ("changed", &lines(1..=400)),
        ("d/moved", &moved),
        ("gone/file", &"bye\n".into()),
        ("same", &same),
    ] {
        fs::write(path(name), text).unwrap();
    }

    let patch = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/folder.ipd");
    PatchOptions::new().patch_folder(root.path(), patch).unwrap();
    for (name, text) in [
        ("added", "hello\n".into()),
        ("changed", lines(2..=420)),
        ("e/moved", moved),
        ("same", same),
    ] {
        assert_eq!(fs::read_to_string(path(name)).unwrap(), text, "{name}");
    }
    assert!(path("empty").is_dir());
    assert_eq!(fs::read_dir(root.path()).unwrap().count(), 5);
}
