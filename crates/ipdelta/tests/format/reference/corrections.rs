//! "Corrections".

use std::ops::Range;

use super::symbols::{Kind, Symbols};
use super::{Result, Used, must};

/// A digit for each of the offsets that a command writes.
pub fn read(symbols: &mut Symbols, writes: Range<u64>) -> Result<Vec<i8>> {
    let mut digits = vec![0; (writes.end - writes.start) as usize];
    let mut o = writes.start;
    while o < writes.end {
        let g = symbols.number(Kind::Gap, o % 4)?;
        if g == 0 {
            break;
        }
        o = o.saturating_add(g - 1);
        let n = symbols.number(Kind::Run, o % 4)?.saturating_add(1);
        must(o < writes.end && n <= writes.end - o, "run beyond the command")?;
        for j in 0..n {
            let digit = symbols.symbol(Kind::Digit, j.min(3) + 4 * n.min(5))?;
            digits[(o - writes.start + j) as usize] = digit as i8;
        }
        o += n;
    }
    Ok(digits)
}

pub fn apply(bytes: &mut [u8], digits: &[i8], carry: bool, used: &mut Used) {
    let mut c = 0;
    for (byte, &digit) in bytes.iter_mut().zip(digits) {
        let sum = i32::from(*byte) + i32::from(digit) + c;
        *byte = sum.rem_euclid(256) as u8;
        if carry {
            c = sum >> 8;
        }
        used.note_if(c > 0, "carry");
        used.note_if(c < 0, "borrow");
        used.note_if(!carry && sum >> 8 != 0, "carry dropped");
    }
}
