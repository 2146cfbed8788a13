//! Learns from the two files which predictors suit each part of the reference, and their map.

use ipdelta_format::predict::Predictors;
use ipdelta_format::{Command, Entry, Mode, ShiftMap, Table};
use ipdelta_plan::Plan;

use crate::Files;
use crate::census::{self, INSTRUCTION_SETS, REGION_BITS, data_kind, instruction_set, region};
use crate::fit::{VOTE, fit};
use crate::votes::{self, Ballot};

/// A map entry costs about three and a half corrections.
const PENALTY: u64 = VOTE * 7 / 2;

/// How each copy is predicted.
#[derive(Clone, Default)]
pub(crate) struct Prediction {
    /// For each region of the reference.
    pub modes: Vec<Mode>,
    pub tables: [Vec<Entry>; 2],
}

impl Prediction {
    /// The mode for a command that reads the reference.
    pub fn mode(&self, command: &Command) -> Option<Mode> {
        region(command).map(|region| {
            self.modes
                .get(region)
                .copied()
                .unwrap_or(Mode { predictors: Predictors::NONE, carry: true })
        })
    }

    pub fn predictors(&self) -> Predictors {
        self.modes.iter().fold(Predictors::NONE, |all, mode| all | mode.predictors)
    }

    /// The instruction set of the most regions, if any has one.
    pub fn main_instruction_set(&self) -> Predictors {
        let regions = |set| self.modes.iter().filter(|mode| mode.predictors.contains(set)).count();
        let main = INSTRUCTION_SETS.into_iter().max_by_key(|&set| regions(set));
        main.filter(|&set| regions(set) > 0).unwrap_or_default()
    }

    pub fn keep_only(&mut self, predictors: Predictors) {
        self.modes.iter_mut().for_each(|mode| mode.predictors = mode.predictors & predictors);
        let left = self.predictors();
        if (left & (Predictors::POINTERS | Predictors::X86)).is_empty() {
            self.tables[Table::Absolute as usize].clear();
        }
        if Predictors::POINTERS.contains(left) {
            self.tables[Table::Relative as usize].clear();
        }
    }
}

/// The modes, and the ballots to which a map of any size can be fitted.
#[derive(Default)]
pub(crate) struct Learned {
    modes: Vec<Mode>,
    ballots: [Vec<Ballot>; 2],
}

impl Learned {
    pub fn new(plan: &Plan, files: Files, memory: u64) -> Self {
        let copies = votes::inexact(plan, files);
        let code = census::code(&copies, files);
        let sets: Vec<Predictors> = (0..code.len()).map(|at| instruction_set(&code, at)).collect();
        let set_of = |command: &Command| region(command).map_or(Predictors::NONE, |at| sets[at]);
        // About one word in four votes, and a ballot is held twice while it is collected.
        let changed = code.iter().filter(|counts| counts.changed > 0).count() as u64;
        let thinning = ((changed << REGION_BITS) * 3 / 2).div_ceil(memory).max(1) as usize;
        let [mut absolute, mut relative] = votes::collect(&copies, files, thinning, set_of);
        votes::merge(&mut relative);

        // Self-relative offsets look like pointers, but only they agree with the code's map.
        let mut words = Vec::new();
        let map = ShiftMap::build(&[Vec::new(), fit(&relative, PENALTY)], &mut words);
        let data = census::data(&copies, files, &map);
        let kinds: Vec<Predictors> =
            (0..code.len()).map(|at| data_kind(sets[at], code[at], data[at])).collect();
        let pointers = |command: &Command| {
            let kind = region(command).map(|at| kinds[at]);
            kind.filter(|&kind| kind == Predictors::POINTERS).unwrap_or_default()
        };
        let [more, _] = votes::collect(&copies, files, 2 * thinning - 1, pointers);
        absolute.extend(more);
        votes::merge(&mut absolute);
        let mode = |(&set, &kind)| Mode { predictors: set | kind, carry: true };
        Self { modes: sets.iter().zip(&kinds).map(mode).collect(), ballots: [absolute, relative] }
    }

    /// The best prediction whose map has at most `limit` entries.
    pub fn fit(&self, limit: usize) -> Prediction {
        let mut penalty = PENALTY;
        loop {
            let [absolute, relative] = &self.ballots;
            let tables: [_; 2] =
                rayon::join(|| fit(absolute, penalty), || fit(relative, penalty)).into();
            if tables[0].len() + tables[1].len() <= limit {
                return Prediction { modes: self.modes.clone(), tables };
            }
            // Small raises find a map that nearly fills the limit.
            penalty += penalty / 6 + 1;
        }
    }
}
