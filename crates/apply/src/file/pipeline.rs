//! Builds each batch while the one before it is committed.

use std::sync::{Arc, mpsc};
use std::thread;

use ipdelta_format::Walk;

use super::Cause;
use super::batch::{Batch, Builder};
use super::commit::Committer;
use super::threads::wait;

/// Builds and commits batches of `budget` until the patch ends.
///
/// `admit` sees each batch before its commit, and may stop the run.
pub(super) fn run_batches(
    threads: bool,
    walk: &mut Walk,
    builder: &mut Builder,
    committer: &mut Committer,
    budget: u64,
    mut admit: impl FnMut(&Batch) -> Result<(), Cause>,
) -> Result<(), Cause> {
    // `hand_over` returns once all batches before its own are committed, or else with false.
    let mut produce = |hand_over: &mut dyn FnMut(Arc<Batch>) -> Result<bool, Cause>| {
        let mut previous = None;
        loop {
            let batch = builder.build(walk, budget)?;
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
