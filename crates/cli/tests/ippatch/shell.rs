//! Pipes, signals and resource limits.

#[cfg(unix)]
use std::process::Command;
use std::time::Duration;

use crate::{Scene, expect};

#[test]
fn a_cut_download_exits_5_and_resumes_from_a_pipe() {
    let scene = Scene::long();
    let patch = scene.read("patch");
    let early = scene.feed(&["target", "-"], &patch[..100]);
    expect(early.wait_with_output().unwrap(), 5, "nothing was written");
    scene.interrupt("target");
    assert!(![&scene.old, &scene.new].contains(&&scene.read("target")));
    for message in ["resumed", "already the new version"] {
        expect(scene.feed(&["target", "-"], &patch).wait_with_output().unwrap(), 0, message);
        assert!(scene.read("target") == scene.new);
    }
}

#[test]
fn a_cut_download_without_a_journal_says_that_the_target_is_lost() {
    let scene = Scene::long();
    let patch = scene.read("patch");
    let child = scene.feed(&["--no-journal", "target", "-"], &patch[..patch.len() - 1]);
    expect(child.wait_with_output().unwrap(), 5, "restore it from a copy");
}

#[test]
#[cfg(unix)]
fn a_signal_stops_a_stalled_run_and_says_how_to_finish() {
    let scene = Scene::long();
    let patch = scene.read("patch");
    for signal in ["INT", "TERM"] {
        scene.write("target", &scene.old);
        let args = ["--journal-size", "256k", "target", "-"];
        let mut child = scene.feed(&args, &patch[..patch.len() / 2]);
        let _open_pipe = child.stdin.take();
        while !scene.path("target.ipjournal").exists() {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::sleep(Duration::from_millis(5));
        }
        scene.run(&["target", "patch"], 1, "another process has locked it");
        // Twice, as `timeout` sends it.
        let kill = format!("kill -{signal} {0}; kill -{signal} {0}", child.id());
        Command::new("sh").args(["-c", &kill]).output().unwrap();
        expect(child.wait_with_output().unwrap(), 5, "run the same command again to finish");
        scene.run(&["target", "patch"], 0, "resumed");
        assert!(scene.read("target") == scene.new);
    }
}

#[test]
fn a_killed_run_resumes() {
    let scene = Scene::long();
    let patch = scene.read("patch");
    let mut child =
        scene.feed(&["--journal-size", "256k", "target", "-"], &patch[..patch.len() / 2]);
    while scene.read("target").starts_with(&scene.old) {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(5));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    scene.run(&["target", "patch", "--stats", "stats"], 0, "resumed");
    assert!(scene.read("target") == scene.new && scene.stat("bytes_written") > 0);
}

#[test]
fn the_old_version_and_the_output_may_be_pipes() {
    let scene = Scene::small();
    let child = scene.feed(&["-", "patch", "-o", "-"], &scene.old);
    assert!(expect(child.wait_with_output().unwrap(), 0, "").stdout == scene.new);
    scene.leaves_alone(&["-", "patch"], 2, "only with `-o FILE`");
}

#[test]
fn an_output_that_closes_early_or_is_full_is_an_error() {
    let scene = Scene::long();
    let mut child = scene.feed(&["target", "patch", "-o", "-"], b"");
    drop(child.stdout.take());
    expect(child.wait_with_output().unwrap(), 1, "the output is incomplete");
    if cfg!(target_os = "linux") {
        scene.leaves_alone(&["target", "patch", "-o", "/dev/full"], 1, "free some space");
    }
}

#[test]
#[cfg(unix)]
fn a_limit_on_file_size_is_found_before_the_first_write() {
    let scene = Scene::long();
    let limited = |blocks: u32| {
        let script = format!("ulimit -f {blocks}; exec \"$0\" target patch");
        let mut shell = Command::new("sh");
        shell.current_dir(&scene.directory).args(["-c", &script, env!("CARGO_BIN_EXE_ippatch")]);
        shell.output().unwrap()
    };
    expect(limited(1200), 1, "ulimit -f");
    assert!(scene.read("target") == scene.old);
    // Room for the version, and for a smaller journal than the patch would like.
    expect(limited(3200), 0, "patched");
    assert!(scene.read("target") == scene.new);
}
