//! Any header fields and any payload, under valid checksums: the reader never panics.

#![no_main]

use ipdelta_format::{MAGIC, Opened, Version, hash};
use ipdelta_fuzz::{frame, is_sound};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&len, rest)) = input.split_first() else { return };
    let Some((fields, payload)) = rest.split_at_checked(len.into()) else { return };
    let mut header = [&MAGIC, &[Version::V1.number(), len][..], fields].concat();
    header.extend(&hash(&header).to_le_bytes()[..4]);
    // Callers bound the memory and the count of commands, and so does this one.
    if Opened::read(&mut &header[..]).is_ok_and(|opened| opened.header.reader_memory() < 4 << 20) {
        let _ = frame(&header, payload).and_then(|patch| is_sound(&patch, 200));
    }
});
