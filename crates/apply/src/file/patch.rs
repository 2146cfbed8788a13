//! A patch as the driver reads it: once, or twice.

use std::io::{self, Read, Seek, SeekFrom};

use ipdelta_format::{Error, IoSource, Opened};

use super::Cause;

trait Rewind: Read + Seek {}

impl<T: Read + Seek> Rewind for T {}

enum Input<'a> {
    Seekable(Box<dyn Rewind + 'a>),
    Stream(Box<dyn Read + 'a>),
}

/// Where a patch's bytes come from.
pub struct Patch<'a> {
    input: Input<'a>,
    /// Where the frames begin, if they can be read again.
    frames: u64,
    pub(super) identity: Option<&'a [u8]>,
}

impl<'a> Patch<'a> {
    /// The most bytes in an identity.
    pub const MAX_IDENTITY: usize = 2048;

    /// A patch that is read twice, so that all of it is checked before the first write.
    pub fn seekable(reader: impl Read + Seek + 'a) -> Self {
        Self { input: Input::Seekable(Box::new(reader)), frames: 0, identity: None }
    }

    /// A patch in memory.
    pub fn bytes(bytes: &'a [u8]) -> Self {
        Self::seekable(io::Cursor::new(bytes))
    }

    /// A patch that is read once. Each frame and each step is checked before it is used.
    pub fn stream(reader: impl Read + 'a) -> Self {
        Self { input: Input::Stream(Box::new(reader)), frames: 0, identity: None }
    }

    /// A patch in an open file: seekable if the file is, and else a stream.
    pub fn file(mut file: std::fs::File) -> Self {
        if file.stream_position().is_ok() { Self::seekable(file) } else { Self::stream(file) }
    }

    /// Declares that the header's hashes mean nothing, as in a patch made from a list of edits.
    ///
    /// Neither version is then hashed, and no byte of the target is read or written but those that
    /// the commands name. The journal keeps `identity`, shows it in
    /// [`Target::interrupted`](super::Target::interrupted), and resumes only with the same one.
    ///
    /// # Panics
    ///
    /// If `identity` is longer than [`Self::MAX_IDENTITY`].
    #[must_use]
    pub fn unhashed(self, identity: &'a [u8]) -> Self {
        assert!(identity.len() <= Self::MAX_IDENTITY, "the identity is too long");
        Self { identity: Some(identity), ..self }
    }

    /// Whether the patch can be read only once.
    pub fn is_stream(&self) -> bool {
        matches!(self.input, Input::Stream(_))
    }

    pub(super) fn open(&mut self) -> Result<Opened, Cause> {
        let opened = self.with_source(|source| Ok(Opened::read(source)?))?;
        if let Input::Seekable(reader) = &mut self.input {
            self.frames = reader.stream_position().map_err(Cause::PatchIo)?;
        }
        Ok(opened)
    }

    /// After the last frame: checks that nothing follows, and goes back to the first if it can.
    pub(super) fn rewind(&mut self) -> Result<(), Cause> {
        if self.reader().take(1).read_to_end(&mut Vec::new()).map_err(Cause::PatchIo)? > 0 {
            return Err(Cause::TrailingBytes);
        }
        if let Input::Seekable(reader) = &mut self.input {
            reader.seek(SeekFrom::Start(self.frames)).map_err(Cause::PatchIo)?;
        }
        Ok(())
    }

    /// Lends the bytes to `work`, and puts its cause in the place of a failed read.
    pub(super) fn with_source<T>(
        &mut self,
        work: impl FnOnce(&mut Source) -> Result<T, Cause>,
    ) -> Result<T, Cause> {
        let mut source = IoSource::new(self.reader());
        work(&mut source).map_err(|cause| match (cause, source.take_error()) {
            (Cause::Patch(Error::Unreadable), Some(error)) => Cause::PatchIo(error),
            (cause, _) => cause,
        })
    }

    fn reader(&mut self) -> &mut dyn Read {
        match &mut self.input {
            Input::Seekable(reader) => reader,
            Input::Stream(reader) => reader,
        }
    }
}

impl std::fmt::Debug for Patch<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Patch").field("is_stream", &self.is_stream()).finish_non_exhaustive()
    }
}

pub(super) type Source<'a> = IoSource<&'a mut dyn Read>;
