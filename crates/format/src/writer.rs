//! Writes a patch, command by command.

use std::io::{self, Read, Write};

use crate::codec::{Coder, Kind};
use crate::frame::FrameWriter;
use crate::grammar::{Cursor, RECENT, Sources, code, digit_hint, stretch_hint};
use crate::number::zigzag;
use crate::{Command, ContentWriter, Corrections, Entry, Extension, Header, Mode, Op, Spool};

/// A patch being written.
///
/// The writer codes what it is given, and checks none of it: that takes a
/// [`Reader`](crate::Reader) and a [`Ledger`](crate::Ledger). The commands of a step must fit its
/// size. Output happens in [`Self::end_step`] and [`Self::finish`].
pub struct Writer<W> {
    header: Header,
    frames: FrameWriter<W>,
    /// For all symbols, or if there is a script, for those.
    coder: Coder,
    /// None without a script, and while it is written apart.
    content: Option<ContentWriter>,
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
        let mut writer = Self {
            header,
            frames: FrameWriter::new(out, header.frame_size(), digest),
            coder: Coder::new(header.codec, zstd_level),
            content: header.has_script().then(|| ContentWriter::new(header.codec, zstd_level)),
            cursor: Cursor::default(),
            modes: Default::default(),
        };
        if header.map_entries > 0 {
            writer.coder.number(Kind::Other, 4, map[0].len() as u64);
            map.iter().for_each(|table| writer.table(table));
        }
        Ok(writer)
    }

    fn table(&mut self, entries: &[Entry]) {
        let (mut next_key, mut shift) = (0, 0);
        for entry in entries {
            self.coder.number(Kind::MapKey, 0, u64::from(entry.key).wrapping_sub(next_key));
            next_key = u64::from(entry.key) + 1;
            let mut change = 0;
            if entry.shift != Entry::LEAVE {
                change = zigzag(entry.shift.wrapping_sub(shift).into()) + 1;
                shift = entry.shift;
            }
            self.coder.number(Kind::MapShift, 0, change);
        }
    }

    /// Has the content of a patch with a script wait in `spool`, which must be empty, and not in
    /// memory. Call this before the first command.
    pub fn spool_in(&mut self, spool: impl Spool + 'static) {
        if let Some(content) = &mut self.content {
            content.spool = Box::new(spool);
        }
    }

    /// Lends `work` the content, if there is a script, and this writer for all the rest.
    ///
    /// Both must be given the same steps.
    pub fn apart<T>(&mut self, work: impl FnOnce(&mut Self, Option<&mut ContentWriter>) -> T) -> T {
        let mut content = self.content.take();
        let result = work(self, content.as_mut());
        self.content = content;
        result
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
        if let Some(content) = &mut self.content {
            content.add(command, literals, stored);
        } else if !self.header.has_script() {
            self.coder.bytes(Kind::of_literals(stored), command.to as u32, literals);
        }
    }

    /// Writes a copy, repeat or restore with the corrections that were pushed as number `index`.
    pub fn copy(&mut self, command: &Command, predicted: bool, all: &Corrections, index: usize) {
        self.copy_of(&[], command, predicted, all, index);
    }

    /// As [`Self::copy`], for a command that makes the bytes `version`. The mixing codec learns from
    /// those, so it needs this for every copy and repeat, an exact one too.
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
        let (mut done, has_digits) = (0, !self.header.has_script());
        for run in runs {
            self.coder.number(Kind::Gap, hint(done), u64::from(run.gap) + 1);
            done += run.gap;
            self.coder.number(Kind::Run, hint(done), u64::from(run.len) - 1);
            if has_digits {
                for (index, &digit) in (0..run.len).zip(&mut digits) {
                    let hint = digit_hint(index, run.len, start.wrapping_add(done + index));
                    self.coder.byte(Kind::Digit, hint, digit);
                }
            }
            done += run.len;
        }
        if !runs.is_empty() && done != len {
            self.coder.number(Kind::Gap, hint(done), 0);
        }
        if let Some(content) = &mut self.content {
            content.copy_of(version, command, all, index);
        }
    }

    /// Ends a step, which must have a command.
    pub fn end_step(&mut self) -> io::Result<()> {
        if self.cursor.room(&self.header) > 0 {
            self.coder.byte(Kind::Opcode, 0, code::END_OF_STEP);
        }
        self.cursor.used = 0;
        self.content.as_mut().map_or(Ok(()), ContentWriter::end_step)?;
        self.frames.pending.extend(self.coder.flush()?);
        self.frames.flush()
    }

    /// Ends the patch, after the end of its last step.
    pub fn finish(mut self) -> io::Result<W> {
        self.coder.byte(Kind::Opcode, 0, code::END);
        let mut payload = None;
        if let Some(content) = self.content {
            let digit_bytes;
            (payload, digit_bytes) = content.finish()?;
            self.coder.number(Kind::Other, 5, digit_bytes);
        }
        self.frames.pending.extend(self.coder.finish()?.0);
        if let Some(mut payload) = payload {
            self.frames.end_script()?;
            while payload.by_ref().take(1 << 20).read_to_end(&mut self.frames.pending)? > 0 {
                self.frames.flush()?;
            }
        }
        self.frames.finish()
    }

    fn mode(&mut self, Mode { predictors, carry }: Mode) {
        self.coder.byte(Kind::Opcode, 0, code::MODE);
        let bits = u64::from(predictors.bits());
        if self.header.has_script() {
            self.coder.number(Kind::Other, 0, bits << 1 | u64::from(carry));
        } else {
            self.coder.byte(Kind::Other, 0, bits as u8 | if carry { Mode::CARRY } else { 0 });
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
        self.coder.byte(Kind::Opcode, 0, kind | flags | rest | jump << code::JUMP_SHIFT);
        if rest == 0 {
            self.coder.number(Kind::Length, kind.into(), command.len);
        }
        if jump != 0 {
            self.coder.number(Kind::Jump, jump.into(), jump_by);
        }
        match command.op {
            Op::Copy { from } => self.source(0, from, command.to),
            Op::Repeat { from } => self.source(1, from, command.to),
            Op::Add { .. } => {}
            Op::Fill(byte) => self.coder.byte(Kind::Other, 1, byte),
            Op::Save { .. } => {
                let slot = distance(self.cursor.save_end.into(), command.to);
                self.coder.number(Kind::Other, 2, slot);
            }
            Op::Restore { from, slot } => {
                self.source(0, from, command.to);
                let base = self.cursor.slot_offset.wrapping_add(from as u32);
                self.coder.number(Kind::Other, 3, zigzag((slot.wrapping_sub(base) as i32).into()));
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
        self.coder.byte(Kind::Source, list as u32, selector as u8);
        if selector >= RECENT {
            self.coder.number(Kind::Distance, list as u32, away);
        }
    }
}

fn distance(base: u64, offset: u64) -> u64 {
    zigzag(offset.wrapping_sub(base) as i64)
}
