//! Reads the commands of a patch, front to back, in memory that the caller lends
//! (`docs/format.md`, "Steps and commands").

mod body;
mod map;
mod push;
#[cfg(feature = "std")]
mod script;

pub use push::PushReader;

use body::Body;
use map::MapReader;

use crate::codec::{Decoder, Kind};
use crate::frame::FrameReader;
use crate::grammar::{Cursor, Offset, RECENT, Sources, code};
use crate::number::unzigzag;
use crate::predict::Predictors;
use crate::{Command, Error, Flaw, Header, Layout, Mode, Op, Opened, ShiftMap, Source};

/// What comes next in a patch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Item<C = Command> {
    /// A command that lies within both files, its step and the scratch space.
    Command(C),
    /// The commands since the last such item are one step.
    EndOfStep,
    /// The patch is complete.
    End,
}

/// A patch being read.
///
/// After each command, call [`Self::literals`] or [`Self::correct`] for its bytes, in pieces of
/// any size. What is left unread is skipped.
// A Cortex-M0 reaches only a structure's first bytes in one instruction, so the small fields lead.
#[repr(C)]
pub struct Reader<'m, S> {
    mode: Mode,
    in_step: bool,
    body: Body,
    header: Header,
    cursor: Cursor,
    map: ShiftMap<'m>,
    decoder: Decoder<'m, S>,
    #[cfg(feature = "std")]
    header_len: u32,
}

/// The memory of the frame, the shift map and the codec.
type Parts<'m> = (&'m mut [u8], &'m mut [u32], &'m mut [u32]);

fn divide<'m>(memory: &'m mut [u8], header: &Header) -> Option<Parts<'m>> {
    let (frame, memory) = memory.split_at_mut_checked(header.frame_size())?;
    let (_, words, _) = bytemuck::pod_align_to_mut::<u8, u32>(memory);
    let map_words = ShiftMap::ENTRY_SIZE / 4 * header.map_entries as usize;
    let (map, codec) = words.split_at_mut_checked(map_words)?;
    Some((frame, map, codec))
}

impl<'m, S: Source> Reader<'m, S> {
    /// Continues after the header. `memory` must hold [`Header::reader_memory`] bytes.
    ///
    /// # Errors
    ///
    /// If it does not, or the shift map cannot be read. A patch with a script takes a `Walk`.
    pub fn new(opened: &Opened, source: S, memory: &'m mut [u8]) -> Result<Self, Error> {
        if cfg!(feature = "std") && opened.header.has_script() {
            return Err(Error::Unsupported);
        }
        Self::with_decoder(opened, memory, |frame, tables| {
            let frames = FrameReader::new(source, frame, opened.digest);
            Decoder::new(opened.header.codec, frames, tables)
        })
    }

    /// Has `decoder` make one of the frame's and the codec's memory, and reads the shift map.
    #[inline(always)]
    fn with_decoder(
        opened: &Opened,
        memory: &'m mut [u8],
        decoder: impl FnOnce(&'m mut [u8], &'m mut [u32]) -> Decoder<'m, S>,
    ) -> Result<Self, Error> {
        let needed = opened.header.reader_memory();
        let parts = memory.get_mut(..needed).and_then(|memory| divide(memory, &opened.header));
        let (frame, map, codec) = parts.ok_or(Error::Memory { needed: needed as u32 })?;
        let mut reader = Self::around(opened, decoder(frame, codec));
        let result = MapReader::new(map).read(&mut reader);
        reader.decoder.frames.explain(result)?;
        Ok(reader)
    }

    #[inline(always)]
    fn before_map(opened: &Opened, source: S, frame: &'m mut [u8], codec: &'m mut [u32]) -> Self {
        let frames = FrameReader::new(source, frame, opened.digest);
        Self::around(opened, Decoder::new(opened.header.codec, frames, codec))
    }

    #[inline(always)]
    fn around(opened: &Opened, decoder: Decoder<'m, S>) -> Self {
        Self {
            decoder,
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
    ///
    /// # Errors
    ///
    /// If the patch is unreadable or damaged, or the item is malformed or out of bounds.
    pub fn next_item(&mut self) -> Result<Item, Error> {
        let mut command = Command::add(0, 0);
        let item = self.skip_body().and_then(|()| self.read_item(&mut command));
        Ok(match self.decoder.frames.explain(item)? {
            Item::Command(()) => Item::Command(command),
            Item::EndOfStep => Item::EndOfStep,
            Item::End => Item::End,
        })
    }

    /// Reads an opcode, after a mode if there is one, and its operands.
    fn read_item(&mut self, command: &mut Command) -> Result<Item<()>, Flaw> {
        self.body = Body::default();
        let full = self.cursor.room(&self.header) == 0;
        let mut opcode = if full { code::END_OF_STEP } else { self.decoder.byte(Kind::Opcode, 0) };
        if opcode == code::MODE {
            self.mode = self.read_mode().ok_or(Flaw::Command)?;
            opcode = self.decoder.byte(Kind::Opcode, 0);
        }
        match opcode {
            code::END_OF_STEP if self.in_step => {
                self.decoder.commit()?;
                (self.in_step, self.cursor.used) = (false, 0);
                Ok(Item::EndOfStep)
            }
            code::END if !self.in_step => {
                #[cfg(feature = "std")]
                self.end_script()?;
                self.decoder.commit()?;
                self.decoder.finish().map(|()| Item::End)
            }
            _ => {
                *command = self.read_command(opcode)?;
                self.decoder.commit()?;
                self.cursor.advance(command, &self.header);
                self.in_step = true;
                self.body = Body::new(opcode, command);
                Ok(Item::Command(()))
            }
        }
    }

    #[inline(always)]
    fn read_mode(&mut self) -> Option<Mode> {
        #[cfg(feature = "std")]
        if self.header.has_script() {
            return self.read_wide_mode();
        }
        let bits = self.decoder.byte(Kind::Other, 0);
        let predictors = self.header.predictors.subset(bits & !Mode::CARRY)?;
        Some(Mode { predictors, carry: bits >= Mode::CARRY })
    }

    /// Reads the length, the place and what the type adds ("Operands"), and checks that all
    /// intervals lie within their files ("Effects").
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

    /// Reads a selector of `list`, and the distance from its base if it takes one.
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
}
