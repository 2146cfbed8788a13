//! Patches as the driver reads them: one after another from a source, each once or twice.

use std::io::{self, Read, Seek, SeekFrom};
use std::sync::Arc;

use ipdelta_format::{Checked, Error, Extension, Header, IoSource, Opened, Walk, skip_frames};
use ipdelta_host::sys::storage::is_seekable;

use super::{Cause, Limits};

trait Rewind: Read + Seek {}
impl<T: Read + Seek> Rewind for T {}

enum Input<'a> {
    Seekable(Box<dyn Rewind + 'a>),
    Stream(Box<dyn Read + 'a>),
}

/// All of a patch that comes before its frames.
#[derive(Clone, Debug)]
pub struct Start {
    /// The header.
    pub opened: Opened,
    /// The extensions, of which the reader must refuse the required ones that it does not know.
    pub extensions: Arc<[Extension]>,
}

/// How far the current patch has been read.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    /// To the end of its header.
    Header,
    /// To the end of its script, whose digest this is.
    Script(u64),
    /// To its end, by a check.
    End,
    /// Somewhere, by a walk that has failed.
    Unknown,
}

/// Where the bytes of a patch come from, or those of several that are joined end to end.
pub struct Patch<'a> {
    input: Input<'a>,
    /// The current patch, if its header has been read.
    current: Option<(Start, Place)>,
    /// Where its frames begin, if they can be read again.
    frames: u64,
    /// Whether a header has been read, so that the source may end in place of the next.
    has_begun: bool,
    /// Whether all frames have been seen to be whole.
    is_whole: bool,
    pub(super) identity: Option<&'a [u8]>,
}

impl<'a> Patch<'a> {
    /// The most bytes in an identity.
    #[doc(hidden)]
    pub const MAX_IDENTITY: usize = 2048;

    fn new(input: Input<'a>) -> Self {
        Self { input, current: None, frames: 0, has_begun: false, is_whole: false, identity: None }
    }

    /// A patch that is read more than once, so that all of it is checked before the first write.
    pub fn seekable(reader: impl Read + Seek + 'a) -> Self {
        Self::new(Input::Seekable(Box::new(reader)))
    }

    /// A patch in memory.
    pub fn bytes(bytes: &'a [u8]) -> Self {
        Self::seekable(io::Cursor::new(bytes))
    }

    /// A patch that is read once. Each frame and each step is checked before it is used.
    pub fn stream(reader: impl Read + 'a) -> Self {
        Self::new(Input::Stream(Box::new(reader)))
    }

    /// A patch in an open file: seekable if the file is, and else a stream.
    pub fn file(file: std::fs::File) -> Self {
        if is_seekable(&file) { Self::seekable(file) } else { Self::stream(file) }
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
    #[doc(hidden)]
    #[deprecated(note = "the editor's own protocol; use ipdelta::edit")]
    pub fn unhashed(self, identity: &'a [u8]) -> Self {
        assert!(identity.len() <= Self::MAX_IDENTITY, "the identity is too long");
        Self { identity: Some(identity), ..self }
    }

    /// Whether the patch can be read only once.
    pub fn is_stream(&self) -> bool {
        matches!(self.input, Input::Stream(_))
    }

    /// The current patch's start, which is read if it has not been. None after the last patch.
    pub(super) fn peek(&mut self) -> Result<Option<&Start>, Cause> {
        if self.current.is_none() {
            let (is_later, mut first) = (self.has_begun, Vec::new());
            self.reader().take(1).read_to_end(&mut first).map_err(Cause::PatchIo)?;
            if is_later && first.is_empty() {
                return Ok(None);
            }
            let read = |source: &mut Source| match Opened::read_extended(source) {
                Err(Error::NotAPatch | Error::Foreign(_)) if is_later => Err(Cause::TrailingBytes),
                result => Ok(result?),
            };
            let (opened, extensions) = with_source(&mut first.chain(self.reader()), read)?;
            self.frames = self.seek(SeekFrom::Current(0))?;
            (self.current, self.has_begun) =
                (Some((Start { opened, extensions: extensions.into() }, Place::Header)), true);
        }
        Ok(self.current.as_ref().map(|(start, _)| start))
    }

    /// Sees that all patches from the current one on are whole, and gives their starts. A stream
    /// tells only of the current one.
    pub(super) fn links(&mut self) -> Result<Vec<Start>, Cause> {
        let mut starts = Vec::from_iter(self.peek()?.cloned());
        if !self.is_stream() && !starts.is_empty() {
            self.revisit(|patch| {
                while patch.skip().and_then(|()| Ok(patch.peek()?.is_some()))? {
                    starts.extend(patch.peek()?.cloned());
                }
                Ok(())
            })?;
            self.is_whole = true;
        }
        Ok(starts)
    }

    /// Reads the header, and sees that the frames are whole if that can be done ahead.
    pub(super) fn open(&mut self) -> Result<(), Cause> {
        if !self.is_whole {
            self.links()?;
        }
        self.peek()?.map(drop).ok_or(Error::Truncated.into())
    }

    /// Lets `work` read on from the current header of a seekable source, and comes back to it.
    pub(super) fn revisit(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<(), Cause>,
    ) -> Result<(), Cause> {
        let (current, frames) = (self.current.clone(), self.frames);
        work(self)?;
        (self.current, self.frames) = (current, frames);
        self.seek(SeekFrom::Start(frames)).map(drop)
    }

    fn opened(&self) -> Opened {
        self.current.as_ref().expect("the header has been read").0.opened
    }

    pub(super) fn header(&self) -> Header {
        self.opened().header
    }

    pub(super) fn digest(&self) -> u64 {
        self.opened().digest
    }

    fn move_to(&mut self, new: Place) {
        self.current.iter_mut().for_each(|(_, place)| *place = new);
    }

    /// Has `work` take the walk that checks the current patch to its end.
    pub(super) fn check(
        &mut self,
        limits: Limits,
        work: impl FnOnce(&mut Walk) -> Result<(), Cause>,
    ) -> Result<Checked, Cause> {
        let opened = self.opened();
        self.move_to(Place::Unknown);
        let checked = with_source(self.reader(), |source| {
            Walk::first(&opened, source, limits.budget(), |mut walk| {
                work(&mut walk)?;
                walk.pass_over()
            })
        })?;
        let content = checked.script.as_ref().and_then(|script| script.content_digest());
        self.move_to(content.map_or(Place::End, Place::Script));
        Ok(checked)
    }

    /// Lends `work` the walk that runs the current patch, and then goes on to the next. Unless the
    /// patch has been `checked`, that walk checks it too.
    pub(super) fn run(
        &mut self,
        checked: Option<&Checked>,
        limits: Limits,
        work: impl FnOnce(&mut Walk) -> Result<(), Cause>,
    ) -> Result<(), Cause> {
        let opened = self.opened();
        self.move_to(Place::Unknown);
        if checked.is_some_and(|checked| checked.script.is_none()) {
            self.seek(SeekFrom::Start(self.frames))?;
        }
        let work = |mut walk: Walk| work(&mut walk).and_then(|()| Ok(walk.leave()?));
        with_source(self.reader(), |source| match checked {
            Some(checked) => Walk::second(&opened, source, checked, work),
            None => Walk::first(&opened, source, limits.budget(), work),
        })?;
        self.current = None;
        Ok(())
    }

    /// Whether [`Self::skip`] knows where the current patch stands.
    pub(super) fn can_skip(&self) -> bool {
        !matches!(self.current, Some((_, Place::Unknown)))
    }

    /// Goes on to the next patch, and checks only the checksums of what it passes.
    pub(super) fn skip(&mut self) -> Result<(), Cause> {
        let Some((Start { opened, .. }, place)) = self.current.take() else { return Ok(()) };
        let digest = match place {
            Place::Script(digest) => digest,
            Place::End => return Ok(()),
            Place::Header | Place::Unknown => opened.digest,
        };
        with_source(self.reader(), |source| {
            Ok(skip_frames(&opened.header, digest, source).map(drop)?)
        })
    }

    fn seek(&mut self, to: SeekFrom) -> Result<u64, Cause> {
        match &mut self.input {
            Input::Seekable(reader) => reader.seek(to).map_err(Cause::PatchIo),
            Input::Stream(_) => Ok(0),
        }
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

type Source<'a> = IoSource<&'a mut dyn Read>;

/// Lends the bytes to `work`, and puts its cause in the place of a failed read.
fn with_source<T>(
    reader: &mut dyn Read,
    work: impl FnOnce(&mut Source) -> Result<T, Cause>,
) -> Result<T, Cause> {
    let mut source = IoSource::new(reader);
    work(&mut source).map_err(|cause| match (cause, source.take_error()) {
        (Cause::Patch(Error::Unreadable), Some(error)) => Cause::PatchIo(error),
        (cause, _) => cause,
    })
}
