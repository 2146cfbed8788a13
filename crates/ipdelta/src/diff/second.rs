//! A second match of code, once the first has shown where everything has moved.

use ipdelta_diff::{Algorithm, Effort, Error, Options, diff, match_again};
use ipdelta_encode::{Files, Labels};
use ipdelta_format::Layout;
use ipdelta_plan::Delta;

/// By default, only files up to this size are worth the time.
const SMALL: u64 = 2 << 20;

/// Finds a delta, in two passes if that pays.
pub(super) fn delta(files @ Files { old, new }: Files, options: &Options) -> Result<Delta, Error> {
    let pays = match options.effort {
        Effort::Fast => false,
        // Both files are held in memory, with labels.
        Effort::Best => old.len() + new.len() <= options.memory / 4,
        _ => old.len().max(new.len()) <= SMALL,
    };
    let mut delta = diff(old, new, options)?;
    if pays && options.in_order && options.algorithm == Algorithm::Approximate {
        let in_steps = ipdelta_convert::Options { layout: Layout::Separate, ..Default::default() };
        let (plan, _) = ipdelta_convert::convert(&delta, &in_steps);
        if let Some(labels) = Labels::learn(&plan, files, options.memory / 2) {
            let labelled = labels.apply(&plan);
            drop(plan);
            match_again(&mut delta, labelled, new, labels.costs(&mut Vec::new()), options)?;
        }
    }
    Ok(delta)
}
