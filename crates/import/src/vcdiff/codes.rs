//! The default code table of RFC 3284, section 5.6: one or two instructions for each opcode.

use std::collections::HashMap;
use std::sync::LazyLock;

use super::addresses::{FIRST_SAME, MODES};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Run,
    Add,
    Copy { mode: u8 },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Instruction {
    pub kind: Kind,
    /// Zero if the size follows the opcode.
    pub size: u8,
}

pub(super) type Code = (Instruction, Option<Instruction>);

/// What each opcode stands for.
pub(super) static CODES: LazyLock<Vec<Code>> = LazyLock::new(|| {
    let add = |size| Instruction { kind: Kind::Add, size };
    let copy = |mode, size| Instruction { kind: Kind::Copy { mode }, size };
    let mut codes = vec![(Instruction { kind: Kind::Run, size: 0 }, None)];
    codes.extend((0..=17).map(|size| (add(size), None)));
    for mode in 0..MODES {
        codes.extend([0].into_iter().chain(4..=18).map(|size| (copy(mode, size), None)));
    }
    for mode in 0..MODES {
        let longest = if mode < FIRST_SAME { 6 } else { 4 };
        for added in 1..=4 {
            codes.extend((4..=longest).map(|size| (add(added), Some(copy(mode, size)))));
        }
    }
    codes.extend((0..MODES).map(|mode| (copy(mode, 4), Some(add(1)))));
    codes
});

/// The opcode of each code.
pub(super) static OPCODES: LazyLock<HashMap<Code, u8>> =
    LazyLock::new(|| CODES.iter().copied().zip(0..=u8::MAX).collect());

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rows_begin_where_the_rfc_has_them() {
        let add = |size| Instruction { kind: Kind::Add, size };
        let copy = |mode, size| Instruction { kind: Kind::Copy { mode }, size };
        assert_eq!((CODES.len(), OPCODES.len()), (256, 256));
        assert_eq!(CODES[18], (add(17), None));
        assert_eq!(CODES[19], (copy(0, 0), None));
        assert_eq!(CODES[162], (copy(8, 18), None));
        assert_eq!(CODES[164], (add(1), Some(copy(0, 5))));
        assert_eq!(CODES[235], (add(1), Some(copy(6, 4))));
        assert_eq!(CODES[247], (copy(0, 4), Some(add(1))));
    }
}
