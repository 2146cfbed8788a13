//! The writing side of frames.

use super::{FULL, LAST, chain};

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

    pub fn finish(mut self) -> std::io::Result<W> {
        self.flush()?;
        let len = (self.pending.len() as u32).to_le_bytes();
        let checksum = (chain(self.digest, LAST, &self.pending) as u32).to_le_bytes();
        self.out.write_all(&[&[LAST], &len[..3], &self.pending, &checksum].concat())?;
        Ok(self.out)
    }
}
