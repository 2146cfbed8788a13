//! Spares the short reads of neighbouring commands a system call each.

use super::disk::Space;
use super::{Access, Cause, PAGE, cut, place};

const LINE: u64 = PAGE;
const LINES: usize = 512;
const EMPTY: u64 = u64::MAX;

/// A direct-mapped cache of a [`Space`].
pub(super) struct Cache<'a> {
    space: Space<'a>,
    /// Reads of this length and more go straight to the space.
    direct: u64,
    tags: [u64; LINES],
    lines: Vec<Vec<u8>>,
}

impl<'a> Cache<'a> {
    pub fn new(space: Space<'a>, access: Access) -> Self {
        let direct = access.granule();
        Self { space, direct, tags: [EMPTY; LINES], lines: vec![Vec::new(); LINES] }
    }

    pub fn clear(&mut self) {
        self.tags.fill(EMPTY);
    }

    pub fn read(&mut self, at: u64, buffer: &mut [u8]) -> Result<(), Cause> {
        if buffer.len() as u64 >= self.direct {
            return self.space.read(at, buffer);
        }
        for part in cut(at..at + buffer.len() as u64, LINE) {
            let tag = part.start / LINE;
            let index = (tag % LINES as u64) as usize;
            let line = &mut self.lines[index];
            if self.tags[index] != tag {
                line.resize(LINE as usize, 0);
                self.space.read(tag * LINE, line)?;
                self.tags[index] = tag;
            }
            buffer[place(&part, at)].copy_from_slice(&line[place(&part, tag * LINE)]);
        }
        Ok(())
    }
}
