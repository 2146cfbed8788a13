//! Switches prediction off where it does not pay, by compressing a sample both ways.
//!
//! The map is fitted to save corrections. But the numbers in a database only resemble pointers,
//! and their corrections may have compressed better than the map does.

use ipdelta_format::predict::Predictors;
use ipdelta_format::{Codec, Header, Op, Table};
use ipdelta_host::Monitor;
use ipdelta_plan::Plan;
use rayon::prelude::*;

use crate::census::all_instruction_sets;
use crate::codecs::most_block_bits;
use crate::learn::{Learned, Prediction};
use crate::prepare::batch_len;
use crate::{Error, Files, Job};

/// About how many steps are tried.
const SAMPLE: usize = 32;

/// Nothing; instruction sets alone; those with words; those with fields: as far as each has a map.
fn candidates(mut learned: Learned) -> Vec<Prediction> {
    let with_words = learned.fit(Header::MAX_MAP_ENTRIES as usize);
    let mut code = with_words.clone();
    code.keep_only(all_instruction_sets());
    if !code.predictors().contains(Predictors::WASM) {
        code.tables[Table::Absolute as usize].clear();
    }
    let has_map = |prediction: &Prediction| prediction.tables.iter().any(|table| !table.is_empty());
    let mut candidates = vec![Prediction::default()];
    if has_map(&with_words) {
        candidates.extend([code, with_words]);
    }
    candidates.extend(learned.with_fields.take().filter(has_map));
    candidates
}

/// The prediction that promises the smallest patch.
pub(crate) fn worthwhile(
    learned: Learned,
    plan: &Plan,
    files: Files,
    header: Header,
    memory: u64,
) -> Result<Prediction, Error> {
    let candidates = candidates(learned);
    if candidates.len() == 1 {
        return Ok(Prediction::default());
    }
    let spacing = plan.steps.len().div_ceil(SAMPLE.max(plan.steps.len() / 32));
    let copies = |step: &Vec<_>| -> Vec<_> {
        let is_copy = |command: &ipdelta_format::Command| matches!(command.op, Op::Copy { .. });
        step.iter().copied().filter(is_copy).collect()
    };
    let steps = plan.steps.iter().step_by(spacing).map(copies).filter(|step| !step.is_empty());
    let sample = Plan { steps: steps.collect(), ..*plan };
    let empty = Plan { steps: Vec::new(), ..*plan };
    let batch_len = batch_len(plan.step_bits, memory);
    let size = |plan, prediction: &Prediction| {
        let (mut patch, monitor) = (Vec::new(), &Monitor::default());
        let header =
            Header { codec: Codec::Zstd { block_bits: most_block_bits(memory) }, ..header };
        Job { plan, files, prediction, extensions: &[], monitor, batch_len }
            .write(header, 1, &[], &mut patch)
            .map(|()| patch.len())
    };
    let estimates = candidates.into_par_iter().map(|prediction| {
        let map = size(&empty, &prediction)?;
        Ok((map + size(&sample, &prediction)?.saturating_sub(map) * spacing, prediction))
    });
    let estimates = estimates.collect::<Result<Vec<_>, Error>>()?;
    Ok(estimates.into_iter().min_by_key(|estimate| estimate.0).unwrap_or_default().1)
}
