//! What the commands say and leave behind when the system gets in their way.

#![cfg(unix)]

#[allow(dead_code, reason = "other tests use the rest")]
mod folder;

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};

use folder::Folder;

/// More than a pipe holds, and no whole number of pages.
fn lines(first: u64) -> Vec<u8> {
    let line = |number: u64| format!("{}\n", number * number % 999_983).into_bytes();
    (first..first + 200_000).flat_map(line).collect()
}

/// Runs `PROGRAM f - -o p`, until it has opened its files and waits for the end of its input.
fn stalled(folder: &Folder, program: &str, input: &[u8]) -> Child {
    let mut command = Command::new(program);
    command.args(["f", "-", "-o", "p"]).current_dir(&folder.0);
    let mut child = command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.as_mut().unwrap().write_all(input).unwrap();
    child
}

fn names(folder: &Folder) -> Vec<String> {
    let entries = fs::read_dir(&folder.0).unwrap();
    entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
}

#[test]
fn a_signal_leaves_no_output() {
    let folder = Folder::new("old");
    for program in [env!("CARGO_BIN_EXE_ipdiff"), env!("CARGO_BIN_EXE_ipconvert")] {
        for signal in ["INT", "TERM"] {
            let mut child = stalled(&folder, program, &lines(0));
            folder.expect(&format!("kill -{signal} {}", child.id()), 0, "");
            let status = child.wait().unwrap();
            // A job in the background inherits the order to ignore Ctrl-C.
            assert!(status.signal().is_some() || signal == "INT", "{status}");
            assert!(names(&folder) == ["f"] || status.success(), "{:?}", names(&folder));
            let _ = fs::remove_file(folder.path("p"));
        }
    }
}

#[test]
fn an_input_that_shrinks_is_named() {
    let old = lines(0);
    // Whole pages that are gone fault, and the end of the last one reads as zeros.
    for size in [0, old.len() - 1] {
        let folder = Folder::new(&old);
        let child = stalled(&folder, env!("CARGO_BIN_EXE_ipdiff"), &lines(7));
        File::options().write(true).open(folder.path("f")).unwrap().set_len(size as u64).unwrap();
        let output = child.wait_with_output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(said.contains("cannot read f: it shrank"), "{}: {said}", output.status);
        assert_eq!((output.status.code(), names(&folder)), (Some(1), vec!["f".into()]));
    }
}

#[test]
fn an_unusable_temporary_folder_is_named() {
    let folder = Folder::new(&lines(300_000)[..50_000]);
    folder.write("new", &lines(0)[..50_000]);
    folder.expect("ipdiff --fast f new -o p", 0, "");
    for command in [
        "cat new | ipdiff f -",
        "ipdiff --fast --format vcdiff f new",
        "cat p | ipconvert f -",
        "cat f | ippatch - p -o out",
        "cat new | ipedit f --insert 0 @-",
    ] {
        let run = |setting| format!("{setting}; {{ {command}; }} > /dev/null");
        let missing =
            "temporary folder /no/such: No such file or directory (os error 2); set TMPDIR";
        folder.expect(&run("export TMPDIR=/no/such"), 1, missing);
        // No file can grow far, as on a full disk.
        folder.expect(&run("ulimit -f 16"), 1, "; set TMPDIR");
    }
}

/// An emulator needs more addresses for itself than these limits leave.
#[test]
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
fn a_limit_on_addresses_is_kept_or_named() {
    let folder = Folder::new(lines(0));
    folder.write("new", lines(50_000));
    folder.expect("ipdiff f new -o p", 0, "");
    let within = |mib: u32, command: &str| {
        folder.write("t", folder.file());
        folder.shell(&format!("rm -f o t.ipjournal; ulimit -v {}; {command}", mib << 10))
    };
    for (command, way_out) in [
        ("ipdiff f new -o o", "--max-memory"),
        ("ipconvert f p -o o", "--max-memory"),
        ("ippatch t p", "--max-memory"),
        ("ipinfo p --svg o", "ulimit -v"),
        ("ipedit t --insert 0 @new", "ulimit -v"),
    ] {
        // Below some size the program cannot even be loaded.
        let name = command.split(' ').next().unwrap();
        let least = (4..).find(|&mib| within(mib, &format!("{name} -V")).0 == 0).unwrap();
        let fits = |&more: &u32| {
            let (code, said) = within(least + more, command);
            let is_named = [1, 5].contains(&code) && said.contains(way_out);
            assert!(code == 0 || is_named, "{command} in {} MiB: {code}: {said}", least + more);
            assert!(!names(&folder).iter().any(|name| name.starts_with(".ipdelta")));
            code == 0
        };
        assert!([0, 1, 2, 3, 4, 6, 8, 12, 16, 32, 64, 128].iter().any(fits), "{command}");
    }
}
