//! "Prediction".

use std::num::Wrapping;

use super::Used;
use super::commands::{Command, Type};
use super::map::Map;

type Word = Wrapping<u32>;

/// Where the bits of a value lie in a word: the value's lowest bit, then the word's `[h:l]`.
type Field = [(u32, u32, u32)];

const THUMB: &Field = &[(24, 10, 10), (23, 29, 29), (22, 27, 27), (12, 9, 0), (1, 26, 16)];
const ADRP: &Field = &[(2, 23, 5), (0, 30, 29)];
const JAL: &Field = &[(20, 31, 31), (12, 19, 12), (11, 20, 20), (1, 30, 21)];

fn bits(v: u32, h: u32, l: u32) -> u32 {
    v << (31 - h) >> (31 - h + l)
}

fn get(word: u32, field: &Field) -> u32 {
    field.iter().map(|&(at, h, l)| bits(word, h, l) << at).sum()
}

fn set(word: u32, field: &Field, value: Word) -> u32 {
    field.iter().fold(word, |word, &(at, h, l)| {
        word - (bits(word, h, l) << l) + (bits(value.0 >> at, h - l, 0) << l)
    })
}

fn sext(v: u32, n: u32) -> Word {
    Wrapping(((v << (32 - n)) as i32 >> (32 - n)) as u32)
}

pub fn predict(command: &Command, map: &Map, source: &[u8], used: &mut Used) -> Vec<u8> {
    let predictors = [pointers, offsets, x86, thumb, aarch64, riscv, xtensa, wasm, fields];
    let mut output = source.to_vec();
    for bit in (0..9).filter(|bit| command.predictors >> bit & 1 == 1) {
        for (i, word) in source.windows(4).enumerate() {
            predictors[bit](&mut Site {
                command,
                map,
                source,
                output: &mut output,
                used,
                i,
                w: u32::from_le_bytes(word.try_into().unwrap()),
                pc: Wrapping((command.from + i as u64) as u32),
                new_pc: Wrapping((command.to + i as u64) as u32),
            });
        }
    }
    output
}

/// An index that may be a site.
struct Site<'a> {
    command: &'a Command,
    map: &'a Map,
    source: &'a [u8],
    output: &'a mut [u8],
    used: &'a mut Used,
    i: usize,
    w: u32,
    pc: Word,
    new_pc: Word,
}

impl Site<'_> {
    /// The word that lies `n` words ahead.
    fn word(&self, n: usize) -> u32 {
        let word = self.source.get(self.i + 4 * n..self.i + 4 * n + 4);
        word.map_or(0, |word| u32::from_le_bytes(word.try_into().unwrap()))
    }

    fn absolute(&self, target: Word) -> Option<Word> {
        if self.command.ty == Type::Repeat {
            return Some(target);
        }
        Some(target + Wrapping(self.map.absolute.shift(target.0)?))
    }

    fn relative(&self, target: Word) -> Option<Word> {
        if u64::from(target.0.wrapping_sub(self.command.from as u32)) < self.command.length {
            return None;
        }
        if self.command.ty == Type::Repeat {
            return Some(target);
        }
        Some(target + Wrapping(self.map.relative.shift(target.0)?))
    }

    /// `T' - pc'` for `T = pc + distance`.
    fn distance(&self, distance: Word) -> Option<Word> {
        Some(self.relative(self.pc + distance)? - self.new_pc)
    }

    fn write(&mut self, n: usize, word: u32, form: &str) -> Option<()> {
        if word != self.word(n) {
            self.output[self.i + 4 * n..][..4].copy_from_slice(&word.to_le_bytes());
            self.used.note(format!("predicted {form}"));
        }
        Some(())
    }
}

/// Each predictor gives up, with `None`, where it finds no site or skips one.
fn only_if(condition: bool) -> Option<()> {
    condition.then_some(())
}

fn pointers(site: &mut Site) -> Option<()> {
    only_if(site.pc.0.is_multiple_of(4) && !(-256..=255).contains(&(site.w as i32)))?;
    site.write(0, site.absolute(Wrapping(site.w))?.0, "pointer")
}

fn offsets(site: &mut Site) -> Option<()> {
    let size = (site.w as i32).unsigned_abs();
    only_if(site.pc.0.is_multiple_of(4) && (1 << 16..1 << 27).contains(&size))?;
    site.write(0, site.distance(Wrapping(site.w))?.0, "offset")
}

fn x86(site: &mut Site) -> Option<()> {
    only_if(site.i >= 2)?;
    let (a, b, t) = (site.source[site.i - 2], site.source[site.i - 1], site.source[site.i + 3]);
    let (w, four) = (site.w, Wrapping(4));
    if (1 << 16..1 << 28).contains(&w) && (b & 0xF8 == 0xB8 || a & 0xC7 == 4 && b & 7 == 5) {
        return site.write(0, site.absolute(Wrapping(w))?.0, "x86 absolute");
    }
    only_if((-8..=7).contains(&(t as i8)))?;
    only_if(b & 0xFE == 0xE8 || b & 0xC7 == 5 || a == 0x0F && b & 0xF0 == 0x80)?;
    site.write(0, (site.distance(Wrapping(w) + four)? - four).0, "x86 relative")
}

fn thumb(site: &mut Site) -> Option<()> {
    only_if(site.pc.0.is_multiple_of(2) && site.w & 0x9000_F800 == 0x9000_F000)?;
    // "not (x xor sign)" inverts bits 23 and 22 if the sign is 0, and is its own inverse.
    let flip = |d: u32| if bits(d, 24, 24) == 0 { d ^ (3 << 22) } else { d };
    let four = Wrapping(4);
    let d = site.distance(sext(flip(get(site.w, THUMB)), 25) + four)? - four;
    site.write(0, set(site.w, THUMB, Wrapping(flip(d.0))), "Thumb")
}

fn aarch64(site: &mut Site) -> Option<()> {
    only_if(site.pc.0.is_multiple_of(4))?;
    let w = site.w;
    let (h, l, form) = if w & 0x7C00_0000 == 0x1400_0000 {
        (25, 0, "AArch64 branch")
    } else if w & 0xFF00_0010 == 0x5400_0000 || w & 0x7E00_0000 == 0x3400_0000 {
        (23, 5, "AArch64 conditional")
    } else {
        return adrp(site);
    };
    let d = site.distance(sext(bits(w, h, l), h - l + 1) << 2)?;
    site.write(0, set(w, &[(2, h, l)], d), form)
}

fn adrp(site: &mut Site) -> Option<()> {
    let w = site.w;
    only_if(w & 0x9F00_0000 == 0x9000_0000)?;
    let low_half = (1..=16).find_map(|n| {
        let u = site.word(n);
        only_if(bits(u, 9, 5) == bits(w, 4, 0))?;
        let z = if u & 0xFFC0_0000 == 0x9100_0000 {
            0
        } else {
            only_if(u & 0x3B00_0000 == 0x3900_0000)?;
            if u & 0x0480_0000 == 0x0480_0000 { 4 } else { bits(u, 31, 30) }
        };
        Some((n, u, [(z, 21 - z, 10)]))
    });
    let page = |address: Word| address & Wrapping(!0xFFF);
    let low = low_half.map_or(0, |(_, u, field)| get(u, &field));
    let target = site.relative(page(site.pc) + Wrapping(get(w, ADRP) << 12) + Wrapping(low))?;
    let pages = sext((page(target) - page(site.new_pc)).0 >> 12, 20);
    site.write(0, set(w, ADRP, pages), "ADRP");
    let (n, u, field) = low_half?;
    site.write(n, set(u, &field, target), "ADRP low half")
}

fn riscv(site: &mut Site) -> Option<()> {
    only_if(site.pc.0.is_multiple_of(2))?;
    let (w, u) = (site.w, site.word(1));
    if w & 0xF7F == 0x06F {
        return site.write(0, set(w, JAL, site.distance(sext(get(w, JAL), 21))?), "JAL");
    }
    only_if(bits(w, 6, 0) == 0x17 && bits(u, 19, 15) == bits(w, 11, 7))?;
    let (low, form): (&Field, _) = match bits(u, 6, 0) {
        0x67 | 0x13 | 0x03 | 0x07 => (&[(0, 31, 20)], "AUIPC low part"),
        0x23 | 0x27 => (&[(5, 31, 25), (0, 11, 7)], "AUIPC store"),
        _ => return None,
    };
    let d = site.distance(Wrapping(w & !0xFFF) + sext(get(u, low), 12))?;
    site.write(0, set(w, &[(12, 31, 12)], d + Wrapping(0x800)), "AUIPC");
    site.write(1, set(u, low, d), form)
}

fn xtensa(site: &mut Site) -> Option<()> {
    let into_block = (site.pc.0 % 32) as usize;
    let mut k = site.i.saturating_sub(into_block + 32);
    while k < site.i {
        let r = 4 - (site.command.from as usize + k) % 4;
        let is_padding = r < 4 && site.source[k..k + r].iter().all(|&byte| byte == 0);
        k += if is_padding { r } else { 3 - usize::from(site.source[k] & 8 != 0) };
    }
    only_if(k == site.i)?;
    let w = site.w;
    let (origin, field, d, form): (fn(u32) -> u32, &Field, _, _) = match w & 0x3F {
        low if low & 0xF == 1 => {
            let d = Wrapping(bits(w, 23, 8) << 2) - Wrapping(1 << 18);
            (|pc| pc.wrapping_add(3) & !3, &[(2, 23, 8)], d, "L32R")
        }
        low if low & 0xF == 5 => {
            (|pc| (pc & !3).wrapping_add(4), &[(2, 23, 6)], sext(bits(w, 23, 6), 18) << 2, "CALL")
        }
        6 => (|pc| pc.wrapping_add(4), &[(0, 23, 6)], sext(bits(w, 23, 6), 18), "J"),
        _ => return None,
    };
    let target = site.relative(Wrapping(origin(site.pc.0)) + d)?;
    site.write(0, set(w, field, target - Wrapping(origin(site.new_pc.0))), form)
}

fn wasm(site: &mut Site) -> Option<()> {
    only_if(site.i >= 2)?;
    let (a, b) = (site.source[site.i - 2], site.source[site.i - 1]);
    let n = 1 + site.w.to_le_bytes().iter().position(|byte| byte & 0x80 == 0)? as u32;
    let field: Vec<_> = (0..n).map(|byte| (7 * byte, 8 * byte + 6, 8 * byte)).collect();
    let takes_operand = [0x0C, 0x0D, 0x10, 0x20, 0x21, 0x22, 0x23, 0x24, 0x41, 0x42].contains(&a);
    let (base, form) = if b == 0x10 && a < 0x80 && !takes_operand {
        (0x8000_0000, "function")
    } else {
        let is_constant = (b == 0x41 || b == 0x42) && a < 0x80;
        only_if(n >= 2 && (is_constant || (0x28..=0x3E).contains(&a) && b <= 3))?;
        (0, "address")
    };
    site.write(0, set(site.w, &field, site.absolute(Wrapping(base + get(site.w, &field)))?), form)
}

fn fields(site: &mut Site) -> Option<()> {
    only_if(site.command.ty != Type::Repeat)?;
    only_if(site.pc.0.is_multiple_of(4) && !(-256..=255).contains(&(site.w as i32)))?;
    let z = |n: isize| {
        let at = site.i.checked_add_signed(4 * n);
        match at.and_then(|at| site.source.get(at..at + 4)).map(|w| w.try_into().unwrap()) {
            None => 0,
            Some(word) => [1, 1 << 12, 1 << 31]
                .iter()
                .filter(|&&least| u32::from_le_bytes(word) >= least)
                .count() as u32,
        }
    };
    let class = 64 * bits(site.w, 31, 31) + 16 * z(-1) + 4 * z(1) + z(-2);
    let space = site.map.absolute.shift(0x7800_0000 + (class << 20) + (site.pc.0 >> 12))?;
    let w = Wrapping(site.w);
    if space == 0xFFFF_FFFF {
        let shift = Wrapping(site.map.relative.shift((site.pc + w).0)?);
        return site.write(0, (site.pc + w + shift - site.new_pc).0, "self-relative field");
    }
    let shift = Wrapping(site.map.absolute.shift((w + Wrapping(space << 27)).0)?);
    site.write(0, (w + shift).0, "field")
}
