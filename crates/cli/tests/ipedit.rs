//! Runs `ipedit` as a user does.

mod folder;

use std::fs;
use std::process::{Command, Stdio};

use folder::Folder;

const IPEDIT: &str = env!("CARGO_BIN_EXE_ipedit");

impl Folder {
    /// Kills `ipedit f ARGS` as soon as it has a journal. The file must take it a while.
    fn interrupt(&self, args: &str) {
        let (before, journal) = (self.file(), self.path("f.ipjournal"));
        for _ in 0..50 {
            let mut command = Command::new(IPEDIT);
            command.args(["f", "-q", "--journal-size", "256k"]).args(args.split(' '));
            let mut child = command.current_dir(&self.0).stdin(Stdio::null()).spawn().unwrap();
            while !journal.exists() && child.try_wait().unwrap().is_none() {
                std::thread::yield_now();
            }
            child.kill().unwrap();
            child.wait().unwrap();
            if journal.exists() {
                return;
            }
            self.write("f", &before);
        }
        panic!("the edit was never caught with a journal");
    }
}

fn large() -> Vec<u8> {
    (0..1_000_000_u32).flat_map(u32::to_le_bytes).collect()
}

#[test]
#[cfg(unix)]
fn the_manual_s_examples_print_what_it_says() {
    let (folder, manual) = (Folder::new(""), include_str!("../../../docs/editing.md"));
    let blocks = manual.split("```console").skip(1).map(|rest| rest.split("\n```").next().unwrap());
    let examples: Vec<_> = blocks.flat_map(|block| block.split("\n$ ").skip(1)).collect();
    assert!(examples.len() >= 10);
    for example in examples {
        let mut lines = example.lines().peekable();
        let mut command = lines.next().unwrap().to_owned();
        while let Some(line) = lines.next_if(|line| line.starts_with('>')) {
            command += &format!("\n{}", line[1..].trim_start());
        }
        let printed: String = lines.flat_map(|line| [line, "\n"]).collect();
        assert_eq!(folder.shell(&command), (0, printed), "{command}");
    }
}

#[test]
#[cfg(unix)]
fn inserts_at_one_offset_keep_the_order_of_the_command_line() {
    let folder = Folder::new("abcd");
    folder.write("script", "insert 2 text:3\n");
    folder.expect(
        "printf 5 | ipedit f --copy 0..1 2 --insert 2 text:1 --move 3..4 2 --insert 2 hex:32 \
         --script script --insert 2 @f --insert 2 @- --insert 2 @/dev/null",
        0,
        "edited f",
    );
    assert_eq!(folder.file(), b"aba1d23abcd5c");
}

#[test]
fn a_script_means_the_same_however_it_is_saved() {
    let script = "# A comment.\n\nINSERT 1 text:é😀\n  Remove 2..end  # another\n";
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
    let windows = format!("\u{feff}{}", script.replace('\n', "\r\n"));
    let forms: [Vec<u8>; 8] = [
        script.trim_end().into(),
        script.replace('\n', "\r").into(),
        windows.clone().into(),
        utf16(&windows, u16::to_le_bytes),
        utf16(&windows, u16::to_be_bytes),
        utf16(script, u16::to_le_bytes),
        windows.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
        [b"# caf\xe9\n", script.as_bytes()].concat(),
    ];
    for form in forms {
        let folder = Folder::new("abcd");
        folder.write("script", form);
        folder.expect("ipedit f --script - < script", 0, "edited");
        assert_eq!(folder.file(), "aé😀b".as_bytes());
    }
}

#[test]
fn a_refusal_names_its_cause_and_changes_nothing() {
    let folder = Folder::new("0123456789");
    folder.write("overlap", "remove 0..5\r\n\r\nreplace 4..6 text:x\r\n");
    folder.write("latin", b"\ninsert 0 text:caf\xe9\n");
    for (args, code, words) in [
        ("f", 2, "nothing to do"),
        ("f --script overlap", 2, "line 1 of overlap and line 3 of overlap overlap at offset 4"),
        ("f --script latin", 2, "line 2 of latin: the line is in an unknown encoding"),
        ("f --remove 2..4 --remove 2..4", 2, "overlap"),
        ("f --move 2..8 5", 2, "cannot move into itself"),
        ("f --copy 5..11 0", 2, "offset 11 is past the end of f"),
        ("f --insert -1 text:x", 2, "`-1` is not an offset"),
        ("f --remove 0..1 --block-size 0", 2, "1 or more"),
        ("f --remove 0..1 --resume", 2, "from the journal"),
        ("f --remove 0..1 --emit-patch ./f", 2, "named twice"),
        ("f --insert 0 @latin --stats latin", 2, "named twice"),
        ("f --script - --insert 0 @-", 2, "only once"),
        ("f --remove 0..1 --stats no/stats", 1, "cannot write no/stats"),
        ("f --insert 0 @missing", 1, "cannot read missing"),
        #[cfg(unix)]
        ("f --insert 0 @/dev/zero", 1, "has no end"),
        ("missing --insert 0 text:x", 1, "missing"),
        (". --insert 0 text:x", 1, "neither a regular file"),
    ] {
        folder.expect(&format!("ipedit {args}"), code, words);
        assert_eq!(folder.file(), b"0123456789");
        assert_eq!(fs::read_dir(&folder.0).unwrap().count(), 3);
    }
}

#[test]
#[cfg(unix)]
fn names_and_text_need_not_be_unicode() {
    use std::ffi::OsStr;
    use std::os::unix::ffi::OsStrExt;
    let folder = Folder::new("");
    folder.write(OsStr::from_bytes(b"\xff data"), "data");
    let args = [&b"f"[..], b"--insert", b"0", b"@\xff data", b"--insert", b"0", b"text:\xfe"];
    let status =
        Command::new(IPEDIT).args(args.map(OsStr::from_bytes)).current_dir(&folder.0).output();
    assert!(status.unwrap().status.success());
    assert_eq!(folder.file(), b"data\xfe");
}

#[test]
fn replacing_four_bytes_of_a_huge_file_touches_only_those() {
    let folder = Folder::new("");
    fs::File::create(folder.path("f")).unwrap().set_len(5 << 30).unwrap();
    let (_, said) = folder.shell("ipedit -q f --replace 4g..0x100000004 text:four --stats -");
    let stats: serde_json::Value = serde_json::from_str(&said).unwrap();
    assert_eq!([&stats["bytes_read"], &stats["bytes_written"]], [4, 4]);
    assert!(stats["journal_bytes_written"].as_u64().unwrap() < 1024);
}

#[test]
fn a_rerun_finishes_a_killed_edit_once() {
    let folder = Folder::new(large());
    folder.write("tag", "tag");
    let args = "--insert 0 @tag --insert end @f";
    folder.interrupt(args);
    folder.expect("ipedit f --remove 0..1", 3, "ipedit --resume f");
    folder.expect(&format!("ipedit f {args} --dry-run"), 3, "half done");
    folder.expect(&format!("ipedit f {args}"), 0, "finished the interrupted edit");
    assert!(folder.file() == [b"tag".to_vec(), large(), large()].concat());
    assert!(!folder.path("f.ipjournal").exists());
}

#[test]
fn the_journal_alone_finishes_an_edit_whose_data_has_changed_or_gone() {
    let folder = Folder::new(large());
    folder.write("tag", "tag");
    folder.interrupt("--replace 0..9 @tag");
    folder.write("tag", "TAG");
    folder.expect("ipedit f --replace 0..9 @tag", 3, "ipedit --resume f");
    fs::remove_file(folder.path("tag")).unwrap();
    folder.expect("ipedit f --replace 0..9 @tag", 1, "ipedit --resume f");
    folder.expect("ipedit --resume f", 0, "finished the interrupted edit");
    folder.expect("ipedit --resume f", 0, "nothing to resume");
    assert!(folder.file() == [b"tag", &large()[9..]].concat());
}

#[test]
fn an_emitted_patch_has_the_format_that_is_asked_for() {
    let folder = Folder::new("0123456789");
    for (option, version) in [("", 2), ("--compat 1", 1)] {
        let emit = format!("ipedit f --move 0..2 end --emit-patch p {option} && ipinfo --json p");
        folder.expect(&emit, 0, &format!("\"format_version\": {version}"));
        folder.expect("ippatch -q f p -o -", 0, "2345678901");
    }
    folder.expect("ipedit f --remove 0..1 --compat 1", 2, "--emit-patch");
}
