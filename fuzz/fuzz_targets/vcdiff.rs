//! The VCDIFF reader, with its LZMA and DJW sections, and the VCDIFF writer.
//!
//! `cargo fuzz run vcdiff fuzz/corpus/vcdiff crates/import/tests/samples`

#![no_main]

mod imported;

libfuzzer_sys::fuzz_target!(|patch: &[u8]| {
    imported::check(&[b"\xd6\xc3\xc4", patch.get(3..).unwrap_or_default()].concat());
});
