//! Does two things side by side, or in turn where there is to be one thread.

use std::panic::resume_unwind;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use super::Cause;
use super::disk::Handle;

/// The bytes that are worth a sync of their own.
const WRITEBACK: u64 = 4 << 20;

/// Runs `here` on this thread and `there` on another, if there may be and can be one.
pub(super) fn join<A, B: Send>(
    threads: bool,
    here: impl FnOnce() -> A,
    there: impl Fn() -> B + Sync,
) -> (A, B) {
    thread::scope(|scope| {
        let helper = threads.then(|| thread::Builder::new().spawn_scoped(scope, &there).ok());
        (here(), helper.flatten().map_or_else(&there, wait))
    })
}

/// Runs `work`, and meanwhile syncs what it writes to `file`, so that the last sync has little left.
pub(super) fn with_writeback(
    threads: bool,
    file: Handle,
    work: impl FnOnce() -> Result<(), Cause>,
) -> Result<(), Cause> {
    thread::scope(|scope| {
        let (working, done) = mpsc::channel::<()>();
        let write_back = move || {
            let mut synced = 0;
            while done.recv_timeout(Duration::from_millis(2)) == Err(RecvTimeoutError::Timeout) {
                if file.written() >= synced + WRITEBACK {
                    synced = file.written();
                    file.sync()?;
                }
            }
            Ok(())
        };
        let helper = threads.then(|| thread::Builder::new().spawn_scoped(scope, write_back).ok());
        let result = work();
        drop(working);
        result.and(helper.flatten().map_or(Ok(()), wait))
    })
}

pub(super) fn wait<T>(helper: thread::ScopedJoinHandle<T>) -> T {
    helper.join().unwrap_or_else(|panic| resume_unwind(panic))
}
