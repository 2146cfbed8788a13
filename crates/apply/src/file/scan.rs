//! Passes over a whole target: which version is it, and is the result right?

use std::num::Wrapping;

use ipdelta_format::{Hasher, Header};

use super::disk::Handle;
use super::fingerprint::{Fingerprint, fingerprint};
use super::{Cause, Range, cut, len};

const PIECE: u64 = 128 << 10;

/// Counts bytes as done, and may stop the pass.
pub(super) type Tick<'a> = &'a (dyn Fn(u64) -> Result<(), Cause> + Sync);

/// Shows `each` the bytes of `range`, piece by piece.
pub(super) fn scan(
    file: Handle,
    range: Range,
    tick: Tick,
    mut each: impl FnMut(u64, &mut [u8]) -> Result<(), Cause>,
) -> Result<(), Cause> {
    let mut buffer = vec![0; PIECE.min(range.end.saturating_sub(range.start)) as usize];
    for piece in cut(range, PIECE) {
        let bytes = &mut buffer[..len(&piece) as usize];
        file.read(piece.start, bytes)?;
        each(piece.start, bytes)?;
        tick(len(&piece))?;
    }
    Ok(())
}

/// What a target is.
pub(super) enum Version {
    Old(Fingerprint),
    New,
}

/// The versions that a target's size allows it to be.
#[derive(Clone, Copy)]
pub(super) struct Candidates {
    old: Option<u64>,
    new: Option<u64>,
}

impl Candidates {
    /// A version on a device may be shorter than that.
    pub fn of(header: &Header, size: u64, is_device: bool) -> Result<Self, Cause> {
        let fits = |version| (size == version || is_device && size > version).then_some(version);
        let (old, new) = (header.old_size, header.new_size);
        match (fits(old), fits(new)) {
            (None, None) => Err(Cause::WrongSize { found: size, old, new }),
            (old, new) => Ok(Self { old, new }),
        }
    }

    /// The bytes that [`Self::identify`] reads.
    pub fn size(self) -> u64 {
        self.old.max(self.new).unwrap_or(0)
    }

    /// Hashes the target. The fingerprint is taken only `with_fingerprint`.
    pub fn identify(
        self,
        file: Handle,
        header: &Header,
        with_fingerprint: bool,
        tick: Tick,
    ) -> Result<Version, Cause> {
        let (mut hasher, mut sum, mut found) = (Hasher::new(0), Wrapping(0), [None; 2]);
        let mut ends = [(self.old, 0), (self.new, 1)];
        ends.sort_unstable();
        let mut done = 0;
        for (end, version) in ends {
            let Some(end) = end else { continue };
            scan(file, done..end, tick, |at, bytes| {
                hasher.update(bytes);
                if with_fingerprint && at < header.old_size {
                    sum += fingerprint(at, bytes);
                }
                Ok(())
            })?;
            (done, found[version]) = (end, Some(hasher.digest()));
        }
        let (old, new) = (header.old_hash, header.new_hash);
        match found {
            [_, Some(found)] if found == new => Ok(Version::New),
            [Some(found), _] if found == old => Ok(Version::Old(sum)),
            [first, second] => {
                Err(Cause::WrongHash { found: first.or(second).unwrap_or_default(), old, new })
            }
        }
    }
}

/// Checks that `file` begins with the version.
pub(super) fn verify(file: Handle, header: &Header, tick: Tick) -> Result<(), Cause> {
    let mut hasher = Hasher::new(0);
    scan(file, 0..header.new_size, tick, |_, bytes| {
        hasher.update(bytes);
        Ok(())
    })?;
    match (hasher.digest(), header.new_hash) {
        (found, expected) if found == expected => Ok(()),
        (found, expected) => Err(Cause::WrongResult { found, expected }),
    }
}
