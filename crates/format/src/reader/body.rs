//! What follows a command: its literals, or its corrections (`docs/format.md`, "Corrections").

use super::Reader;
use crate::codec::Kind;
use crate::grammar::{code, digit_hint, position_hint, stretch_hint};
use crate::{Command, Error, Flaw, Source};

/// What is left to read of the current command's literals or corrections.
#[derive(Clone, Copy, Default)]
pub(super) struct Body {
    pub opcode: u8,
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

impl Body {
    #[inline]
    pub fn new(opcode: u8, command: &Command) -> Self {
        let has_body = opcode & code::KIND == code::ADD || opcode & code::CORRECTED != 0;
        let left = if has_body { command.len as u32 } else { 0 };
        Self { opcode, at: command.to as u32, left, ..Self::default() }
    }

    fn literal_kind(&self) -> Kind {
        if self.opcode & code::STORED != 0 { Kind::Stored } else { Kind::Literal }
    }
}

impl<S: Source> Reader<'_, S> {
    /// Reads the next bytes of the current add ("Operands").
    ///
    /// # Errors
    ///
    /// If the patch is unreadable or damaged, or the add has not that many bytes left.
    pub fn literals(&mut self, out: &mut [u8]) -> Result<(), Error> {
        if self.body.opcode & code::KIND != code::ADD || out.len() > self.body.left as usize {
            return Err(Flaw::Bounds.into());
        }
        self.decoder.bytes(self.body.literal_kind(), self.body.at, out);
        self.pass(out.len() as u32);
        self.decoder.frames.status()
    }

    /// Corrects the next bytes of the current copy, which `bytes` holds as predicted.
    ///
    /// # Errors
    ///
    /// If the patch is unreadable or damaged, or a correction lies outside the copy.
    pub fn correct(&mut self, bytes: &mut [u8]) -> Result<(), Error> {
        #[cfg(feature = "std")]
        if self.needs_version() {
            return self.correct_in_context(bytes, |byte| Some(byte));
        }
        if !self.is_corrected() {
            return Ok(());
        }
        let result = self.correct_next(bytes.len() as u32, bytes);
        self.decoder.frames.explain(result)
    }

    /// The command's next byte: a literal, or `predicted` with its correction. If a pushed source
    /// runs dry, the same call can be made again.
    pub(super) fn next_byte(&mut self, mut predicted: u8) -> Result<u8, Flaw> {
        if self.body.opcode & code::KIND == code::ADD {
            predicted = self.decoder.byte(self.body.literal_kind(), position_hint(self.body.at));
            self.decoder.commit()?;
            self.pass(1);
        } else if self.body.left > 0 {
            self.correct_stretch(1, Some(&mut predicted))?;
        }
        Ok(predicted)
    }

    /// Passes over `len` bytes of a corrected copy, and corrects those that `bytes` holds.
    fn correct_next(&mut self, len: u32, bytes: &mut [u8]) -> Result<(), Flaw> {
        let mut index = 0;
        while index < len && self.body.left > 0 {
            index += self.correct_stretch(len - index, bytes.get_mut(index as usize))?;
        }
        Ok(())
    }

    /// Corrects the next `byte`, or passes over up to `most` that stay as they are. Tells how many.
    #[inline(always)]
    pub(super) fn correct_stretch(
        &mut self,
        most: u32,
        byte: Option<&mut u8>,
    ) -> Result<u32, Flaw> {
        if self.body.done == self.body.run && self.body.gap == 0 {
            self.read_run()?;
        }
        let body = &mut self.body;
        let count = if body.gap > 0 && body.carry == 0 { body.gap.min(most) } else { 1 };
        let mut sum = body.carry;
        if body.gap > 0 {
            body.gap -= count;
        } else {
            let hint = digit_hint(body.done, body.run, body.at);
            sum += i32::from(self.decoder.byte(Kind::Digit, hint) as i8);
            self.decoder.commit()?;
            body.done += 1;
        }
        body.carry = 0;
        if let Some(byte) = byte {
            sum += i32::from(*byte);
            *byte = sum as u8;
            body.carry = if self.mode.carry { sum >> 8 } else { 0 };
        }
        self.pass(count);
        Ok(count)
    }

    #[cfg(feature = "std")]
    pub(super) fn has_corrections_left(&self) -> bool {
        self.body.left > 0
    }

    /// Reads a gap, and the length of the run of digits after it.
    #[inline]
    fn read_run(&mut self) -> Result<(), Flaw> {
        let Body { at, left, .. } = self.body;
        let (gap, run) = match self.count(Kind::Gap, stretch_hint(at, left)).checked_sub(1) {
            None => (left, 0),
            Some(gap) => (
                gap,
                self.count(Kind::Run, stretch_hint(at.wrapping_add(gap), left.saturating_sub(gap)))
                    + 1,
            ),
        };
        self.decoder.commit()?;
        if gap + run > left {
            return Err(Flaw::Correction);
        }
        (self.body.gap, self.body.run, self.body.done) = (gap, run, 0);
        Ok(())
    }

    #[inline]
    fn pass(&mut self, count: u32) {
        self.body.at = self.body.at.wrapping_add(count);
        self.body.left -= count;
    }

    pub(super) fn skip_body(&mut self) -> Result<(), Flaw> {
        if self.is_corrected() {
            return self.correct_next(self.body.left, &mut []);
        }
        let mut unused = [0; if cfg!(feature = "std") { 256 } else { 4 }];
        while self.body.left > 0 {
            let count = unused.len().min(self.body.left as usize);
            // Only the frames can fail here, and they keep the cause.
            self.literals(unused.split_at_mut(count).0).map_err(|_| Flaw::End)?;
        }
        Ok(())
    }
}
