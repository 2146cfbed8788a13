//! The two files as the writer and the check read them: a piece at a time.

use std::io;
use std::ops::Range;

use crate::Files;

/// A reference and a version, which need not exist as files.
pub trait Pair {
    /// The sizes of the reference and of the version.
    fn sizes(&self) -> [u64; 2];

    /// Fills `buffer` from the reference.
    ///
    /// # Errors
    ///
    /// If the bytes cannot be read.
    fn read_old(&self, at: u64, buffer: &mut [u8]) -> io::Result<()>;

    /// Shows `visit` the bytes of the version in `range`, which is no longer than a step.
    ///
    /// # Errors
    ///
    /// If the bytes cannot be read.
    fn with_new<T>(&self, range: Range<u64>, visit: impl FnOnce(&[u8]) -> T) -> io::Result<T>;

    /// The first offset in `range` at which the two differ.
    ///
    /// # Errors
    ///
    /// If the bytes cannot be read.
    fn first_change(&self, range: Range<u64>) -> io::Result<Option<u64>>;
}

impl Pair for Files<'_> {
    fn sizes(&self) -> [u64; 2] {
        [self.old.len(), self.new.len()]
    }

    fn read_old(&self, at: u64, buffer: &mut [u8]) -> io::Result<()> {
        buffer.copy_from_slice(&self.old.get(at..at + buffer.len() as u64));
        Ok(())
    }

    fn with_new<T>(&self, range: Range<u64>, visit: impl FnOnce(&[u8]) -> T) -> io::Result<T> {
        Ok(visit(&self.new.get(range)))
    }

    fn first_change(&self, Range { start, end }: Range<u64>) -> io::Result<Option<u64>> {
        let same = self.old.common_prefix(start, &self.new, start, end - start);
        Ok(Some(start + same).filter(|&at| at < end))
    }
}
