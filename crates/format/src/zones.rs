//! The extension `zone`: a check byte for each of some equal parts of the reference
//! (`docs/format.md`, "Extensions"). With it, a refusal can say how much of a target differs.

use std::ops::Range;

use crate::{Extension, Name};

/// The check bytes of a reference.
#[derive(Clone, Copy, Debug)]
pub struct Zones<'a> {
    checks: &'a [u8],
    reference_size: u64,
}

impl<'a> Zones<'a> {
    const NAME: Name = Name(*b"zone");
    /// Enough to tell a changed superblock from trimmed free space, for few bytes.
    const COUNT: usize = 32;

    /// The extension for a reference of this size, if that may be a partition: whole sectors, and a
    /// megabyte or more. `hash` gives the hash of a range of it.
    pub fn extension(reference_size: u64, hash: impl Fn(Range<u64>) -> u64) -> Option<Extension> {
        let zones = Zones { checks: &[0; Zones::COUNT], reference_size };
        let is_image = reference_size >= 1 << 20 && reference_size.is_multiple_of(4096);
        let value = || zones.ranges().map(|zone| hash(zone) as u8).collect();
        is_image.then(|| Extension { name: Zones::NAME, value: value() })
    }

    /// The zones among a patch's extensions.
    pub fn find(extensions: &'a [Extension], reference_size: u64) -> Option<Self> {
        let checks = &extensions.iter().find(|extension| extension.name == Self::NAME)?.value;
        (!checks.is_empty()).then_some(Self { checks, reference_size })
    }

    /// The number of zones.
    pub fn count(&self) -> usize {
        self.checks.len()
    }

    /// The bytes in each but the last.
    pub fn size(&self) -> u64 {
        self.reference_size.div_ceil(self.count() as u64)
    }

    /// Counts the zones for which `hash` gives another check byte.
    ///
    /// # Errors
    ///
    /// Those of `hash`.
    pub fn differing<E>(&self, hash: impl Fn(Range<u64>) -> Result<u64, E>) -> Result<usize, E> {
        let differs = |(zone, &check)| Ok(usize::from(hash(zone)? as u8 != check));
        self.ranges().zip(self.checks).map(differs).sum()
    }

    fn ranges(&self) -> impl Iterator<Item = Range<u64>> {
        let end = |index| self.reference_size.min(index * self.size());
        (0..self.count() as u64).map(move |index| end(index)..end(index + 1))
    }
}
