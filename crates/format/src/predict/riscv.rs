//! RISC-V: JAL, and AUIPC with the instruction right after it that adds the low twelve bits.

use super::{Predictor, Rewrite, Site, aligned, signed, word};
use crate::Table;

pub(super) struct RiscV;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Jump,
    /// AUIPC, then JALR, ADDI or a load.
    Immediate,
    /// AUIPC, then a store.
    Store,
}

fn form(bytes: &[u8], at: usize) -> Option<Form> {
    let code = word(bytes, at);
    match code & 0x7f {
        // Only a jump and a call link to x0 and x1.
        0x6f if code & 0xf00 == 0 => Some(Form::Jump),
        0x17 => {
            let user = word(bytes, at + 4);
            (user >> 15 & 31 == code >> 7 & 31).then_some(())?;
            match user & 0x7f {
                0x67 | 0x13 | 0x03 | 0x07 => Some(Form::Immediate),
                0x23 | 0x27 => Some(Form::Store),
                _ => None,
            }
        }
        _ => None,
    }
}

impl Predictor for RiscV {
    type Form = Form;

    fn find(bytes: &[u8], base: u32, mut visit: impl FnMut(Site<Form>)) {
        for at in aligned(bytes, base, 2) {
            if let Some(form) = form(bytes, at) {
                visit(Site { at, table: Table::Relative, form });
            }
        }
    }

    fn target(site: Site<Form>, bytes: &[u8], base: u32) -> Option<u32> {
        let (code, user) = (word(bytes, site.at), word(bytes, site.at + 4));
        let with_low = |low| (code & !0xfff).wrapping_add(signed(low, 12));
        let distance = match form(bytes, site.at).filter(|&form| form == site.form)? {
            Form::Jump => {
                let low = code >> 20 & 0x7fe | code >> 9 & 0x800;
                signed(code >> 11 & 0x10_0000 | code & 0xf_f000 | low, 21)
            }
            Form::Immediate => with_low(user >> 20),
            Form::Store => with_low(user >> 20 & 0xfe0 | user >> 7 & 31),
        };
        Some(base.wrapping_add(site.at as u32).wrapping_add(distance))
    }

    fn retarget(site: Site<Form>, rewrite: &mut Rewrite, base: u32, target: u32) {
        let distance = target.wrapping_sub(base).wrapping_sub(site.at as u32);
        let (mask, low) = match site.form {
            Form::Jump => {
                let low = (distance & 0x7fe) << 20 | (distance & 0x800) << 9;
                let code = (distance & 0x10_0000) << 11 | distance & 0xf_f000 | low;
                return rewrite.set(site.at, !0xfff, code);
            }
            Form::Immediate => (0xfff0_0000, distance << 20),
            Form::Store => (0xfe00_0f80, (distance & 0xfe0) << 20 | (distance & 31) << 7),
        };
        rewrite.set(site.at, !0xfff, distance.wrapping_add(0x800));
        rewrite.set(site.at + 4, mask, low);
    }
}
