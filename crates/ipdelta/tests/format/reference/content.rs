//! "Scripts": the symbols of the kinds Digit, Literal and Stored may come after all commands.

use super::container::Codec;
use super::symbols::{Kind, Symbols};
use super::{Result, Used, must};

/// How the refusal of a fault begins that an applier can only find while it writes.
pub const LATE: &str = "content: ";

/// A digit, or a byte of an add or a fill.
#[derive(Clone, Copy)]
pub enum Byte {
    Known(u8),
    /// The content's symbol of this kind and hint.
    Owed(Kind, u64),
}

/// Empty, if the patch has no frames for it.
pub struct Content<'a> {
    symbols: Option<Symbols<'a>>,
    was_asked: bool,
}

impl<'a> Content<'a> {
    pub fn new(codec: Codec, payload: Option<&'a [u8]>) -> Result<Self> {
        let symbols = payload.map(|payload| Symbols::new(codec, payload, false));
        Ok(Self { symbols: late(symbols.transpose())?, was_asked: false })
    }

    pub fn take(&mut self, byte: Byte) -> Result<u8> {
        self.was_asked |= matches!(byte, Byte::Owed(..));
        match (byte, &mut self.symbols) {
            (Byte::Known(byte), _) => Ok(byte),
            (Byte::Owed(kind, hint), Some(symbols)) => late(symbols.symbol(kind, hint)),
            (Byte::Owed(..), None) => late(Err("no frames".into())),
        }
    }

    /// A copy or a repeat has written `byte`.
    pub fn copied(&mut self, byte: u8) {
        if let Some(symbols) = &mut self.symbols {
            symbols.copied(byte);
        }
    }

    pub fn finish(self, used: &mut Used) -> Result<()> {
        let Some(symbols) = self.symbols else { return Ok(()) };
        late(must(self.was_asked, "frames without symbols"))?;
        late(symbols.finish(used))
    }
}

fn late<T>(result: Result<T>) -> Result<T> {
    result.map_err(|rule| format!("{LATE}{rule}"))
}
