//! Why a run on a folder failed, and what that left of it.

use std::{fmt, io};

use ipdelta_apply::file::{self, State};
use ipdelta_host::Cancelled;

use crate::{ManifestError, TreePath};

/// A run that did not end with the new tree.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
#[non_exhaustive]
pub struct Error {
    /// What went wrong.
    pub cause: Cause,
    /// What has become of the folder.
    pub state: State,
    /// Which of the sources of a chain was being read, counted from 0.
    pub source_index: usize,
}

impl From<Cause> for Error {
    fn from(cause: Cause) -> Self {
        Self { cause, state: State::Untouched, source_index: 0 }
    }
}

impl From<file::Error> for Error {
    fn from(error: file::Error) -> Self {
        // The driver knows the folder as one file, so the image's errors carry their own cause.
        let cause: Cause = match error.cause {
            file::Cause::Io { action, path, error } => error
                .downcast()
                .unwrap_or_else(|error| file::Cause::Io { action, path, error }.into()),
            cause => cause.into(),
        };
        Self { state: error.state, ..Self::from(cause) }
    }
}

/// What went wrong.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// What can go wrong with one file as well.
    #[error(transparent)]
    Run(#[from] file::Cause),
    /// The patch's list of files is refused.
    #[error(transparent)]
    Manifest(#[from] ManifestError),
    /// The patch is for one file.
    #[error("the patch is for a file, not for a folder")]
    NotForFolder,
    /// All paths that keep the patch from being applied. There is at least one.
    #[error("the folder cannot be patched as it is:{}", Lines(.0))]
    Problems(Vec<Problem>),
    /// Some file's bytes are wrong, and no check tells which.
    #[error("the tree's hash is {found:016x}, and the patch expects {expected:016x}")]
    #[non_exhaustive]
    WrongTree {
        /// The hash of the shipped files as they are.
        found: u64,
        /// What it should be.
        expected: u64,
    },
}

impl From<Cancelled> for Cause {
    fn from(cancelled: Cancelled) -> Self {
        Self::Run(cancelled.into())
    }
}

/// For the way through the driver.
impl From<Cause> for io::Error {
    fn from(cause: Cause) -> Self {
        Self::other(cause)
    }
}

/// A path that keeps a patch from being applied.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
#[error("{path} {trouble}")]
#[non_exhaustive]
pub struct Problem {
    /// The path, within the folder.
    pub path: TreePath,
    /// What is the matter with it.
    pub trouble: Trouble,
}

/// What is the matter with a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its variant means")]
pub enum Trouble {
    #[error("is missing")]
    Missing,
    #[error("is modified")]
    Modified,
    #[error("is not known to the patch, and is in the way of the new version")]
    InTheWay,
    #[error("has a hard link that the patch does not know, which would change with it")]
    Shared,
    #[error("is in use")]
    InUse,
    #[error("must change its mode, and belongs to another user")]
    NotOwned,
    #[error("is on another file system than the folder, and files must move into or out of it")]
    OtherMount,
    #[error("is a name that this system cannot hold")]
    BadName,
    #[error("differs from another name only in case or Unicode form, which is ignored here")]
    Collides,
    #[error("is a link, which this file system or this user cannot make")]
    NoLinks,
}

struct Lines<'a>(&'a [Problem]);

impl fmt::Display for Lines<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|problem| write!(f, "\n  {problem}"))
    }
}

/// Fails with `problems`, if there are any.
pub(super) fn refuse(mut problems: Vec<Problem>) -> Result<(), Cause> {
    problems.sort_unstable();
    problems.dedup();
    if problems.is_empty() { Ok(()) } else { Err(Cause::Problems(problems)) }
}
