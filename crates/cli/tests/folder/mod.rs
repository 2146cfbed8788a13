//! A temporary folder, and a shell in it that finds the commands.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use tempfile::TempDir;

/// A folder with a file named `f` in it.
pub struct Folder(pub TempDir);

impl Folder {
    pub fn new(bytes: impl AsRef<[u8]>) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write("f", bytes);
        folder
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn file(&self) -> Vec<u8> {
        fs::read(self.path("f")).unwrap()
    }

    /// Runs a command in `sh`, or on Windows in `cmd`, and gives its exit code and all it prints.
    pub fn shell(&self, command: &str) -> (i32, String) {
        let binaries = Path::new(env!("CARGO_BIN_EXE_ipdiff")).parent().unwrap();
        let others = env::var_os("PATH").unwrap();
        let path = env::join_paths([binaries.into()].into_iter().chain(env::split_paths(&others)));
        let output =
            shell(command).env("PATH", path.unwrap()).current_dir(&self.0).output().unwrap();
        (output.status.code().unwrap_or(-1), String::from_utf8(output.stdout).unwrap())
    }

    #[track_caller]
    pub fn expect(&self, command: &str, code: i32, words: &str) {
        let (found, said) = self.shell(command);
        assert!(found == code && said.contains(words), "{command}: exit {found}: {said}");
    }
}

#[cfg(unix)]
fn shell(command: &str) -> Command {
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("exec 2>&1\n{command}")]);
    shell
}

#[cfg(windows)]
fn shell(command: &str) -> Command {
    use std::os::windows::process::CommandExt;
    let mut shell = Command::new("cmd");
    shell.raw_arg(format!("/d /c {}", command.replace(" && ", " 2>&1 && ") + " 2>&1"));
    shell
}
