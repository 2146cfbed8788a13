//! The choices that shape a patch.

use ipdelta_convert::Policy;
use ipdelta_diff::{Algorithm, Effort};
use ipdelta_encode::Compression;
use ipdelta_format::{Extension, Header, Layout, Version};
use ipdelta_host::Monitor;

use crate::DiffError;

/// The NOR flash that a patch is planned for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Flash {
    sector: u32,
    spare: u32,
    pub(super) ram: u32,
}

impl Flash {
    /// Flash with erase sectors of this size: a power of two from 256 bytes to 128 KiB.
    pub fn new(sector: u32) -> Self {
        Self { sector, spare: 4, ram: 8 << 10 }
    }

    /// The sectors that the applier has beside the image, two for progress included. The least is
    /// 3, and the default 4.
    pub fn spare(self, spare: u32) -> Self {
        Self { spare, ..self }
    }

    /// The memory that the applier may be lent. The default is 8 KiB.
    pub fn ram(self, ram: u32) -> Self {
        Self { ram, ..self }
    }
}

/// How to make a patch.
///
/// ```
/// use ipdelta::{DiffOptions, Effort, Flash};
///
/// let options = DiffOptions::new().effort(Effort::Best).flash(Flash::new(4096).ram(2048));
/// let patch = options.diff(b"version 1 of the firmware", b"version 2 of the firmware")?;
/// # assert!(patch.len() < 100);
/// # Ok::<(), ipdelta::DiffError>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct DiffOptions {
    compat: Option<Version>,
    pub(crate) extensions: Vec<Extension>,
    pub(super) effort: Effort,
    pub(super) algorithm: Algorithm,
    policy: Policy,
    pub(super) compression: Option<Compression>,
    scratch: u32,
    separate: bool,
    pub(super) flash: Option<Flash>,
    pub(super) max_memory: Option<u64>,
    pub(super) threads: usize,
    pub(super) monitor: Monitor,
}

impl DiffOptions {
    /// The defaults: in place, no scratch, all cores, and the memory that the machine has.
    pub fn new() -> Self {
        Self::default()
    }

    /// Writes this version of the patch format, for appliers that know no later one. The default is
    /// the newest, but version 1 for flash, since a bootloader in the field cannot be updated.
    pub fn compat(self, version: Version) -> Self {
        Self { compat: Some(version), ..self }
    }

    /// Trades time for size.
    pub fn effort(self, effort: Effort) -> Self {
        Self { effort, ..self }
    }

    /// Chooses the differ. The papers' two make exact copies and adds only.
    pub fn algorithm(self, algorithm: Algorithm) -> Self {
        Self { algorithm, ..self }
    }

    /// Chooses how cycles are broken.
    pub fn policy(self, policy: Policy) -> Self {
        Self { policy, ..self }
    }

    /// Fixes the codec, which otherwise follows from the effort and the patch's size.
    pub fn compression(self, compression: Compression) -> Self {
        Self { compression: Some(compression), ..self }
    }

    /// Lets the applier set this many bytes aside, which the patch then need not carry.
    pub fn scratch(self, scratch: u32) -> Self {
        Self { scratch, ..self }
    }

    /// With `false`, makes an ordinary delta that needs a separate output.
    pub fn in_place(self, in_place: bool) -> Self {
        Self { separate: !in_place, ..self }
    }

    /// Plans for NOR flash. The patch still applies to a file.
    pub fn flash(self, flash: Flash) -> Self {
        Self { flash: Some(flash), ..self }
    }

    /// Bounds resident memory, mapped pages included. The least is 64 MiB.
    pub fn max_memory(self, bytes: u64) -> Self {
        Self { max_memory: Some(bytes), ..self }
    }

    /// Uses at most this many threads; 0 means one for each core. The patch does not depend on it.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Reports progress, and lets the callback cancel.
    pub fn monitor(self, monitor: Monitor) -> Self {
        Self { monitor, ..self }
    }

    /// The format to write.
    pub(crate) fn version(&self) -> Version {
        self.compat.unwrap_or(Version::V1)
    }

    /// What the converter is to plan for.
    pub(super) fn conversion(&self) -> Result<ipdelta_convert::Options, DiffError> {
        let require = |holds: bool, rule| holds.then_some(()).ok_or(DiffError::Options(rule));
        let layout = if self.separate { Layout::Separate } else { Layout::InPlace };
        let Self { policy, scratch, .. } = *self;
        let for_file = ipdelta_convert::Options { policy, layout, scratch, ..Default::default() };
        require(!self.separate || scratch == 0, "an ordinary delta has no use for scratch")?;
        let Some(Flash { sector, spare, .. }) = self.flash else { return Ok(for_file) };
        require(!self.separate, "a patch for flash is always in place")?;
        require(scratch == 0, "on flash the spare sectors are the scratch; give more of those")?;
        require(
            self.compression != Some(Compression::Zstd),
            "a device cannot decode zstd; for flash the codec is adaptive or none",
        )?;
        require(
            sector.is_power_of_two() && (256..=128 << 10).contains(&sector),
            "a flash sector must be a power of two from 256 bytes to 128 KiB",
        )?;
        require(
            spare > Header::PROGRESS_SECTORS,
            "flash needs at least 3 spare sectors: two for progress and one for a backup",
        )?;
        Ok(ipdelta_convert::Options {
            layout: Layout::Flash,
            step_bits: sector.ilog2() as u8,
            scratch: (spare - Header::PROGRESS_SECTORS).min(256) * sector,
            ..for_file
        })
    }
}
