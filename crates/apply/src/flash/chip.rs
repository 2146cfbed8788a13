//! The flash as the driver uses it: written front to back, through one page of RAM.

use ipdelta_format::Hasher;

use super::{Flash, Partitions};

/// The page is this large, unless the unit is larger.
const PAGE: u32 = 128;

/// A flash, and the bytes that are on their way into it.
pub(super) struct Chip<'m, F> {
    flash: F,
    pub partitions: Partitions,
    page: &'m mut [u8],
    /// Where the page is to go, and how much of it is filled.
    page_at: u32,
    filled: usize,
}

impl<'m, F: Flash> Chip<'m, F> {
    /// Takes the page from the start of `memory` and returns the rest, if there is that much.
    pub fn new(
        flash: F,
        partitions: Partitions,
        memory: &'m mut [u8],
    ) -> Option<(Self, &'m mut [u8])> {
        let (page, rest) = memory.split_at_mut_checked(PAGE.max(partitions.unit) as usize)?;
        Some((Self { flash, partitions, page, page_at: 0, filled: 0 }, rest))
    }

    pub fn page_size(&self) -> usize {
        self.page.len()
    }

    pub fn tick(&mut self) {
        self.flash.tick();
    }

    /// Reads bytes that lie within one page, whether or not they are programmed yet.
    pub fn read(&mut self, at: u32, buffer: &mut [u8]) -> Result<(), F::Error> {
        self.tick();
        let start = at.wrapping_sub(self.page_at) as usize;
        match self.page.get(start..).filter(|_| start < self.filled) {
            Some(pending) => {
                buffer.iter_mut().zip(pending).for_each(|(byte, pending)| *byte = *pending);
                Ok(())
            }
            None => self.flash.read(at, buffer),
        }
    }

    /// Erases the sector at `at`, and writes go there next.
    pub fn erase(&mut self, at: u32) -> Result<(), F::Error> {
        self.seek(at);
        self.tick();
        self.flash.erase(at, self.partitions.sector_size)
    }

    /// Writes go to `at` next. What has not been flushed is dropped.
    pub fn seek(&mut self, at: u32) {
        (self.page_at, self.filled) = (at, 0);
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<(), F::Error> {
        for &byte in bytes {
            self.push(byte);
            if self.filled == self.page.len() {
                self.flush()?;
            }
        }
        Ok(())
    }

    /// Programs what has been written, padded to whole units.
    pub fn flush(&mut self) -> Result<(), F::Error> {
        while self.filled as u32 & (self.partitions.unit - 1) != 0 {
            self.push(0xff);
        }
        let (at, len) = (self.page_at, self.filled);
        self.seek(at + len as u32);
        match self.page.get(..len) {
            None | Some([]) => Ok(()),
            Some(bytes) => {
                self.flash.tick();
                self.flash.program(at, bytes)
            }
        }
    }

    fn push(&mut self, byte: u8) {
        if let Some(place) = self.page.get_mut(self.filled) {
            *place = byte;
        }
        self.filled += 1;
    }

    /// Tells whether the first `size` bytes of the image, which must fit, have this hash.
    // The hasher's state must not stay on the stack while the patch is decoded.
    #[inline(never)]
    pub fn holds(&mut self, size: u32, hash: u64) -> Result<bool, F::Error> {
        let (mut hasher, mut done) = (Hasher::new(0), 0);
        while done < size {
            let count = self.page.len().min((size - done) as usize);
            let piece = self.page.split_at_mut(count).0;
            self.flash.tick();
            self.flash.read(self.partitions.image + done, piece)?;
            hasher.update(piece);
            done += count as u32;
        }
        Ok(hasher.digest() == hash)
    }
}
