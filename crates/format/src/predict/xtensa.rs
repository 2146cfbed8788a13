//! Xtensa: calls, jumps, and L32R, which loads a word from a pool of literals.
//!
//! Instructions have two bytes or three, and their opcodes only four bits, so one byte in eight
//! looks like a site. Only those count that a walk along the instructions arrives at. A walk that
//! begins in a wrong place soon falls into step.

use super::{Predictor, Rewrite, Site, signed, word};
use crate::Table;

pub(super) struct Xtensa;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Literal,
    Call,
    Jump,
}

/// Each block of this size has its own walk, which begins a block before it.
const BLOCK: usize = 32;

fn form(code: u32) -> Option<Form> {
    match (code & 0x0f, code & 0x30) {
        (1, _) => Some(Form::Literal),
        (5, _) => Some(Form::Call),
        (6, 0) => Some(Form::Jump),
        _ => None,
    }
}

/// The distance to the next instruction.
#[inline]
fn length(bytes: &[u8], base: u32, at: usize) -> usize {
    // Zeros pad up to the next multiple of four, where a function or a loop begins.
    let padding = 4 - base.wrapping_add(at as u32) as usize % 4;
    match bytes[at] {
        0 if padding < 4 && word(bytes, at) << (32 - 8 * padding) == 0 => padding,
        first if first & 8 != 0 => 2,
        _ => 3,
    }
}

/// What an instruction at `pc` counts from.
fn origin(form: Form, pc: u32) -> u32 {
    match form {
        Form::Literal => pc.wrapping_add(3) & !3,
        Form::Call => (pc & !3).wrapping_add(4),
        Form::Jump => pc.wrapping_add(4),
    }
}

impl Predictor for Xtensa {
    type Form = Form;

    fn find(bytes: &[u8], base: u32, mut visit: impl FnMut(Site<Form>)) {
        let (lead, last) = (base as usize % BLOCK, bytes.len().saturating_sub(3));
        for start in (0..lead + last).step_by(BLOCK) {
            let block = start.saturating_sub(lead)..last.min(start + BLOCK - lead);
            let mut at = start.saturating_sub(lead + BLOCK);
            while at < block.end {
                if let Some(form) = form(bytes[at].into()).filter(|_| at >= block.start) {
                    visit(Site { at, table: Table::Relative, form });
                }
                at += length(bytes, base, at);
            }
        }
    }

    fn target(site: Site<Form>, bytes: &[u8], base: u32) -> Option<u32> {
        let code = word(bytes, site.at);
        let distance = match form(code).filter(|&form| form == site.form)? {
            Form::Literal => (code >> 8 | 0xffff_0000) << 2,
            Form::Call => signed(code >> 6, 18) << 2,
            Form::Jump => signed(code >> 6, 18),
        };
        Some(origin(site.form, base.wrapping_add(site.at as u32)).wrapping_add(distance))
    }

    fn retarget(site: Site<Form>, rewrite: &mut Rewrite, base: u32, target: u32) {
        let distance = target.wrapping_sub(origin(site.form, base.wrapping_add(site.at as u32)));
        match site.form {
            Form::Literal => rewrite.set(site.at, 0xff_ff00, distance >> 2 << 8),
            Form::Call => rewrite.set(site.at, 0xff_ffc0, distance >> 2 << 6),
            Form::Jump => rewrite.set(site.at, 0xff_ffc0, distance << 6),
        }
    }
}
