//! "Corrections".

use std::ops::Range;

use super::content::{Byte, Content};
use super::symbols::{Kind, Symbols};
use super::{Result, Used, must};

/// A digit for each of the offsets that a command writes.
pub fn read(symbols: &mut Symbols, writes: Range<u64>) -> Result<Vec<Byte>> {
    let mut digits = vec![Byte::Known(0); (writes.end - writes.start) as usize];
    let hint = |o: u64| o % 8 + 8 * u64::from(((writes.end - o) | 1).ilog2());
    let mut o = writes.start;
    while o < writes.end {
        let g = symbols.number(Kind::Gap, hint(o))?;
        if g == 0 {
            break;
        }
        o = o.saturating_add(g - 1);
        must(o < writes.end, "run beyond the command")?;
        let n = symbols.number(Kind::Run, hint(o))?.saturating_add(1);
        must(n <= writes.end - o, "run beyond the command")?;
        for j in 0..n {
            let hint = j.min(3) + 4 * n.min(5) + 32 * ((o + j) % 8);
            digits[(o - writes.start + j) as usize] = symbols.content(Kind::Digit, hint)?;
        }
        o += n;
    }
    Ok(digits)
}

/// Each byte enters the history before the next one's digit is decoded.
pub fn apply(
    bytes: &mut [u8],
    digits: &[Byte],
    carry: bool,
    content: &mut Content,
    used: &mut Used,
) -> Result<()> {
    let mut c = 0;
    for (i, byte) in bytes.iter_mut().enumerate() {
        let digit = digits.get(i).map_or(Ok(0), |&digit| content.take(digit))? as i8;
        let sum = i32::from(*byte) + i32::from(digit) + c;
        *byte = sum.rem_euclid(256) as u8;
        content.copied(*byte);
        if carry {
            c = sum >> 8;
        }
        used.note_if(c > 0, "carry");
        used.note_if(c < 0, "borrow");
        used.note_if(!carry && sum >> 8 != 0, "carry dropped");
    }
    Ok(())
}
