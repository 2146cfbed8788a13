//! WebAssembly: the numbers of called functions, and addresses in constants, loads and stores.
//!
//! These are LEB128 numbers. One that is rewritten keeps its length.

use super::{Predictor, Rewrite, Site, word};
use crate::Table;

pub(super) struct Wasm;

#[derive(Clone, Copy)]
pub(super) struct Form {
    /// The number's bytes: 1 to 4.
    len: u32,
    /// What is added to it for a key, so that functions and addresses lie apart.
    space: u32,
}

const FUNCTIONS: u32 = 0x8000_0000;

/// The length of the number that `code` begins with; more than 4 if it goes on.
fn length(code: u32) -> u32 {
    (!code & 0x8080_8080).trailing_zeros() / 8 + 1
}

/// The bits of a word that hold the digits of a number.
fn digits(len: u32) -> u32 {
    0x7f7f_7f7f >> (32 - 8 * len)
}

impl Predictor for Wasm {
    type Form = Form;

    fn find(bytes: &[u8], _base: u32, mut visit: impl FnMut(Site<Form>)) {
        for (at, around) in (2..).zip(bytes.windows(6)) {
            // An instruction follows the last byte of a number, or a whole opcode.
            let (space, shortest) = match (around[0], around[1]) {
                (..0x80, 0x10) => (FUNCTIONS, 1),
                (..0x80, 0x41 | 0x42) | (0x28..=0x3e, 0..=3) => (0, 2),
                _ => continue,
            };
            let len = length(word(bytes, at));
            // After these opcodes, 0x10 is a number and not a call.
            let is_operand = space == FUNCTIONS
                && matches!(around[0], 0x0c | 0x0d | 0x10 | 0x20..=0x24 | 0x41 | 0x42);
            if (shortest..=4).contains(&len) && !is_operand {
                visit(Site { at, table: Table::Absolute, form: Form { len, space } });
            }
        }
    }

    fn target(site: Site<Form>, bytes: &[u8], _base: u32) -> Option<u32> {
        let (code, Form { len, space }) = (word(bytes, site.at), site.form);
        let bits = code & digits(len);
        let value = (0..4).fold(0, |value, byte| value | (bits >> (8 * byte) & 0x7f) << (7 * byte));
        (length(code) == len).then_some(value + space)
    }

    fn retarget(site: Site<Form>, rewrite: &mut Rewrite, _base: u32, target: u32) {
        let bits = (0..4).fold(0, |bits, byte| bits | (target >> (7 * byte) & 0x7f) << (8 * byte));
        rewrite.set(site.at, digits(site.form.len), bits);
    }
}
