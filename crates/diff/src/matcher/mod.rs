//! The default matcher.
//!
//! A [prefilter] sets aside what is unchanged or constant. The rest is cut into chunks, and
//! each is [parsed](parser) on its own into the cheapest series of copies and adds, with candidate
//! alignments from sampled [indexes](index) of the whole reference. Then the [seams] are mended.
//!
//! For format 2, an [outline] first finds where a dense index is needed, and [tables] are matched a
//! second time.

mod candidates;
mod index;
mod lanes;
mod outline;
mod parser;
mod path;
mod prefilter;
mod rematch;
mod repeats;
mod resident;
mod seams;
mod selector;
mod tables;
mod tuning;

pub use rematch::match_again;
pub use repeats::find_repeats;
pub use tuning::{Effort, Literals};

use ipdelta_format::{Command, Op};
use ipdelta_host::{Cancelled, Data, Monitor, Phase};
use ipdelta_plan::Delta;
use rayon::prelude::*;

use crate::Options;
use candidates::Sources;
use index::{Index, Sampling};
use outline::Outline;
use parser::Parser;
use resident::Resident;
use tuning::{Tuning, is_paged};

/// How many of the `commands` that there is room for go to `part` bytes out of `whole`.
fn share(commands: usize, part: u64, whole: u64) -> usize {
    let exact = commands as u128 * u128::from(part) / u128::from(whole.max(1));
    (exact as usize).saturating_add(2)
}

pub(crate) fn diff(old: Data, new: Data, options: &Options) -> Result<Delta, Cancelled> {
    let mut delta = match_all(old, new, options)?;
    if options.in_order && options.effort != Effort::Fast {
        tables::realign(&mut delta, old, new, options)?;
    }
    Ok(delta)
}

fn match_all(old: Data, new: Data, options: &Options) -> Result<Delta, Cancelled> {
    let regions = prefilter::prefilter(old, new);
    let open: u64 = regions.iter().filter(|region| is_chunk(region)).map(|chunk| chunk.len).sum();
    let job = Job { old, new, regions, open, options };
    let parsed =
        if Tuning::wants_outline(options, old.len(), open) { job.focused()? } else { job.plain()? };
    Ok(seams::join(parsed, old, new))
}

fn is_chunk(region: &Command) -> bool {
    matches!(region.op, Op::Add { .. })
}

/// Two files, and what the prefilter has left of the version.
struct Job<'a> {
    old: Data<'a>,
    new: Data<'a>,
    regions: Vec<Command>,
    /// The bytes in the chunks among the regions.
    open: u64,
    options: &'a Options,
}

impl Job<'_> {
    /// Parses with indexes that are equally dense throughout the reference.
    fn plain(&self) -> Result<Vec<Vec<Command>>, Cancelled> {
        let tuning = Tuning::for_copies(self.options, self.old.len(), self.open);
        let indexes = self.index(if self.open == 0 { &[] } else { &tuning.samplings })?;
        self.options.monitor.begin(Phase::Matching, self.open)?;
        self.parse(&self.regions, Sources::new(self.old, &indexes), &tuning)
    }

    /// Parses with a sparse index of the whole reference, and dense ones where an outline points.
    fn focused(&self) -> Result<Vec<Vec<Command>>, Cancelled> {
        let Self { old, new, options, .. } = *self;
        let sparse = Sampling::sparse(options, old.len());
        let mut indexes = self.index(&[sparse])?;
        options.monitor.begin(Phase::Matching, self.open)?;
        let outline =
            Outline::new(Sources::new(old, &indexes), new, &self.regions, &options.monitor)?;
        let focus = outline.focus(Tuning::focus_size(options, outline.trouble));
        let tuning = Tuning::for_focus(options, old.len());
        let mut parsed = Vec::new();
        for (regions, ranges) in focus.rounds(tuning.round_size(options)) {
            indexes.truncate(1);
            for &sampling in &tuning.samplings {
                indexes.push(Index::new(old, &ranges, sampling, &Monitor::default())?);
            }
            let resident = is_paged(options, old.len()).then(|| Resident::new(old, &ranges));
            let sources = Sources { resident: resident.as_ref(), ..Sources::new(old, &indexes) };
            parsed.extend(self.parse(&self.regions[regions], sources, &tuning)?);
        }
        Ok(parsed)
    }

    fn index(&self, samplings: &[Sampling]) -> Result<Vec<Index>, Cancelled> {
        let (whole, monitor) = (0..self.old.len(), &self.options.monitor);
        monitor.begin(Phase::Indexing, whole.end * samplings.len() as u64)?;
        let build =
            |&sampling| Index::new(self.old, std::slice::from_ref(&whole), sampling, monitor);
        samplings.iter().map(build).collect()
    }

    /// The commands for each of `regions`.
    fn parse(
        &self,
        regions: &[Command],
        sources: Sources,
        tuning: &Tuning,
    ) -> Result<Vec<Vec<Command>>, Cancelled> {
        let parse = |region: &Command| {
            let mut part = Delta::default();
            if is_chunk(region) {
                Parser::new(sources, self.new, tuning).parse(
                    region.writes(),
                    0,
                    &mut part.commands,
                );
                // Until they are joined, parts may hold several times their share.
                part.coarsen(share(self.options.commands.saturating_mul(4), region.len, self.open));
                self.options.monitor.advance(region.len)?;
            } else {
                part.push(*region);
            }
            Ok(part.commands)
        };
        // Chunks differ widely in cost, so a thread that took many at once would finish alone.
        regions.par_iter().with_max_len(1).map(parse).collect()
    }
}
