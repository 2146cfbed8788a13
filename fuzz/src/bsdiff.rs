//! The bsdiff readers.
//!
//! `cargo fuzz run --features libfuzzer bsdiff CORPUS crates/import/tests/samples`

use std::io::Read;

use bzip2::Compression;
use bzip2::read::BzEncoder;

pub(crate) fn check(input: &[u8]) {
    if input.starts_with(b"BSDIFF40") || input.starts_with(b"ENDSLEY/") {
        crate::imported::check(input);
    } else if let [form, controls @ ..] = input {
        crate::imported::check(&packed(*form, controls));
    }
}

/// Few mutations get past bzip2's checksums, so this builds valid streams around the input.
///
/// Six bytes give a control. The bits of `form` choose the format, and ways to go wrong. Lengths
/// stay small, since packing is slow.
fn packed(form: u8, input: &[u8]) -> Vec<u8> {
    let number = |value: i64| (value.unsigned_abs() | u64::from(value < 0) << 63).to_le_bytes();
    let interleaved = form & 1 != 0;
    let mut streams = [Vec::new(), Vec::new(), Vec::new()];
    let mut size = 0;
    for control in input.as_chunks::<6>().0.iter().take(8) {
        let field = |at: usize| i64::from(i16::from_le_bytes([control[at], control[at + 1]]));
        let (copied, added) = (field(0) / 512, field(2) / 2048);
        let moved = if form & 2 != 0 { field(4) << 48 } else { field(4) };
        streams[0].extend([copied, added, moved].map(number).as_flattened());
        for (index, len) in [(1, copied), (2, added)] {
            let bytes = input.iter().cycle().take(len.max(0) as usize);
            streams[if interleaved { 0 } else { index }].extend(bytes);
        }
        size += copied + added;
    }
    let size = number(size + [0, 1, -1, i64::MAX / 2][usize::from(form >> 2 & 3)]);
    let pack = |index: usize| {
        let mut packed = Vec::new();
        BzEncoder::new(&streams[index][..], Compression::fast()).read_to_end(&mut packed).unwrap();
        packed
    };
    if interleaved {
        return [&b"ENDSLEY/BSDIFF43"[..], &size, &pack(0)].concat();
    }
    let [controls, differences, literals] = [0, 1, 2].map(pack);
    let lens = [&controls, &differences].map(|stream| number(stream.len() as i64));
    [b"BSDIFF40", lens.as_flattened(), &size, &controls, &differences, &literals].concat()
}
