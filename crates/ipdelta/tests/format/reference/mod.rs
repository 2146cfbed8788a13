//! A plain, slow applier, written from docs/format.md alone and in its order. It shares no code with
//! the product, and must not start to: where the two disagree, one of them or the page is wrong.

mod adaptive;
mod commands;
mod container;
mod content;
mod corrections;
mod effects;
mod extensions;
mod map;
mod mixing;
mod prediction;
mod rules;
mod sweep;
mod symbols;

use std::collections::BTreeSet;

use xxhash_rust::xxh64::xxh64;

use container::{Bytes, MAGIC};
pub use content::LATE;

/// A refusal names the rule that the patch breaks.
pub type Result<T> = std::result::Result<T, String>;

/// The parts of the format that a patch has used, by name.
#[derive(Default)]
pub struct Used(pub BTreeSet<String>);

impl Used {
    fn note(&mut self, part: impl Into<String>) {
        self.0.insert(part.into());
    }

    fn note_if(&mut self, condition: bool, part: impl Into<String>) {
        if condition {
            self.note(part);
        }
    }
}

fn must(holds: bool, otherwise: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(otherwise.into()) }
}

/// The version that `patch`, which may be a chain, makes of `old`.
pub fn apply(old: &[u8], patch: &[u8], used: &mut Used) -> Result<Vec<u8>> {
    let built = build(old, patch, used)?;
    must(xxh64(&built.new, 0) == built.hash, "wrong hash of the version")?;
    if built.rest.is_empty() {
        return Ok(built.new);
    }
    used.note("chain");
    apply(&built.new, built.rest, used)
}

pub struct Built<'a> {
    pub new: Vec<u8>,
    /// The hash that it should have.
    hash: u64,
    /// The further patches of a chain.
    rest: &'a [u8],
}

/// Applies the first patch, but for the check of its result.
pub fn build<'a>(old: &[u8], patch: &'a [u8], used: &mut Used) -> Result<Built<'a>> {
    let mut rest = Bytes(patch);
    let container::Patch { header, extensions, payload, content } =
        container::read(&mut rest, used)?;
    must(rest.0.is_empty() || rest.0.starts_with(MAGIC), "bytes after the last frame")?;

    must(old.len() as u64 == header.old_size, "wrong size of the reference")?;
    let zones = extensions.zones_that_differ(old);
    if xxh64(old, 0) != header.old_hash {
        let extent = zones.map(|(differ, n)| format!(", in {differ} of {n} zones"));
        return Err(format!("wrong hash of the reference{}", extent.unwrap_or_default()));
    }
    used.note_if(matches!(zones, Some((0, _))), "zones of the reference");

    let mut symbols = symbols::Symbols::new(header.codec, &payload, header.has_script())?;
    let map = map::read(&mut symbols, header.entries, used)?;
    let steps = commands::read(&mut symbols, &header, used)?;
    symbols.finish(used)?;
    rules::check(&header, &steps, used)?;

    let mut content = content::Content::new(header.codec, content.as_deref())?;
    let new = effects::run(&header, &map, &steps, &mut content, old, used)?;
    content.finish(used)?;
    Ok(Built { new, hash: header.new_hash, rest: rest.0 })
}
