//! Learns from the two files which predictors suit each part of the reference, and their map.

use ipdelta_format::predict::Predictors;
use ipdelta_format::{Command, Entry, Header, Mode, ShiftMap, Table};
use ipdelta_plan::Plan;

use crate::Files;
use crate::census::{
    self, CodeCounts, INSTRUCTION_SETS, REGION_BITS, data_kind, has_pools, instruction_set, region,
    regions,
};
use crate::fit::{VOTE, fit};
use crate::spaces::Spaces;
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
        let of = |at: usize| self.modes.get(at).map_or(Predictors::NONE, |mode| mode.predictors);
        // The directory knows where the fields are, so they do no harm elsewhere.
        let fields =
            regions(command).fold(Predictors::NONE, |all, at| all | of(at)) & Predictors::FIELDS;
        region(command).map(|at| Mode { predictors: of(at) | fields, carry: true })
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
        if (left & (Predictors::POINTERS | Predictors::X86 | Predictors::WASM | Predictors::FIELDS))
            .is_empty()
        {
            self.tables[Table::Absolute as usize].clear();
        }
        if Predictors::POINTERS.contains(left) {
            self.tables[Table::Relative as usize].clear();
        }
    }
}

/// The modes, and the ballots to which a map of any size can be fitted.
#[derive(Clone, Default)]
pub(crate) struct Learned {
    modes: Vec<Mode>,
    ballots: [Vec<Ballot>; 2],
    /// Another way to predict the data, if the format has it.
    pub with_fields: Option<Prediction>,
}

impl Learned {
    /// Learns the predictors that a patch with `header` may use.
    pub fn new(plan: &Plan, files: Files, header: &Header, memory: u64) -> Self {
        let all = Predictors::NAMED.into_iter().map(|(one, _)| one);
        let allowed = all.filter(|&one| header.version.has_predictors(one, header.layout));
        let allowed = allowed.fold(Predictors::NONE, |all, one| all | one);
        let copies = votes::inexact(plan, files);
        let code = census::code(&copies, files, allowed);
        let sets: Vec<Predictors> = (0..code.len()).map(|at| instruction_set(&code, at)).collect();
        let set_of = |command: &Command| region(command).map_or(Predictors::NONE, |at| sets[at]);
        // About one word in four votes, and a ballot is held twice while it is collected.
        let changed = code.iter().filter(|counts| counts.changed > 0).count() as u64;
        let thinning = ((changed << REGION_BITS) * 3 / 2).div_ceil(memory).max(1) as usize;
        let modes = sets.iter().map(|&predictors| Mode { predictors, carry: true }).collect();
        let mut learned = Self { modes, ..Self::default() };
        learned.add_ballots(votes::collect(&copies, files, thinning, set_of));

        if allowed.contains(Predictors::FIELDS) {
            // In a large program fields always win, and the other way is not worth its time.
            let is_program = files.old.len() > census::SMALL && census::is_program(&code, &sets);
            let code_only = if is_program { std::mem::take(&mut learned) } else { learned.clone() };
            learned.with_fields = Some(code_only.add_fields(&copies, files, &code, thinning));
            if is_program {
                return learned;
            }
        }
        let (relative, mut words) = (&learned.ballots[Table::Relative as usize], Vec::new());
        let map = ShiftMap::build(&[Vec::new(), fit(relative, PENALTY)], &mut words);
        let data = census::data(&copies, files, &map);
        let kind = |at: usize, set| data_kind(set, code[at], data[at]);
        learned.add_words(&copies, files, kind, 2 * thinning - 1);
        learned
    }

    /// Takes the words of each region for the `kind` that goes with it and its instruction set.
    fn add_words(
        &mut self,
        copies: &[Vec<Command>],
        files: Files,
        kind: impl Fn(usize, Predictors) -> Predictors,
        thinning: usize,
    ) {
        for (at, mode) in self.modes.iter_mut().enumerate() {
            mode.predictors = mode.predictors | kind(at, mode.predictors);
        }
        let pointers = |command: &Command| {
            region(command)
                .map_or(Predictors::NONE, |at| self.modes[at].predictors & Predictors::POINTERS)
        };
        self.add_ballots(votes::collect(copies, files, thinning, pointers));
    }

    /// Gives the words that the code leaves unexplained their spaces.
    fn add_fields(
        mut self,
        copies: &[Vec<Command>],
        files: Files,
        counts: &[CodeCounts],
        thinning: usize,
    ) -> Prediction {
        let pools = |_, set| if has_pools(set) { Predictors::POINTERS } else { Predictors::NONE };
        self.add_words(copies, files, pools, thinning);
        // Half of the entries are left for the directory.
        let limit = Header::MAX_MAP_ENTRIES as usize / 2;
        let (code, mut words) = (self.fit(limit), Vec::new());
        let is_open = |at: usize| counts[at].leaves_fields(code.modes[at].predictors);
        let open = |batch: &Vec<Command>| {
            batch.iter().filter(|copy| regions(copy).any(is_open)).copied().collect()
        };
        let spaces = Spaces::new(
            copies.iter().map(open).collect(),
            files,
            &code,
            ShiftMap::build(&code.tables, &mut words),
            thinning,
        );
        self.add_ballots(spaces.ballots(thinning));

        let mut prediction = self.fit(limit);
        drop(self);
        for region in spaces
            .add_directory(&mut prediction.tables, PENALTY, limit)
            .into_iter()
            .filter(|&at| is_open(at))
        {
            let mode = &mut prediction.modes[region];
            mode.predictors = mode.predictors | Predictors::FIELDS;
        }
        prediction
    }

    fn add_ballots(&mut self, more: [Vec<Ballot>; 2]) {
        for (ballots, mut more) in
            self.ballots.iter_mut().zip(more).filter(|(_, more)| !more.is_empty())
        {
            more.append(ballots);
            votes::merge(&mut more);
            more.shrink_to_fit();
            *ballots = more;
        }
    }

    /// The best prediction from these ballots whose map has at most `limit` entries.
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
