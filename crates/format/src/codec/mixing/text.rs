//! The mixing codec on a text of its own, such as the names in a folder: all symbols are literals.

use super::range::RangeDecoder;
use super::{Encoder, Kind, Model, Shape};

/// At most 6 MiB. Setting up more than a slot for each byte would take longer than the coding.
fn shape(len: usize) -> Shape {
    Shape { table_bits: len.max(1).ilog2().clamp(12, 17) as u8, depth: 8, priming_bits: 0 }
}

/// Packs a text. Its length must be stored beside the result.
pub fn pack_text(text: &[u8]) -> Vec<u8> {
    let (mut encoder, mut packed) = (Encoder::new(shape(text.len())), Vec::new());
    text.iter().for_each(|&byte| encoder.byte(Kind::Literal, 0, byte, &mut packed));
    encoder.finish(&mut packed);
    packed
}

/// Unpacks a text of `len` bytes. None unless that takes exactly the bytes of `packed`.
pub fn unpack_text(packed: &[u8], len: usize) -> Option<Vec<u8>> {
    let used = std::cell::Cell::new(0);
    let next = || packed.get(used.replace(used.get() + 1)).copied().unwrap_or(0);
    let (mut model, mut range) = (Model::new(shape(len)), RangeDecoder::new(next));
    let mut text = Vec::new();
    while text.len() < len && used.get() <= packed.len() {
        text.push(model.code(Kind::Literal, 0, &mut range.reading(next), 0));
    }
    (used.get() == packed.len()).then_some(text)
}
