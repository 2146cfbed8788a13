//! Sets the frames of a script aside, so that the content's can be read at the same time.

use super::{FULL, FrameReader};
use crate::{Error, Opened, Source, Unreadable};

pub(crate) struct ScriptFrames {
    pub bytes: Vec<u8>,
    /// The digest after them, and whether content follows.
    pub digest: u64,
    pub has_content: bool,
}

/// A source that notes what is read from it.
struct Tee<'a> {
    source: &'a mut dyn Source,
    bytes: Vec<u8>,
}

impl Source for Tee<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Unreadable> {
        let count = self.source.read(buffer)?;
        self.bytes.extend(buffer.iter().take(count));
        Ok(count)
    }
}

impl ScriptFrames {
    /// Reads and checks them, and leaves `source` where they end.
    pub fn read(opened: &Opened, source: &mut dyn Source) -> Result<Self, Error> {
        let (tee, mut buffer) =
            (Tee { source, bytes: Vec::new() }, vec![0; opened.header.frame_size()]);
        let mut frames = FrameReader::new(tee, &mut buffer, opened.digest).in_script();
        while frames.frame.mark == FULL {
            frames.next_frame()?;
        }
        Ok(Self {
            digest: frames.digest,
            has_content: frames.has_content(),
            bytes: frames.source.bytes,
        })
    }
}
