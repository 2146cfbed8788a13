//! Pairs of real trees, and their patches.

use std::fs;
use std::path::{Path, PathBuf};

use ipdelta::folder::{Cause, Error, Trouble};
use ipdelta::patch::{Patch, Report, State};
use ipdelta::{DiffOptions, PatchOptions};
use ipdelta_folder::sim::{Snapshot, snapshot};
use tempfile::TempDir;

/// Bytes that do not compress, and that share nothing with those of another seed.
pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let words = (0..).map(|at: u64| xxhash_rust::xxh64::xxh64(&at.to_le_bytes(), seed));
    words.flat_map(u64::to_le_bytes).take(len).collect()
}

/// A real tree. Its calls make the folders above a path.
pub struct Tree(pub PathBuf);

impl Tree {
    pub fn path(&self, path: impl AsRef<Path>) -> PathBuf {
        self.0.join(path)
    }

    fn place(&self, path: impl AsRef<Path>) -> PathBuf {
        fs::create_dir_all(self.path(&path).parent().unwrap()).unwrap();
        self.path(path)
    }

    pub fn file(&self, path: impl AsRef<Path>, bytes: impl AsRef<[u8]>) -> &Self {
        fs::write(self.place(path), bytes).unwrap();
        self
    }

    pub fn folder(&self, path: &str) -> &Self {
        fs::create_dir_all(self.path(path)).unwrap();
        self
    }

    pub fn hard_link(&self, path: &str, file: &str) -> &Self {
        fs::hard_link(self.path(file), self.place(path)).unwrap();
        self
    }

    /// A file stands in where links need a privilege.
    pub fn symlink(&self, path: &str, target: &str) -> &Self {
        #[cfg(unix)]
        std::os::unix::fs::symlink(target, self.place(path)).unwrap();
        #[cfg(not(unix))]
        self.file(path, target);
        self
    }

    pub fn mode(&self, path: &str, mode: u32) -> &Self {
        let mut permissions = fs::metadata(self.path(path)).unwrap().permissions();
        permissions.set_readonly(mode & 0o200 == 0 && self.path(path).is_file());
        #[cfg(unix)]
        std::os::unix::fs::PermissionsExt::set_mode(&mut permissions, mode);
        fs::set_permissions(self.path(path), permissions).unwrap();
        self
    }

    pub fn snapshot(&self) -> Snapshot {
        snapshot(&self.0).unwrap()
    }
}

/// Two empty trees.
pub struct Pair {
    pub old: Tree,
    pub new: Tree,
    pub place: TempDir,
}

impl Pair {
    pub fn new() -> Self {
        let place = tempfile::tempdir().unwrap();
        let [old, new] = ["old", "new"].map(|name| Tree(place.path().join(name)));
        [&old, &new].iter().for_each(|tree| fs::create_dir(&tree.0).unwrap());
        Self { old, new, place }
    }

    /// A pair with one of everything.
    pub fn mixed() -> Self {
        let (pair, [a, b, c, d, e]) =
            (Self::new(), [1, 2, 3, 4, 5].map(|seed| noise(seed, 20_000)));
        let (old, new) = (&pair.old, &pair.new);
        for tree in [old, new] {
            tree.file("same/idle", "stays")
                .file("same/source", &e[..999])
                .symlink("same/link", "..");
        }
        old.file("a", &a[..500]).file("b", &b[..700]);
        new.file("b", &a[..500]).file("a", &b[..700]);
        old.file("grows", &c).file("shrinks", &d).file("gone/deep/file", &a[1000..]);
        new.file("grows", [&d[..5000], &c, &e[..999]].concat()).file("shrinks", &d[9000..]);
        new.file("added/deep/file", [&a[18_000..], b"and more"].concat()).file("added/empty", "");
        old.file("flip", "a file")
            .file("flop/inner", "in a folder")
            .file("Data.pak", &b[1000..1400]);
        new.file("flip/inner", "now a folder")
            .file("flop", "now a file")
            .file("data.pak", &b[1000..1400]);
        old.file("chunk-1f.js", &b[2000..6000]).symlink("link", "/nowhere").folder("was-empty");
        new.file("chunk-c9.js", &b[2050..6100]).symlink("link", "same").folder("is-empty");
        old.file("bin/tool", "version 1")
            .hard_link("bin/alias", "bin/tool")
            .file("run", "#!/bin/sh");
        new.file("bin/tool", "version 2")
            .hard_link("bin/alias", "bin/tool")
            .file("run", "#!/bin/sh");
        new.hard_link("tool", "bin/tool").mode("run", 0o755).mode("added/deep/file", 0o444);
        old.file("sealed/file", "read-only").file("sealed/old", "goes").mode("sealed/file", 0o444);
        new.file("sealed/file", "still read-only")
            .file("sealed/new", "comes")
            .mode("sealed/file", 0o444);
        old.mode("sealed", 0o555);
        new.mode("sealed", 0o555).mode("added", 0o555);
        pair
    }

    pub fn diff(&self) -> Vec<u8> {
        let mut patch = Vec::new();
        DiffOptions::new().diff_folders(&self.old.0, &self.new.0, &mut patch).unwrap();
        patch
    }

    pub fn apply(&self, options: &PatchOptions, patch: &[u8]) -> Result<Report, Error> {
        options.open_folder(&self.old.0)?.apply(Patch::bytes(patch))
    }

    /// Makes the patch, and checks that it gives the new tree.
    #[track_caller]
    pub fn round_trip(&self) -> (Vec<u8>, Report) {
        let patch = self.diff();
        let report = self.apply(&PatchOptions::new(), &patch).unwrap();
        assert!(self.old.snapshot() == self.new.snapshot());
        (patch, report)
    }

    /// Checks that the patch is refused, alike with and without `check`, and that nothing changes.
    #[track_caller]
    pub fn refusal(&self, patch: &[u8]) -> Cause {
        let before = self.old.snapshot();
        let [checked, error] = [true, false]
            .map(|check| self.apply(&PatchOptions::new().check(check), patch).unwrap_err());
        assert_eq!((error.state, error.to_string()), (State::Untouched, checked.to_string()));
        assert!(self.old.snapshot() == before);
        error.cause
    }
}

#[track_caller]
pub fn assert_problems(cause: &Cause, expected: &[(&str, Trouble)]) {
    let Cause::Problems(problems) = cause else { panic!("{cause}") };
    let found: Vec<_> = problems.iter().map(|p| (p.path.to_string(), p.trouble)).collect();
    assert_eq!(
        found,
        expected.iter().map(|&(path, why)| (path.to_owned(), why)).collect::<Vec<_>>()
    );
}
