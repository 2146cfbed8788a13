//! VCDIFF's integers: seven bits a byte, most significant first, the high bit set on all but the
//! last.

use crate::Error;
use crate::cursor::Cursor;

const MORE: u8 = 0x80;

/// Integers stay below 2^63, so that the sum of two never overflows.
const MAX_LEN: usize = 9;

#[inline]
pub(super) fn read(cursor: &mut Cursor) -> Result<u64, Error> {
    let mut value = 0;
    for _ in 0..MAX_LEN {
        let byte = cursor.byte()?;
        value = value << 7 | u64::from(byte & !MORE);
        if byte & MORE == 0 {
            return Ok(value);
        }
    }
    Err(Error::Damaged("an integer is too long"))
}

pub(super) fn write(value: u64, out: &mut Vec<u8>) {
    out.extend((1..len(value)).rev().map(|digit| (value >> (7 * digit)) as u8 | MORE));
    out.push(value as u8 & !MORE);
}

/// The bytes that `value` takes.
pub(super) fn len(value: u64) -> u32 {
    (value | 1).ilog2() / 7 + 1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_are_written_as_in_the_rfc() {
        let cases: [(u64, &[u8]); 4] =
            [(0, &[0]), (127, &[127]), (128, &[0x81, 0]), (123_456_789, &[186, 239, 154, 21])];
        for (value, bytes) in cases {
            let mut written = Vec::new();
            write(value, &mut written);
            assert_eq!(written, bytes);
            assert_eq!(read(&mut Cursor::new(bytes.into())).unwrap(), value);
        }
    }
}
