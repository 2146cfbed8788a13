//! VCDIFF patches built byte by byte, for the forms that xdelta3 does not write.

use std::io::Read;

use ipdelta_import::{Error, Options};
use liblzma::stream::{Action, Check, Status, Stream};

use crate::{bytes, import, import_with, refusal};

const PLAIN: &[u8] = b"\xd6\xc3\xc4\0\0";
const OPEN_VCDIFF: &[u8] = b"\xd6\xc3\xc4S\0";
const LZMA: &[u8] = b"\xd6\xc3\xc4\0\x01\x02";

const RUN: u8 = 0;
const ADD: u8 = 1;
const COPY: u8 = 19;

fn integer(value: u64) -> Vec<u8> {
    let mut bytes = if value < 128 { Vec::new() } else { integer(value >> 7) };
    bytes.iter_mut().for_each(|byte| *byte |= 0x80);
    bytes.push(value as u8 & 0x7f);
    bytes
}

#[derive(Clone, Copy, Default)]
struct Window<'a> {
    /// The flags, and the segment's length and offset.
    head: &'a [u8],
    len: u64,
    packed: u8,
    checksum: &'a [u8],
    sections: [&'a [u8]; 3],
}

fn patch(header: &[u8], windows: &[Window]) -> Vec<u8> {
    let mut patch = header.to_vec();
    for Window { head, len, packed, checksum, sections } in windows {
        let lens = sections.map(|section| integer(section.len() as u64)).concat();
        let rest = [&integer(*len), &[*packed][..], &lens, checksum, &sections.concat()].concat();
        patch.extend([head, &integer(rest.len() as u64)[..], &rest].concat());
    }
    patch
}

fn adding(text: &[u8]) -> Window<'_> {
    let opcode = &[1, 2, 3, 4, 5, 6, 7, 8, 9, 10][text.len()..][..1];
    Window {
        head: &[0],
        len: text.len() as u64,
        sections: [text, opcode, &[]],
        ..Window::default()
    }
}

#[test]
fn the_example_of_the_rfc_decodes() {
    let sections: [&[u8]; 3] = [b"wxyzz", &[20, 172, 28, RUN, 4], &[0, 4, 24]];
    let window = Window { head: &[1, 16, 0], len: 28, sections, ..Window::default() };
    let imported = import(b"abcdefghijklmnop", &patch(PLAIN, &[window])).unwrap();
    assert_eq!(bytes(&imported), b"abcdwxyzefghefghefghefghzzzz");
}

#[test]
fn a_copy_runs_on_from_either_kind_of_segment_into_its_own_output() {
    let sections: [&[u8]; 3] = [&[], &[COPY, 7], &[1]];
    for (head, result) in [([1, 3, 1], b"abcdef2323232"), ([2, 3, 1], b"abcdefcdcdcdc")] {
        let window = Window { head: &head, len: 7, sections, ..Window::default() };
        let imported = import(b"012345", &patch(PLAIN, &[adding(b"abcdef"), window])).unwrap();
        assert_eq!(bytes(&imported), result);
    }
}

#[test]
fn open_vcdiff_interleaves_operands_and_sums_from_zero() {
    let sections: [&[u8]; 3] = [&[], &[ADD + 1, 1, RUN, 2, 2, COPY, 1, 0], &[]];
    // For the bytes 1, 2, 2 and 9, the sums are 14 and 1 + 3 + 5 + 14.
    let (right, wrong) = (integer(23 << 16 | 14), integer(27 << 16 | 15));
    let window = Window { head: &[5, 1, 0], len: 4, checksum: &right, sections, packed: 0 };
    let imported = import(&[9], &patch(OPEN_VCDIFF, &[window])).unwrap();
    assert_eq!(bytes(&imported), [1, 2, 2, 9]);
    assert!(imported.evidence.result_checked);
    let result = import(&[9], &patch(OPEN_VCDIFF, &[Window { checksum: &wrong, ..window }]));
    assert!(matches!(result, Err(Error::Checksum { at: 0 })));
}

#[test]
fn the_application_header_matters_only_where_it_names_a_packer() {
    let with = |text: &str| {
        let header = [&PLAIN[..4], &[4, text.len() as u8], text.as_bytes()].concat();
        patch(&header, &[adding(b"new")])
    };
    let gzip = b"\x1f\x8b\x08";
    for text in ["", "new//old/", "../../etc/passwd", "a/G/b/G/c"] {
        assert_eq!(import(gzip, &with(text)).unwrap().evidence.unpacked_by, None);
    }
    let packed = with("new.xz/Y/old.gz/G");
    assert!(matches!(import(gzip, &packed), Err(Error::PackedReference("gzip"))));
    assert_eq!(import(b"old", &packed).unwrap().evidence.unpacked_by, Some("xz"));
}

/// The header of xdelta3 3.2. The digests are BLAKE3's published ones for "abc" and for no bytes.
fn armored(packer: &str) -> Vec<u8> {
    let new = "6437b3ac38465133ffb63b75273a8db548c558465d79db03fd359c6cd5bd9d85";
    let old = "af1349b9f5f9a1a6a0404dea36dcc9499bcb25c9adc112b7cc9a93cae41f3262";
    let text = format!("v#2#{new}/{packer}/v#1#{old}/{packer}");
    [&PLAIN[..4], &[4], &integer(text.len() as u64), text.as_bytes()].concat()
}

#[test]
fn digests_tell_a_wrong_reference_from_a_cut_or_damaged_patch() {
    let whole = patch(&armored(""), &[adding(b"ab"), adding(b"c")]);
    let evidence = import(b"", &whole).unwrap().evidence;
    assert!(evidence.result_checked && evidence.whole);
    assert!(matches!(import(b"x", &whole), Err(Error::ReferenceDigest { is_version: false })));
    assert!(matches!(import(b"abc", &whole), Err(Error::ReferenceDigest { is_version: true })));
    for text in [&b"ab"[..], b"abd"] {
        let result = import(b"", &patch(&armored(""), &[adding(text)]));
        assert!(matches!(result, Err(Error::ResultDigest)));
    }
    let beyond = Window { head: &[1, 1, 0], ..adding(b"abc") };
    assert!(matches!(import(b"", &patch(&armored(""), &[beyond])), Err(Error::Damaged(_))));
}

#[test]
fn a_packer_may_come_with_its_level() {
    let packed = patch(&armored("G9"), &[adding(b"abc")]);
    assert_eq!(import(b"", &packed).unwrap().evidence.unpacked_by, Some("gzip"));
    assert!(matches!(import(b"\x1f\x8b\x08", &packed), Err(Error::PackedReference("gzip"))));
}

#[test]
fn each_broken_rule_is_named() {
    let good = adding(b"abcd");
    let with = |sections| Window { sections, ..good };
    for (window, rule) in [
        (Window { head: &[3, 0, 0], ..good }, "unknown flags"),
        (Window { head: &[2, 1, 0], ..good }, "output that is not there yet"),
        (Window { head: &[1, 2, 3], ..good }, "reads 5 bytes of an old file that has 4"),
        (Window { head: &[4], checksum: &[0; 4], ..good }, "damaged: a window does not match"),
        (Window { checksum: &[0], ..good }, "do not add up"),
        (Window { len: 3, ..good }, "makes more than"),
        (Window { len: 5, ..good }, "makes less than"),
        (Window { packed: 2, ..good }, "no compressor"),
        (with([b"abc", &[ADD, 4], &[]]), "lacks its operands"),
        (with([b"abcde", &[ADD, 4], &[]]), "left over"),
        (with([&[], &[COPY, 4], &[0]]), "bytes that are not there"),
        (with([&[], &[COPY, 4], &[0xff; 10]]), "too long"),
    ] {
        let refusal = refusal(b"0123", &patch(PLAIN, &[window]));
        assert!(refusal.contains(rule), "{refusal}, not {rule}");
    }
}

#[test]
fn a_huge_run_is_refused_unless_it_is_allowed() {
    let run = |len| {
        let sections: [&[u8]; 3] = [b"x", &[&[RUN][..], &integer(len)].concat(), &[]];
        patch(PLAIN, &[Window { head: &[0], len, sections, ..Window::default() }; 3])
    };
    for len in [100 << 20, u64::MAX >> 1] {
        assert!(matches!(import(b"", &run(len)), Err(Error::TooLarge { .. })));
    }
    let options = Options { max_size: Some(300), ..Options::default() };
    assert_eq!(bytes(&import_with(b"", &run(100), &options).unwrap()), [b'x'; 300]);
    let result = import_with(b"", &run(101), &options);
    assert!(matches!(result, Err(Error::TooLarge { size: 303, limit: 300 })));
}

#[test]
fn an_lzma_bomb_is_refused_whatever_size_it_claims() {
    let mut zeros = Vec::new();
    let mut encoder = liblzma::read::XzEncoder::new(std::io::repeat(0).take(1 << 20), 0);
    encoder.read_to_end(&mut zeros).unwrap();
    for (claimed, rule) in [(1 << 20, "far more than its window"), (4, "its stated size")] {
        let section = [integer(claimed), zeros.clone()].concat();
        let window = Window { packed: 1, sections: [&section, &[5], &[]], ..adding(b"abcd") };
        assert!(refusal(b"", &patch(LZMA, &[window])).contains(rule));
    }
}

/// Packs sections of one kind as xdelta3 does: in one stream, which is flushed after each.
fn packed<const N: usize>(preset: u32, sections: [&[u8]; N]) -> [Vec<u8>; N] {
    let mut stream = Stream::new_easy_encoder(preset, Check::None).unwrap();
    sections.map(|section| {
        let mut packed = integer(section.len() as u64);
        packed.reserve(1 << 16);
        let status = stream.process_vec(section, &mut packed, Action::SyncFlush).unwrap();
        assert_eq!(status, Status::StreamEnd);
        packed
    })
}

#[test]
fn lzma_dictionaries_count_towards_the_memory() {
    let zeros = vec![0; 256 << 10];
    let add = [&[ADD][..], &integer(zeros.len() as u64)].concat();
    let options = Options { memory: 2 << 20, ..Options::default() };
    // The dictionaries of these presets have 256 KiB and 4 MiB.
    let [small, large] = [0, 3].map(|preset| {
        let sections = packed(preset, [&zeros[..]; 12]);
        let window = Window { head: &[0], len: zeros.len() as u64, packed: 1, ..Window::default() };
        let windows =
            sections.each_ref().map(|data| Window { sections: [data, &add, &[]], ..window });
        patch(LZMA, &windows)
    });
    assert_eq!(bytes(&import_with(b"", &small, &options).unwrap()).len(), 3 << 20);
    let refusal = import_with(b"", &large, &options).map(drop);
    assert!(matches!(refusal, Err(Error::Memory)), "{refusal:?}");
    assert_eq!(bytes(&import(b"", &large).unwrap()).len(), 3 << 20);
}

#[test]
fn millions_of_commands_in_a_few_bytes_are_refused_unless_they_are_allowed() {
    let len = 5 << 20;
    let [[data], [adds]] = [b'x', ADD + 1].map(|byte| packed(0, [&vec![byte; len]]));
    let window = Window { head: &[0], len: len as u64, packed: 3, ..Window::default() };
    let bomb = patch(LZMA, &[Window { sections: [&data, &adds, &[]], ..window }]);
    assert!(matches!(import(b"", &bomb), Err(Error::TooManyCommands { .. })));
    let options = Options { max_size: Some(len as u64), ..Options::default() };
    assert_eq!(bytes(&import_with(b"", &bomb, &options).unwrap()).len(), len);
}
