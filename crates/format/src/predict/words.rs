//! Addresses in data: aligned 32-bit words.

use super::{Predictor, Rewrite, Site, aligned, word};
use crate::Table;

/// Words this close to zero are taken for plain numbers.
const SMALL: u32 = 256;

#[inline]
fn find(bytes: &[u8], base: u32, table: Table, mut visit: impl FnMut(Site<()>)) {
    for at in aligned(bytes, base, 4) {
        if word(bytes, at).wrapping_add(SMALL) >= 2 * SMALL {
            visit(Site { at, table, form: () });
        }
    }
}

pub(super) struct Pointers;

impl Predictor for Pointers {
    type Form = ();

    fn find(bytes: &[u8], base: u32, visit: impl FnMut(Site<()>)) {
        find(bytes, base, Table::Absolute, visit);
    }

    fn target(site: Site<()>, bytes: &[u8], _base: u32) -> Option<u32> {
        Some(word(bytes, site.at))
    }

    fn retarget(site: Site<()>, rewrite: &mut Rewrite, _base: u32, target: u32) {
        rewrite.set(site.at, !0, target);
    }
}

#[cfg(feature = "offsets")]
pub(super) struct Offsets;

#[cfg(feature = "offsets")]
impl Predictor for Offsets {
    type Form = ();

    fn find(bytes: &[u8], base: u32, mut visit: impl FnMut(Site<()>)) {
        // Tables lie far from the code that they describe, and less than 128 MiB.
        find(bytes, base, Table::Relative, |site| {
            if (1 << 16..1 << 27).contains(&(word(bytes, site.at) as i32).unsigned_abs()) {
                visit(site);
            }
        });
    }

    fn target(site: Site<()>, bytes: &[u8], base: u32) -> Option<u32> {
        Some(base.wrapping_add(site.at as u32).wrapping_add(word(bytes, site.at)))
    }

    fn retarget(site: Site<()>, rewrite: &mut Rewrite, base: u32, target: u32) {
        rewrite.set(site.at, !0, target.wrapping_sub(base).wrapping_sub(site.at as u32));
    }
}
