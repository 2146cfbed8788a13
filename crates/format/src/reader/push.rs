//! A reader that is handed its bytes, and so never blocks.

use super::map::MapReader;
use super::{Item, Reader, divide};
use crate::predict::Predictors;
use crate::{Codec, Command, Error, Flaw, Header, Opened, ShiftMap, Source, Unreadable};

/// A source that has nothing of its own.
struct Pushed;

impl Source for Pushed {
    fn read(&mut self, _: &mut [u8]) -> Result<usize, Unreadable> {
        Ok(0)
    }

    #[inline(always)]
    fn is_pushed(&self) -> bool {
        true
    }
}

/// A [`Reader`] for a patch that arrives in pieces.
///
/// A call that cannot go on returns `None`, and [`Self::status`] tells why. Here
/// [`Error::Truncated`] only means "not yet": fill some of [`Self::wanted`], say so to
/// [`Self::received`], and make the same call again. It needs no more memory than a [`Reader`],
/// and asks for each frame at the same point.
#[repr(C)]
pub struct PushReader<'m> {
    reader: Reader<'m, Pushed>,
    map: MapReader<'m>,
}

impl<'m> PushReader<'m> {
    /// Tells whether a patch is one of steps, in a codec that a device decodes.
    pub fn reads(header: &Header) -> bool {
        // Without std, the header's parser has refused all others.
        !cfg!(feature = "std")
            || matches!(header.codec, Codec::None | Codec::Adaptive { .. }) && !header.has_script()
    }

    /// Continues after the header of a patch that it [reads](Self::reads). `memory` must be exactly
    /// [`Header::reader_memory`] bytes.
    #[inline(always)]
    pub fn new(opened: &Opened, memory: &'m mut [u8]) -> Option<Self> {
        let (frame, map, codec) = divide(memory, &opened.header)?;
        let reader = Reader::before_map(opened, Pushed, frame, codec);
        Some(Self { map: MapReader::new(map), reader })
    }

    /// The patch's header.
    pub fn header(&self) -> &Header {
        self.reader.header()
    }

    /// The patch's shift map, from the first item on.
    pub fn map(&self) -> &ShiftMap<'m> {
        self.reader.map()
    }

    /// A hash of the header and of all frames received so far.
    pub fn digest(&self) -> u64 {
        self.reader.digest()
    }

    /// The predictors of the current command.
    pub fn predictors(&self) -> Predictors {
        self.reader.predictors()
    }

    /// After [`Error::Truncated`], the place for the patch's next bytes. It never reaches past the
    /// patch's end.
    pub fn wanted(&mut self) -> &mut [u8] {
        self.reader.decoder.frames.wanted()
    }

    /// Takes in the first `count` of the wanted bytes.
    #[inline(never)]
    pub fn received(&mut self, count: usize) {
        self.reader.decoder.received(count);
    }

    /// Tells whether the reader can go on.
    ///
    /// # Errors
    ///
    /// If it waits for bytes, or the patch is damaged or invalid.
    pub fn status(&self) -> Result<(), Error> {
        self.reader.decoder.frames.status()
    }

    fn fail(&mut self, flaw: Flaw) {
        self.reader.decoder.frames.fail(flaw.into());
    }

    /// Reads the next item, after all bytes of the command before it. A command goes to `command`,
    /// which spares a device the code to copy it.
    #[inline(never)]
    pub fn next_item(&mut self, command: &mut Command) -> Option<Item<()>> {
        match self.map.read(&mut self.reader).and_then(|()| self.reader.read_item(command)) {
            Ok(item) => Some(item),
            Err(flaw) => {
                self.fail(flaw);
                None
            }
        }
    }

    /// The current command's next byte: its literal, or `predicted` with its correction.
    #[inline(never)]
    pub fn next_byte(&mut self, predicted: u8) -> Option<u8> {
        self.reader.next_byte(predicted).map_err(|flaw| self.fail(flaw)).ok()
    }
}
