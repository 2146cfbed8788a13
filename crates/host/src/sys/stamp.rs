//! Telling whether a file has changed, without reading it.

use std::fs::Metadata;
use std::time::{Duration, SystemTime};

/// A little more than the longest tick of the clock that a kernel stamps files with.
const TICK: Duration = Duration::from_millis(if cfg!(unix) { 11 } else { 17 });

/// Which file this is, its size, and when it last changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp {
    id: Option<(u64, u64)>,
    len: u64,
    changed: Option<SystemTime>,
}

impl Stamp {
    /// The stamp of a file. It uses the status change time, which no program can set back.
    #[cfg(unix)]
    pub fn of(metadata: &Metadata) -> Self {
        use std::os::unix::fs::MetadataExt;
        let age = Duration::new(metadata.ctime().unsigned_abs(), metadata.ctime_nsec() as u32);
        let changed = SystemTime::UNIX_EPOCH.checked_add(age);
        Self { id: Some((metadata.dev(), metadata.ino())), len: metadata.len(), changed }
    }

    /// The stamp of a file.
    #[cfg(not(unix))]
    pub fn of(metadata: &Metadata) -> Self {
        Self { id: None, len: metadata.len(), changed: metadata.modified().ok() }
    }

    /// Whether both stamps are of one file, if the system tells.
    pub fn is_same_file(&self, other: &Self) -> Option<bool> {
        Some(self.id? == other.id?)
    }

    /// Waits until the tick of the last change is over, so that the next change alters the stamp.
    pub fn settle(&self) {
        if let Some(age) = self.changed.and_then(|changed| changed.elapsed().ok()) {
            std::thread::sleep(TICK.saturating_sub(age));
        }
    }
}
