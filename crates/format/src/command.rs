//! The commands that build a version.

use core::ops::Range;

/// Where a command's bytes come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    /// From the reference. Prediction and corrections may change the bytes on their way.
    Copy {
        /// The offset in the reference.
        from: u64,
    },
    /// From a part of the version that is already there.
    Repeat {
        /// The offset in the version.
        from: u64,
    },
    /// From the patch.
    Add {
        /// The bytes were a copy until a cycle was broken. Only reports use this.
        lost: bool,
    },
    /// One byte, over and over.
    Fill(u8),
    /// From the reference into scratch: the command's `to` is an offset in scratch.
    Save {
        /// The offset in the reference.
        from: u64,
    },
    /// A copy of reference bytes that a [`Op::Save`] has set aside.
    Restore {
        /// Where the bytes were in the reference, which prediction needs.
        from: u64,
        /// Where they are in scratch.
        slot: u32,
    },
}

/// Writes `len` bytes at `to`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Command {
    /// The start of the write interval.
    pub to: u64,
    /// The length of the write interval, and of the read interval if there is one.
    pub len: u64,
    /// Where the bytes come from.
    pub op: Op,
}

impl Command {
    /// The paper's ⟨f, t, l⟩.
    pub const fn copy(from: u64, to: u64, len: u64) -> Self {
        Self { to, len, op: Op::Copy { from } }
    }

    /// A copy from the version.
    pub const fn repeat(from: u64, to: u64, len: u64) -> Self {
        Self { to, len, op: Op::Repeat { from } }
    }

    /// The paper's ⟨t, l⟩.
    pub const fn add(to: u64, len: u64) -> Self {
        Self { to, len, op: Op::Add { lost: false } }
    }

    /// A run of one byte.
    pub const fn fill(byte: u8, to: u64, len: u64) -> Self {
        Self { to, len, op: Op::Fill(byte) }
    }

    /// The end of the write interval.
    pub const fn end(&self) -> u64 {
        self.to + self.len
    }

    /// The write interval.
    pub const fn writes(&self) -> Range<u64> {
        self.to..self.end()
    }

    /// The start of the read interval, for the commands that have one.
    pub const fn from(&self) -> Option<u64> {
        match self.op {
            Op::Copy { from } | Op::Repeat { from } | Op::Save { from } => Some(from),
            Op::Restore { from, .. } => Some(from),
            Op::Add { .. } | Op::Fill(_) => None,
        }
    }

    /// Whether this is a repeat that reads its own output, as an LZ77 match may.
    pub const fn runs_on(&self) -> bool {
        matches!(self.op, Op::Repeat { from } if from < self.to && self.to - from < self.len)
    }

    /// The command for `len` of this one's bytes, after the first `skip`.
    pub const fn part(&self, skip: u64, len: u64) -> Self {
        let op = match self.op {
            Op::Copy { from } => Op::Copy { from: from + skip },
            Op::Repeat { from } => Op::Repeat { from: from + skip },
            Op::Save { from } => Op::Save { from: from + skip },
            Op::Restore { from, slot } => {
                Op::Restore { from: from + skip, slot: slot.wrapping_add(skip as u32) }
            }
            op @ (Op::Add { .. } | Op::Fill(_)) => op,
        };
        Self { to: self.to + skip, len, op }
    }

    /// The command for those of this one's bytes that land in `range`, which must lie within it.
    pub const fn within(&self, range: Range<u64>) -> Self {
        self.part(range.start - self.to, range.end - range.start)
    }

    /// Takes in `next` if it only continues this command, and tells whether it did.
    pub fn absorb(&mut self, next: &Self) -> bool {
        let joined = self.part(0, self.len + next.len);
        // A repeat that runs on cannot be corrected, so only two such make another.
        let continues = self.part(self.len, next.len) == *next
            && (!joined.runs_on() || self.runs_on() && next.runs_on());
        if continues {
            self.len += next.len;
        }
        continues
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeats_that_may_need_corrections_are_not_joined_into_one_that_runs_on() {
        assert!(!Command::repeat(0, 20, 20).absorb(&Command::repeat(20, 40, 20)));
        assert!(Command::repeat(0, 40, 20).absorb(&Command::repeat(20, 60, 20)));
        assert!(Command::repeat(0, 4, 20).absorb(&Command::repeat(20, 24, 20)));
    }
}
