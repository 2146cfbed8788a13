//! `ipconvert` and `ipdiff --format vcdiff`, on patches that the real tools made.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

const IPCONVERT: &str = env!("CARGO_BIN_EXE_ipconvert");
const IPDIFF: &str = env!("CARGO_BIN_EXE_ipdiff");
const IPINFO: &str = env!("CARGO_BIN_EXE_ipinfo");
const IPPATCH: &str = env!("CARGO_BIN_EXE_ippatch");

/// A copy of the import crate's samples.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        let samples = Path::new(env!("CARGO_MANIFEST_DIR")).join("../import/tests/samples");
        for entry in fs::read_dir(samples).unwrap().map(Result::unwrap) {
            fs::copy(entry.path(), folder.0.path().join(entry.file_name())).unwrap();
        }
        folder
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    fn write(&self, name: &str, bytes: &[u8]) {
        fs::write(self.0.path().join(name), bytes).unwrap();
    }

    /// Runs a command that must exit with `code`, and gives its messages.
    fn run(&self, program: &str, args: &str, code: i32) -> String {
        let output = Command::new(program).args(args.split(' ')).current_dir(&self.0).output();
        let output = output.unwrap();
        let messages = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(code), "{args}: {messages}");
        messages
    }

    fn describe(&self, patch: &str) -> Value {
        let output = Command::new(IPINFO).args(["--json", patch]).current_dir(&self.0).output();
        serde_json::from_slice(&output.unwrap().stdout).unwrap()
    }

    /// Converts a patch for `old`, checks the result in place, and gives the warnings.
    fn round_trip(&self, args: &str) -> String {
        let warnings = self.run(IPCONVERT, &format!("old {args} -o patch"), 0);
        self.write("target", &self.read("old"));
        self.run(IPPATCH, "target patch", 0);
        assert!(self.read("target") == self.read("new"), "{args}");
        warnings
    }
}

#[test]
fn foreign_patches_apply_in_place_and_warn_of_what_is_unverified() {
    let folder = Folder::new();
    for (name, doubts) in [
        ("lzma.vcdiff", [false, true]),
        ("plain.vcdiff", [true, true]),
        ("split.bsdiff", [true, false]),
    ] {
        let warnings = folder.round_trip(name);
        assert_eq!(["right old file", "is whole"].map(|text| warnings.contains(text)), doubts);
        assert_eq!(folder.round_trip(&format!("{name} --expect new")), "");
    }
}

#[test]
fn the_output_options_are_those_of_ipdiff() {
    let folder = Folder::new();
    for (options, field, value) in [
        ("--codec none", "codec", json!("none")),
        ("--codec zstd", "codec", json!("zstd")),
        ("--flash 1k", "flash_sector", json!(1024)),
        ("--no-convert", "in_place", json!(false)),
    ] {
        folder.run(IPCONVERT, &format!("old djw.vcdiff -o patch {options}"), 0);
        assert_eq!(folder.describe("patch")[field], value, "{options}");
        folder.run(IPPATCH, "old patch -o result", 0);
        assert!(folder.read("result") == folder.read("new"), "{options}");
    }
}

#[test]
fn the_policy_and_the_scratch_decide_what_a_cycle_costs() {
    let folder = Folder::new();
    let old: String = (0..50_000).map(|line| format!("{line:09}\n")).collect();
    // Three parts turn round, each larger than a step.
    folder.write("old", old.as_bytes());
    folder
        .write("new", [&old[380_000..], &old[80_000..380_000], &old[..80_000]].concat().as_bytes());
    folder.run(IPDIFF, "old new -o delta --no-convert --algorithm greedy", 0);
    let options = ["constant", "local-min", "trim", "trim --scratch 1m"];
    let [constant, local_min, trim, with_scratch] = options.map(|options| {
        folder.round_trip(&format!("delta --policy {options}"));
        folder.describe("patch")["version_bytes"]["lost"].as_u64().unwrap()
    });
    assert_ne!(constant, local_min);
    assert!(trim > 0 && trim < constant.min(local_min), "{trim}, {constant}, {local_min}");
    assert_eq!(with_scratch, 0);
}

#[test]
fn our_own_patches_and_our_own_vcdiff_convert() {
    let folder = Folder::new();
    for options in ["--no-convert", "--no-convert --algorithm greedy", "--flash 1k"] {
        folder.run(IPDIFF, &format!("old new -o delta {options}"), 0);
        assert_eq!(folder.round_trip("delta"), "");
        assert!(folder.run(IPCONVERT, "new delta", 3).contains("hash"));
    }
    folder.run(IPDIFF, "old new -o delta --format vcdiff", 0);
    assert!(folder.read("delta").starts_with(b"\xd6\xc3\xc4\0\0"));
    folder.round_trip("delta");
    assert!(folder.run(IPDIFF, "old new --format vcdiff --flash 4k", 2).contains("not in place"));
}

#[test]
fn other_tools_files_are_named_with_what_to_do() {
    let folder = Folder::new();
    for (start, words) in [
        (&b"PATCH\0\0\0\0\x04abcdEOF"[..], "an IPS patch; apply it (flips --apply theirs old NEW)"),
        (b"BPS1\xe4\xe4\x80\x8dabcd", "a BPS patch; apply it (flips --apply theirs old NEW)"),
        (b"\x28\xb5\x2f\xfd\x24\x64\x5d\0\0", "--patch-from=old theirs -o NEW), and make a patch"),
    ] {
        folder.write("theirs", start);
        for program in [IPPATCH, IPCONVERT] {
            let messages = folder.run(program, "old theirs", 4);
            assert!(messages.contains(words), "{messages}");
        }
    }
    folder.write("new.gz", b"\x1f\x8b\x08\0\0\0\0\0");
    let messages = folder.run(IPCONVERT, "old lzma.vcdiff --expect new.gz -o patch", 4);
    assert!(messages.contains("new.gz is a gzip file, which the patch does not make; unpack it"));
}

#[test]
fn a_refusal_names_the_cause_and_leaves_no_patch() {
    let folder = Folder::new();
    folder.write("cut", &folder.read("lzma.vcdiff")[..3000]);
    folder.write("other", &folder.read("old").to_ascii_uppercase());
    for (args, code, message) in [
        ("old cut", 4, "cut: the patch is cut short"),
        ("old fgk.vcdiff", 4, "xdelta3 recode -S none fgk.vcdiff"),
        ("old lzma.vcdiff --max-size 1k", 4, "--max-size 24790"),
        ("lzma.vcdiff old", 4, "ipconvert old lzma.vcdiff"),
        ("other lzma.vcdiff", 4, "either other is not the file"),
        ("old lzma.vcdiff --expect old", 4, "the expected file has 18292"),
        ("other split.bsdiff --expect new", 3, "new: the result differs"),
        ("cut split.bsdiff", 3, "an old file that has 3000"),
        ("old missing", 1, "cannot read missing"),
        ("old - --expect -", 2, "standard input"),
    ] {
        let messages = folder.run(IPCONVERT, &format!("{args} -o patch"), code);
        assert!(messages.contains(message), "{messages}");
        assert!(!folder.0.path().join("patch").exists());
    }
}
