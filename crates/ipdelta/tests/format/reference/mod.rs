//! A plain, slow applier, written from docs/format.md alone and in its order. It shares no code with
//! the product, and must not start to: where the two disagree, one of them or the page is wrong.

mod adaptive;
mod commands;
mod container;
mod corrections;
mod effects;
mod map;
mod prediction;
mod rules;
mod symbols;

use std::collections::BTreeSet;

use xxhash_rust::xxh64::xxh64;

/// A refusal names the rule that the patch breaks.
pub type Result<T> = std::result::Result<T, &'static str>;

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
    if holds { Ok(()) } else { Err(otherwise) }
}

/// The version that `patch` makes of `old`.
pub fn apply(old: &[u8], patch: &[u8], used: &mut Used) -> Result<Vec<u8>> {
    let (new, hash) = build(old, patch, used)?;
    must(xxh64(&new, 0) == hash, "wrong hash of the version")?;
    Ok(new)
}

/// All of [`apply`] but its last check: the bytes, and the hash that they should have.
pub fn build(old: &[u8], patch: &[u8], used: &mut Used) -> Result<(Vec<u8>, u64)> {
    let (header, payload) = container::read(patch, used)?;
    must(old.len() as u64 == header.old_size, "wrong size of the reference")?;
    must(xxh64(old, 0) == header.old_hash, "wrong hash of the reference")?;

    let mut symbols = symbols::Symbols::new(header.codec, &payload)?;
    let map = map::read(&mut symbols, header.entries, used)?;
    let steps = commands::read(&mut symbols, &header, used)?;
    symbols.finish(used)?;

    rules::check(&header, &steps, used)?;
    Ok((effects::run(&header, &map, &steps, old, used), header.new_hash))
}
