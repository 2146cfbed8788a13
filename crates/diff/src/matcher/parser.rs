//! Parses a part of the version into the cheapest series of copies and adds.
//!
//! While the best copy goes well, the parser follows it at memory speed. Where it does not, the
//! [`Selector`] brings other alignments and the [`Lanes`] compete, a group at a time.

use std::ops::Range;

use ipdelta_format::Command;
use ipdelta_host::kernels::run_length;
use ipdelta_host::{Bytes, Data};

use super::candidates::{Alignment, Sources};
use super::index::GROUP;
use super::lanes::{Ahead, BARRED, COPIES, LANES, LITERAL, Lanes, Terms};
use super::path::{Node, Path, Way};
use super::selector::Selector;
use super::tuning::{Search, Tuning};

/// A constant stretch of this length is worth a fill.
const SHORTEST_FILL: usize = 32;

pub(super) struct Parser<'a> {
    sources: Sources<'a>,
    new: Data<'a>,
    tuning: &'a Tuning,
    /// The widest stride of an index: a match may be this long before it meets a sample.
    stride: usize,
    /// The part being parsed, where it begins, and the step that writes it.
    bytes: Bytes<'a>,
    start: u64,
    step: usize,
    /// If the part has commands already, the literal lane stands for those, on these terms.
    pub terms: Vec<Terms>,
    /// For each lane, what it copies and how the path names that.
    alignments: [Alignment; LANES],
    ways: [Way; LANES],
    lanes: Lanes,
    best: usize,
    path: Path,
    selector: Selector<'a>,
}

impl<'a> Parser<'a> {
    pub fn new(sources: Sources<'a>, new: Data<'a>, tuning: &'a Tuning) -> Self {
        let stride = sources.indexes.iter().map(|index| index.sampling.stride as usize).max();
        Self {
            sources,
            new,
            tuning,
            stride: stride.unwrap_or(1),
            bytes: Bytes::default(),
            start: 0,
            step: 0,
            terms: Vec::new(),
            alignments: Default::default(),
            ways: Default::default(),
            lanes: Lanes::new(&tuning.costs),
            best: LITERAL,
            path: Path::default(),
            selector: Selector::new(sources, tuning),
        }
    }

    /// Drops what earlier parts have taught, so that a result does not depend on its thread.
    pub fn forget(&mut self) {
        (self.alignments, self.ways) = Default::default();
        self.lanes = Lanes::new(&self.tuning.costs);
        self.selector = Selector::new(self.sources, self.tuning);
        self.path.forget_ways();
    }

    /// Appends commands that write `part` of the version, and that `step` can run.
    pub fn parse(&mut self, part: Range<u64>, step: usize, out: &mut Vec<Command>) {
        (self.start, self.bytes, self.step) = (part.start, self.new.get(part), step);
        (self.lanes.excess, self.best) = ([BARRED; LANES], LITERAL);
        self.path.restart();
        if let Some(in_place) = self.sources.align(self.start, self.start, step) {
            self.admit(LANES - 1, in_place);
        }
        // Where the latest match ended, and where the search resumed after the latest skip.
        let (mut matched, mut resumed) = (0, 0);
        let mut was_costly = false;
        while self.at() < self.bytes.len() {
            if self.best != LITERAL {
                self.follow();
                matched = self.at();
            }
            if self.at() == self.bytes.len() || self.fill() {
                continue;
            }
            let searches = was_costly || !self.selector.skips_search(self.ways[self.best]);
            if searches {
                self.refill_lanes();
            }
            was_costly = self.step_lanes() > self.tuning.search.costly;
            if searches {
                self.selector.record_winner(self.ways[self.best]);
            }
            // In new data, ever longer skips come between searches of a full stride.
            if self.is_adding() && self.at() >= resumed.max(matched) + self.stride {
                let len = ((self.at() - matched) >> self.tuning.search.skip_bits) * GROUP;
                self.skip(len.min(self.reach() / 2));
                resumed = self.at();
            }
        }
        let first = out.len();
        out.extend(self.path.commands(self.start, &self.bytes).filter(|command| command.len > 0));
        out[first..].reverse();
    }

    fn at(&self) -> usize {
        self.path.here().at as usize
    }

    /// The offset in the version that has been reached, and the part's bytes from there on.
    fn rest(&self) -> (u64, Bytes<'a>) {
        (self.start + self.at() as u64, self.bytes.clone().skip(self.at()))
    }

    /// Whether the best way here ends in plain literals.
    fn is_adding(&self) -> bool {
        self.terms.is_empty() && self.at() > 0 && self.path.here().way == Way::ADD
    }

    /// Where copies must end. A command that goes on beyond the part has to be resumed within it.
    fn end_of_copies(&self) -> u64 {
        let resumes = self.terms.last().is_some_and(|terms| terms.price == 0);
        self.start + self.bytes.len() as u64 - u64::from(resumes)
    }

    /// How far back a new alignment is tried.
    fn reach(&self) -> usize {
        1024 + 4 * self.stride
    }

    /// Runs the best lane on for as long as it matches well.
    fn follow(&mut self) {
        let Tuning { search: Search { tolerance, lead, .. }, costs, .. } = *self.tuning;
        let (alignment, way) = (&self.alignments[self.best], self.ways[self.best]);
        let (first, wanted) = self.rest();
        let end = alignment.valid.end.min(self.end_of_copies());
        let (mut to, mut cost) = (first, 0);
        while to < end {
            let from = alignment.source(to);
            let differences = self.sources.differences(from, &wanted[(to - first) as usize..]);
            let equal = u64::from(differences.trailing_zeros());
            if equal == 64 {
                to += self.sources.data.common_prefix(from, &self.new, to, end - to);
            } else if equal >= lead || equal > 0 && to > first {
                to = end.min(to + equal);
            } else if differences.count_ones() <= tolerance
                && to + 64 <= end
                && self.selector.skips_search(way)
            {
                let run = (differences >> equal).trailing_ones();
                cost += costs.correction as u32 + (run - 1) * costs.digit as u32;
                to += equal + u64::from(run);
            } else {
                break;
            }
        }
        if to > first {
            for rival in (0..LANES).filter(|&lane| lane != self.best) {
                if !self.keeps_up(rival, first..to) {
                    self.lanes.excess[rival] = BARRED;
                }
            }
            self.path.advance((to - first) as usize, cost, self.lanes.entry[self.best], way);
            self.review();
        }
    }

    /// Whether a lane has paid its opening cost already, and matches all of `range`.
    fn keeps_up(&self, lane: usize, range: Range<u64>) -> bool {
        let (alignment, len) = (&self.alignments[lane], range.end - range.start);
        let from = alignment.source(range.start);
        self.lanes.excess[lane] < self.lanes.opening[lane]
            && alignment.valid.contains(&range.start)
            && alignment.valid.end >= range.end
            && self.sources.data.common_prefix(from, &self.new, range.start, len) == len
    }

    /// Passes over a constant stretch, and tells whether one began here.
    fn fill(&mut self) -> bool {
        let is_free = self.terms.get(self.at() + 1).is_some_and(|terms| terms.price == 0);
        let len = if is_free { 0 } else { run_length(&self.rest().1) };
        if len >= SHORTEST_FILL {
            let cost = self.tuning.costs.known_copy as u32;
            self.path.advance(len, cost, self.path.latest(), Way::FILL);
            (self.lanes.excess, self.best) = ([BARRED; LANES], LITERAL);
        }
        len >= SHORTEST_FILL
    }

    /// Goes on adding for `len` bytes without a look. A match that is found later reaches back.
    fn skip(&mut self, len: usize) {
        let (_, rest) = self.rest();
        for bytes in rest[..len.min(rest.len())].chunks(GROUP / 2) {
            let cost = bytes.len() as u32 * self.tuning.costs.literal as u32;
            self.path.advance(bytes.len(), cost, self.lanes.entry[LITERAL], Way::ADD);
            self.lanes.excess[COPIES].fill(BARRED);
        }
    }

    /// Gives the lanes with the poorest prospects to better alignments, if there are any.
    fn refill_lanes(&mut self) {
        let (at, wanted) = self.rest();
        let picks = self.selector.search(at, &wanted, self.step, &self.alignments);
        if picks[0].gain == 0 {
            return;
        }
        let mut prospects = [i32::MAX; LANES];
        for lane in COPIES.filter(|&lane| lane != self.best) {
            let alignment = &self.alignments[lane];
            if !alignment.valid.contains(&at) {
                prospects[lane] = i32::MIN;
            } else if alignment.offset != self.selector.anchor {
                let behind = self.lanes.excess[lane].min(self.lanes.opening[lane]);
                prospects[lane] =
                    self.selector.prospect(alignment, at, &wanted) - i32::from(behind);
            }
        }
        for pick in picks {
            let poorest = COPIES.min_by_key(|&lane| prospects[lane]);
            if let Some(lane) = poorest.filter(|&lane| pick.gain > prospects[lane].max(0))
                && let Some(alignment) = self.sources.align(pick.from, pick.to, self.step)
            {
                self.admit(lane, alignment);
                prospects[lane] = i32::MAX;
            }
        }
    }

    /// Puts `alignment` in `lane`, as if it had been there since it began to pay.
    fn admit(&mut self, lane: usize, alignment: Alignment) {
        let (here, (to, _)) = (self.path.here(), self.rest());
        let (mut entry, mut cost) = (self.path.latest(), here.cost);
        if alignment.valid.contains(&to) {
            let back = (to - alignment.valid.start).min(self.at().min(self.reach()) as u64);
            let source = self.sources.at(alignment.source(to - back), back);
            let version = &self.bytes[self.at() - back as usize..self.at()];
            (entry, cost) = self.path.cheapest_entry(&source, version, &self.tuning.costs);
        }
        let (way, opening) =
            (self.path.new_way(alignment.offset), self.selector.opening(alignment.offset));
        cost += opening as u32;
        if cost < here.cost {
            let lead = (here.cost - cost).min(BARRED as u32) as i16;
            self.lanes.excess.iter_mut().for_each(|other| *other = (*other + lead).min(BARRED));
            self.path.push(Node { cost, entry, way, ..here });
            self.best = lane;
        }
        (self.alignments[lane], self.ways[lane]) = (alignment, way);
        self.lanes.excess[lane] = cost.saturating_sub(here.cost) as i16;
        (self.lanes.opening[lane], self.lanes.entry[lane]) = (opening, entry);
    }

    /// Runs all lanes over the next group, and tells what that has cost.
    fn step_lanes(&mut self) -> u32 {
        let (len, before) = (self.rest().1.len().min(GROUP), self.path.here());
        let ahead = self.look_ahead();
        if self.is_adding()
            && COPIES.into_iter().all(|lane| ahead.misses(lane) >= self.tuning.search.miss_limit)
        {
            self.skip(len);
            return self.path.here().cost - before.cost;
        }
        let Node { mut at, mut cost, .. } = before;
        let terms = self.terms.get(at as usize..).unwrap_or_default();
        self.lanes.run(&ahead, (self.path.latest(), len), terms, |best, entry, growth| {
            (at, cost, self.best) = (at + 1, cost + growth as u32, best);
            self.path.push(Node { at, cost, entry, way: self.ways[best] });
        });
        self.review();
        cost - before.cost
    }

    fn look_ahead(&self) -> Ahead {
        let (at, wanted) = self.rest();
        let end = self.end_of_copies();
        let mut ahead = Ahead::default();
        ahead.differs[LITERAL] = !0;
        for lane in COPIES {
            let alignment = &self.alignments[lane];
            let bit = |offset: u64| offset.saturating_sub(at).min(GROUP as u64) as usize;
            let last = bit(alignment.valid.end.min(end));
            let first = bit(alignment.valid.start).min(last);
            ahead.barred[lane] = !((1_u32 << last) - (1 << first)) as u16;
            if first < last.min(wanted.len()) {
                let from = alignment.source(at + first as u64);
                let (differs, echoes) = self.sources.group(from, &self.bytes, self.at() + first);
                (ahead.differs[lane], ahead.echoes[lane]) = (differs << first, echoes << first);
            }
        }
        ahead
    }

    /// Brings the opening costs up to date with the best path.
    fn review(&mut self) {
        self.selector.review(self.path.commands(self.start, &self.bytes));
        for lane in COPIES {
            self.lanes.opening[lane] = self.selector.opening(self.alignments[lane].offset);
        }
    }
}
