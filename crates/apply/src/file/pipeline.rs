//! Overlaps work on two threads, or does the same work in turn on one.

use std::panic::resume_unwind;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use super::Cause;
use super::batch::{Batch, Builder};
use super::commit::Committer;
use super::disk::Handle;
use super::steps::Steps;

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

fn wait<T>(helper: thread::ScopedJoinHandle<T>) -> T {
    helper.join().unwrap_or_else(|panic| resume_unwind(panic))
}

/// Builds and commits batches of `budget` until the patch ends.
///
/// `admit` sees each batch before its commit, and may stop the run.
pub(super) fn run_batches(
    threads: bool,
    steps: &mut Steps,
    builder: &mut Builder,
    committer: &mut Committer,
    budget: u64,
    mut admit: impl FnMut(&Batch) -> Result<(), Cause>,
) -> Result<(), Cause> {
    // `hand_over` returns once all batches before its own are committed, or else with false.
    let mut produce = |hand_over: &mut dyn FnMut(Arc<Batch>) -> Result<bool, Cause>| {
        let mut previous = None;
        loop {
            let batch = builder.build(steps, budget)?;
            admit(&batch)?;
            if !hand_over(Arc::clone(&batch))? || batch.is_last {
                return Ok(());
            }
            if let Some(committed) = previous.replace(batch) {
                builder.recycle(committed);
            }
        }
    };
    let overlapped = threads.then(|| {
        thread::scope(|scope| {
            let (sender, receiver) = mpsc::sync_channel::<Arc<Batch>>(0);
            let commit_all =
                || receiver.into_iter().try_for_each(|batch| committer.commit(&batch, threads));
            let helper = thread::Builder::new().spawn_scoped(scope, commit_all).ok()?;
            let built = produce(&mut move |batch| Ok(sender.send(batch).is_ok()));
            Some(wait(helper).and(built))
        })
    });
    overlapped
        .flatten()
        .unwrap_or_else(|| produce(&mut |batch| committer.commit(&batch, threads).map(|()| true)))
}
