//! `ippatch` as people run it.

mod files;
mod outputs;
mod patches;
mod shell;
#[cfg(windows)]
mod windows;

use std::ffi::OsStr;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};

/// Bytes that do not compress.
fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut state = seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1;
    let next = || {
        state ^= state << 13;
        state ^= state >> 7;
        state ^= state << 17;
        state.to_le_bytes()
    };
    std::iter::repeat_with(next).flatten().take(len).collect()
}

/// A directory with the files `old`, `new`, `patch` and `target`.
struct Scene {
    directory: tempfile::TempDir,
    old: Vec<u8>,
    new: Vec<u8>,
}

impl Scene {
    fn new(old: Vec<u8>, new: Vec<u8>, options: &[&str]) -> Self {
        let scene = Self { directory: tempfile::tempdir().unwrap(), old, new };
        for (name, bytes) in [("old", &scene.old), ("new", &scene.new), ("target", &scene.old)] {
            scene.write(name, bytes);
        }
        scene.diff(options);
        scene
    }

    fn small() -> Self {
        let old = noise(1, 20_000);
        let new = [&old[12_000..], &noise(2, 300), &old[..12_000]].concat();
        Self::new(old, new, &[])
    }

    /// A patch of many frames and batches, if the journal is small.
    fn long() -> Self {
        let old = noise(1, 1 << 20);
        let pieces = old.chunks(20_000).zip(2..);
        let new = pieces.flat_map(|(piece, seed)| [piece, &noise(seed, 10_000)].concat()).collect();
        Self::new(old, new, &["--fast", "--codec", "none"])
    }

    fn diff(&self, options: &[&str]) {
        let mut ipdiff = Command::new(env!("CARGO_BIN_EXE_ipdiff"));
        ipdiff.current_dir(&self.directory).args(["old", "new", "-o", "patch"]).args(options);
        expect(ipdiff.output().unwrap(), 0, "");
    }

    fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.directory.path().join(name)
    }

    fn read(&self, name: impl AsRef<Path>) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    fn write(&self, name: impl AsRef<Path>, bytes: &[u8]) {
        fs::write(self.path(name), bytes).unwrap();
    }

    fn command(&self, args: &[impl AsRef<OsStr>]) -> Command {
        let mut ippatch = Command::new(env!("CARGO_BIN_EXE_ippatch"));
        ippatch.current_dir(&self.directory).args(args);
        ippatch.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        ippatch
    }

    /// Runs `ippatch`, and checks its exit code and a part of its message.
    #[track_caller]
    fn run(&self, args: &[impl AsRef<OsStr>], code: i32, message: &str) -> Output {
        expect(self.command(args).output().unwrap(), code, message)
    }

    /// As [`Self::run`], and checks that neither the target nor its directory changes.
    #[track_caller]
    fn leaves_alone(&self, args: &[&str], code: i32, message: &str) {
        let state = || (self.read("target"), fs::read_dir(&self.directory).unwrap().count());
        let before = state();
        self.run(args, code, message);
        assert!(state() == before);
    }

    /// Starts `ippatch`, and writes `input` to a pipe that stays open.
    fn feed(&self, args: &[impl AsRef<OsStr>], input: &[u8]) -> Child {
        let mut child = self.command(args).spawn().unwrap();
        child.stdin.as_mut().unwrap().write_all(input).unwrap();
        child
    }

    /// Leaves a target of [`Self::long`] half done, by a cut download.
    #[track_caller]
    fn interrupt(&self, target: impl AsRef<OsStr>) {
        let [size, value, dashes, stdin] = ["--journal-size", "256k", "--", "-"].map(OsStr::new);
        let patch = self.read("patch");
        let child =
            self.feed(&[size, value, dashes, target.as_ref(), stdin], &patch[..patch.len() / 2]);
        expect(child.wait_with_output().unwrap(), 5, "half done; keep its journal");
    }

    fn stat(&self, name: &str) -> u64 {
        let stats: serde_json::Value = serde_json::from_slice(&self.read("stats")).unwrap();
        stats[name].as_u64().unwrap()
    }
}

#[track_caller]
fn expect(output: Output, code: i32, message: &str) -> Output {
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(code) && said.contains(message),
        "{}: {said}",
        output.status
    );
    output
}
