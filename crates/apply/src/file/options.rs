//! What a caller chooses, and what it is told.

use std::path::PathBuf;

use ipdelta_format::{Budget, Header};
use ipdelta_host::Monitor;

use super::{Cause, Limit};

/// Where the journal is kept.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Journal {
    /// At the target's real name plus `.ipjournal`. A block device is refused.
    #[default]
    Beside,
    /// At this path.
    At(PathBuf),
    /// Nowhere: an interruption ruins the target. A journal that lies beside it is still obeyed.
    Off,
}

/// The most that a patch may ask for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// Bytes of memory to decode and check the patch. The default is 256 MiB.
    pub memory: u64,
    /// Bytes of scratch. The default is 1 GiB.
    pub scratch: u64,
    /// Bytes by which the version is larger than the reference. The default is 64 GiB.
    pub growth: u64,
    /// The number of commands. The default is 2<sup>28</sup>.
    pub commands: u64,
}

impl Limits {
    /// No limits, for patches that the caller has made itself.
    pub const NONE: Self =
        Self { memory: u64::MAX, scratch: u64::MAX, growth: u64::MAX, commands: u64::MAX };

    pub(super) fn budget(&self) -> Budget {
        Budget { memory: self.memory, commands: self.commands, saved: self.scratch }
    }

    pub(super) fn check(&self, header: &Header) -> Result<(), Cause> {
        Limit::Memory.check(header.apply_memory() as u64, self.memory)?;
        Limit::Scratch.check(header.scratch.into(), self.scratch)?;
        Limit::Growth.check(header.new_size.saturating_sub(header.old_size), self.growth)
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self { memory: 256 << 20, scratch: 1 << 30, growth: 64 << 30, commands: 1 << 28 }
    }
}

/// How to apply a patch. Start from the default and set fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Where the journal is kept.
    pub journal: Journal,
    /// The most room for the journal's records, up to 16 MiB. By default that is a quarter of what
    /// the patch writes, from 2 to 8 MiB.
    ///
    /// A full disk lowers it, down to 256 KiB. A batch holds one step at least, whatever it says.
    pub journal_size: Option<u64>,
    /// Makes every check, and writes nothing.
    pub check: bool,
    /// The most that a patch may ask for.
    pub limits: Limits,
    /// The most bytes in one read or write of the target or the journal.
    pub max_io: usize,
    /// Whether helper threads hash and write. The default is true.
    pub threads: bool,
    /// Follows progress and may cancel. Without a journal, cancelling is ignored once the target
    /// has been written to.
    pub monitor: Monitor,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            journal: Journal::Beside,
            journal_size: None,
            check: false,
            limits: Limits::default(),
            max_io: usize::MAX,
            threads: true,
            monitor: Monitor::default(),
        }
    }
}

/// How a run has succeeded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// The old version has become the new one.
    Patched,
    /// An interrupted run has been finished.
    Resumed,
    /// The target was the new version already.
    AlreadyNew,
    /// Only checked: the patch applies.
    WouldPatch,
    /// Only checked: the patch finishes an interrupted run.
    WouldResume,
}

/// What a run has done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// How it has succeeded.
    pub outcome: Outcome,
    /// The bytes read from the target, for hashing too.
    pub bytes_read: u64,
    /// The bytes written to the target, those parked in it included.
    pub bytes_written: u64,
    /// The bytes written to the journal, scratch included.
    pub journal_bytes_written: u64,
    /// The syncs of the target, the journal and its directory.
    pub syncs: u64,
    /// The size of the largest read or write.
    pub largest_io: u64,
}
