//! Runs `ipdiff` as a user does.

mod folder;

use std::fs;

use folder::Folder;
use serde_json::Value;

/// A folder with the old version in `f`, and in `new` the same lines with the halves swapped.
fn pair() -> (Folder, Vec<u8>) {
    let old: String = (0..40_000_u64).map(|line| format!("{}\n", line * line % 99_991)).collect();
    let (front, back) = old.split_at(old.len() / 2);
    let (folder, new) = (Folder::new(&old), [back, front].concat().into_bytes());
    folder.write("new", &new);
    (folder, new)
}

#[test]
fn inputs_and_the_patch_may_be_pipes() {
    for command in [
        "ipdiff f new > p && ippatch f p",
        "ipdiff - new -o p < f && ippatch f p",
        #[cfg(unix)]
        "cat f | ipdiff - new -o p && ippatch f p",
        #[cfg(unix)]
        "cat new | ipdiff f /dev/stdin | cat > p && ippatch f p",
    ] {
        let (folder, new) = pair();
        folder.expect(command, 0, "patched");
        assert!(folder.file() == new, "{command}");
    }
}

#[test]
fn equal_and_compressed_files_get_a_note() {
    let folder = Folder::new(b"\x1f\x8b\x08 as gzip begins");
    folder.write("old", "other");
    folder.expect("ipdiff f f -o p", 0, "the two files are equal");
    folder.expect("ipdiff old f -o p", 0, "a gzip file; unpacked files give smaller patches");
    assert_eq!(folder.shell("ipdiff -q old f -o p"), (0, String::new()));
}

#[test]
fn a_refusal_names_the_way_out_and_leaves_no_output() {
    let (folder, _) = pair();
    let old = folder.file();
    for (args, code, words) in [
        ("f gone -o p", 1, "cannot read gone: "),
        #[cfg(unix)]
        ("f gone -o p", 1, "cannot read gone: No such file or directory (os error 2); check"),
        (". new -o p", 1, "the other version is a folder"),
        ("f new -o gone/p", 1, "cannot write gone/p"),
        ("f new -o ./f", 2, "./f is also an input"),
        ("- - -o p", 2, "only one input can be standard input"),
        ("f new --stats -", 2, "add `-o FILE`"),
        ("f new -o p --max-memory 1m", 2, "pass --max-memory 64m or more"),
        ("f new -o p --flash 3000", 2, "a power of two from 256 bytes to 1 MiB"),
        ("f new -o p --flash 4k --ram 16", 2, "; pass --ram "),
    ] {
        folder.expect(&format!("ipdiff {args}"), code, words);
        assert!(folder.file() == old && fs::read_dir(&folder.0).unwrap().count() == 2, "{args}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_output_is_an_error() {
    pair().0.expect("ipdiff f new > /dev/full", 1, "cannot write standard output");
}

#[test]
fn stats_have_the_fields_that_scripts_rely_on() {
    let (folder, new) = pair();
    let (_, printed) = folder.shell("ipdiff --algorithm greedy --stats - f new -o p");
    let stats: Value = serde_json::from_str(&printed).unwrap();
    let count = |name: &str| stats[name].as_u64().unwrap();
    assert_eq!(count("patch_size"), fs::metadata(folder.path("p")).unwrap().len());
    assert!(count("vertices") > 1 && count("edges") > 1 && count("cycles") > 0);
    assert!((1..=new.len() as u64 * 51 / 100).contains(&count("converted_bytes")), "{printed}");
    for phase in ["diff", "convert", "encode", "check"] {
        assert!(stats["seconds"][phase].as_f64().unwrap() > 0.0);
    }
}
