//! x86 and x86-64: 32-bit displacements and immediates, known by the two bytes before them.

use super::{Predictor, Rewrite, Site, word};
use crate::Table;

pub(super) struct X86;

/// The offsets that are tested in one go. A device has little stack for that.
const BLOCK: usize = if cfg!(feature = "std") { 512 } else { 64 };

/// The flags of sites. Both are odd.
const RELATIVE: u8 = 1;
const ABSOLUTE: u8 = 3;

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
        let mut flags = [0; BLOCK];
        for start in (0..count).step_by(BLOCK) {
            let len = BLOCK.min(count - start);
            classify(&bytes[start..], &mut flags[..len]);
            for (first, flags) in (0..len).step_by(64).zip(flags.as_chunks().0) {
                let mut sites = low_bits(flags) & u64::MAX >> 64_usize.saturating_sub(len - first);
                while sites != 0 {
                    let index = sites.trailing_zeros() as usize % 64;
                    sites &= sites - 1;
                    let table =
                        if flags[index] == ABSOLUTE { Table::Absolute } else { Table::Relative };
                    visit(Site { at: start + first + index + 2, table, form: () });
                }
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

/// Flag `i` tells what kind of site the field at `i + 2` is, or is zero.
// Inlined, the loop is unrolled before it is vectorised, and gets several times as slow.
#[inline(never)]
fn classify(bytes: &[u8], flags: &mut [u8]) {
    let [before, last, high, top] = [0, 1, 4, 5].map(|skip| &bytes[skip..][..flags.len()]);
    for (i, flag) in flags.iter_mut().enumerate() {
        *flag = (RELATIVE * u8::from(is_relative(before[i], last[i], top[i])))
            | (ABSOLUTE * u8::from(is_absolute(before[i], last[i], high[i], top[i])));
    }
}

/// The lowest bit of each flag.
#[inline]
fn low_bits(flags: &[u8; 64]) -> u64 {
    flags.as_chunks().0.iter().rev().fold(0, |bits, eight| {
        let low = u64::from_le_bytes(*eight) & 0x0101_0101_0101_0101;
        // The multiplication gathers them in the top byte.
        bits << 8 | low.wrapping_mul(0x0102_0408_1020_4080) >> 56
    })
}
