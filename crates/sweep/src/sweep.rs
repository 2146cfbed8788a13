//! The sweep itself: cuts the steps into strides, and parks what each stride would destroy.

use ipdelta_format::{Intervals, overlaps};

use crate::holes::Holes;
use crate::liveness::Segment;
use crate::{Geometry, Liveness, RANGE_COST, Range, SCRATCH, len};

/// Bytes that change places. Places from [`SCRATCH`] on are in scratch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the fields are the paper's ⟨f, t, l⟩")]
pub struct Move {
    pub from: u64,
    pub to: u64,
    pub len: u64,
}

/// Live bytes in a stride's way: which bytes of the reference, and where they are now.
#[derive(Clone, Copy)]
struct Endangered {
    bytes: Segment,
    place: u64,
}

/// What the target holds at a place where bytes are parked.
#[derive(Clone, Copy, PartialEq)]
struct Parked {
    /// The offset in the reference less the place, wrapping.
    to_offset: u64,
    last: u32,
}

/// What a whole sweep costs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rehearsal {
    /// The bytes that are parked in scratch.
    pub in_scratch: u64,
    /// The bytes that are parked in the target.
    pub in_target: u64,
    /// The number of moves.
    pub moves: u64,
    /// The most memory that the sweep takes at once.
    pub memory: u64,
}

/// A sweep under way. Call [`Self::begin`], run the stride's steps, and call [`Self::end`].
///
/// A stride's moves go only to room that was free before the stride began. So they destroy nothing
/// that the stride reads, and need no place in its record.
pub struct Sweep<'a> {
    liveness: &'a Liveness,
    geometry: Geometry,
    /// The steps of the latest stride, and the live bytes in its way.
    stride: std::ops::Range<usize>,
    endangered: Vec<Endangered>,
    /// Where the writes of the strides that have ended end.
    frontier: u64,
    /// For the offsets of live bytes below the frontier, the place less the offset, wrapping.
    places: Intervals<u64>,
    /// The parked bytes that the sweep may reach while they are live, by place.
    ahead: Intervals<Parked>,
    scratch: Holes,
    holes: Holes,
    /// How many segments, by last reader, have died, and how many of those have become holes.
    /// Most sweeps never fill scratch, so holes are looked for only once they are needed.
    dead: usize,
    holed: Option<usize>,
    /// How many of the discarded segments have been given out.
    released: Option<usize>,
}

impl<'a> Sweep<'a> {
    /// A sweep at the start of the target.
    pub fn new(liveness: &'a Liveness, geometry: Geometry) -> Self {
        let mut scratch = Holes::default();
        scratch.free(&mut Vec::from_iter(Some(SCRATCH..SCRATCH + geometry.scratch)));
        Self {
            liveness,
            geometry,
            stride: 0..0,
            endangered: Vec::new(),
            frontier: 0,
            places: Intervals::default(),
            ahead: Intervals::default(),
            scratch,
            holes: Holes::default(),
            dead: 0,
            holed: None,
            released: None,
        }
    }

    /// Goes through the whole sweep. `admit` sees the cost after each stride, and may stop it.
    ///
    /// # Errors
    ///
    /// Those of `admit`.
    pub fn rehearse<E>(
        mut self,
        mut admit: impl FnMut(&Rehearsal) -> Result<(), E>,
    ) -> Result<Rehearsal, E> {
        let mut cost = Rehearsal::default();
        while self.begin().is_some() {
            for Move { to, len, .. } in self.end() {
                *if to >= SCRATCH { &mut cost.in_scratch } else { &mut cost.in_target } += len;
                cost.moves += 1;
            }
            cost.memory = cost.memory.max(self.memory());
            admit(&cost)?;
        }
        Ok(cost)
    }

    /// Chooses the next stride, and gives the number of steps up to its end. None after the last.
    pub fn begin(&mut self) -> Option<u64> {
        let (steps, first) = (&self.liveness.steps, self.stride.end);
        let spent = first.checked_sub(1).map_or(0, |before| steps[before].total_cost);
        let rest = steps.get(first..).filter(|rest| !rest.is_empty())?;
        let fitting = rest.partition_point(|step| step.total_cost - spent <= self.geometry.budget);
        // Growing at most twofold keeps the time that goes into failed attempts linear.
        let mut count =
            if first == 0 { fitting } else { fitting.min(2 * self.stride.len()) }.max(1);
        loop {
            self.stride = first..first + count;
            self.find_endangered();
            let has_room = self.has_room();
            let ranges = self.endangered.len() as u64 * RANGE_COST;
            if count == 1 || has_room && ranges <= self.geometry.budget {
                return Some(self.stride.end as u64);
            }
            count /= 2;
        }
    }

    /// Where the current stride's writes end.
    pub fn reach(&self) -> u64 {
        self.stride.end.checked_sub(1).map_or(0, |last| self.liveness.steps[last].frontier)
    }

    /// Shows `each`, in order, the offsets of the parts of `range` and their places. The bytes
    /// must be ones that the current stride reads.
    ///
    /// # Errors
    ///
    /// Those of `each`.
    pub fn locate<E>(
        &self,
        range: Range,
        mut each: impl FnMut(Range, u64) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut at = range.start;
        if at < self.frontier {
            for (part, distance) in self.places.entries(range.clone()) {
                if at < part.start {
                    each(at..part.start, at)?;
                }
                at = part.end;
                each(part.clone(), part.start.wrapping_add(distance))?;
            }
        }
        if at < range.end { each(at..range.end, at) } else { Ok(()) }
    }

    /// Ends the stride, and gives the moves that go with it. They read the target and scratch as
    /// those were before the stride.
    pub fn end(&mut self) -> Vec<Move> {
        let reach = self.reach();
        self.holes.pass(reach);
        self.ahead.remove(0..reach);
        let moves = self.park();
        self.frontier = reach;
        self.bury();
        moves
    }

    /// The discarded bytes that no step from the current stride on reads, and that no earlier call
    /// has given.
    pub fn release(&mut self) -> Vec<Range> {
        let Liveness { unread, discards, .. } = self.liveness;
        let dead = discards.partition_point(|segment| (segment.last as usize) < self.stride.start);
        let given = self.released.replace(dead);
        let unread = unread.iter().filter(|_| given.is_none()).cloned();
        unread.chain(discards[given.unwrap_or(0)..dead].iter().map(Segment::range)).collect()
    }

    fn memory(&self) -> u64 {
        self.places.memory() + self.ahead.memory() + self.scratch.memory() + self.holes.memory()
    }

    /// Lists the bytes that the stride overwrites and a later one reads.
    fn find_endangered(&mut self) {
        let (segments, window) = (&self.liveness.segments, self.frontier..self.reach());
        let at_home = overlaps(segments, Segment::range, window.clone())
            .map(|(index, part)| (part, Parked { to_offset: 0, last: segments[index].last }));
        let live = at_home.chain(self.ahead.entries(window));
        let live = live.filter(|(_, parked)| parked.last as usize >= self.stride.end);
        self.endangered.clear();
        self.endangered.extend(live.map(|(part, Parked { to_offset, last })| Endangered {
            bytes: Segment {
                start: part.start.wrapping_add(to_offset),
                len: len(&part) as u32,
                last,
            },
            place: part.start,
        }));
    }

    fn endangered_size(&self) -> u64 {
        self.endangered.iter().map(|one| u64::from(one.bytes.len)).sum()
    }

    /// Always true for a stride of one step. The bytes that outlive it fit the storage ahead, and
    /// those that do not are no more than it writes, for which scratch has room.
    fn has_room(&mut self) -> bool {
        let lacking = self.endangered_size().saturating_sub(self.scratch.size_beyond(0));
        if lacking > 0 {
            self.find_holes();
        }
        lacking == 0 || lacking <= self.holes.size_beyond(self.reach())
    }

    /// Adds the holes that have come about in the bytes' own places since the last call.
    fn find_holes(&mut self) {
        let Liveness { segments, by_last, usable, .. } = self.liveness;
        let holed = self.holed.replace(self.dead);
        let mut found = Vec::new();
        if holed.is_none() {
            found.extend(self.liveness.first_holes());
        }
        let dead = by_last[holed.unwrap_or(0)..self.dead].iter();
        for range in dead.map(|&index| segments[index as usize].range()) {
            let ahead = range.start.max(self.frontier)..range.end;
            found.extend(overlaps(usable, Range::clone, ahead).map(|(_, part)| part));
        }
        self.holes.free(&mut found);
        self.holes.pass(self.frontier);
    }

    /// Scratch takes the bytes that are needed first. The others go to holes in the order in which
    /// they are needed, so that the sweep tends to reach them only after they have died.
    fn park(&mut self) -> Vec<Move> {
        self.endangered.sort_unstable_by_key(|one| (one.bytes.last, one.bytes.start));
        let wanted = self.endangered_size();
        let mut room = self.scratch.take(wanted);
        room.extend(self.holes.take(wanted - room.iter().map(len).sum::<u64>()));
        let (mut moves, mut room) = (Vec::new(), room.into_iter());
        let mut free = 0..0;
        for &Endangered { bytes, mut place } in &self.endangered {
            let mut left = bytes.range();
            while !left.is_empty() {
                if free.is_empty() {
                    free = room.next().expect("`has_room` holds for every stride");
                }
                let (to, len) = (free.start, len(&left).min(len(&free)));
                self.places.set(left.start..left.start + len, to.wrapping_sub(left.start));
                let reached = (to + len).min(self.liveness.steps[bytes.last as usize].frontier);
                let to_offset = left.start.wrapping_sub(to);
                self.ahead.set(to..reached, Parked { to_offset, last: bytes.last });
                moves.push(Move { from: place, to, len });
                (left.start, free.start, place) = (left.start + len, to + len, place + len);
            }
        }
        moves
    }

    /// Frees the room of the parked bytes that the stride was the last to read.
    fn bury(&mut self) {
        let Liveness { segments, by_last, .. } = self.liveness;
        let (mut in_scratch, mut in_target) = (Vec::new(), Vec::new());
        let dying = by_last[self.dead..].iter().map(|&index| segments[index as usize]);
        for segment in dying.take_while(|segment| (segment.last as usize) < self.stride.end) {
            self.dead += 1;
            let passed = segment.start..segment.range().end.min(self.frontier);
            self.places.drain(passed, |part, distance| {
                let place = part.start.wrapping_add(distance);
                let list = if place >= SCRATCH { &mut in_scratch } else { &mut in_target };
                list.push(place.max(self.frontier)..place + len(&part));
            });
        }
        in_target.retain(|range| !range.is_empty());
        self.scratch.free(&mut in_scratch);
        self.holes.free(&mut in_target);
    }
}
