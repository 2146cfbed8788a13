//! bsdiff patches built control by control, in both formats.

use std::io::Read;

use bzip2::Compression;
use bzip2::read::BzEncoder;
use ipdelta_import::Format;

use crate::{bytes, import, refusal};

/// The three numbers, the differences and the literals.
type Control<'a> = ([i64; 3], &'a [u8], &'a [u8]);

fn number(value: i64) -> [u8; 8] {
    (value.unsigned_abs() | u64::from(value < 0) << 63).to_le_bytes()
}

fn pack(bytes: &[u8]) -> Vec<u8> {
    let mut packed = Vec::new();
    BzEncoder::new(bytes, Compression::fast()).read_to_end(&mut packed).unwrap();
    packed
}

fn both_formats(new_size: i64, controls: &[Control]) -> [Vec<u8>; 2] {
    let (mut streams, mut interleaved) = ([const { Vec::new() }; 3], Vec::new());
    for &(numbers, differences, literals) in controls {
        let numbers = numbers.map(number);
        for (stream, part) in
            streams.iter_mut().zip([numbers.as_flattened(), differences, literals])
        {
            stream.extend(part);
            interleaved.extend(part);
        }
    }
    let streams = streams.map(|stream| pack(&stream));
    let sizes = [streams[0].len() as i64, streams[1].len() as i64, new_size].map(number);
    [
        [b"BSDIFF40", sizes.as_flattened(), &streams.concat()].concat(),
        [&b"ENDSLEY/BSDIFF43"[..], &number(new_size), &pack(&interleaved)].concat(),
    ]
}

#[test]
fn controls_copy_add_and_move_either_way() {
    let controls: [Control; 3] =
        [([0, 0, 4], &[], &[]), ([2, 3, -6], &[0, 1], b"new"), ([3, 0, 99], &[255, 0, 0], &[])];
    let patches = both_formats(8, &controls);
    for (patch, format) in patches.iter().zip([Format::Bsdiff40, Format::Bsdiff43]) {
        let imported = import(b"123456", patch).unwrap();
        assert_eq!((imported.format, &bytes(&imported)[..]), (format, &b"57new023"[..]));
    }
}

#[test]
fn an_empty_version_has_no_controls() {
    for patch in both_formats(0, &[]) {
        assert_eq!(bytes(&import(b"old", &patch).unwrap()), b"");
    }
}

#[test]
fn each_broken_rule_is_named() {
    let control = |numbers| (numbers, &[][..], &[][..]);
    let cases: [(i64, &[Control], &str); 11] = [
        (-1, &[], "negative"),
        (1, &[control([-1, 2, 0])], "negative"),
        (1, &[control([0, -1, 0])], "negative"),
        (1, &[control([i64::MAX, i64::MAX, 0])], "more than its stated size"),
        (1, &[control([0, 0, -1]), control([1, 0, 0])], "before the old file"),
        (1, &[control([0, 0, i64::MAX]); 2], "out of range"),
        (4, &[control([4, 0, 0])], "reads 4 bytes of an old file that has 3"),
        (2, &[([0, 1, 0], &[], b"a")], "ends before"),
        (1, &[([0, 1, 0], &[], b"ab")], "goes on after"),
        (1 << 40, &[], "the limit is"),
        (1 << 20, &vec![control([0; 3]); 300_000], "no progress"),
    ];
    for (new_size, controls, rule) in cases {
        for patch in both_formats(new_size, controls) {
            let refusal = refusal(b"old", &patch);
            assert!(refusal.contains(rule), "{refusal}, not {rule}");
        }
    }
}
