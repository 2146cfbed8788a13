//! Any header fields and any payload, under valid checksums: the reader never panics.

use ipdelta_format::Opened;

use crate::Bare;
use crate::job::is_sound;

pub(crate) fn check(input: &[u8]) {
    let Some(patch) = Bare::parse(input).map(|bare| bare.seal()) else { return };
    // Callers bound the memory and the count of commands, and so does this one.
    if Opened::read(&mut &patch[..]).is_ok_and(|opened| opened.header.reader_memory() < 4 << 20) {
        let _ = is_sound(&patch, 200);
    }
}
