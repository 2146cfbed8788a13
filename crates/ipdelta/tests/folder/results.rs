//! What a run leaves on the real file system, and what it costs.

use std::fs;

use ipdelta::folder::Action;
use ipdelta::patch::{Journal, Outcome, Patch};
use ipdelta::{DiffOptions, PatchOptions};

use crate::trees::{Pair, Tree, noise};

#[test]
fn every_kind_of_change_is_checked_made_and_then_recognised() {
    let pair = Pair::mixed();
    let (patch, before) = (pair.diff(), pair.old.snapshot());
    let outcome = |check| pair.apply(&PatchOptions::new().check(check), &patch).unwrap().outcome;
    assert_eq!(outcome(true), Outcome::WouldPatch);
    assert!(pair.old.snapshot() == before);
    assert_eq!([outcome(false), outcome(false)], [Outcome::Patched, Outcome::AlreadyNew]);
    assert!(pair.old.snapshot() == pair.new.snapshot());
}

#[test]
fn the_journal_may_be_elsewhere_or_absent_and_the_patch_a_stream() {
    for journal in [Some("journal"), None] {
        let pair = Pair::mixed();
        let journal =
            journal.map_or(Journal::Off, |name| Journal::At(pair.place.path().join(name)));
        let (patch, options) = (pair.diff(), PatchOptions::new().journal(journal));
        options.open_folder(&pair.old.0).unwrap().apply(Patch::stream(&patch[..])).unwrap();
        assert!(pair.old.snapshot() == pair.new.snapshot());
        assert_eq!(fs::read_dir(&pair.place).unwrap().count(), 2);
    }
}

#[test]
fn a_patch_that_does_one_thing_knows_when_that_is_done() {
    let changes: [fn(&Tree, &Tree); 7] = [
        |old, _| _ = old.file("removed", "bytes"),
        |old, _| _ = old.folder("removed"),
        |_, new| _ = new.file("added", ""),
        |_, new| _ = new.file("zeros", [0; 70_000]),
        |_, new| _ = new.folder("added"),
        |_, new| _ = new.mode("file", 0o444),
        |_, new| _ = new.hard_link("link", "file"),
    ];
    for change in changes {
        let pair = Pair::new();
        change(pair.old.file("file", "stays"), pair.new.file("file", "stays"));
        let (patch, report) = pair.round_trip();
        let again = pair.apply(&PatchOptions::new(), &patch).unwrap();
        assert_eq!([report.outcome, again.outcome], [Outcome::Patched, Outcome::AlreadyNew]);
    }
    assert_eq!(Pair::new().round_trip().1.outcome, Outcome::AlreadyNew);
}

#[test]
fn the_users_files_stay_and_so_do_their_folders() {
    let pair = Pair::mixed();
    let patch = pair.diff();
    for tree in [&pair.old, &pair.new] {
        tree.file("gone/deep/save", "mine").file("same/log", "mine").symlink("mine", "/");
    }
    pair.apply(&PatchOptions::new(), &patch).unwrap();
    assert!(pair.old.snapshot() == pair.new.snapshot());
}

#[test]
fn renames_and_unchanged_files_cost_a_few_bytes_and_no_write() {
    let pair = Pair::new();
    for file in 0..400 {
        let bytes = noise(file, 1000);
        pair.old.file(format!("old/{file}.png"), &bytes);
        pair.new.file(format!("{}/{file}.png", if file < 200 { "old" } else { "new" }), &bytes);
    }
    let (patch, report) = pair.round_trip();
    assert!(patch.len() < 400 * 5, "{} bytes", patch.len());
    assert_eq!((report.bytes_written, report.bytes_read), (0, 400_000));
}

#[test]
fn data_that_moves_between_files_is_not_sent() {
    let (pair, [a, b, c]) = (Pair::new(), [1, 2, 3].map(|seed| noise(seed, 300_000)));
    pair.old.file("whole", &a).file("x", &b[..100_000]).file("y", &b[100_000..]).file("kept", &c);
    pair.new.file("head", &a[..120_000]).file("tail", &a[120_000..]).file("joined", &b);
    pair.new.file("kept", &c).file("excerpt", &c[777..99_999]);
    let (patch, report) = pair.round_trip();
    assert!(patch.len() < 400, "{} bytes", patch.len());
    // The head of the split file, and of the joined one, stay where they are.
    assert!(report.bytes_written < 180_000 + 200_000 + 100_000 + 8192, "{report:?}");
}

#[test]
#[cfg(unix)]
fn files_keep_their_inodes_and_unchanged_ones_their_times() {
    use std::os::unix::fs::MetadataExt;
    let pair = Pair::mixed();
    let status = |path| fs::metadata(pair.old.path(path)).unwrap();
    let heirs = [("grows", "grows"), ("a", "b"), ("b", "a"), ("chunk-1f.js", "chunk-c9.js")];
    let times =
        || ["same/idle", "same/source"].map(|p| (status(p).ctime(), status(p).ctime_nsec()));
    // An open file keeps its number from being used again.
    let (held, before) =
        (heirs.map(|(old, _)| fs::File::open(pair.old.path(old)).unwrap()), times());
    pair.round_trip();
    assert_eq!(heirs.map(|(_, new)| status(new).ino()), held.map(|f| f.metadata().unwrap().ino()));
    assert_eq!(times(), before);
}

#[test]
#[cfg(target_os = "linux")]
fn names_need_not_be_portable_but_those_are_reported() {
    let pair = Pair::new();
    let latin = <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(b"caf\xe9");
    pair.old.file(latin, "old");
    pair.new
        .file(latin, "new")
        .file("nul.txt", "")
        .file("é", "1")
        .file("e\u{301}", "2")
        .file("ok", "");
    let report = DiffOptions::new().diff_folders(&pair.old.0, &pair.new.0, Vec::new()).unwrap();
    let names: Vec<_> = report.unportable.iter().map(ToString::to_string).collect();
    assert_eq!(names, [r"caf\xe9", r"e\u{301}", "nul.txt", "é"]);
    pair.round_trip();
}

#[test]
fn copies_may_stand_in_for_hard_links() {
    let pair = Pair::mixed();
    let patch = pair.diff();
    fs::remove_file(pair.old.path("bin/tool")).unwrap();
    pair.old.file("bin/tool", "version 1");
    pair.apply(&PatchOptions::new(), &patch).unwrap();
    assert!(pair.old.snapshot() == pair.new.snapshot());
}

#[test]
fn a_separate_output_has_the_shipped_files_alone() {
    let pair = Pair::mixed();
    let patch = pair.diff();
    let expected = pair.new.snapshot();
    for (source, name, outcome) in
        [(&pair.old, "from-old", Outcome::Patched), (&pair.new, "from-new", Outcome::AlreadyNew)]
    {
        let (before, out) = (source.file("save", "mine").snapshot(), pair.place.path().join(name));
        let folder = PatchOptions::new().open_folder(&source.0).unwrap();
        assert_eq!(folder.rebuild(vec![Patch::bytes(&patch)], &out).unwrap().outcome, outcome);
        assert!(folder.rebuild(vec![Patch::bytes(&patch)], &out).is_err());
        drop(folder);
        assert!(source.snapshot() == before && Tree(out).snapshot() == expected);
    }
    assert_eq!(fs::read_dir(&pair.place).unwrap().count(), 4);
}

#[test]
fn the_changes_are_listed() {
    let (pair, bytes) = (Pair::new(), noise(1, 5000));
    pair.old.file("same", "1").file("edited", "1").file("gone", "bye").file("was", &bytes);
    pair.new.file("same", "1").file("edited", "22").file("sub/is", &bytes[9..]);
    let report = DiffOptions::new().diff_folders(&pair.old.0, &pair.new.0, Vec::new()).unwrap();
    let changes = &report.changes.changes;
    let actions = changes.iter().map(|change| (change.action, change.path.to_string()));
    let expected = [
        (Action::Changed, "edited"),
        (Action::Removed, "gone"),
        (Action::Added, "sub"),
        (Action::Moved, "sub/is"),
    ];
    assert!(actions.eq(expected.map(|(action, path)| (action, path.to_owned()))), "{changes:?}");
    assert_eq!(changes[3].to_string(), "moved    sub/is, from was, 5000 to 4991 bytes");
    assert_eq!(report.changes.unchanged, 1);
}

#[test]
fn a_chain_goes_on_from_any_of_its_versions() {
    // The second version only adds, so every later one that keeps `a` holds it too.
    let versions: [&[(&str, &str)]; 4] =
        [&[("a", "1")], &[("a", "2")], &[("a", "2"), ("b", "3")], &[("a", "2"), ("b", "4")]];
    let pair = |from: usize, to: usize| {
        let pair = Pair::new();
        for (tree, version) in [(&pair.old, from), (&pair.new, to)] {
            versions[version].iter().for_each(|(path, text)| _ = tree.file(path, text));
        }
        pair
    };
    let patches = [0, 1, 2].map(|from| pair(from, from + 1).diff());
    let joined = patches.concat();
    for from in 0..4 {
        let (pair, outcome) =
            (pair(from, 3), if from < 3 { Outcome::Patched } else { Outcome::AlreadyNew });
        let (folder, out) =
            (PatchOptions::new().open_folder(&pair.old.0).unwrap(), pair.place.path().join("out"));
        let apart = patches.iter().map(|patch| Patch::bytes(patch)).collect();
        folder.rebuild(apart, &out).unwrap();
        assert_eq!(folder.apply(Patch::stream(&joined[..])).unwrap().outcome, outcome);
        drop(folder);
        assert!([pair.old.snapshot(), Tree(out).snapshot()] == [0; 2].map(|_| pair.new.snapshot()));
    }
    let cause = pair(0, 3).refusal(&[&patches[0][..], &patches[2]].concat());
    assert!(matches!(cause, ipdelta::folder::Cause::Run(ipdelta::patch::Cause::Unlinked)));
}

#[test]
fn a_chain_is_not_misled_by_a_version_that_holds_all_of_another() {
    let fill =
        |tree: &Tree, names: &str| names.split(' ').for_each(|name| _ = tree.file(name, name));
    for versions in [["a", "a x", "a y"], ["a x z", "a", "a z"], ["a x", "a", "a x y"]] {
        let pairs = [(0, 1), (1, 2), (0, 2)].map(|(from, to)| {
            let pair = Pair::new();
            fill(&pair.old, versions[from]);
            fill(&pair.new, versions[to]);
            pair
        });
        let (chain, whole) = ([pairs[0].diff(), pairs[1].diff()].concat(), &pairs[2]);
        for outcome in [Outcome::Patched, Outcome::AlreadyNew] {
            assert_eq!(whole.apply(&PatchOptions::new(), &chain).unwrap().outcome, outcome);
            assert!(whole.old.snapshot() == whole.new.snapshot(), "{versions:?}");
        }
    }
}
