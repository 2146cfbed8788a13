//! Replaces the addresses in both files by *labels*, which are equal where prediction is right.
//!
//! A call looks different at each place that it is made from, and again once its target has moved.
//! With labels a second match sees through that, and pays only for the corrections that will remain.

use ipdelta_format::predict::{Predictors, Window};
use ipdelta_format::{Command, Op, ShiftMap, Version};
use ipdelta_host::kernels::count_differences;
use ipdelta_plan::Plan;
use rayon::prelude::*;

use crate::Files;
use crate::census::{REGION_BITS, all_instruction_sets};
use crate::learn::{Learned, Prediction};

/// In bytes: a copy or fill, and each byte that it corrects; an add, and four of its literals.
const COPY_COST: u64 = 3;
const CORRECTION_COST: u64 = 1;
const ADD_COST: u64 = 1;
const FOUR_LITERALS_COST: u64 = 3;

/// The prediction that a first match leads to.
pub struct Labels<'a> {
    files: Files<'a>,
    prediction: Prediction,
}

fn code(predictors: Predictors) -> Predictors {
    predictors & all_instruction_sets()
}

impl<'a> Labels<'a> {
    /// Learns from `plan`, which is in write order. None if the files hold no code.
    pub fn learn(plan: &Plan, files: Files<'a>, memory: u64) -> Option<Self> {
        let mut learned =
            Learned::new(plan, files, &crate::header(plan, [0; 2], Version::V2), memory);
        let prediction = learned.with_fields.take()?;
        (!code(prediction.predictors()).is_empty()).then_some(Self { files, prediction })
    }

    /// About what a command will cost, in bytes. `words` is room for the map.
    pub fn costs<'b>(&'b self, words: &'b mut Vec<u32>) -> impl Fn(&Command) -> u64 + Sync + 'b {
        let map = ShiftMap::build(&self.prediction.tables, words);
        move |command| match (
            command.op,
            self.files.source(command).zip(self.prediction.mode(command)),
        ) {
            (Op::Add { .. }, _) => ADD_COST + command.len * FOUR_LITERALS_COST / 4,
            (_, None) => COPY_COST,
            (_, Some((source, mode))) => {
                let actual = self.files.new.get(command.writes());
                let mut wrong = count_differences(&source, &actual);
                if wrong > 0 {
                    let mut predicted = source.to_vec();
                    Window::new(command, 0, &source).predict(mode.predictors, &map, &mut predicted);
                    wrong = wrong.min(count_differences(&predicted, &actual));
                }
                COPY_COST + CORRECTION_COST * wrong as u64
            }
        }
    }

    /// The reference and the version with labels, given the `plan` that they were learned from.
    pub fn apply(&self, plan: &Plan) -> [Vec<u8>; 2] {
        let Self { files, prediction } = self;
        // A region of the version holds what its longest copy reads, or else what the one before does.
        let mut longest = vec![None; (files.new.len() >> REGION_BITS) as usize + 1];
        for (copy, mode) in plan.commands().filter_map(|copy| Some((copy, prediction.mode(copy)?)))
        {
            for region in copy.to >> REGION_BITS..=(copy.end() - 1) >> REGION_BITS {
                let longest: &mut Option<(u64, _)> = &mut longest[region as usize];
                *longest = longest
                    .filter(|&(len, _)| len >= copy.len)
                    .or(Some((copy.len, mode.predictors)));
            }
        }
        let new_sets = longest.into_iter().scan(Predictors::NONE, |before, longest| {
            *before = longest.map_or(*before, |(_, predictors)| code(predictors));
            Some(*before)
        });
        let old_sets = prediction.modes.iter().map(|mode| mode.predictors);

        let mut words = Vec::new();
        let maps = [ShiftMap::build(&prediction.tables, &mut words), ShiftMap::default()];
        let sides = [
            (files.old, old_sets.collect::<Vec<_>>(), &maps[0]),
            (files.new, new_sets.collect(), &maps[1]),
        ];
        sides.map(|(data, sets, map)| {
            let mut bytes = vec![0; data.len() as usize];
            let regions = bytes.par_chunks_mut(1 << REGION_BITS).zip(sets).enumerate();
            regions.for_each(|(region, (out, predictors))| {
                let at = (region as u64) << REGION_BITS;
                let read = data.at(at, out.len() as u64);
                out.copy_from_slice(&read);
                Window::new(&Command::copy(at, at, read.len() as u64), 0, &read)
                    .label(predictors, map, out);
            });
            bytes
        })
    }
}
