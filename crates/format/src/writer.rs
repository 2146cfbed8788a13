//! Writes a patch, command by command.

use std::io::{self, Write};

use crate::codec::{Encoder, Kind};
use crate::frame::FrameWriter;
use crate::grammar::{Cursor, RECENT, Sources, code, digit_hint, stretch_hint};
use crate::number::zigzag;
use crate::{Codec, Command, Corrections, Entry, Extension, Header, Mode, Op, Spool};

/// A patch being written.
///
/// The writer codes what it is given, and checks none of it: that takes a
/// [`Reader`](crate::Reader) and a [`Ledger`](crate::Ledger). The commands of a step must fit its
/// size. Output happens in [`Self::end_step`] and [`Self::finish`].
pub struct Writer<W> {
    header: Header,
    encoder: Encoder<W>,
    cursor: Cursor,
    /// The mode that the reader has, and the one for the next command.
    modes: (Mode, Mode),
}

impl<W: Write> Writer<W> {
    /// Writes the header and the absolute and relative tables of the shift map.
    ///
    /// Only the zstd codec uses `zstd_level`.
    ///
    /// # Errors
    ///
    /// If `out` fails, or if the header is one that its version cannot hold.
    pub fn new(
        header: &Header,
        map: &[Vec<Entry>; 2],
        zstd_level: i32,
        out: W,
    ) -> io::Result<Self> {
        Self::extended(header, &[], map, zstd_level, out)
    }

    /// As [`Self::new`], for a patch with extensions.
    ///
    /// # Errors
    ///
    /// As [`Self::new`].
    pub fn extended(
        header: &Header,
        extensions: &[Extension],
        map: &[Vec<Entry>; 2],
        zstd_level: i32,
        mut out: W,
    ) -> io::Result<Self> {
        let header = Header { map_entries: (map[0].len() + map[1].len()) as u32, ..*header };
        let invalid = || io::Error::new(io::ErrorKind::InvalidInput, crate::Flaw::Header);
        let (bytes, digest) = header.to_bytes(extensions).ok_or_else(invalid)?;
        out.write_all(&bytes)?;
        let frames = FrameWriter::new(out, header.frame_size(), digest);
        let encoder = Encoder::new(&header, zstd_level, frames);
        let mut writer =
            Self { header, encoder, cursor: Cursor::default(), modes: Default::default() };
        if header.map_entries > 0 {
            writer.encoder.number(Kind::Other, 4, map[0].len() as u64);
            map.iter().for_each(|table| writer.table(table));
        }
        Ok(writer)
    }

    fn table(&mut self, entries: &[Entry]) {
        let (mut next_key, mut shift) = (0, 0);
        for entry in entries {
            self.encoder.number(Kind::MapKey, 0, u64::from(entry.key).wrapping_sub(next_key));
            next_key = u64::from(entry.key) + 1;
            let mut change = 0;
            if entry.shift != Entry::LEAVE {
                change = zigzag(entry.shift.wrapping_sub(shift).into()) + 1;
                shift = entry.shift;
            }
            self.encoder.number(Kind::MapShift, 0, change);
        }
    }

    /// Has the content of a patch with a script wait in `spool`, which must be empty, and not in
    /// memory. Call this before the first command.
    pub fn spool_in(&mut self, spool: impl Spool + 'static) {
        self.encoder.set_spool(Box::new(spool));
    }

    /// Sets the mode of the commands that follow. It costs nothing until one of them needs it.
    pub fn set_mode(&mut self, mode: Mode) {
        self.modes.1 = mode;
    }

    /// Writes a fill, a save, or an exact copy, repeat or restore.
    pub fn command(&mut self, command: &Command) {
        self.head(command, 0);
    }

    /// Writes an add. `stored` spares the codec the work on literals that will not compress.
    pub fn add(&mut self, command: &Command, literals: &[u8], stored: bool) {
        self.head(command, if stored { code::STORED } else { 0 });
        let kind = if stored { Kind::Stored } else { Kind::Literal };
        self.encoder.bytes(kind, command.to as u32, literals);
    }

    /// Writes a copy, repeat or restore with the corrections that were pushed as number `index`.
    pub fn copy(&mut self, command: &Command, predicted: bool, all: &Corrections, index: usize) {
        self.copy_of(&[], command, predicted, all, index);
    }

    /// Whether the codec learns from the version. Then every copy and repeat, an exact one too, must
    /// be written with [`Self::copy_of`].
    pub fn needs_version(&self) -> bool {
        matches!(self.header.codec, Codec::Mixing { .. })
    }

    /// As [`Self::copy`], for a command that makes the bytes `version`.
    pub fn copy_of(
        &mut self,
        version: &[u8],
        command: &Command,
        predicted: bool,
        all: &Corrections,
        index: usize,
    ) {
        let (runs, digits) = all.of(index);
        let flags = if predicted { code::PREDICTED } else { 0 }
            | if runs.is_empty() { 0 } else { code::CORRECTED };
        let (current, wanted) = self.modes;
        if predicted && current.predictors != wanted.predictors
            || !runs.is_empty() && current.carry != wanted.carry
        {
            self.mode(wanted);
            self.modes.0 = wanted;
        }
        self.head(command, flags);
        let (start, len, mut digits) = (command.to as u32, command.len as u32, digits.iter());
        let hint = |done: u32| stretch_hint(start.wrapping_add(done), len.saturating_sub(done));
        let (mut done, mut shown) = (0, 0);
        for run in runs {
            self.encoder.number(Kind::Gap, hint(done), u64::from(run.gap) + 1);
            done += run.gap;
            self.encoder.number(Kind::Run, hint(done), u64::from(run.len) - 1);
            for (index, &digit) in (0..run.len).zip(&mut digits) {
                self.encoder.follow(version.get(shown..done as usize).unwrap_or_default());
                let hint = digit_hint(index, run.len, start.wrapping_add(done));
                self.encoder.byte(Kind::Digit, hint, digit);
                (shown, done) = (done as usize, done + 1);
            }
        }
        if !runs.is_empty() && done != len {
            self.encoder.number(Kind::Gap, hint(done), 0);
        }
        self.encoder.follow(version.get(shown..).unwrap_or_default());
    }

    /// Ends a step, which must have a command.
    pub fn end_step(&mut self) -> io::Result<()> {
        if self.cursor.room(&self.header) > 0 {
            self.encoder.byte(Kind::Opcode, 0, code::END_OF_STEP);
        }
        self.cursor.used = 0;
        self.encoder.flush()
    }

    /// Ends the patch, after the end of its last step.
    pub fn finish(mut self) -> io::Result<W> {
        self.encoder.byte(Kind::Opcode, 0, code::END);
        self.encoder.finish()
    }

    fn mode(&mut self, Mode { predictors, carry }: Mode) {
        self.encoder.byte(Kind::Opcode, 0, code::MODE);
        let bits = u64::from(predictors.bits());
        if self.header.has_script() {
            self.encoder.number(Kind::Other, 0, bits << 1 | u64::from(carry));
        } else {
            self.encoder.byte(Kind::Other, 0, bits as u8 | if carry { Mode::CARRY } else { 0 });
        }
    }

    fn head(&mut self, command: &Command, flags: u8) {
        let (kind, flags, place) = match command.op {
            Op::Copy { .. } => (code::COPY, flags, command.to),
            Op::Repeat { .. } => (code::REPEAT, flags, command.to),
            Op::Add { lost } => (code::ADD, flags | if lost { code::LOST } else { 0 }, command.to),
            Op::Fill(_) => (code::FILL, flags, command.to),
            Op::Save { from } => (code::SAVE, flags, from),
            Op::Restore { .. } => (code::RESTORE, flags, command.to),
        };
        let jump_by = |jump| distance(self.cursor.base(jump, &self.header), place);
        let jump = match jump_by(0) {
            0 => 0,
            _ => (1..=3).min_by_key(|&jump| jump_by(jump)).unwrap_or(1),
        };
        let jump_by = jump_by(jump);
        let rest = if command.len == self.cursor.room(&self.header) { code::REST } else { 0 };
        self.encoder.byte(Kind::Opcode, 0, kind | flags | rest | jump << code::JUMP_SHIFT);
        if rest == 0 {
            self.encoder.number(Kind::Length, kind.into(), command.len);
        }
        if jump != 0 {
            self.encoder.number(Kind::Jump, jump.into(), jump_by);
        }
        match command.op {
            Op::Copy { from } => self.source(0, from, command.to),
            Op::Repeat { from } => self.source(1, from, command.to),
            Op::Add { .. } => {}
            Op::Fill(byte) => self.encoder.byte(Kind::Other, 1, byte),
            Op::Save { .. } => {
                let slot = distance(self.cursor.save_end.into(), command.to);
                self.encoder.number(Kind::Other, 2, slot);
            }
            Op::Restore { from, slot } => {
                self.source(0, from, command.to);
                let base = self.cursor.slot_offset.wrapping_add(from as u32);
                self.encoder.number(
                    Kind::Other,
                    3,
                    zigzag((slot.wrapping_sub(base) as i32).into()),
                );
            }
        }
        self.cursor.advance(command, &self.header);
    }

    fn source(&mut self, list: usize, from: u64, to: u64) {
        let sources = &self.cursor.sources[list];
        let away = |selector| distance(sources.base(selector, to), from);
        let selector = (0..RECENT).find(|&selector| away(selector) == 0).unwrap_or_else(|| {
            // An uncommon selector has to pay for itself with a shorter distance.
            let cost = |&selector: &usize| {
                let selector_bits = match selector {
                    RECENT => 0,
                    Sources::IN_PLACE if list == 1 => 0,
                    Sources::AFTER_READ => 2,
                    _ => 3,
                };
                (away(selector) | 1).ilog2() + selector_bits
            };
            (RECENT..=Sources::IN_PLACE).min_by_key(cost).unwrap_or(RECENT)
        });
        let away = away(selector);
        self.encoder.byte(Kind::Source, list as u32, selector as u8);
        if selector >= RECENT {
            self.encoder.number(Kind::Distance, list as u32, away);
        }
    }
}

fn distance(base: u64, offset: u64) -> u64 {
    zigzag(offset.wrapping_sub(base) as i64)
}
