//! "Steps and commands", with "Operands".

use std::ops::Range;

use super::container::{Header, Layout};
use super::content::Byte;
use super::symbols::{Kind, Symbols};
use super::{Result, Used, corrections, must};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Type {
    #[default]
    Copy,
    Repeat,
    Add,
    Fill,
    Save,
    Restore,
}

const TYPES: [Type; 6] =
    [Type::Copy, Type::Repeat, Type::Add, Type::Fill, Type::Save, Type::Restore];

/// The operands that a type does not have are 0 or empty.
#[derive(Default)]
pub struct Command {
    pub ty: Type,
    pub length: u64,
    pub from: u64,
    pub to: u64,
    pub slot: u64,
    /// What an add or a fill writes.
    pub bytes: Vec<Byte>,
    pub predictors: u64,
    /// One for each byte, if the command is corrected.
    pub digits: Vec<Byte>,
    pub carry: bool,
}

impl Command {
    /// The offsets from `start` on, as many as the command is long.
    pub fn span(&self, start: u64) -> Range<u64> {
        start..start.saturating_add(self.length)
    }

    pub fn runs_on(&self) -> bool {
        self.ty == Type::Repeat && self.from < self.to && self.to < self.span(self.from).end
    }
}

pub type Step = Vec<Command>;

#[derive(Default)]
struct State {
    predictors: u64,
    carry: bool,
    write_end: u64,
    run_start: u64,
    save_end: u64,
    slot_offset: u64,
    alignments: [[u64; 8]; 2],
    read_end: [u64; 2],
}

pub fn read(symbols: &mut Symbols, header: &Header, used: &mut Used) -> Result<Vec<Step>> {
    let mut state = State::default();
    let (mut steps, mut step) = (Vec::new(), Step::new());
    let mut after_mode = false;
    loop {
        let opcode = symbols.symbol(Kind::Opcode, 0)?;
        match opcode {
            0x06 => {
                must(!after_mode, "two modes in a row")?;
                (state.predictors, state.carry) = if header.has_script() {
                    symbols.number(Kind::Other, 0).map(|mode| (mode >> 1, mode & 1 == 1))?
                } else {
                    let mode = symbols.symbol(Kind::Other, 0)?;
                    (u64::from(mode & 0x7F), mode & 0x80 != 0)
                };
                must(state.predictors & !header.features == 0, "predictor not in the header")?;
            }
            0x07 => {
                must(!step.is_empty(), "empty step")?;
                used.note("step ended by opcode");
                steps.push(std::mem::take(&mut step));
            }
            0x0F => {
                must(step.is_empty(), "step left open")?;
                if header.has_script() {
                    symbols.number(Kind::Other, 5)?;
                }
                return Ok(steps);
            }
            _ => {
                step.push(state.command(opcode, room(header, &step), symbols, used)?);
                if room(header, &step) == 0 {
                    used.note("step ended by room");
                    steps.push(std::mem::take(&mut step));
                }
            }
        }
        after_mode = opcode == 0x06;
    }
}

fn room(header: &Header, step: &Step) -> u64 {
    let counted = step.iter().filter(|c| header.layout != Layout::Flash || c.ty != Type::Save);
    header.step_size - counted.map(|c| c.length).sum::<u64>()
}

impl State {
    fn command(
        &mut self,
        opcode: u8,
        room: u64,
        symbols: &mut Symbols,
        used: &mut Used,
    ) -> Result<Command> {
        let ty = *TYPES.get(usize::from(opcode & 7)).ok_or("unknown opcode")?;
        let [bit3, bit4, bit5] = [3, 4, 5].map(|bit| opcode >> bit & 1 == 1);
        let jump = u64::from(opcode >> 6);
        used.note(format!("{ty:?}, flags {}", opcode >> 3 & 3));
        used.note(format!("jump {jump}"));
        used.note_if(bit5, "length of the room");

        let length = if bit5 { room } else { symbols.number(Kind::Length, ty as u64)? };
        must((1..=room).contains(&length), "bad length")?;
        used.note_if(length == 1 << 18, "command of 256 KiB");
        let place = match jump {
            0 => self.write_end,
            1 => self.write_end.wrapping_add(symbols.signed(Kind::Jump, 1)?),
            2 => self.run_start.wrapping_sub(room).wrapping_add(symbols.signed(Kind::Jump, 2)?),
            _ => self.read_end[0].wrapping_add(symbols.signed(Kind::Jump, 3)?),
        };

        let mut c = Command { ty, length, ..Command::default() };
        match ty {
            Type::Save => c.from = place,
            _ => c.to = place,
        }
        let sourced = matches!(ty, Type::Copy | Type::Repeat | Type::Restore);
        if sourced {
            c.from = self.source(&c, symbols, used)?;
        }
        match ty {
            Type::Copy | Type::Repeat => {}
            Type::Restore => {
                let base = c.from.wrapping_add(self.slot_offset);
                c.slot = base.wrapping_add(symbols.signed(Kind::Other, 3)?) % (1 << 32);
            }
            Type::Fill => {
                c.bytes = vec![Byte::Known(symbols.symbol(Kind::Other, 1)?); length as usize];
            }
            Type::Save => c.slot = self.save_end.wrapping_add(symbols.signed(Kind::Other, 2)?),
            Type::Add => {
                let kind = if bit3 { Kind::Stored } else { Kind::Literal };
                for o in c.span(c.to) {
                    c.bytes.push(symbols.content(kind, o % 4)?);
                }
            }
        }

        let flagless = ty == Type::Fill || ty == Type::Save || c.runs_on();
        must(!(flagless && (bit3 || bit4)), "flags not allowed")?;
        if sourced && bit3 {
            c.digits = corrections::read(symbols, c.span(c.to))?;
            c.carry = self.carry;
        }
        if sourced && bit4 {
            c.predictors = self.predictors;
        }
        self.move_on(&c, sourced);
        Ok(c)
    }

    fn source(&self, c: &Command, symbols: &mut Symbols, used: &mut Used) -> Result<u64> {
        let list = usize::from(c.ty == Type::Repeat);
        let s = usize::from(symbols.symbol(Kind::Source, list as u64)?);
        used.note(format!("list {list}, source {s}"));
        let base = match s {
            ..16 => c.to.wrapping_add(self.alignments[list][s % 8]),
            16 => self.read_end[list],
            17 => c.to,
            _ => return Err("unknown source".into()),
        };
        let distance = if s >= 8 { symbols.signed(Kind::Distance, list as u64)? } else { 0 };
        Ok(base.wrapping_add(distance))
    }

    fn move_on(&mut self, c: &Command, sourced: bool) {
        if c.ty == Type::Save || c.ty == Type::Restore {
            self.slot_offset = c.slot.wrapping_sub(c.from);
        }
        if c.ty == Type::Save {
            self.save_end = c.slot.wrapping_add(c.length);
            return;
        }
        if sourced {
            let list = usize::from(c.ty == Type::Repeat);
            self.read_end[list] = c.from.wrapping_add(c.length);
            let (alignments, front) = (&mut self.alignments[list], c.from.wrapping_sub(c.to));
            let taken_out = alignments.iter().position(|&a| a == front).unwrap_or(7);
            alignments[..=taken_out].rotate_right(1);
            alignments[0] = front;
        }
        if c.to != self.write_end {
            self.run_start = c.to;
        }
        self.write_end = c.to.wrapping_add(c.length);
    }
}
