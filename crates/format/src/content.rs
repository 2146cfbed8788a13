//! Writes the content of a patch with a script: its literals and digits (`docs/format.md`, "Scripts").

use std::io::{self, Read, Seek, Write};

use crate::codec::{Coder, Kind};
use crate::grammar::digit_hint;
use crate::{Codec, Command, Corrections};

/// Where the content of a patch waits until its script is written.
pub trait Spool: Read + Write + Seek + Send {}
impl<T: Read + Write + Seek + Send> Spool for T {}

/// The content being written. It shares nothing with the script, so another thread can write it:
/// see [`Writer::apart`](crate::Writer::apart).
pub struct ContentWriter {
    coder: Coder,
    pub(crate) spool: Box<dyn Spool>,
    is_empty: bool,
}

impl ContentWriter {
    pub(crate) fn new(codec: Codec, zstd_level: i32) -> Self {
        let spool = Box::new(io::Cursor::new(Vec::new()));
        Self { coder: Coder::new(codec, zstd_level), spool, is_empty: true }
    }

    /// As [`Writer::add`](crate::Writer::add).
    pub fn add(&mut self, command: &Command, literals: &[u8], stored: bool) {
        self.is_empty = false;
        self.coder.bytes(Kind::of_literals(stored), command.to as u32, literals);
    }

    /// As [`Writer::copy_of`](crate::Writer::copy_of).
    pub fn copy_of(&mut self, version: &[u8], command: &Command, all: &Corrections, index: usize) {
        let (runs, digits) = all.of(index);
        self.is_empty &= digits.is_empty();
        let (start, mut digits) = (command.to as u32, digits.iter());
        let (mut done, mut shown) = (0, 0);
        for run in runs {
            done += run.gap;
            for (index, &digit) in (0..run.len).zip(&mut digits) {
                self.coder.follow(version.get(shown..done as usize).unwrap_or_default());
                let hint = digit_hint(index, run.len, start.wrapping_add(done));
                self.coder.byte(Kind::Digit, hint, digit);
                (shown, done) = (done as usize, done + 1);
            }
        }
        self.coder.follow(version.get(shown..).unwrap_or_default());
    }

    /// Ends a step.
    ///
    /// # Errors
    ///
    /// If the codec or the spool fails.
    pub fn end_step(&mut self) -> io::Result<()> {
        self.spool.write_all(self.coder.flush()?.as_slice())
    }

    /// The whole payload, unless there is no content, and how much of it has gone to digits.
    pub(crate) fn finish(mut self) -> io::Result<(Option<impl Read>, u64)> {
        let (rest, digit_bytes) = self.coder.finish()?;
        self.spool.rewind()?;
        Ok(((!self.is_empty).then(|| self.spool.chain(io::Cursor::new(rest))), digit_bytes))
    }
}
