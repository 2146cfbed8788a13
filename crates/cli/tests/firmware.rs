//! Runs `ipdiff --flash` as a firmware engineer does.

#![cfg(unix)]

#[allow(dead_code, reason = "the other commands' tests use the rest")]
mod folder;

use folder::Folder;

/// Six bytes at 0x8000, a gap of two, and two more; and the same with one byte changed.
const OLD: &str = ":0680000001020304050665\n:02800800090A63\n";
const NEW: &str = ":0680000001020304050764\n:02800800090A63\n";
/// Four bytes at 0x10001014, where an nRF52 has its bootloader's address.
const CONFIGURATION: &str = ":020000041000EA\n:041014000070070061\n";
const END: &str = ":00000001FF\n";

fn builds(more: &str) -> Folder {
    let folder = Folder::new(b"\x01\x02\x03\x04\x05\x06\xff\xff\x09\x0a");
    folder.write("new.bin", b"\x01\x02\x03\x04\x05\x07\xff\xff\x09\x0a");
    folder.write("old.hex", [OLD, more, END].concat());
    folder.write("new.hex", [NEW, more, END].concat());
    folder.expect("ipdiff --flash 4k f new.bin -o binary", 0, "");
    folder
}

#[test]
fn a_container_gives_the_patch_of_its_image_and_says_so() {
    let folder = builds("");
    let said = "new.hex: Intel HEX, 10 bytes at 0x00008000; 2 in gaps filled with 0xff";
    folder.expect("ipdiff --flash 4k old.hex new.hex -o p && cmp p binary", 0, said);
    folder.expect(
        "cat new.hex | ipdiff --flash 4k f - -o p && cmp p binary",
        0,
        "f: taken as a binary",
    );
    folder.expect("ipdiff --flash 64k old.hex new.hex -o p", 0, "not the start of a sector");
    folder.expect("ipdiff --flash 4k --gap-fill 0 old.hex new.hex -o p && ippatch f p", 3, "");
}

#[test]
fn a_file_stays_a_file_with_raw_or_without_flash() {
    for flags in ["", "--flash 4k --raw"] {
        let patch = format!("ipdiff {flags} old.hex new.hex -o p && ippatch old.hex p");
        builds("").expect(&(patch + " && cmp old.hex new.hex"), 0, "patched");
    }
}

#[test]
fn far_regions_are_named_with_a_flag_that_works() {
    let (folder, diff) = (builds(CONFIGURATION), "ipdiff --flash 4k old.hex new.hex -o p");
    let said = "old.hex loads regions that lie far apart: 0x00008000..0x0000800a, \
                0x10001014..0x10001018; choose the partition, as in `--region 0x8000..0x100000`";
    folder.expect(diff, 2, said);
    folder.expect(&format!("{diff} --region 0x8000..0x100000 && cmp p binary"), 0, "4 outside");
    folder.write("new.hex", NEW);
    folder.expect(
        "ipdiff --flash 4k f new.hex -o p",
        2,
        "no end record; build it again, or pass --raw",
    );
}

#[test]
fn the_format_is_the_first_that_holds_the_patch() {
    let folder = builds("");
    for (flags, format) in
        [("128k", 1), ("256k", 2), ("4k --compat 2", 2), ("4k --slots", 1), ("256k --slots", 1)]
    {
        let command = format!("ipdiff --flash {flags} f new.bin -o p && ipinfo p");
        folder.expect(&command, 0, &format!("version {format}"));
        folder.expect("ippatch f p -o - | cmp - new.bin", 0, "");
    }
    folder.expect("ipdiff --flash 256k --compat 1 f new.bin -o p", 2, "take format 2");
    folder.expect("ipdiff --flash 4k --slots --compat 2 f new.bin -o p", 2, "format 1");
}

#[test]
fn a_patch_for_slots_states_the_memory_of_the_device() {
    let folder = builds("");
    let (_, json) = folder.shell("ipdiff --flash 4k --slots --ram 2k f new.bin | ipinfo --json -");
    let summary: serde_json::Value = serde_json::from_str(&json).unwrap();
    assert!(summary["in_place"] == false && summary["apply_memory"].as_u64().unwrap() <= 2048);
}
