//! The flash as the engine uses it: read in blocks, and written front to back through one page.
//!
//! Nothing here touches the flash. A call that needs it notes what is to be done and returns a
//! [`Wait`], and takes that as done from then on.

use super::Partitions;

/// Every read is one block, and every program is whole blocks. That suits any driver's alignment,
/// and finishes the image even where the true unit is larger than the stated one.
pub(super) const BLOCK: u32 = 32;

/// The page is this large, unless the unit is larger.
const PAGE: u32 = 128;

/// An address that no block has.
const NO_BLOCK: u32 = 1;

/// What the engine needs of its updater before it can go on.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wait {
    Tick,
    Read,
    Erase,
    Program,
    Patch,
}

/// The buffers between the engine and the flash.
#[repr(C)]
pub(super) struct Chip<'m> {
    /// The last read has found cells with no valid data.
    pub has_fault: bool,
    /// Where the page is to go, and how much of it is filled.
    page_at: u32,
    filled: usize,
    /// How much of the page is to be programmed, just before `page_at`.
    flushed: usize,
    /// The address of the block at the start of `work`.
    block_at: u32,
    page: &'m mut [u8],
    work: &'m mut [u8],
    pub partitions: Partitions,
}

impl<'m> Chip<'m> {
    pub fn page_size(partitions: &Partitions) -> usize {
        PAGE.max(partitions.unit) as usize
    }

    /// Takes the page from the start of `memory`. The rest is for work.
    #[inline(always)]
    pub fn new(partitions: Partitions, memory: &'m mut [u8]) -> Self {
        let (page, work) = memory.split_at_mut(Self::page_size(&partitions).min(memory.len()));
        let (page_at, filled, flushed, block_at) = (0, 0, 0, NO_BLOCK);
        Self { has_fault: false, page_at, filled, flushed, block_at, page, work, partitions }
    }

    /// Gives away the last `len` bytes of the work buffer, if that leaves it `least`.
    pub fn split_work(&mut self, len: usize, least: usize) -> Option<&'m mut [u8]> {
        let kept = self.work.len().checked_sub(len).filter(|&kept| kept >= least)?;
        self.work.split_off_mut(kept..)
    }

    /// The work buffer. The next read overwrites its first block.
    pub fn work(&mut self) -> &mut [u8] {
        self.block_at = NO_BLOCK;
        self.work
    }

    /// The second half of the work buffer, rounded down, which reads leave alone.
    pub fn upper_work(&mut self) -> &mut [u8] {
        self.work.split_at_mut(self.work.len().div_ceil(2)).1
    }

    /// The block at `at`. Its bytes mean nothing if it [has a fault](Self::has_fault).
    pub fn block(&mut self, at: u32) -> Result<&[u8; BLOCK as usize], Wait> {
        if self.block_at != at {
            (self.block_at, self.has_fault) = (at, false);
            return Err(Wait::Read);
        }
        self.work.first_chunk().ok_or(Wait::Read)
    }

    /// The byte at `at`, whether or not it is programmed yet.
    pub fn byte(&mut self, at: u32) -> Result<u8, Wait> {
        let index = at.wrapping_sub(self.page_at) as usize;
        match self.page.get(index).filter(|_| index < self.filled) {
            Some(&byte) => Ok(byte),
            None => Ok(self.block(at & !(BLOCK - 1))?[(at % BLOCK) as usize]),
        }
    }

    /// Writes go to `at` next. The page must be empty.
    pub fn seek(&mut self, at: u32) {
        (self.page_at, self.block_at) = (at, NO_BLOCK);
    }

    /// Erases the sector at `at`, and writes go there next.
    pub fn erase(&mut self, at: u32) -> Wait {
        self.seek(at);
        Wait::Erase
    }

    /// Programs the page if it is full. Then there is room for a byte.
    pub fn make_room(&mut self) -> Result<(), Wait> {
        if self.filled < self.page.len() { Ok(()) } else { self.flush() }
    }

    pub fn push(&mut self, byte: u8) {
        if let Some(place) = self.page.get_mut(self.filled) {
            *place = byte;
        }
        self.filled += 1;
    }

    /// The least that is programmed.
    pub fn grain(&self) -> u32 {
        BLOCK.max(self.partitions.unit)
    }

    /// Programs what has been pushed, if anything, padded to whole grains.
    pub fn flush(&mut self) -> Result<(), Wait> {
        if self.filled == 0 {
            return Ok(());
        }
        while self.filled as u32 & (self.grain() - 1) != 0 {
            self.push(0xff);
        }
        self.flushed = core::mem::take(&mut self.filled);
        self.seek(self.page_at + self.flushed as u32);
        Err(Wait::Program)
    }

    /// The address and the buffer of a [`Wait::Read`].
    pub fn next_read(&mut self) -> (u32, &mut [u8]) {
        (self.block_at, self.work.get_mut(..BLOCK as usize).unwrap_or_default())
    }

    /// The address and the length of a [`Wait::Erase`].
    pub fn next_erase(&self) -> (u32, u32) {
        (self.page_at, self.partitions.sector_size)
    }

    /// The address and the bytes of a [`Wait::Program`].
    pub fn next_program(&self) -> (u32, &[u8]) {
        (self.page_at - self.flushed as u32, self.page.get(..self.flushed).unwrap_or_default())
    }
}
