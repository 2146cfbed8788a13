//! Why a run failed, and what that left of the target.

use std::path::PathBuf;
use std::{fmt, io};

use ipdelta_format::{Resource, Stop};
use ipdelta_host::Cancelled;

use crate::StepError;

/// A run that did not end with the new version.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
#[non_exhaustive]
pub struct Error {
    /// What went wrong.
    pub cause: Cause,
    /// What has become of the target.
    pub state: State,
    /// Which of the sources of a chain was being read, counted from 0.
    pub source_index: usize,
    /// With [`Cause::WrongHash`], how much of the target differs, if the patch can tell.
    pub differing: Option<Differing>,
}

impl Error {
    pub(super) fn new(cause: Cause, state: State) -> Self {
        Self { cause, state, source_index: 0, differing: None }
    }

    pub(super) fn in_source(source_index: usize) -> impl Fn(Cause) -> Self {
        move |cause| Self { source_index, ..cause.into() }
    }
}

impl From<Cause> for Error {
    fn from(cause: Cause) -> Self {
        Self::new(cause, State::Untouched)
    }
}

/// How much of a target is not the old version. The patch divides that into equal zones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Differing {
    /// The zones that differ. One in 256 that do is missed.
    pub zones: u32,
    /// The number of all zones.
    pub of: u32,
    /// The bytes in a zone.
    pub zone_size: u64,
}

/// The target after a failure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// As it was before the call.
    Untouched,
    /// Half done, with a journal. Applying the same patch again finishes it.
    Resumable,
    /// Neither version, and no journal can finish it.
    Damaged,
    /// The whole new version of one patch of a chain. What follows that patch was refused.
    Intermediate,
}

/// What went wrong.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its variant and its fields mean")]
pub enum Cause {
    #[error("cannot {action} {}: {error}", path.display())]
    Io { action: &'static str, path: PathBuf, error: io::Error },
    #[error("no room: {} needs {needed} more bytes on its file system", path.display())]
    NoRoom { path: PathBuf, needed: u64 },
    #[error("the new version has {needed} bytes, and this process may write files of {allowed}")]
    FileSizeLimit { needed: u64, allowed: u64 },
    #[error("the target is in use: another process has locked it")]
    Locked,
    #[error("the target is in use: it is a running program")]
    Running,
    #[error("the target is in use: the device is mounted, or held by another process")]
    Mounted,
    #[error("the target is neither a regular file nor a block device")]
    NotAFile,
    #[error("the device holds {size} bytes, and the new version has {needed}")]
    DeviceTooSmall { size: u64, needed: u64 },
    #[error("a block device has no directory for its journal")]
    JournalRequired,
    #[error("the target cannot be its own journal")]
    JournalIsTarget,

    #[error("the target has {found} bytes; the old version has {old} and the new one {new}")]
    WrongSize { found: u64, old: u64, new: u64 },
    #[error(
        "the target's hash is {found:016x}; the old version's is {old:016x} and the new one's {new:016x}"
    )]
    WrongHash { found: u64, old: u64, new: u64 },
    #[error("{} is damaged, or not a journal of this release", journal.display())]
    NotAJournal { journal: PathBuf },
    #[error("{} is the journal of another patch or edit, which was interrupted", journal.display())]
    OtherPatch { journal: PathBuf },
    #[error("the target has changed since the run that left {}", journal.display())]
    StaleJournal { journal: PathBuf },

    #[error("cannot read the patch: {0}")]
    PatchIo(io::Error),
    #[error(transparent)]
    Patch(#[from] ipdelta_format::Error),
    #[error("the patch is damaged: bytes follow its end")]
    TrailingBytes,
    #[error("the patch is an ordinary delta, which is not safe to apply in place")]
    NotInPlace,
    #[error("the patch needs {needed} {limit}, and the limit is {allowed}")]
    PastLimit { limit: Limit, needed: u64, allowed: u64 },
    #[error("the result's hash is {found:016x}, and the patch promised {expected:016x}")]
    WrongResult { found: u64, expected: u64 },

    #[error("stopped on request")]
    Cancelled,
    #[error("the device is read-only")]
    ReadOnly,
    #[error("the patch does not start from the version that the one before it makes")]
    Unlinked,
    #[error("a chain that is read only once cannot be written to a stream")]
    ChainOfStreams,
    #[error("the cache shows the new version, but an earlier write never reached the disk")]
    NotStored,
}

impl From<Stop> for Cause {
    fn from(stop: Stop) -> Self {
        match stop {
            Stop::Patch(error) => Self::Patch(error),
            Stop::PastBudget { resource, needed, allowed } => {
                let limit = match resource {
                    Resource::Memory => Limit::Memory,
                    Resource::Commands => Limit::Commands,
                    Resource::Saved => Limit::Scratch,
                };
                Self::PastLimit { limit, needed, allowed }
            }
        }
    }
}

impl From<StepError<Self>> for Cause {
    fn from(error: StepError<Self>) -> Self {
        match error {
            StepError::Patch(error) => Self::Patch(error),
            StepError::Storage(cause) => cause,
        }
    }
}

impl From<Cancelled> for Cause {
    fn from(_: Cancelled) -> Self {
        Self::Cancelled
    }
}

impl From<ipdelta_format::Flaw> for Cause {
    fn from(flaw: ipdelta_format::Flaw) -> Self {
        Self::Patch(flaw.into())
    }
}

/// One of the [`Limits`](super::Limits).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields of `Limits` are documented")]
pub enum Limit {
    Memory,
    Scratch,
    Growth,
    Commands,
}

impl Limit {
    pub(super) fn check(self, needed: u64, allowed: u64) -> Result<(), Cause> {
        if needed > allowed {
            Err(Cause::PastLimit { limit: self, needed, allowed })
        } else {
            Ok(())
        }
    }
}

/// The unit that the limit counts.
impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Self::Memory => "bytes of memory",
            Self::Scratch => "bytes of scratch",
            Self::Growth => "bytes of growth",
            Self::Commands => "commands or more",
        })
    }
}
