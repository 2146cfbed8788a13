//! Parses a part of the version into the cheapest series of copies and adds.
//!
//! While the best copy goes well, the parser follows it at memory speed. Where it does not, the
//! parser asks the indexes for other alignments and lets the [`Lanes`] compete, a window at a time.

use ipdelta_format::Command;
use ipdelta_host::Data;
use ipdelta_host::kernels::{common_suffix, run_length};

use super::candidates::{Alignment, Sources, WINDOW};
use super::lanes::{Ahead, BARRED, LANES, LITERAL, Lanes, Terms};
use super::tuning::Tuning;

/// The cheapest way found to write everything before `at`. Its last command began at waypoint
/// `entry`, so following those leads back through the whole parse.
#[derive(Clone, Copy)]
struct Waypoint {
    at: u32,
    cost: u32,
    entry: u32,
    /// The last command's place in `offsets`, or [`ADD`] or [`FILL`].
    command: u32,
}

const ADD: u32 = u32::MAX;
const FILL: u32 = u32::MAX - 1;

/// A run of this length is worth a fill.
const RUN: usize = 32;

/// How many commands back an alignment counts as known.
const REMEMBERED: usize = 6;

/// How many new alignments one window may bring.
const NEWCOMERS: usize = 3;

#[derive(Clone)]
struct Lane {
    alignment: Alignment,
    /// Its offset's place in `offsets`.
    id: u32,
}

impl Default for Lane {
    fn default() -> Self {
        Self { alignment: Alignment::default(), id: ADD }
    }
}

/// The copy that has withstood the latest searches for a better one. Each of those doubles the
/// number that it is spared next.
#[derive(Default)]
struct Champion {
    id: u32,
    wins: u32,
    credit: u32,
}

impl Champion {
    fn is_spared(&mut self, id: u32) -> bool {
        let spared = self.id == id && self.credit > 0;
        self.credit -= u32::from(spared);
        spared
    }

    fn crown(&mut self, id: u32, tuning: &Tuning) {
        let wins = if self.id == id { (self.wins + 1).min(tuning.trust) } else { tuning.first };
        *self = Self { id, wins, credit: if id == ADD { 0 } else { (1 << wins) - 1 } };
    }
}

pub(super) struct Parser<'a> {
    sources: Sources<'a>,
    new: Data<'a>,
    tuning: &'a Tuning,
    /// The part being parsed, where it begins, and the step that writes it.
    bytes: &'a [u8],
    start: u64,
    step: usize,
    /// If the part has commands already, which the literal lane then stands for: each byte's terms.
    pub terms: Vec<Terms>,
    lanes: [Lane; LANES],
    race: Lanes,
    best: usize,
    /// The offset near which matches are looked for, and until when it holds that place.
    anchor: (u64, u64),
    champion: Champion,
    path: Vec<Waypoint>,
    offsets: Vec<u64>,
    /// The offsets of the best path's latest copies.
    known: Vec<u64>,
    found: Vec<(u64, u64)>,
}

impl<'a> Parser<'a> {
    pub fn new(sources: Sources<'a>, new: Data<'a>, tuning: &'a Tuning) -> Self {
        Self {
            sources,
            new,
            tuning,
            bytes: &[],
            start: 0,
            step: 0,
            terms: Vec::new(),
            lanes: Default::default(),
            race: Lanes::new(&tuning.costs),
            best: LITERAL,
            anchor: (0, 0),
            champion: Champion::default(),
            path: Vec::new(),
            offsets: Vec::new(),
            known: Vec::new(),
            found: Vec::new(),
        }
    }

    /// Drops what earlier parts have taught, so that a result does not depend on its thread.
    pub fn forget(&mut self) {
        (self.lanes, self.anchor, self.champion) = Default::default();
        self.race = Lanes::new(&self.tuning.costs);
        self.offsets.clear();
        self.known.clear();
    }

    /// Appends commands that write the same as `add`, and that `step` can run.
    pub fn parse(&mut self, add: Command, step: usize, out: &mut Vec<Command>) {
        (self.bytes, self.start, self.step) = (self.new.get(add.writes()), add.to, step);
        (self.race.excess, self.best) = ([BARRED; LANES], LITERAL);
        self.path.clear();
        self.path.push(Waypoint { at: 0, cost: 0, entry: 0, command: ADD });
        if let Some(in_place) = self.sources.align(add.to, add.to, step) {
            self.admit(LANES - 1, in_place);
        }
        // Where the latest match was, and where the search is to resume after a skip.
        let (mut matched, mut resume) = (0, 0);
        let mut struggling = false;
        let sweep =
            self.sources.indexes.iter().map(|index| index.sampling.stride).max().unwrap_or(1);
        while self.at() < self.bytes.len() {
            if self.best != LITERAL {
                self.follow();
                matched = self.at();
            }
            if self.fill() {
                continue;
            }

            let searches = struggling || !self.champion.is_spared(self.lanes[self.best].id);
            if searches {
                self.recruit();
            }
            let before = self.here().cost;
            self.compete();
            if searches {
                self.champion.crown(self.lanes[self.best].id, self.tuning);
            }
            struggling = self.here().cost - before > self.tuning.struggle;
            // Only a full sweep of the stride is sure to meet a sample, so skips come between those.
            if self.best == LITERAL
                && self.terms.is_empty()
                && self.at() >= resume.max(matched) + sweep as usize
            {
                let skip = (((self.at() - matched) >> self.tuning.patience) * WINDOW)
                    .min(self.reach() / 2);
                self.skip(skip.min(self.bytes.len() - self.at()));
                resume = self.at();
            }
        }
        self.trace(add, out);
    }

    fn here(&self) -> Waypoint {
        self.path[self.path.len() - 1]
    }

    fn at(&self) -> usize {
        self.here().at as usize
    }

    /// The offset in the version that has been reached, and the part's bytes from there on.
    fn rest(&self) -> (u64, &'a [u8]) {
        (self.start + self.at() as u64, &self.bytes[self.at()..])
    }

    /// Where copies must end. A command that goes on beyond the part has to be resumed within it.
    fn end_of_copies(&self) -> u64 {
        let resumes = self.terms.last().is_some_and(|terms| terms.price == 0);
        self.start + self.bytes.len() as u64 - u64::from(resumes)
    }

    /// How far back a new alignment is tried.
    fn reach(&self) -> usize {
        let strides = self.sources.indexes.iter().map(|index| index.sampling.stride);
        self.tuning.reach + 4 * strides.max().unwrap_or(0) as usize
    }

    fn advance(&mut self, len: usize, cost: u32, entry: u32, command: u32) {
        let here = self.here();
        self.path.push(Waypoint {
            at: here.at + len as u32,
            cost: here.cost + cost,
            entry,
            command,
        });
    }

    /// Runs the best lane on for as long as it matches well.
    #[inline(never)]
    fn follow(&mut self) {
        let Tuning { tolerance, lead, costs, .. } = *self.tuning;
        let Lane { alignment, id, .. } = self.lanes[self.best].clone();
        let (first, _) = self.rest();
        let end = alignment.valid.end.min(self.end_of_copies());
        let (mut to, mut cost) = (first, 0);
        while to < end {
            let from = alignment.source(to);
            let differences =
                self.sources.differences(from, &self.bytes[(to - self.start) as usize..]);
            let equal = u64::from(differences.trailing_zeros());
            if equal == 64 {
                to += self.sources.data.common_prefix(from, &self.new, to, end - to);
            } else if equal >= lead || equal > 0 && to > first {
                to = end.min(to + equal);
            } else if differences.count_ones() <= tolerance
                && to + 64 <= end
                && self.champion.is_spared(id)
            {
                let run = (differences >> equal).trailing_ones();
                cost += costs.correction as u32 + (run - 1) * costs.digit as u32;
                to += equal + u64::from(run);
            } else {
                break;
            }
        }
        if to == first {
            return;
        }
        for (index, lane) in self.lanes.iter().enumerate().filter(|(index, _)| *index != self.best)
        {
            // A rival that has paid its toll stays in the race if it matches all this too.
            let keeps_up = self.race.excess[index] < self.race.toll[index]
                && lane.alignment.valid.contains(&first)
                && lane.alignment.valid.end >= to
                && self.sources.data.common_prefix(
                    lane.alignment.source(first),
                    &self.new,
                    first,
                    to - first,
                ) == to - first;
            if !keeps_up {
                self.race.excess[index] = BARRED;
            }
        }
        self.advance((to - first) as usize, cost, self.race.entry[self.best], id);
        self.review();
    }

    /// Passes over a run of one byte, if one begins here, or tells that the part has ended.
    fn fill(&mut self) -> bool {
        let (_, rest) = self.rest();
        let len =
            run_length(if self.terms.is_empty() { rest } else { &rest[..rest.len().min(1024)] });
        let fills = len >= RUN && self.terms.get(self.at() + 1).is_none_or(|terms| terms.price > 0);
        if fills {
            self.advance(
                len,
                self.tuning.costs.known_copy as u32,
                self.path.len() as u32 - 1,
                FILL,
            );
            (self.race.excess, self.best) = ([BARRED; LANES], LITERAL);
        }
        fills || len == 0
    }

    /// Takes `len` bytes as literals without a look. A match that is found later reaches back.
    fn skip(&mut self, len: usize) {
        for done in (0..len).step_by(WINDOW / 2) {
            let len = (len - done).min(WINDOW / 2);
            let cost = len as u32 * self.tuning.costs.literal as u32;
            self.advance(len, cost, self.race.entry[LITERAL], ADD);
            self.race.excess[LITERAL + 1..].fill(BARRED);
        }
    }

    /// Gives lanes to the most promising alignments that the indexes know for this window.
    #[inline(never)]
    fn recruit(&mut self) {
        let (at, wanted) = self.rest();
        let costs = &self.tuning.costs;
        self.found.clear();
        let expected = if self.sources.timeline.is_some() {
            at
        } else {
            at.saturating_add_signed(self.anchor.0 as i64)
        };
        self.sources.search(at, wanted, expected, &mut self.found);
        // The gain, the source and the target of the best few, best first.
        let mut picks = [(0, 0_u64, 0_u64); NEWCOMERS];

        for &(from, to) in &self.found {
            let (offset, lead) = (from.wrapping_sub(to), (to - at) as usize);
            let is_taken = |Lane { alignment, .. }: &Lane| {
                alignment.offset == offset && alignment.valid.contains(&to)
            };
            if self.lanes.iter().any(is_taken)
                || picks.iter().any(|pick| pick.0 > 0 && pick.1.wrapping_sub(pick.2) == offset)
            {
                continue;
            }
            let back = lead.min(from as usize);
            let differences = self.sources.differences(from - back as u64, &wanted[lead - back..]);
            let before = ((differences << 1) << (63 - back)).leading_zeros().min(back as u32);
            let exact = before + (differences >> back).trailing_zeros().min(64 - back as u32);
            let worth = self.worth(differences, exact);
            if worth - i32::from(costs.known_copy) <= picks[NEWCOMERS - 1].0 {
                continue;
            }
            let gain = worth - i32::from(self.toll(offset));
            if gain > picks[NEWCOMERS - 1].0 && self.sources.align(from, to, self.step).is_some() {
                picks[NEWCOMERS - 1] = (gain, from, to);
                picks.sort_by_key(|pick| -pick.0);
            }
        }
        if picks[0].0 == 0 {
            return;
        }
        let mut prospects: [i32; LANES] = std::array::from_fn(|lane| self.prospect(lane));
        for (gain, from, to) in picks {
            let poorest = (0..LANES).min_by_key(|&lane| prospects[lane]);
            if let Some(lane) = poorest.filter(|&lane| gain > prospects[lane].max(0))
                && let Some(alignment) = self.sources.align(from, to, self.step)
            {
                self.admit(lane, alignment);
                prospects[lane] = i32::MAX;
            }
        }
    }

    /// What a lane's alignment may gain over the next bytes, on the scale of a newcomer's gain.
    fn prospect(&self, lane: usize) -> i32 {
        let (at, wanted) = self.rest();
        let alignment = &self.lanes[lane].alignment;
        if lane == LITERAL
            || lane == self.best
            || alignment.offset == self.anchor.0 && alignment.valid.contains(&at)
        {
            return i32::MAX;
        } else if !alignment.valid.contains(&at) {
            return i32::MIN;
        }
        let differences = self.sources.differences(alignment.source(at), wanted);
        let exact = (differences >> differences.trailing_ones().min(63))
            .trailing_zeros()
            .min(differences.count_zeros());
        self.worth(differences, exact) - i32::from(self.race.excess[lane].min(self.race.toll[lane]))
    }

    /// About what the equal bytes among the next 64 save. Those beyond an `exact` match count for
    /// less, since they come with corrections.
    fn worth(&self, differences: u64, exact: u32) -> i32 {
        let further = (differences.count_zeros() - exact).saturating_sub(12);
        (2 * exact + further) as i32 * i32::from(self.tuning.costs.literal) / 2
    }

    /// What a copy with this offset costs: more, the further it is from the known ones.
    fn toll(&self, offset: u64) -> i16 {
        self.tuning.costs.copy(offset, &self.known)
    }

    fn admit(&mut self, lane: usize, alignment: Alignment) {
        let toll = self.toll(alignment.offset);
        let (entry, cost) = self.cheapest_entry(&alignment);
        let mut excess = i64::from(cost) + i64::from(toll) - i64::from(self.here().cost);
        let id = self.offsets.len() as u32;
        self.offsets.push(alignment.offset);
        self.lanes[lane] = Lane { alignment, id };
        if excess < 0 {
            // Begun in the past, it is the best already.
            let lead = (-excess).min(BARRED.into()) as i16;
            self.race.excess = self.race.excess.map(|other| (other + lead).min(BARRED));
            self.path.push(Waypoint {
                cost: cost + toll as u32,
                entry,
                command: id,
                ..self.here()
            });
            (self.best, excess) = (lane, 0);
        }
        (self.race.excess[lane], self.race.toll[lane], self.race.entry[lane]) =
            (excess as i16, toll, entry);
    }

    /// The waypoint from which a copy on `alignment` gets here most cheaply, and that cost.
    fn cheapest_entry(&self, alignment: &Alignment) -> (u32, u32) {
        let costs = &self.tuning.costs;
        let mut best = (self.path.len() as u32 - 1, self.here().cost);
        let (to, _) = self.rest();
        if !alignment.valid.contains(&to) {
            return best;
        }
        let span = self.at().min(self.reach()).min((to - alignment.valid.start) as usize);
        let source =
            self.sources.data.get(alignment.source(to) - span as u64..alignment.source(to));
        let (floor, version) = (self.at() - span, &self.bytes[self.at() - span..self.at()]);
        // The bytes before the nearest difference that is not paid for yet.
        let mut unpaid = span - common_suffix(source, version);
        let mut corrections = 0;
        for (index, waypoint) in self.path.iter().enumerate().rev() {
            let Some(at) = (waypoint.at as usize).checked_sub(floor) else { break };
            while unpaid > at && corrections <= best.1 {
                let equal = common_suffix(&source[..unpaid - 1], &version[..unpaid - 1]);
                corrections += if equal == 0 { costs.digit } else { costs.correction } as u32;
                unpaid -= 1 + equal;
            }
            let cost = waypoint.cost + corrections;
            if cost < best.1 {
                best = (index as u32, cost);
            } else if cost > best.1 + 3 * costs.correction as u32 {
                break;
            }
        }
        best
    }

    /// Runs all lanes over the next window.
    #[inline(never)]
    fn compete(&mut self) {
        let (at, wanted) = self.rest();
        let mut ahead = Ahead::default();
        ahead.differs[LITERAL] = !0;
        for (index, Lane { alignment, .. }) in self.lanes.iter().enumerate().skip(LITERAL + 1) {
            let bit = |offset: u64| offset.saturating_sub(at).min(WINDOW as u64);
            let (first, last) =
                (bit(alignment.valid.start), bit(alignment.valid.end.min(self.end_of_copies())));
            let first = first.min(last);
            ahead.barred[index] = !((1_u32 << last) - (1 << first)) as u16;
            if first < last.min(wanted.len() as u64) {
                let from = alignment.source(at + first);
                let (differs, echoes) =
                    self.sources.window(from, self.bytes, self.at() + first as usize);
                (ahead.differs[index], ahead.echoes[index]) = (differs << first, echoes << first);
            }
        }

        let is_hopeless = |lane: usize| {
            (ahead.differs[lane] & !ahead.echoes[lane] | ahead.barred[lane]).count_ones()
                >= self.tuning.hopeless
        };
        if self.best == LITERAL
            && self.terms.is_empty()
            && self.at() > 0
            && self.here().command == ADD
            && (LITERAL + 1..LANES).all(is_hopeless)
        {
            return self.skip(wanted.len().min(WINDOW));
        }
        let mut here = self.here();
        for _ in 0..wanted.len().min(WINDOW) {
            if let Some(&terms) = self.terms.get(here.at as usize) {
                self.race.offer(terms);
            }
            let (best, growth) = self.race.step(&mut ahead, self.path.len() as u32 - 1);
            let (entry, command) = (self.race.entry[best], self.lanes[best].id);
            here = Waypoint { at: here.at + 1, cost: here.cost + growth as u32, entry, command };
            self.path.push(here);
            self.best = best;
        }
        self.review();
    }

    /// Looks back along the best path, for the alignments that a command could name cheaply now.
    #[inline(never)]
    fn review(&mut self) {
        let mut end = self.here();
        self.known.clear();
        for _ in 0..REMEMBERED {
            let begin = self.path[end.entry as usize];
            if let Some(&offset) = self.offsets.get(end.command as usize) {
                self.known.push(offset);
                // A long copy stays the anchor through a stretch of short ones.
                let held = (self.tuning.hold * u64::from(end.at - begin.at)).min(1 << 14);
                let until = self.start + u64::from(end.at) + held;
                if until > self.anchor.1 {
                    self.anchor = (offset, until);
                }
            }
            if begin.at == 0 {
                break;
            }
            end = begin;
        }
        self.known.push(self.anchor.0);
        for lane in LITERAL + 1..LANES {
            self.race.toll[lane] = self.toll(self.lanes[lane].alignment.offset);
        }
    }

    /// Follows the waypoints back from the end, and appends their commands in order.
    fn trace(&self, add: Command, out: &mut Vec<Command>) {
        let first = out.len();
        let mut end = self.here();
        while end.at > 0 {
            let begin = self.path[end.entry as usize];
            let part = add.part(begin.at.into(), (end.at - begin.at).into());
            out.push(match end.command {
                ADD => part,
                FILL => Command::fill(self.bytes[begin.at as usize], part.to, part.len),
                id => Command::copy(
                    part.to.wrapping_add(self.offsets[id as usize]),
                    part.to,
                    part.len,
                ),
            });
            end = begin;
        }
        out[first..].reverse();
    }
}
