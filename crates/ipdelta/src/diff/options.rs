//! The choices that shape a patch.

use ipdelta_convert::Policy;
use ipdelta_diff::{Algorithm, Effort};
use ipdelta_encode::Compression;
use ipdelta_format::{Extension, Layout, Version};
use ipdelta_host::Monitor;

use crate::{DiffError, Flash};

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
    pub(super) compat: Option<Version>,
    pub(crate) extensions: Vec<Extension>,
    /// The parts of a folder's images that the new tree does not keep, in order.
    pub(super) discarded: Vec<std::ops::Range<u64>>,
    /// Whether a folder's room counts on pages being given back, as only a sweep does.
    pub(super) must_sweep: bool,
    pub(super) effort: Effort,
    pub(super) algorithm: Algorithm,
    policy: Option<Policy>,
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
    /// the newest, but version 1 for flash, since a bootloader in the field cannot be updated,
    /// unless the sectors are too large for it.
    pub fn compat(self, version: Version) -> Self {
        Self { compat: Some(version), ..self }
    }

    /// Trades time for size.
    pub fn effort(self, effort: Effort) -> Self {
        Self { effort, ..self }
    }

    /// Chooses the differ. The papers' two make exact copies and adds only, for the converter to order.
    pub fn algorithm(self, algorithm: Algorithm) -> Self {
        Self { algorithm, ..self }
    }

    /// Has the converter order the commands, and break their cycles in this way. By default that is
    /// left to the applier, which costs the patch nothing.
    pub fn policy(self, policy: Policy) -> Self {
        Self { policy: Some(policy), ..self }
    }

    /// Fixes the codec, which otherwise follows from the effort and the patch's size.
    pub fn compression(self, compression: Compression) -> Self {
        Self { compression: Some(compression), ..self }
    }

    /// Has the converter order the commands, and lets the applier set this many bytes aside, which the
    /// patch then need not carry.
    pub fn scratch(self, scratch: u32) -> Self {
        Self { scratch, ..self }
    }

    /// With `false`, makes an ordinary delta that needs a separate output.
    pub fn in_place(self, in_place: bool) -> Self {
        Self { separate: !in_place, ..self }
    }

    /// Plans for NOR flash. The patch still applies to a file; one for slots, with a separate output.
    pub fn flash(self, flash: Flash) -> Self {
        Self { flash: Some(flash), ..self }
    }

    /// Bounds resident memory, mapped pages included. The least is 64 MiB.
    ///
    /// What the allocator holds on to comes on top. With glibc, `MALLOC_MMAP_THRESHOLD_=1048576` keeps
    /// that small.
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
        self.compat.or(self.flash.map(|flash| flash.oldest_version())).unwrap_or(Version::NEWEST)
    }

    /// What the converter is to plan for.
    pub(super) fn conversion(&self) -> Result<ipdelta_convert::Options, DiffError> {
        let require = |holds: bool, rule| holds.then_some(()).ok_or(DiffError::Options(rule));
        let (policy, scratch) = (self.policy.unwrap_or_default(), self.scratch);
        let layout = match (self.version(), self.policy, scratch) {
            _ if self.separate => Layout::Separate,
            (Version::V2, None, 0) if self.algorithm == Algorithm::Approximate => Layout::Sweep,
            _ => Layout::InPlace,
        };
        let for_file = ipdelta_convert::Options { policy, layout, scratch, ..Default::default() };
        require(!self.separate || scratch == 0, "an ordinary delta has no use for scratch")?;
        let Some(flash) = self.flash else { return Ok(for_file) };
        require(!self.separate, "a patch for flash is in place or from slot to slot")?;
        require(scratch == 0, "on flash the spare sectors are the scratch; give more of those")?;
        require(
            self.compression != Some(Compression::Zstd),
            "a device cannot decode zstd; for flash the codec is adaptive or none",
        )?;
        flash.conversion(self.version(), for_file)
    }
}
