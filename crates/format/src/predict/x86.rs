//! x86 and x86-64: 32-bit displacements and immediates, known by the two bytes before them.

use super::{Predictor, Rewrite, Site, word};
use crate::Table;

pub(super) struct X86;

const BLOCK: usize = 32;

/// Whether a field with this `top` byte may be a displacement from its own end.
///
/// These tests use `&` and `|`, so that a block of them compiles to vector instructions.
#[inline]
fn is_relative(before: u8, last: u8, top: u8) -> bool {
    let call_or_jump = last & 0xfe == 0xe8;
    let conditional = (before == 0x0f) & (last & 0xf0 == 0x80);
    let rip_relative = last & 0xc7 == 0x05;
    (call_or_jump | conditional | rip_relative) & (top.wrapping_add(8) < 16)
}

/// Whether a field with these two high bytes may be an address in a program that is not
/// position-independent.
#[inline]
fn is_absolute(before: u8, last: u8, high: u8, top: u8) -> bool {
    let move_immediate = last & 0xf8 == 0xb8;
    let index_without_base = (before & 0xc7 == 0x04) & (last & 0x07 == 0x05);
    (move_immediate | index_without_base) & (top < 16) & (high | top != 0)
}

impl Predictor for X86 {
    type Form = ();

    #[inline]
    fn find(bytes: &[u8], _base: u32, mut visit: impl FnMut(Site<()>)) {
        let count = bytes.len().saturating_sub(5);
        for start in (0..count).step_by(BLOCK) {
            let mut padded = [0; BLOCK + 5];
            let block = bytes[start..].first_chunk().unwrap_or_else(|| {
                padded[..bytes.len() - start].copy_from_slice(&bytes[start..]);
                &padded
            });
            let mut sites = candidates(block) & u32::MAX >> BLOCK.saturating_sub(count - start);
            while sites != 0 {
                let index = sites.trailing_zeros() as usize % BLOCK;
                sites &= sites - 1;
                let absolute =
                    is_absolute(block[index], block[index + 1], block[index + 4], block[index + 5]);
                let table = if absolute { Table::Absolute } else { Table::Relative };
                visit(Site { at: start + index + 2, table, form: () });
            }
        }
    }

    #[inline]
    fn target(site: Site<()>, bytes: &[u8], base: u32) -> Option<u32> {
        Some(origin(site, base).wrapping_add(word(bytes, site.at)))
    }

    #[inline]
    fn retarget(site: Site<()>, rewrite: &mut Rewrite, base: u32, target: u32) {
        rewrite.set(site.at, !0, target.wrapping_sub(origin(site, base)));
    }
}

#[inline]
fn origin(site: Site<()>, base: u32) -> u32 {
    match site.table {
        Table::Absolute => 0,
        Table::Relative => base.wrapping_add(site.at as u32 + 4),
    }
}

/// Bit `i` tells whether the field at `i + 2` is a site.
#[inline]
fn candidates(block: &[u8; BLOCK + 5]) -> u32 {
    let flags: [u8; BLOCK] = core::array::from_fn(|i| {
        let (before, last, high, top) = (block[i], block[i + 1], block[i + 4], block[i + 5]);
        u8::from(is_relative(before, last, top) | is_absolute(before, last, high, top))
    });
    flags.as_chunks().0.iter().rev().fold(0, |bits, eight| {
        // The multiplication gathers the low bit of each byte in the top byte.
        bits << 8 | (u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u32
    })
}
