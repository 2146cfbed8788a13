//! Reads the commands of a patch, front to back, in memory that the caller lends.

use crate::codec::{Decoder, Kind};
use crate::frame::FrameReader;
use crate::grammar::{Cursor, Offset, RECENT, Sources, code, digit_hint, position_hint};
use crate::number::unzigzag;
use crate::predict::Predictors;
use crate::{Command, Entry, Error, Flaw, Header, Layout, Mode, Op, Opened, ShiftMap, Source};

/// What comes next in a patch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Item {
    /// A command that lies within both files, its step and the scratch space.
    Command(Command),
    /// The commands since the last such item are one step.
    EndOfStep,
    /// The patch is complete.
    End,
}

/// What is left to read of the current command's literals or corrections.
#[derive(Clone, Copy, Default)]
struct Body {
    opcode: u8,
    /// The low bits of the next byte's offset in the version.
    at: u32,
    /// The command's bytes that are still to come; zero if it has no body.
    left: u32,
    /// The bytes before the next run of corrections, that run's length, and how much of it is done.
    gap: u32,
    run: u32,
    done: u32,
    carry: i32,
}

/// A patch being read.
///
/// After each command, call [`Self::literals`] or [`Self::correct`] for its bytes, in pieces of
/// any size. What is left unread is skipped.
pub struct Reader<'m, S> {
    header: Header,
    decoder: Decoder<'m, S>,
    map: ShiftMap<'m>,
    cursor: Cursor,
    mode: Mode,
    body: Body,
    in_step: bool,
    #[cfg(feature = "std")]
    header_len: u32,
}

/// The memory of the frame, the shift map and the codec.
type Parts<'m> = (&'m mut [u8], &'m mut [u32], &'m mut [u32]);

fn divide<'m>(memory: &'m mut [u8], header: &Header) -> Result<Parts<'m>, Error> {
    let too_little = Error::Memory { needed: header.reader_memory() as u32 };
    let memory = memory.get_mut(..header.reader_memory()).ok_or(too_little)?;
    let (frame, memory) = memory.split_at_mut_checked(header.frame_size()).ok_or(too_little)?;
    let (_, words, _) = bytemuck::pod_align_to_mut::<u8, u32>(memory);
    let map_words = ShiftMap::ENTRY_SIZE / 4 * header.map_entries as usize;
    let (map, codec) = words.split_at_mut_checked(map_words).ok_or(too_little)?;
    Ok((frame, map, codec))
}

impl<'m, S: Source> Reader<'m, S> {
    /// Continues after the header. `memory` must hold [`Header::reader_memory`] bytes.
    pub fn new(opened: &Opened, source: S, memory: &'m mut [u8]) -> Result<Self, Error> {
        let (frame, map, codec) = divide(memory, &opened.header)?;
        let mut reader = Self::before_map(opened, source, frame, codec);
        reader.read_map(map)?;
        Ok(reader)
    }

    /// As [`Self::new`], but lends the reader to `work`. It is never moved, so a small stack holds
    /// it only once.
    #[inline]
    pub fn scoped<T, E: From<Error>>(
        opened: &Opened,
        source: S,
        memory: &'m mut [u8],
        work: impl FnOnce(&mut Self) -> Result<T, E>,
    ) -> Result<T, E> {
        let (frame, map, codec) = divide(memory, &opened.header)?;
        let mut reader = Self::before_map(opened, source, frame, codec);
        reader.read_map(map)?;
        work(&mut reader)
    }

    #[inline(never)]
    fn before_map(opened: &Opened, source: S, frame: &'m mut [u8], codec: &'m mut [u32]) -> Self {
        let frames = FrameReader::new(source, frame, opened.digest);
        Self {
            decoder: Decoder::new(opened.header.codec, frames, codec),
            header: opened.header,
            map: ShiftMap::default(),
            cursor: Cursor::default(),
            mode: Mode::default(),
            body: Body::default(),
            in_step: false,
            #[cfg(feature = "std")]
            header_len: opened.len,
        }
    }

    /// The patch's header.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// The patch's shift map.
    pub fn map(&self) -> &ShiftMap<'m> {
        &self.map
    }

    /// A hash of the header and of all frames read so far.
    pub fn digest(&self) -> u64 {
        self.decoder.frames.digest
    }

    /// Where the bytes read so far have gone.
    #[cfg(feature = "std")]
    pub fn breakdown(&self) -> crate::Breakdown {
        self.decoder.breakdown(self.header_len.into())
    }

    /// The predictors of the current command.
    pub fn predictors(&self) -> Predictors {
        if self.has(code::PREDICTED) { self.mode.predictors } else { Predictors::NONE }
    }

    /// Whether the current command has corrections.
    pub fn is_corrected(&self) -> bool {
        self.has(code::CORRECTED)
    }

    fn has(&self, flag: u8) -> bool {
        self.body.opcode & code::KIND != code::ADD && self.body.opcode & flag != 0
    }

    /// Reads the next item. Do not call it again after [`Item::End`] or an error.
    #[cfg_attr(not(feature = "std"), inline(never))]
    pub fn next_item(&mut self) -> Result<Item, Error> {
        let item = self.skip_body().and_then(|()| self.read_item());
        // A failed frame is the cause of whatever was made of its zeros.
        self.decoder.frames.status()?;
        item
    }

    /// Reads the next bytes of the current add.
    pub fn literals(&mut self, out: &mut [u8]) -> Result<(), Error> {
        if self.body.opcode & code::KIND != code::ADD || out.len() > self.body.left as usize {
            return Err(Flaw::Bounds.into());
        }
        let kind = if self.body.opcode & code::STORED != 0 { Kind::Stored } else { Kind::Literal };
        self.decoder.bytes(kind, self.body.at, out);
        self.pass(out.len() as u32);
        self.decoder.frames.status()
    }

    /// Corrects the next bytes of the current copy, which `bytes` holds as predicted.
    pub fn correct(&mut self, bytes: &mut [u8]) -> Result<(), Error> {
        if !self.is_corrected() {
            return Ok(());
        }
        let result = self.correct_next(bytes.len() as u32, bytes);
        self.decoder.frames.status().and(result)
    }

    /// Passes over `len` bytes of a corrected copy, and corrects those that `bytes` holds.
    fn correct_next(&mut self, len: u32, bytes: &mut [u8]) -> Result<(), Error> {
        let mut index = 0;
        while index < len.min(index + self.body.left) {
            if self.body.done == self.body.run && self.body.gap == 0 {
                self.read_run()?;
            }
            let body = &mut self.body;
            let count = if body.gap > 0 && body.carry == 0 { body.gap.min(len - index) } else { 1 };
            let mut sum = body.carry;
            if body.gap > 0 {
                body.gap -= count;
            } else {
                let hint = digit_hint(body.done, body.run);
                sum += i32::from(self.decoder.byte(Kind::Digit, hint) as i8);
                body.done += 1;
            }
            if let Some(byte) = bytes.get_mut(index as usize) {
                sum += i32::from(*byte);
                *byte = sum as u8;
                body.carry = if self.mode.carry { sum >> 8 } else { 0 };
            } else {
                body.carry = 0;
            }
            index += count;
            self.pass(count);
        }
        Ok(())
    }

    #[inline]
    fn read_run(&mut self) -> Result<(), Error> {
        let Body { at, left, .. } = self.body;
        let (gap, run) = match self.count(Kind::Gap, position_hint(at)).checked_sub(1) {
            None => (left, 0),
            Some(gap) => (gap, self.count(Kind::Run, position_hint(at.wrapping_add(gap))) + 1),
        };
        if gap + run > left {
            return Err(Flaw::Correction.into());
        }
        (self.body.gap, self.body.run, self.body.done) = (gap, run, 0);
        Ok(())
    }

    #[inline]
    fn pass(&mut self, count: u32) {
        self.body.at = self.body.at.wrapping_add(count);
        self.body.left -= count;
    }

    fn skip_body(&mut self) -> Result<(), Error> {
        if self.is_corrected() {
            return self.correct_next(self.body.left, &mut []);
        }
        let mut unused = [0; if cfg!(feature = "std") { 256 } else { 4 }];
        while self.body.left > 0 {
            let count = unused.len().min(self.body.left as usize);
            self.literals(unused.split_at_mut(count).0)?;
        }
        Ok(())
    }

    fn read_item(&mut self) -> Result<Item, Error> {
        self.body = Body::default();
        let full = self.cursor.room(&self.header) == 0;
        let mut opcode = if full { code::END_OF_STEP } else { self.decoder.byte(Kind::Opcode, 0) };
        if opcode == code::MODE {
            let bits = self.decoder.byte(Kind::Other, 0);
            let predictors = self.header.predictors.subset(bits & !Mode::CARRY);
            self.mode =
                Mode { predictors: predictors.ok_or(Flaw::Command)?, carry: bits >= Mode::CARRY };
            opcode = self.decoder.byte(Kind::Opcode, 0);
        }
        match opcode {
            code::END_OF_STEP if self.in_step => {
                (self.in_step, self.cursor.used) = (false, 0);
                Ok(Item::EndOfStep)
            }
            code::END if !self.in_step => self.decoder.finish().map(|()| Item::End),
            _ => {
                let command = self.read_command(opcode)?;
                self.cursor.advance(&command, &self.header);
                self.in_step = true;
                let has_body = opcode & code::KIND == code::ADD || opcode & code::CORRECTED != 0;
                let left = if has_body { command.len as u32 } else { 0 };
                self.body = Body { opcode, at: command.to as u32, left, ..Body::default() };
                Ok(Item::Command(command))
            }
        }
    }

    fn read_command(&mut self, opcode: u8) -> Result<Command, Flaw> {
        let (kind, jump) = (opcode & code::KIND, opcode >> code::JUMP_SHIFT);
        let room = self.cursor.room(&self.header);
        let len = match opcode & code::REST {
            0 => self.count(Kind::Length, kind.into()) as Offset,
            _ => room,
        };
        let mut to = self.cursor.base(jump, &self.header);
        if jump != 0 {
            to = self.offset(Kind::Jump, jump.into(), to);
        }
        let Header { old_size, new_size, scratch, layout, .. } = self.header;
        let (old_size, new_size, scratch) =
            (old_size as Offset, new_size as Offset, scratch as Offset);
        let fits = |at: Offset, size: Offset| at <= size && len <= size - at;
        let (op, inside) = match kind {
            code::COPY => {
                let from = self.read_source(0, to)?;
                (Op::Copy { from: from as u64 }, fits(from, old_size))
            }
            code::REPEAT => {
                let from = self.read_source(1, to)?;
                (Op::Repeat { from: from as u64 }, fits(from, new_size))
            }
            code::ADD => (Op::Add { lost: opcode & code::LOST != 0 }, true),
            code::FILL => (Op::Fill(self.decoder.byte(Kind::Other, 1)), true),
            code::SAVE => {
                // The opcode places what a save reads, since that is about to be written.
                let from = to;
                to = self.offset(Kind::Other, 2, self.cursor.save_end as Offset);
                (Op::Save { from: from as u64 }, fits(from, old_size))
            }
            code::RESTORE => {
                let from = self.read_source(0, to)?;
                let base = self.cursor.slot_offset.wrapping_add(from as u32);
                let slot = self.offset(Kind::Other, 3, base as Offset) as u32;
                let inside = fits(from, old_size) && fits(slot as Offset, scratch);
                (Op::Restore { from: from as u64, slot }, inside)
            }
            _ => return Err(Flaw::Command),
        };
        let command = Command { to: to as u64, len: len as u64, op };
        let plain = kind == code::FILL || kind == code::SAVE || command.runs_on();
        if plain && opcode & (code::CORRECTED | code::PREDICTED) != 0 {
            return Err(Flaw::Command);
        }
        if layout == Layout::Flash && self.in_step && kind == code::SAVE {
            return Err(Flaw::Order);
        }
        let to_size = if kind == code::SAVE { scratch } else { new_size };
        if inside && 0 < len && len <= room && fits(to, to_size) {
            Ok(command)
        } else {
            Err(Flaw::Bounds)
        }
    }

    fn read_source(&mut self, list: usize, to: Offset) -> Result<Offset, Flaw> {
        let selector = usize::from(self.decoder.byte(Kind::Source, list as u32));
        let base = self.cursor.sources[list & 1].base(selector, to);
        match selector {
            ..RECENT => Ok(base),
            RECENT..=Sources::IN_PLACE => Ok(self.offset(Kind::Distance, list as u32, base)),
            _ => Err(Flaw::Command),
        }
    }

    fn offset(&mut self, kind: Kind, hint: u32, base: Offset) -> Offset {
        base.wrapping_add(unzigzag(self.decoder.number(kind, hint)) as Offset)
    }

    /// Reads a number that is valid only if it is far less than the most that this returns.
    #[inline]
    fn count(&mut self, kind: Kind, hint: u32) -> u32 {
        self.decoder.number(kind, hint).min(1 << 30) as u32
    }

    #[inline(never)]
    fn read_map(&mut self, words: &'m mut [u32]) -> Result<(), Error> {
        let count = self.header.map_entries as usize;
        if count == 0 {
            return Ok(());
        }
        let entries = words.as_chunks_mut().0;
        let absolute = self.count(Kind::Other, 4) as usize;
        let (mut next_key, mut shift, mut valid) = (Some(0_u32), 0_u32, absolute <= count);
        for (position, entry) in entries.iter_mut().enumerate() {
            if position == absolute {
                (next_key, shift) = (Some(0), 0);
            }
            let distance = u32::try_from(self.decoder.number(Kind::MapKey, 0)).ok();
            let key = next_key.and_then(|key| key.checked_add(distance?));
            valid &= key.is_some();
            let key = key.unwrap_or(u32::MAX);
            next_key = key.checked_add(1);
            let change = self.decoder.number(Kind::MapShift, 0).checked_sub(1);
            shift = shift.wrapping_add(change.map_or(0, unzigzag) as u32);
            *entry = [key, if change.is_some() { shift } else { Entry::LEAVE as u32 }];
        }
        self.decoder.frames.status()?;
        if !valid {
            return Err(Flaw::Map.into());
        }
        self.map = ShiftMap::new(entries, absolute);
        Ok(())
    }
}
