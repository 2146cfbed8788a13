//! The VCDIFF reader, with its LZMA and DJW sections, and the VCDIFF writer.
//!
//! `cargo fuzz run --features libfuzzer vcdiff CORPUS crates/import/tests/samples`

pub(crate) fn check(patch: &[u8]) {
    crate::imported::check(&[b"\xd6\xc3\xc4", patch.get(3..).unwrap_or_default()].concat());
}
