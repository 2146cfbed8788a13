//! xdelta3's DJW compression: up to eight Huffman codes, one chosen for each *sector* of bytes.
//!
//! ```text
//! codes - 1 (3) | if several: sector size / 5 - 1 (5)
//! count - 7 (4) | count lengths (4 each) of the code for the next line
//! 256 lengths for each code, ranked
//! if several: codes + 1 lengths (3 each) of the code for the choices | the choices, ranked
//! the bytes
//! ```
//!
//! Bytes give up their low bit first, and numbers arrive high bit first. *Ranked* values are coded
//! by their place in a move-to-front list, with runs counted as in bzip2.

use crate::Error;
use crate::cursor::Cursor;
use crate::error::require;

const MAX_LENGTH: usize = 20;

/// The code lengths, in the order in which their move-to-front list starts.
const LENGTH_RANKS: [u8; MAX_LENGTH + 1] =
    [0, 4, 5, 6, 7, 8, 9, 10, 3, 11, 2, 12, 13, 1, 14, 15, 16, 17, 18, 19, 20];

const CORRUPT: &str = "a DJW section is corrupt";

/// Appends `size` bytes to `out`.
pub(super) fn unpack(packed: &mut Cursor, size: usize, out: &mut Vec<u8>) -> Result<(), Error> {
    // Each byte takes a bit at least.
    require(size > 0 && size as u64 / 8 <= packed.len(), CORRUPT)?;
    let bits = &mut Bits { packed, held: 1 };
    let count = bits.number(3)? + 1;
    let sector = if count > 1 { (bits.number(5)? + 1) * 5 } else { size };

    let symbols = bits.number(4)? + 7;
    let mut ranked = Ranked::new(Code::read(bits, symbols, 4)?, &LENGTH_RANKS);
    let mut lengths = vec![0; 256 * count];
    for index in 0..lengths.len() {
        // A byte that one code lacks is lacking from the next too, and takes no room there.
        if index < 256 || lengths[index - 256] != 0 {
            lengths[index] = ranked.next(bits)?;
        }
    }
    ranked.finish()?;
    let codes: Vec<_> = lengths.chunks(256).map(Code::new).collect();

    let mut choices = vec![0; size.div_ceil(sector)];
    if count > 1 {
        let order: Vec<_> = (0..count as u8).collect();
        let mut ranked = Ranked::new(Code::read(bits, count + 1, 3)?, &order);
        for choice in &mut choices {
            *choice = ranked.next(bits)?;
        }
        ranked.finish()?;
    }

    out.reserve_exact(size);
    for (start, choice) in (0..size).step_by(sector).zip(choices) {
        let code = &codes[usize::from(choice)];
        for _ in 0..sector.min(size - start) {
            out.push(code.symbol(bits)?);
        }
    }
    Ok(())
}

struct Bits<'c, 'a> {
    packed: &'c mut Cursor<'a>,
    /// The unread bits of the latest byte, below a one that marks their end.
    held: usize,
}

impl Bits<'_, '_> {
    #[inline]
    fn bit(&mut self) -> Result<usize, Error> {
        if self.held == 1 {
            self.held = 0x100 | usize::from(self.packed.byte()?);
        }
        let bit = self.held & 1;
        self.held >>= 1;
        Ok(bit)
    }

    fn number(&mut self, width: u32) -> Result<usize, Error> {
        (0..width).try_fold(0, |number, _| Ok(number << 1 | self.bit()?))
    }
}

/// A canonical Huffman code.
struct Code {
    /// How many symbols have each length, from 1 on.
    counts: [usize; MAX_LENGTH],
    /// The symbols, by length and then by value.
    symbols: Vec<u8>,
}

impl Code {
    fn new(lengths: &[u8]) -> Self {
        let mut code = Self { counts: [0; MAX_LENGTH], symbols: Vec::new() };
        for (symbol, &length) in (0..=u8::MAX).zip(lengths).filter(|(_, length)| **length > 0) {
            code.counts[usize::from(length) - 1] += 1;
            code.symbols.push(symbol);
        }
        code.symbols.sort_by_key(|&symbol| lengths[usize::from(symbol)]);
        code
    }

    fn read(bits: &mut Bits, symbols: usize, width: u32) -> Result<Self, Error> {
        let lengths = (0..symbols).map(|_| bits.number(width).map(|length| length as u8));
        Ok(Self::new(&lengths.collect::<Result<Vec<_>, _>>()?))
    }

    #[inline]
    fn symbol(&self, bits: &mut Bits) -> Result<u8, Error> {
        // `place` counts from the first word of the current length.
        let (mut place, mut shorter) = (0, 0);
        for count in self.counts {
            place = place << 1 | bits.bit()?;
            if place < count {
                return Ok(self.symbols[shorter + place]);
            }
            place -= count;
            shorter += count;
        }
        Err(Error::Damaged(CORRUPT))
    }
}

/// Reads ranked values. Symbols 0 and 1 are the digits of a run of the front value, least
/// significant first and worth 1 and 2; any other moves the value at `symbol - 1` to the front.
struct Ranked {
    code: Code,
    order: Vec<u8>,
    /// The values that the latest digit still stands for, and the next digit's weight.
    owed: u64,
    weight: u64,
}

impl Ranked {
    /// The code has at most one symbol more than there are values.
    fn new(code: Code, order: &[u8]) -> Self {
        Self { code, order: order.to_vec(), owed: 0, weight: 1 }
    }

    fn next(&mut self, bits: &mut Bits) -> Result<u8, Error> {
        if self.owed == 0 {
            (self.owed, self.weight) = match self.code.symbol(bits)? {
                digit @ (0 | 1) => (self.weight << digit, self.weight * 2),
                symbol => {
                    self.order[..symbol.into()].rotate_right(1);
                    (1, 1)
                }
            };
        }
        self.owed -= 1;
        Ok(self.order[0])
    }

    fn finish(self) -> Result<(), Error> {
        require(self.owed == 0, CORRUPT)
    }
}
