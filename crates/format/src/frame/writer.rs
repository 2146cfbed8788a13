//! The writing side of frames.

use super::{END_OF_SCRIPT, FULL, LAST, chain};

/// Cuts a payload into frames.
pub(crate) struct FrameWriter<W> {
    out: W,
    size: usize,
    digest: u64,
    /// Payload that is not in a frame yet. Codecs append to it.
    pub pending: Vec<u8>,
}

impl<W: std::io::Write> FrameWriter<W> {
    pub fn new(out: W, size: usize, digest: u64) -> Self {
        Self { out, size, digest, pending: Vec::new() }
    }

    /// Writes the frames that cannot be the last.
    pub fn flush(&mut self) -> std::io::Result<()> {
        if self.pending.len() <= self.size {
            return Ok(());
        }
        let full = (self.pending.len() - 1) / self.size * self.size;
        for payload in self.pending[..full].chunks(self.size) {
            self.digest = chain(self.digest, FULL, payload);
            self.out
                .write_all(&[&[FULL], payload, &(self.digest as u32).to_le_bytes()].concat())?;
        }
        self.pending.drain(..full);
        Ok(())
    }

    /// Ends a script that content is to follow.
    pub fn end_script(&mut self) -> std::io::Result<()> {
        self.end(END_OF_SCRIPT)
    }

    pub fn finish(mut self) -> std::io::Result<W> {
        self.end(LAST).map(|()| self.out)
    }

    fn end(&mut self, mark: u8) -> std::io::Result<()> {
        self.flush()?;
        let payload = std::mem::take(&mut self.pending);
        let len = (payload.len() as u32).to_le_bytes();
        self.digest = chain(self.digest, mark, &payload);
        let checksum = (self.digest as u32).to_le_bytes();
        self.out.write_all(&[&[mark], &len[..3], &payload, &checksum].concat())
    }
}
