//! Targets of every kind.

use std::fs::File;
#[cfg(unix)]
use std::{
    ffi::OsStr,
    fs::{self, Permissions},
    os::unix::ffi::OsStrExt,
    os::unix::fs::{FileExt, MetadataExt, PermissionsExt, symlink},
};

use crate::{Scene, noise};

#[test]
#[cfg(unix)]
fn the_file_keeps_its_inode_and_mode_and_a_second_run_writes_nothing() {
    let scene = Scene::small();
    fs::set_permissions(scene.path("target"), Permissions::from_mode(0o751)).unwrap();
    let identity = || fs::metadata(scene.path("target")).map(|it| (it.ino(), it.mode())).unwrap();
    let before = identity();
    scene.leaves_alone(&["--check", "target", "patch"], 0, "applies");
    scene.run(&["target", "patch"], 0, "patched target");
    assert!(scene.read("target") == scene.new && identity() == before);
    assert_eq!(fs::read_dir(&scene.directory).unwrap().count(), 4);

    scene.run(&["target", "patch", "--stats", "stats"], 0, "already the new version");
    assert_eq!(["bytes_written", "journal_bytes_written"].map(|name| scene.stat(name)), [0, 0]);
}

#[test]
fn empty_and_tiny_files_round_trip() {
    for (old, new) in [("", ""), ("", "a"), ("a", ""), ("a", "b"), ("ab", "a"), ("a", "ab")] {
        let scene = Scene::new(old.into(), new.into(), &[]);
        assert_eq!(scene.run(&["target", "patch", "-o", "-"], 0, "").stdout, scene.new);
        scene.run(&["target", "patch"], 0, "");
        assert_eq!(scene.read("target"), scene.new);
    }
}

#[test]
fn a_wrong_target_is_refused_with_what_was_expected_and_found() {
    let scene = Scene::small();
    scene.write("target", &noise(9, scene.old.len()));
    scene.leaves_alone(&["target", "patch"], 3, "the old version's is");
    scene.leaves_alone(&["target", "patch", "-o", "out"], 3, "the target's hash is");
    scene.write("target", b"short");
    scene.leaves_alone(&["target", "patch"], 3, "has 5 bytes; the old version has 20000");
    scene.leaves_alone(&["missing", "patch"], 1, "cannot open missing");
    scene.leaves_alone(&[".", "patch"], 1, "is a folder, and patch is for a file");
}

#[test]
#[cfg(unix)]
fn any_name_works_and_its_journal_is_private() {
    let scene = Scene::long();
    let long = "é".repeat(127) + "x";
    let mut names = vec!["-é 漢字".as_bytes(), long.as_bytes()];
    names.extend(cfg!(target_os = "linux").then_some(&b"\xff\xfe\n"[..]));
    for name in names.into_iter().map(OsStr::from_bytes) {
        scene.write(name, &scene.old);
        scene.interrupt(name);
        let entries = fs::read_dir(&scene.directory).unwrap().map(|entry| entry.unwrap().path());
        let journals = entries.filter(|path| path.extension() == Some(OsStr::new("ipjournal")));
        let modes: Vec<_> = journals.map(|path| path.metadata().unwrap().mode() & 0o777).collect();
        assert_eq!(modes, [0o600]);
        scene.run(&[OsStr::new("--"), name, OsStr::new("patch")], 0, "resumed");
        assert!(scene.read(name) == scene.new);
    }
}

#[test]
#[cfg(unix)]
fn a_run_resumes_through_a_link_or_the_real_name() {
    let scene = Scene::long();
    fs::create_dir(scene.path("elsewhere")).unwrap();
    symlink("../target", scene.path("elsewhere/soft")).unwrap();
    fs::hard_link(scene.path("target"), scene.path("hard")).unwrap();
    for (first, second, warning) in [
        ("elsewhere/soft", "target", "other names change too"),
        ("target", "elsewhere/soft", "symbolic link"),
        ("hard", "target", "resumed"),
    ] {
        scene.write("target", &scene.old);
        scene.interrupt(first);
        scene.run(&[second, "patch"], 0, warning);
        assert!(scene.read("hard") == scene.new);
    }
}

#[test]
fn a_journal_stands_in_the_way_of_another_patch_and_outranks_no_journal() {
    let (scene, other) = (Scene::long(), Scene::small());
    scene.write("other", &other.read("patch"));
    scene.interrupt("target");
    scene.leaves_alone(&["target", "other"], 3, "journal of another patch");
    scene.leaves_alone(&["--check", "target", "patch"], 0, "this patch can finish it");
    scene.run(&["--no-journal", "target", "patch"], 0, "resumed");
    assert!(scene.read("target") == scene.new);
}

#[test]
fn no_output_replaces_another_file() {
    let scene = Scene::small();
    for option in ["-o", "--stats", "--journal"] {
        scene.leaves_alone(&["target", "patch", option, "./target"], 2, "is an input");
    }
    scene.leaves_alone(&["target", "patch", "--journal", "new"], 3, "not a journal");
    scene.leaves_alone(&["target", "patch", "--journal", "no/such"], 1, "--journal");
    scene.leaves_alone(&["target", "patch", "--stats", "no/such"], 1, "cannot write no/such");
    assert!(scene.read("new") == scene.new);
}

#[test]
fn a_locked_target_is_refused() {
    let scene = Scene::small();
    let holder = File::open(scene.path("target")).unwrap();
    holder.lock().unwrap();
    scene.leaves_alone(&["target", "patch"], 1, "another process has locked it");
}

#[test]
#[cfg(target_os = "linux")]
fn a_running_program_is_refused() {
    let scene = Scene::small();
    // A copy of the shell runs ippatch on itself. This test's own program may be an emulated one.
    let script = r#"cp /bin/sh sh && ./sh -c '"$0" --check sh patch; exit $?' "$0""#;
    let mut shell = std::process::Command::new("sh");
    shell.current_dir(&scene.directory).args(["-c", script, env!("CARGO_BIN_EXE_ippatch")]);
    crate::expect(shell.output().unwrap(), 1, "running program");
}

#[test]
#[cfg(unix)]
fn holes_stay_holes_and_little_is_written() {
    let scene = Scene::small();
    let sparse = |name, size, seed| {
        let file = File::create(scene.path(name)).unwrap();
        file.set_len(size).unwrap();
        file.write_all_at(&noise(1, 4096), 0).unwrap();
        file.write_all_at(&noise(seed, 4096), seed << 20).unwrap();
    };
    sparse("old", 8 << 20, 2);
    sparse("target", 8 << 20, 2);
    sparse("new", 12 << 20, 5);
    scene.diff(&["--fast"]);
    scene.run(&["target", "patch", "-o", "out"], 0, "");
    scene.run(&["target", "patch", "--stats", "stats"], 0, "");
    assert!(scene.stat("bytes_written") + scene.stat("journal_bytes_written") < 16 << 10);
    let blocks = |name| fs::metadata(scene.path(name)).unwrap().blocks();
    for name in ["target", "out"] {
        assert!(scene.read(name) == scene.read("new"));
        assert!(blocks(name) <= blocks("new") + 64, "{name} has {} blocks", blocks(name));
    }
}
