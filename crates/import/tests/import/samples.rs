//! Patches that the real tools made.

use std::ops::ControlFlow;

use ipdelta_host::Monitor;
use ipdelta_import::{Error, Format, Options};

use crate::{bytes, import, import_with, refusal};

const OLD: &[u8] = include_bytes!("../samples/old");
const NEW: &[u8] = include_bytes!("../samples/new");
const LZMA: &[u8] = include_bytes!("../samples/lzma.vcdiff");
const DJW: &[u8] = include_bytes!("../samples/djw.vcdiff");
const FGK: &[u8] = include_bytes!("../samples/fgk.vcdiff");
const PLAIN: &[u8] = include_bytes!("../samples/plain.vcdiff");
const BSDIFF: &[u8] = include_bytes!("../samples/split.bsdiff");

fn expecting(new: &[u8]) -> Options<'_> {
    Options { expected: Some(new.into()), ..Options::default() }
}

#[test]
fn each_gives_the_version_and_says_what_it_has_shown() {
    for (patch, format, result_checked, whole) in [
        (LZMA, Format::Vcdiff, true, false),
        (DJW, Format::Vcdiff, true, false),
        (PLAIN, Format::Vcdiff, false, false),
        (BSDIFF, Format::Bsdiff40, false, true),
    ] {
        let imported = import(OLD, patch).unwrap();
        assert!(bytes(&imported) == NEW);
        let evidence = imported.evidence;
        assert_eq!(imported.format, format);
        assert_eq!((evidence.result_checked, evidence.whole), (result_checked, whole));
        let evidence = import_with(OLD, patch, &expecting(NEW)).unwrap().evidence;
        assert!(evidence.result_checked && evidence.whole);
    }
}

#[test]
fn a_wrong_reference_is_found_by_a_checksum_or_by_the_expected_file() {
    let mut wrong = OLD.to_vec();
    wrong.iter_mut().step_by(500).for_each(|byte| *byte ^= 1);
    assert!(matches!(import(&wrong, LZMA), Err(Error::Checksum { at: 0 })));
    for (patch, intact) in [(PLAIN, false), (BSDIFF, true)] {
        let result = import_with(&wrong, patch, &expecting(NEW));
        assert!(
            matches!(result, Err(Error::Unexpected { patch_intact, .. }) if patch_intact == intact)
        );
        let result = import(&OLD[..9000], patch);
        assert!(matches!(result, Err(Error::ShortReference { size: 9000, .. })));
    }
}

#[test]
fn only_a_cut_between_windows_goes_unnoticed_and_the_expected_file_shows_that() {
    for (patch, unnoticed) in [(LZMA, 1), (DJW, 1), (BSDIFF, 0)] {
        let cuts = (0..patch.len()).filter(|cut| unnoticed > 0 || cut % 37 == 0);
        let passed: Vec<_> = cuts.filter(|&cut| import(OLD, &patch[..cut]).is_ok()).collect();
        assert_eq!(passed.len(), unnoticed);
        for cut in passed {
            let result = import_with(OLD, &patch[..cut], &expecting(NEW));
            assert!(matches!(result, Err(Error::UnexpectedSize { size: 16384, .. })));
        }
    }
    assert_eq!(refusal(OLD, &BSDIFF[..BSDIFF.len() - 2]), "the patch is cut short");
}

#[test]
fn no_flipped_bit_gives_another_version() {
    for patch in [LZMA, DJW, BSDIFF] {
        for at in (0..patch.len()).filter(|at| at < &80 || at % 23 == 0) {
            let mut damaged = patch.to_vec();
            damaged[at] ^= 1 << (at % 8);
            assert!(import(OLD, &damaged).map_or(true, |imported| bytes(&imported) == NEW), "{at}");
        }
    }
}

#[test]
fn what_cannot_be_read_is_named() {
    for (patch, named) in [
        (FGK, "FGK compression is not supported"),
        (b"\xd6\xc3\xc4\x01\0", "VCDIFF version 1"),
        (b"\xd6\xc3\xc4\0\x02", "code table"),
        (b"%XDZ004%\0\0\0\0", "xdelta 1"),
        (b"BSDF2\x01\x02\x02", "bsdiff variant"),
        (b"ENDSLEY/BSDIFF43\0\0\0\0\0\0\0\0\xfd7zXZ", "bsdiff variant"),
        (b"HDIFF13&zstd", "HDiffPatch"),
        (b"\x1f\x8b\x08\0", "gzip"),
        (b"\xff\xfe\x53\x25\x1c\x25\x00\x25\0\0\x05\0", "PowerShell"),
        (b"\xff\xfeB\0S\0D\0I\0F\0F\0", "PowerShell"),
        (b"", "cut short"),
        (OLD, "not an ipdelta, VCDIFF or bsdiff patch"),
    ] {
        assert!(refusal(OLD, patch).contains(named), "{named}");
    }
}

#[test]
fn little_memory_changes_the_commands_but_not_the_version() {
    for patch in [LZMA, PLAIN, BSDIFF] {
        let options = Options { memory: 12 << 10, max_commands: 20, ..Options::default() };
        let imported = import_with(OLD, patch, &options).unwrap();
        assert!(bytes(&imported) == NEW);
        assert!((2..=20).contains(&imported.delta.commands.len()));
    }
    let options = Options { memory: 1 << 10, ..Options::default() };
    assert!(matches!(import_with(OLD, LZMA, &options), Err(Error::Memory)));
}

#[test]
fn copies_that_changed_addresses_have_split_are_joined_again() {
    // The files have a table of 500 rows, in which each address has moved.
    let longest = import(OLD, PLAIN).unwrap().delta.commands.iter().map(|c| c.len).max();
    assert!(longest > Some(6000), "{longest:?}");
}

#[test]
fn the_monitor_can_cancel() {
    let options =
        Options { monitor: Monitor::new(|_| ControlFlow::Break(())), ..Options::default() };
    assert!(matches!(import_with(OLD, LZMA, &options), Err(Error::Cancelled(_))));
}
