//! The commands on folders.

#![cfg(unix)]

#[allow(dead_code, reason = "each test uses its own part")]
mod folder;

use folder::Folder;

/// `v1`, `v2`, the patch `p` between them, and `tree`, a copy of the first.
fn versions() -> Folder {
    let folder = Folder::new("");
    let script = "mkdir -p v1/data v2/assets && seq 5000 >v1/data/big && seq 2 5001 >v2/assets/big \
        && echo same | tee v1/same >v2/same && echo 1 >v1/version && echo 2 >v2/version \
        && ipdiff v1 v2/ >p && cp -a v1 tree";
    folder.expect(script, 0, "");
    folder
}

#[test]
fn a_folder_is_checked_patched_and_then_recognised() {
    let folder = versions();
    folder.expect("ippatch --check tree p && diff -r v1 tree", 0, "the patch applies to tree");
    folder.expect("ippatch tree p -o out && diff -r v1 tree && diff -r v2 out", 0, "wrote");
    folder.expect("ippatch tree p -o out", 2, "out exists");
    folder.expect("ippatch tree p -o -", 2, "standard output");
    folder.expect("cat p | ippatch tree - --stats - && diff -r v2 tree", 0, "bytes_written");
    folder.expect("ippatch tree p", 0, "already the new version");
}

#[test]
fn a_chain_is_followed() {
    let script = "cp -a v2 v3 && echo 3 >v3/version && ipdiff v2 v3 -o q && ippatch tree p q";
    versions().expect(&format!("{script} && diff -r v3 tree && ippatch v2 p q"), 0, "patched v2");
}

#[test]
fn a_refusal_names_each_file_and_the_way_out() {
    let folder = versions();
    folder.expect("rm tree/same && echo 7 >tree/version && touch tree/assets", 0, "");
    for words in ["same is missing", "version is modified", "assets is not known", "restore"] {
        folder.expect("ippatch tree p", 3, words);
    }
    folder.expect("cp -al v1 backup && ippatch v1 p", 1, "version has a hard link");
}

#[test]
fn files_and_folders_are_told_apart() {
    let folder = versions();
    folder.expect("ipdiff v1 f -o q", 1, "cannot read f: the other version is a folder");
    folder.expect("ipdiff v1 nowhere -o q", 1, "cannot read nowhere");
    folder.expect("ippatch f p", 3, "is for a folder");
    folder.expect("ipdiff f f -o q && ippatch tree q", 1, "is for a file");
    for option in ["--compat 1", "--flash 4k", "--no-convert", "--format vcdiff"] {
        folder.expect(&format!("ipdiff {option} v1 v2 -o q"), 2, "folder");
    }
    folder.expect("mkfifo v2/pipe && ipdiff v1 v2 -o q", 1, "v2/pipe: it is a socket, a pipe");
}

#[test]
fn ipinfo_lists_the_changes_and_escapes_their_names() {
    let folder = versions();
    folder.expect("ipinfo p", 0, "1 added, 1 changed, 1 moved, 1 removed, 1 unchanged");
    folder.expect("ipinfo p", 0, "moved    assets/big, from data/big");
    folder.write("v2/a\x1b[2Jb", "");
    folder.expect("ipdiff v1 v2 -o q", 0, r"cannot hold a\u{1b}[2Jb");
    folder.expect("ipinfo --json q", 0, r#""path": "a\\u{1b}[2Jb""#);
}

#[test]
fn ipconvert_proves_a_patch_against_the_expected_tree() {
    let folder = versions();
    folder.expect("ipconvert v1 p --expect v2 --best -o q && ippatch tree q", 0, "patched");
    folder.expect("ipconvert v1 p --expect v1 -o q", 3, "v1 is not what p makes");
    folder.expect("touch v1/save && ipconvert v1 p -o q", 3, "a clean copy");
}
