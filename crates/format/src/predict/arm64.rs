//! AArch64: branches, and ADRP with the instruction that adds the offset within the page.

use super::{Predictor, Rewrite, Site, aligned, signed, word};
use crate::Table;

pub(super) struct Arm64;

#[derive(Clone, Copy)]
pub(super) enum Form {
    /// A count of instructions, in `bits` bits from bit `low` up.
    Branch { low: u32, bits: u32 },
    /// ADRP, with the index of its low half if that is near.
    Page { low_half: Option<usize> },
}

/// The instructions after an ADRP in which its low half is looked for.
const LOOK_AHEAD: usize = 16;

fn branch_field(code: u32) -> Option<(u32, u32)> {
    let conditional = code & 0xff00_0010 == 0x5400_0000 || code & 0x7e00_0000 == 0x3400_0000;
    if code & 0x7c00_0000 == 0x1400_0000 { Some((0, 26)) } else { conditional.then_some((5, 19)) }
}

fn is_adrp(code: u32) -> bool {
    code & 0x9f00_0000 == 0x9000_0000
}

/// For an ADD, load or store with a 12-bit immediate, the log of that immediate's unit.
fn scale(code: u32) -> Option<u32> {
    if code & 0xffc0_0000 == 0x9100_0000 {
        return Some(0);
    }
    let is_128_bits = code & 0x0480_0000 == 0x0480_0000;
    (code & 0x3b00_0000 == 0x3900_0000).then_some(if is_128_bits { 4 } else { code >> 30 })
}

fn page(base: u32, at: usize) -> u32 {
    base.wrapping_add(at as u32) & !0xfff
}

impl Predictor for Arm64 {
    type Form = Form;

    fn find(bytes: &[u8], base: u32, mut visit: impl FnMut(Site<Form>)) {
        for at in aligned(bytes, base, 4) {
            let code = word(bytes, at);
            let form = if let Some((low, bits)) = branch_field(code) {
                Form::Branch { low, bits }
            } else if is_adrp(code) {
                let low_half = (1..=LOOK_AHEAD).map(|ahead| at + 4 * ahead).find(|&next| {
                    let user = word(bytes, next);
                    user >> 5 & 31 == code & 31 && scale(user).is_some()
                });
                Form::Page { low_half }
            } else {
                continue;
            };
            visit(Site { at, table: Table::Relative, form });
        }
    }

    fn target(site: Site<Form>, bytes: &[u8], base: u32) -> Option<u32> {
        let code = word(bytes, site.at);
        match site.form {
            Form::Branch { low, bits } => (branch_field(code) == Some((low, bits))).then(|| {
                base.wrapping_add(site.at as u32).wrapping_add(signed(code >> low, bits) << 2)
            }),
            Form::Page { low_half } => {
                let offset = match low_half.map(|at| word(bytes, at)) {
                    Some(user) => (user >> 10 << scale(user)?) & 0xfff,
                    None => 0,
                };
                let pages = code >> 3 & !3 | code >> 29 & 3;
                is_adrp(code).then(|| page(base, site.at).wrapping_add(pages << 12) | offset)
            }
        }
    }

    fn retarget(site: Site<Form>, rewrite: &mut Rewrite, base: u32, target: u32) {
        match site.form {
            Form::Branch { low, bits } => {
                let count = target.wrapping_sub(base).wrapping_sub(site.at as u32) >> 2;
                rewrite.set(site.at, ((1 << bits) - 1) << low, count << low);
            }
            Form::Page { low_half } => {
                let pages = signed((target & !0xfff).wrapping_sub(page(base, site.at)) >> 12, 20);
                rewrite.set(site.at, 0x60ff_ffe0, (pages & 3) << 29 | (pages & 0x1f_fffc) << 3);
                if let Some(at) = low_half {
                    let scale = scale(word(rewrite.read, at)).unwrap_or(0);
                    rewrite.set(at, 0xfff >> scale << 10, (target & 0xfff) >> scale << 10);
                }
            }
        }
    }
}
