//! Progress and cancellation.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, PoisonError};

/// A part of the work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// Fingerprinting the old file.
    Indexing,
    /// Finding copies.
    Matching,
    /// Ordering the copies and breaking their cycles.
    Converting,
    /// Writing the patch.
    Encoding,
    /// Checking a patch or a target before use.
    Checking,
    /// Rebuilding the new file.
    Patching,
    /// Checking a result.
    Verifying,
}

impl fmt::Display for Phase {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Self::Indexing => "indexing",
            Self::Matching => "matching",
            Self::Converting => "converting",
            Self::Encoding => "encoding",
            Self::Checking => "checking",
            Self::Patching => "patching",
            Self::Verifying => "verifying",
        })
    }
}

/// How far a phase has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The phase.
    pub phase: Phase,
    /// The bytes that it has dealt with.
    pub done: u64,
    /// The bytes that it will deal with.
    pub total: u64,
}

/// The callback has asked to stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("cancelled")]
pub struct Cancelled;

struct State {
    callback: Box<dyn FnMut(Progress) -> ControlFlow<()> + Send>,
    progress: Progress,
    cancelled: bool,
}

/// Passes progress to a callback, which may cancel the work. The default does nothing.
#[derive(Clone, Default)]
pub struct Monitor(Option<Arc<Mutex<State>>>);

impl Monitor {
    /// Reports to `callback`, from any thread but one call at a time, until it breaks.
    pub fn new(callback: impl FnMut(Progress) -> ControlFlow<()> + Send + 'static) -> Self {
        let progress = Progress { phase: Phase::Checking, done: 0, total: 0 };
        let state = State { callback: Box::new(callback), progress, cancelled: false };
        Self(Some(Arc::new(Mutex::new(state))))
    }

    /// Starts a phase of `total` bytes.
    pub fn begin(&self, phase: Phase, total: u64) -> Result<(), Cancelled> {
        self.report(|progress| *progress = Progress { phase, done: 0, total })
    }

    /// Counts `bytes` more as done.
    pub fn advance(&self, bytes: u64) -> Result<(), Cancelled> {
        self.report(|now| now.done = now.done.saturating_add(bytes).min(now.total))
    }

    fn report(&self, update: impl FnOnce(&mut Progress)) -> Result<(), Cancelled> {
        let Some(state) = &self.0 else { return Ok(()) };
        let state = &mut *state.lock().unwrap_or_else(PoisonError::into_inner);
        update(&mut state.progress);
        state.cancelled = state.cancelled || (state.callback)(state.progress).is_break();
        if state.cancelled { Err(Cancelled) } else { Ok(()) }
    }
}

impl fmt::Debug for Monitor {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Monitor").finish_non_exhaustive()
    }
}
