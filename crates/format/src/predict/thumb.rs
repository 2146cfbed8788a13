//! ARM Thumb: BL and B.W, whose 25-bit displacement is spread over two halfwords.

use super::{Predictor, Rewrite, Site, aligned, signed, word};
use crate::Table;

pub(super) struct Thumb;

/// The sign, ten high bits, J1, J2 and eleven low bits.
const FIELDS: u32 = 0x2fff_07ff;

fn is_branch(instruction: u32) -> bool {
    instruction & 0x9000_f800 == 0x9000_f000
}

impl Predictor for Thumb {
    type Form = ();

    fn find(bytes: &[u8], base: u32, mut visit: impl FnMut(Site<()>)) {
        for at in aligned(bytes, base, 2).filter(|&at| is_branch(word(bytes, at))) {
            visit(Site { at, table: Table::Relative, form: () });
        }
    }

    fn target(site: Site<()>, bytes: &[u8], base: u32) -> Option<u32> {
        let code = word(bytes, site.at);
        let sign = code >> 10 & 1;
        let (i1, i2) = (!(code >> 29 ^ sign) & 1, !(code >> 27 ^ sign) & 1);
        let bits = sign << 24 | i1 << 23 | i2 << 22 | (code & 0x3ff) << 12 | code >> 15 & 0xffe;
        is_branch(code)
            .then(|| base.wrapping_add(site.at as u32 + 4).wrapping_add(signed(bits, 25)))
    }

    fn retarget(site: Site<()>, rewrite: &mut Rewrite, base: u32, target: u32) {
        let bits = target.wrapping_sub(base).wrapping_sub(site.at as u32 + 4);
        let sign = bits >> 24 & 1;
        let (j1, j2) = (!(bits >> 23 ^ sign) & 1, !(bits >> 22 ^ sign) & 1);
        let code = sign << 10 | bits >> 12 & 0x3ff | j1 << 29 | j2 << 27 | (bits & 0xffe) << 15;
        rewrite.set(site.at, FIELDS, code);
    }
}
