//! Passes over a whole target: which version is it, and is the result right?

use std::num::Wrapping;

use ipdelta_format::{Hasher, Header, Intervals};

use super::disk::Handle;
use super::fingerprint::{Fingerprint, fingerprint};
use super::{Cause, Range, cut, len, place};

/// Counts bytes as done, and may stop the pass.
pub(super) type Tick<'a> = &'a (dyn Fn(u64) -> Result<(), Cause> + Sync);

/// What a target is.
pub(super) enum Identity {
    Old(Fingerprint),
    New,
}

/// How a version lies in its file.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fit {
    /// It is the whole file.
    Whole,
    /// It is the start, as on a device.
    Start,
}

/// The versions that a target's size allows it to be.
#[derive(Clone, Copy)]
pub(super) struct Candidates {
    old: Option<u64>,
    new: Option<u64>,
}

impl Candidates {
    pub fn of(header: &Header, size: u64, fit: Fit) -> Result<Self, Cause> {
        let fits = |len| (size == len || fit == Fit::Start && size > len).then_some(len);
        let (old, new) = (header.old_size, header.new_size);
        match (fits(old), fits(new)) {
            (None, None) => Err(Cause::WrongSize { found: size, old, new }),
            (old, new) => Ok(Self { old, new }),
        }
    }

    /// The bytes that [`Scanner::identify`] reads.
    pub fn size(self) -> u64 {
        self.old.max(self.new).unwrap_or(0)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Scanner<'a> {
    pub file: Handle<'a>,
    /// What counts as zeros in the version and in the fingerprint.
    pub discarded: &'a Intervals,
    pub tick: Tick<'a>,
}

impl Scanner<'_> {
    /// Shows `each` the bytes of `range`, piece by piece.
    pub fn scan(
        &self,
        range: Range,
        mut each: impl FnMut(u64, &mut [u8]) -> Result<(), Cause>,
    ) -> Result<(), Cause> {
        // A piece fits the processor's cache, unless there is no read-ahead to hide the disk.
        let size: u64 = if self.file.is_stored { 2 << 20 } else { 128 << 10 };
        let mut buffer = vec![0; size.min(range.end.saturating_sub(range.start)) as usize];
        for piece in cut(range, size) {
            let bytes = &mut buffer[..len(&piece) as usize];
            self.file.read(piece.start, bytes)?;
            each(piece.start, bytes)?;
            (self.tick)(len(&piece))?;
        }
        Ok(())
    }

    /// Zeroes the discarded ones of the `bytes` at `at`.
    pub fn blank(&self, at: u64, bytes: &mut [u8]) {
        let discarded = self.discarded.within(at..at + bytes.len() as u64);
        discarded.for_each(|part| bytes[place(&part, at)].fill(0));
    }

    /// Hashes the target, and takes the fingerprint of its first `watched` bytes.
    pub fn identify(
        &self,
        candidates: Candidates,
        header: &Header,
        watched: u64,
    ) -> Result<Identity, Cause> {
        // One hasher serves both versions, unless they see different bytes.
        let (mut as_new, mut sum) = (Hasher::new(0), Wrapping(0));
        let mut as_old = (!self.discarded.is_empty()).then(|| Hasher::new(0));
        let (mut old, mut new, mut done) = (None, None, 0);
        let mut ends = [candidates.old, candidates.new];
        ends.sort_unstable();
        for end in ends.into_iter().flatten() {
            self.scan(done..end, |at, bytes| {
                as_old.iter_mut().for_each(|hasher| hasher.update(bytes));
                self.blank(at, bytes);
                as_new.update(bytes);
                if at < watched {
                    sum += fingerprint(at, bytes);
                }
                Ok(())
            })?;
            done = end;
            if candidates.old == Some(end) {
                old = Some(as_old.as_ref().unwrap_or(&as_new).digest());
            }
            if candidates.new == Some(end) {
                new = Some(as_new.digest());
            }
        }
        if new == Some(header.new_hash) {
            Ok(Identity::New)
        } else if old == Some(header.old_hash) {
            Ok(Identity::Old(sum))
        } else {
            let found = old.or(new).unwrap_or_default();
            Err(Cause::WrongHash { found, old: header.old_hash, new: header.new_hash })
        }
    }

    pub fn hash(&self, range: Range) -> Result<u64, Cause> {
        let mut hasher = Hasher::new(0);
        self.scan(range, |at, bytes| {
            self.blank(at, bytes);
            hasher.update(bytes);
            Ok(())
        })?;
        Ok(hasher.digest())
    }

    /// Checks that the file begins with the version.
    pub fn verify(&self, header: &Header) -> Result<(), Cause> {
        check_result(self.hash(0..header.new_size)?, header)
    }
}

pub(super) fn check_result(found: u64, header: &Header) -> Result<(), Cause> {
    let expected = header.new_hash;
    if found == expected { Ok(()) } else { Err(Cause::WrongResult { found, expected }) }
}
