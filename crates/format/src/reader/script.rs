//! Reads a patch whose commands come first (`docs/format.md`, "Scripts"): once to record the
//! script, and again to play it beside the content.

use super::Reader;
use crate::codec::{Decoder, Kind};
use crate::frame::FrameReader;
use crate::grammar::code;
use crate::predict::Predictors;
use crate::script::Tape;
use crate::{Codec, Error, Flaw, Mode, Opened, Script, Source};

impl<'m, S: Source> Reader<'m, S> {
    /// As [`Self::new`]. If the patch has a script, the reader ends with that.
    pub(crate) fn recording(
        opened: &Opened,
        source: S,
        memory: &'m mut [u8],
    ) -> Result<Self, Error> {
        if !opened.header.has_script() {
            return Self::new(opened, source, memory);
        }
        Self::with_decoder(opened, memory, |frame, tables| {
            let frames = FrameReader::new(source, frame, opened.digest).in_script();
            let mut decoder = Decoder::new(opened.header.codec, frames, tables);
            decoder.tape =
                Tape::Recording { symbols: Vec::new(), has_content: false, digit_bytes: 0 };
            decoder
        })
    }

    /// Begins `script` again. `source` must stand where that has ended.
    pub(crate) fn playing(
        opened: &Opened,
        script: &'m Script,
        source: S,
        memory: &'m mut [u8],
    ) -> Result<Self, Error> {
        let tape = Tape::Playing(&script.symbols);
        Self::of_content(opened, (script.digest, script.has_content), tape, source, memory)
    }

    /// Takes the script from `tape`. Its frames have ended with this digest, and content may follow.
    pub(crate) fn of_content(
        opened: &Opened,
        (digest, has_content): (u64, bool),
        tape: Tape<'m>,
        source: S,
        memory: &'m mut [u8],
    ) -> Result<Self, Error> {
        Self::with_decoder(opened, memory, |frame, tables| {
            let frames = FrameReader::new(source, frame, digest);
            let mut decoder = match has_content {
                true => Decoder::new(opened.header.codec, frames, tables),
                false => Decoder::new(Codec::None, frames.ended(), tables),
            };
            decoder.tape = tape;
            decoder
        })
    }

    /// A script's modes are numbers, with room for any predictor.
    pub(super) fn read_wide_mode(&mut self) -> Option<Mode> {
        let bits = self.decoder.number(Kind::Other, 0);
        let predictors = Predictors::supported(bits >> 1)?;
        self.header
            .predictors
            .contains(predictors)
            .then_some(Mode { predictors, carry: bits & 1 == 1 })
    }

    /// Reads what follows the last opcode of a script.
    pub(super) fn end_script(&mut self) -> Result<(), Flaw> {
        if !self.header.has_script() {
            return Ok(());
        }
        let stated = self.decoder.number(Kind::Other, 5);
        match &mut self.decoder.tape {
            Tape::Recording { has_content, .. }
                if *has_content != self.decoder.frames.has_content() =>
            {
                return Err(Flaw::End);
            }
            Tape::Recording { digit_bytes, .. } => *digit_bytes = stated,
            _ => {}
        }
        Ok(())
    }

    /// The bytes that the script takes so far. Its vector may be twice as large, but the pages that
    /// it has not touched cost nothing.
    pub(crate) fn script_memory(&self) -> u64 {
        match &self.decoder.tape {
            Tape::Recording { symbols, .. } => symbols.len() as u64,
            _ => 0,
        }
    }

    /// The symbols that have been recorded since the last call.
    pub(crate) fn take_recorded(&mut self) -> Vec<u8> {
        match &mut self.decoder.tape {
            Tape::Recording { symbols, .. } => std::mem::take(symbols),
            _ => Vec::new(),
        }
    }

    /// The script that has been recorded to its end.
    pub(crate) fn into_script(self) -> Option<Script> {
        let (digest, spent) = (self.digest(), self.breakdown());
        let Tape::Recording { symbols, has_content, digit_bytes } = self.decoder.tape else {
            return None;
        };
        Some(Script { symbols, digest, has_content, spent, digit_bytes })
    }

    /// Checks the frames of the content that is left, without decoding it.
    pub(crate) fn skip_content(&mut self) -> Result<(), Error> {
        self.decoder.frames.skip()
    }

    /// Whether the codec learns from the bytes of the version. Then no command can be skipped: each
    /// must be run, or given to [`Self::pass_over`].
    pub fn needs_version(&self) -> bool {
        self.decoder.needs_version()
    }

    /// Goes past the current command, whose bytes are known to be `version`.
    ///
    /// # Errors
    ///
    /// If the patch is unreadable or damaged.
    pub fn pass_over(&mut self, version: &mut [u8]) -> Result<(), Error> {
        match self.body.opcode & code::KIND {
            code::ADD => self.literals(version),
            code::FILL => Ok(()),
            _ => self.correct_in_context(version, |_| None),
        }
    }

    /// Corrects the `bytes` that `choose` gives back, and shows the codec those before each digit.
    pub(super) fn correct_in_context(
        &mut self,
        bytes: &mut [u8],
        choose: impl Fn(&mut u8) -> Option<&mut u8>,
    ) -> Result<(), Error> {
        let (mut index, mut shown) = (0, 0);
        while index < bytes.len() && self.has_corrections_left() {
            self.decoder.follow(&bytes[shown..index]);
            shown = index;
            let stretch =
                self.correct_stretch((bytes.len() - index) as u32, choose(&mut bytes[index]));
            index += self.decoder.frames.explain(stretch)? as usize;
        }
        self.decoder.follow(&bytes[shown..]);
        Ok(())
    }
}
