//! What is refused before the first write.

use std::fs;

use ipdelta::PatchOptions;
use ipdelta::folder::Trouble::{InTheWay, Missing, Modified, Shared};
use ipdelta::folder::{Cause, ManifestError};
use ipdelta::patch::{self, Limit, Limits};

use crate::trees::{Pair, assert_problems, noise};

#[test]
fn every_missing_and_modified_file_is_named() {
    let pair = Pair::mixed();
    let patch = pair.diff();
    fs::remove_file(pair.old.path("gone/deep/file")).unwrap();
    fs::remove_file(pair.old.path("a")).unwrap();
    pair.old
        .file("same/idle", "stayz")
        .file("grows", noise(9, 20_000))
        .file("shrinks", "")
        .folder("a");
    assert_problems(
        &pair.refusal(&patch),
        &[
            ("a", Modified),
            ("gone/deep/file", Missing),
            ("grows", Modified),
            ("same/idle", Modified),
            ("shrinks", Modified),
        ],
    );
}

#[test]
fn a_change_that_fools_the_check_bits_does_not_fool_the_hash() {
    let pair = Pair::new();
    pair.old.file("file", [0; 4]);
    pair.new.file("file", [0; 4]).file("added", "");
    let (patch, check) = (pair.diff(), |bytes: &[u8]| ipdelta_format::hash(bytes) as u16);
    let twin = (1..).map(u32::to_le_bytes).find(|bytes| check(bytes) == check(&[0; 4]));
    pair.old.file("file", twin.unwrap());
    assert!(matches!(pair.refusal(&patch), Cause::WrongTree { .. }));
}

#[test]
fn an_edited_file_is_not_removed() {
    let pair = Pair::new();
    pair.old.file("settings", "default");
    let patch = pair.diff();
    pair.old.file("settings", "the user's own");
    assert_problems(&pair.refusal(&patch), &[("settings", Modified)]);
}

#[test]
fn the_users_files_are_named_where_they_are_in_the_way() {
    let pair = Pair::mixed();
    let patch = pair.diff();
    pair.old.file("flop/save", "mine").file("is-empty", "mine").file("added/empty", "mine");
    let expected = [("added/empty", InTheWay), ("flop/save", InTheWay), ("is-empty", InTheWay)];
    assert_problems(&pair.refusal(&patch), &expected);
}

#[test]
#[cfg(unix)]
fn no_link_in_the_target_is_followed() {
    let pair = Pair::new();
    pair.old.file("sub/file", "old").file("top", "old");
    pair.new.file("sub/file", "new").file("top", "new").file("added/file", "new");
    let (patch, outside) = (pair.diff(), crate::trees::Tree(pair.place.path().join("outside")));
    fs::rename(pair.old.path("sub"), &outside.0).unwrap();
    fs::rename(pair.old.path("top"), outside.path("top")).unwrap();
    pair.old.symlink("sub", "../outside").symlink("added", "../outside");
    pair.old.symlink("top", "../outside/top");
    let before = outside.snapshot();
    let expected =
        [("added", InTheWay), ("sub", Modified), ("sub/file", Missing), ("top", Modified)];
    assert_problems(&pair.refusal(&patch), &expected);
    assert!(outside.snapshot() == before);
}

#[test]
#[cfg(unix)]
fn a_link_that_becomes_a_folder_is_not_written_through() {
    let pair = Pair::new();
    let outside = crate::trees::Tree(pair.place.path().join("outside"));
    let before = outside.file("file", "not yours").snapshot();
    pair.old.symlink("sub", "../outside");
    pair.new.file("sub/file", "new");
    pair.round_trip();
    assert!(outside.snapshot() == before);
}

#[test]
fn a_backup_made_of_hard_links_keeps_its_bytes() {
    let (pair, bytes) = (Pair::new(), noise(1, 100_000));
    pair.old.file("changed", noise(2, 999)).file("moved", noise(3, 999)).file("removed", &bytes);
    pair.new.file("changed", &bytes[1..]).file("elsewhere", noise(3, 999));
    let patch = pair.diff();
    for name in ["changed", "moved", "removed"] {
        pair.old.hard_link(&format!("../backup/{name}"), name);
    }
    assert_problems(&pair.refusal(&patch), &[("changed", Shared)]);
    fs::remove_file(pair.old.path("../backup/changed")).unwrap();
    pair.apply(&PatchOptions::new(), &patch).unwrap();
    assert_eq!(fs::read(pair.old.path("../backup/removed")).unwrap(), bytes);
}

#[test]
fn a_damaged_patch_touches_nothing() {
    let pair = Pair::mixed();
    let patch = pair.diff();
    let changed = || fs::metadata(&pair.old.0).unwrap().modified().unwrap();
    let before = changed();
    for at in (0..patch.len()).step_by(37) {
        let mut damaged = patch.clone();
        damaged[at] ^= 4;
        for bad in [&damaged[..], &patch[..at]] {
            assert!(matches!(pair.refusal(bad), Cause::Run(patch::Cause::Patch(_))));
        }
    }
    // Windows has its lock in the root.
    assert!(cfg!(windows) || changed() == before);
    assert!(matches!(pair.refusal(&ipdelta::diff(b"a", b"b").unwrap()), Cause::NotForFolder));
}

#[test]
fn growth_and_memory_are_limited() {
    let pair = Pair::new();
    (0..100).for_each(|file| _ = pair.new.file(file.to_string(), [0; 1000]));
    let patch = pair.diff();
    let refusal = |limit: fn(&mut Limits)| {
        let mut limits = Limits::default();
        limit(&mut limits);
        pair.apply(&PatchOptions::new().limits(limits), &patch).unwrap_err().cause
    };
    assert!(matches!(
        refusal(|limits| limits.growth = 99_999),
        Cause::Run(patch::Cause::PastLimit { limit: Limit::Growth, needed: 100_000, .. })
    ));
    let cause = refusal(|limits| limits.memory = 20_000);
    assert!(matches!(cause, Cause::Manifest(ManifestError::Memory { .. })));
}

#[test]
fn one_run_keeps_out_another() {
    let pair = Pair::new();
    let _held = PatchOptions::new().open_folder(&pair.old.0).unwrap();
    let error = PatchOptions::new().open_folder(&pair.old.0).unwrap_err();
    assert!(matches!(error.cause, Cause::Run(patch::Cause::Locked)));
}

#[test]
fn a_work_folder_that_is_not_ours_is_left_alone() {
    let pair = Pair::mixed();
    let patch = pair.diff();
    pair.old.file(".ipjournal/7", "a file whose state was lost");
    assert!(matches!(pair.refusal(&patch), Cause::Run(patch::Cause::NotAJournal { .. })));
    let error = ipdelta::DiffOptions::new().diff_folders(&pair.old.0, &pair.new.0, Vec::new());
    assert!(error.unwrap_err().to_string().contains("a run in progress"));
}
