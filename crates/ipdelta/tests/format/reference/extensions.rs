//! "Extensions".

use xxhash_rust::xxh64::xxh64;

use super::container::Bytes;
use super::{Result, Used, must};

/// The values that this applier knows.
#[derive(Default)]
pub struct Extensions<'a> {
    zone: &'a [u8],
}

/// `fields` are those after the codec, and `rest` is what follows the header's checksum.
pub fn read<'a>(
    mut fields: Bytes,
    rest: &mut Bytes<'a>,
    used: &mut Used,
) -> Result<Extensions<'a>> {
    must(fields.0.len().is_multiple_of(16), "fields not used up")?;
    let mut extensions = Extensions::default();
    while !fields.0.is_empty() {
        let (name, length, hash) = (fields.take(4)?, fields.integer(4)?, fields.integer(8)?);
        must(length <= 64 << 20, "extension too long")?;
        let value = rest.take(length)?;
        must(xxh64(value, 0) == hash, "wrong hash of an extension")?;
        match name {
            b"zone" => extensions.zone = value,
            // That includes TREE, since this applier is for one file.
            [b'A'..=b'Z', ..] => return Err(format!("unknown extension {}", name.escape_ascii())),
            _ => used.note("extension skipped"),
        }
    }
    Ok(extensions)
}

impl Extensions<'_> {
    /// How many zones of `old` are not the reference's, and of how many.
    pub fn zones_that_differ(&self, old: &[u8]) -> Option<(usize, usize)> {
        let n = Some(self.zone.len()).filter(|&n| n > 0)?;
        let z = old.len().div_ceil(n);
        let zone = |i: usize| &old[old.len().min(i * z)..old.len().min((i + 1) * z)];
        Some(((0..n).filter(|&i| xxh64(zone(i), 0) as u8 != self.zone[i]).count(), n))
    }
}
