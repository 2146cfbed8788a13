//! `ipinfo` and `--generate`, as a shell sees them.

use std::fs::{self, File};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// A folder with a `patch` that puts five bytes in front of a file.
fn folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let old: String = (0..500).map(|line| format!("{}\n", line * 7919)).collect();
    fs::write(folder.path().join("old"), &old).unwrap();
    fs::write(folder.path().join("new"), format!("head:{old}")).unwrap();
    let mut ipdiff = Command::new(env!("CARGO_BIN_EXE_ipdiff"));
    ipdiff.current_dir(&folder).args(["--algorithm", "greedy", "-o", "patch", "old", "new"]);
    assert!(ipdiff.status().unwrap().success());
    folder
}

/// Runs `ipinfo` with the patch on standard input too.
fn ipinfo(folder: &TempDir, line: &str) -> Output {
    let patch = File::open(folder.path().join("patch")).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_ipinfo"));
    command.current_dir(folder).args(line.split(' ')).stdin(patch).output().unwrap()
}

fn printed(folder: &TempDir, line: &str) -> String {
    let output = ipinfo(folder, line);
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn json_has_the_fields_that_scripts_rely_on() {
    let folder = folder();
    let len = |name| fs::metadata(folder.path().join(name)).unwrap().len();
    let json: Value = serde_json::from_str(&printed(&folder, "--json --commands -")).unwrap();
    for (key, value) in [
        ("format_version", 2),
        ("old_size", len("old")),
        ("new_size", len("new")),
        ("patch_size", len("patch")),
        ("copied_bytes", len("old")),
        ("added_bytes", 5),
        ("scratch", 0),
    ] {
        assert_eq!(json[key], value, "{key}");
    }
    assert_eq!(json["in_place"], true);
    assert!(json["apply_memory"].as_u64() > Some(0));
    assert!(["old_hash", "new_hash"].iter().all(|key| json[key].as_str().unwrap().len() == 16));
    let copy = json["commands"].as_array().unwrap().iter().find(|entry| entry["op"] == "copy");
    assert_eq!(copy.map(|copy| (&copy["from"], &copy["to"])), Some((&0.into(), &5.into())));
}

#[test]
fn each_report_goes_where_it_is_asked_for() {
    let folder = folder();
    assert!(printed(&folder, "--svg a.svg patch").contains("applies   in place"));
    assert!(fs::read_to_string(folder.path().join("a.svg")).unwrap().starts_with("<svg"));
    assert!(printed(&folder, "--dot - patch").ends_with("}\n"));
    assert_eq!(printed(&folder, "-q --commands patch").lines().count(), 3);
    assert_eq!(printed(&folder, "-q patch"), "");
}

#[test]
fn a_failure_names_its_cause_and_writes_nothing() {
    let folder = folder();
    let patch = fs::read(folder.path().join("patch")).unwrap();
    fs::write(folder.path().join("cut"), &patch[..patch.len() - 1]).unwrap();
    for (line, exit, said) in [
        ("--svg a.svg cut", 4, "cut: the patch is cut short; download"),
        ("old", 4, "old: this is not an ipdelta patch"),
        ("--max-memory 10 -", 4, "raise --max-memory"),
        ("absent", 1, "cannot read absent"),
        ("--svg ./patch patch", 2, "is the patch"),
        ("--svg a.svg --dot a.svg patch", 2, "give each a file"),
        ("--json --dot - patch", 2, "give the picture a file"),
    ] {
        let output = ipinfo(&folder, line);
        assert!(String::from_utf8_lossy(&output.stderr).contains(said), "{output:?}");
        assert_eq!((output.status.code(), output.stdout.len()), (Some(exit), 0), "{line}");
    }
    assert!(!folder.path().join("a.svg").exists());
    assert_eq!(fs::read(folder.path().join("patch")).unwrap(), patch);
}

#[test]
fn the_man_page_and_completions_have_the_options() {
    let folder = folder();
    let page = printed(&folder, "--generate man");
    assert!(page.contains(r"\-\-commands") && page.contains(".SH EXAMPLES\n.nf\nipinfo"));
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        assert!(printed(&folder, &format!("--generate {shell}")).contains("max-memory"), "{shell}");
    }
}
