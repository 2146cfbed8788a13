//! The default matcher.
//!
//! A [prefilter] sets aside what is unchanged or constant. The rest is cut into chunks, and
//! each is [parsed](parser) on its own into the cheapest series of copies and adds, with candidate
//! alignments from sampled [indexes](index) of the whole reference. Then the [seams] are mended.

mod candidates;
mod index;
mod lanes;
mod parser;
mod path;
mod prefilter;
mod repeats;
mod seams;
mod selector;
mod tuning;

pub use repeats::find_repeats;
pub use tuning::{Effort, Literals};

use ipdelta_format::{Command, Op};
use ipdelta_host::{Cancelled, Data, Phase};
use ipdelta_plan::Delta;
use rayon::prelude::*;

use crate::Options;
use candidates::Sources;
use index::Index;
use parser::Parser;
use tuning::Tuning;

/// How many of the `commands` that there is room for go to `part` bytes out of `whole`.
fn share(commands: usize, part: u64, whole: u64) -> usize {
    let exact = commands as u128 * u128::from(part) / u128::from(whole.max(1));
    (exact as usize).saturating_add(2)
}

pub(crate) fn diff(old: Data, new: Data, options: &Options) -> Result<Delta, Cancelled> {
    let regions = prefilter::prefilter(old, new);
    let is_open = |region: &&Command| matches!(region.op, Op::Add { .. });
    let open: u64 = regions.iter().filter(is_open).map(|region| region.len).sum();
    let tuning = Tuning::for_copies(options, old.len(), open);

    let samplings = if open == 0 { &[] } else { &tuning.samplings[..] };
    options.monitor.begin(Phase::Indexing, old.len() * samplings.len() as u64)?;
    let whole = 0..old.len();
    let build =
        |&sampling| Index::new(old, std::slice::from_ref(&whole), sampling, &options.monitor);
    let indexes = samplings.iter().map(build).collect::<Result<Vec<_>, _>>()?;

    options.monitor.begin(Phase::Matching, open)?;
    let sources = Sources { data: old, indexes: &indexes, timeline: None };
    let parse = |region: &Command| {
        let mut part = Delta::default();
        if is_open(&region) {
            Parser::new(sources, new, &tuning).parse(region.writes(), 0, &mut part.commands);
            // Until they are joined, parts may hold several times their share.
            part.coarsen(share(options.commands.saturating_mul(4), region.len, open));
            options.monitor.advance(region.len)?;
        } else {
            part.push(*region);
        }
        Ok(part.commands)
    };
    // Chunks differ widely in cost, so a thread that took many at once would finish alone.
    let parsed = regions.par_iter().with_max_len(1).map(parse);
    let parsed = parsed.collect::<Result<Vec<_>, Cancelled>>()?;
    drop(indexes);
    Ok(seams::join(parsed, old, new))
}
