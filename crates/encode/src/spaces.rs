//! Learns the directory of [fields](Field): which words of the reference are addresses in what.
//!
//! A *cell* is the fields of one class in one zone, and a *track* is a class's cells in neighbouring
//! zones: as a rule, one column of one table. A track joins the space that has seen its targets
//! move in the same way, or else takes one where its keys are free. Once the map is fitted, the
//! directory keeps the cells that the map predicts well.

use std::borrow::Cow;
use std::ops::Range;

use ipdelta_format::predict::{Field, Predictors, Space, Vote, Window};
use ipdelta_format::{Command, Entry, ShiftMap, Table};
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use crate::Files;
use crate::census::REGION_BITS;
use crate::fit::fit;
use crate::learn::Prediction;
use crate::votes::{self, Ballot, Tally};

/// A cell is looked into if one of this many of its fields has moved.
const ACTIVE_SHARE: u32 = 8;

/// A track goes on over this many zones without an active cell.
const TRACK_GAP: u32 = 4;

/// A track with fewer moves could not pay for its entries.
const LEAST_MOVES: u32 = 8;

/// The votes of a cell that its track's space is chosen by, and the most for a whole track.
const CELL_SAMPLES: usize = 8;
const TRACK_SAMPLES: usize = 256;

/// Keys count as near within 16 KiB.
const NEAR_BITS: u32 = 14;

/// A field, and what has become of it.
#[derive(Clone, Copy)]
struct Word<'a> {
    field: Field,
    /// Whether it is right without a space.
    is_right: bool,
    window: &'a Window<'a>,
    actual: &'a [u8],
}

impl Word<'_> {
    #[inline]
    fn vote(&self, space: Space) -> Vote {
        self.window.vote(self.field, space, self.actual)
    }
}

#[derive(Clone, Default)]
struct Cell {
    /// Its key in the directory.
    key: u32,
    fields: u32,
    moves: u32,
    /// Some moves, as read in space 0 and as self-relative.
    samples: Vec<[Vote; 2]>,
}

/// The space of each cell that may be worth one, by ascending key.
pub(crate) struct Spaces<'a> {
    copies: Vec<Vec<Command>>,
    files: Files<'a>,
    /// What is predicted without fields, and its map.
    code: &'a Prediction,
    map: ShiftMap<'a>,
    tracks: Vec<Entry>,
}

impl<'a> Spaces<'a> {
    /// Looks into `copies`, for what the prediction of the `code`, with its `map`, gets wrong.
    /// With more `thinning`, a cell holds fewer samples.
    pub fn new(
        copies: Vec<Vec<Command>>,
        files: Files<'a>,
        code: &'a Prediction,
        map: ShiftMap<'a>,
        thinning: usize,
    ) -> Self {
        let most_samples = CELL_SAMPLES.div_ceil(thinning);
        let mut spaces = Self { copies, files, code, map, tracks: Vec::new() };
        let mut cells = spaces.by_cell(
            |word, cell: &mut Cell| {
                let (field, vote) = (word.field, word.vote(Space(0)));
                let is_move = vote.change != 0 && !word.is_right;
                cell.key = Field::directory_key(field.class, field.zone);
                cell.fields += 1;
                cell.moves += u32::from(is_move);
                // Squares spread the samples over the cell.
                if is_move
                    && cell.samples.len() < most_samples
                    && cell.moves as usize > cell.samples.len().pow(2)
                {
                    // There are very many cells, and most have one or two.
                    cell.samples.reserve_exact(1);
                    cell.samples.push([vote, word.vote(Space::SELF_RELATIVE)]);
                }
            },
            |cell| cell.moves > 0,
        );
        cells.par_sort_by_key(|cell| cell.key);
        let is_active = |same: &&[Cell]| {
            same.iter().map(|cell| ACTIVE_SHARE * cell.moves).sum::<u32>()
                >= same.iter().map(|cell| cell.fields).sum()
        };
        let active: Vec<&Cell> =
            cells.chunk_by(|a, b| a.key == b.key).filter(is_active).flatten().collect();
        let moves = |track: &[&Cell]| track.iter().map(|cell| cell.moves).sum::<u32>();
        let mut tracks: Vec<_> = active.chunk_by(|a, b| b.key - a.key <= TRACK_GAP).collect();
        tracks.retain(|track| moves(track) >= LEAST_MOVES);
        tracks.sort_by_cached_key(|track| std::cmp::Reverse(moves(track)));

        let mut seen = Seen::default();
        for pair in code.tables[Table::Absolute as usize].windows(2) {
            let keys = (pair[0].key..pair[1].key).step_by(1 << NEAR_BITS).take(1 << 10);
            keys.filter(|_| pair[0].shift != Entry::LEAVE)
                .for_each(|key| seen.add(key, pair[0].shift));
        }
        for track in tracks {
            let samples: Vec<_> = track.iter().flat_map(|cell| &cell.samples).collect();
            let Space(shift) = seen.place(&samples, &spaces.map);
            spaces.tracks.push(Entry { key: track[0].key, shift });
            spaces.tracks.push(Entry { key: track[track.len() - 1].key + 1, shift: Entry::LEAVE });
        }
        spaces.tracks.sort_unstable_by_key(|entry| entry.key);
        spaces
    }

    /// The votes of all tracks, for the absolute and the relative table.
    pub fn ballots(&self, thinning: usize) -> [Vec<Ballot>; 2] {
        votes::tally(&self.copies, thinning, |copy, tallies: &mut [Tally; 2]| {
            let mut known = Known::new(&self.tracks);
            self.fields(copy, |word| {
                let vote = known.space(word.field).map(|space| word.vote(space));
                let is_hidden = |vote: &Vote| {
                    vote.table == Table::Absolute && Field::DIRECTORY.contains(&vote.key)
                };
                if let Some(vote) = vote.filter(|vote| !is_hidden(vote)) {
                    tallies[vote.table as usize].count(vote);
                }
            });
        })
    }

    /// Puts a directory of fewer than `limit` entries into `tables`, for the cells that they predict
    /// well. Returns the regions that have such cells.
    pub fn add_directory(
        &self,
        tables: &mut [Vec<Entry>; 2],
        penalty: u64,
        limit: usize,
    ) -> Vec<usize> {
        let results = self.results(&ShiftMap::build(tables, &mut Vec::new()));
        let mut directory = fit(&results, penalty);
        directory.truncate(limit - 2);
        let Some(first) = directory.first_mut() else { return Vec::new() };
        let Range { start, end } = Field::DIRECTORY;
        first.key = first.key.max(start);
        if first.key > start {
            directory.insert(0, Entry { key: start, shift: Entry::LEAVE });
        }
        let gains = |result: &&Ballot| {
            result.count > result.unchanged && space_of(&directory, result.key).is_some()
        };
        let regions = results.iter().filter(gains).map(|result| region_of(result.key)).collect();

        // After the directory, the table goes on as it did.
        let absolute = &mut tables[Table::Absolute as usize];
        let [from, to] =
            [start, end + 1].map(|key| absolute.partition_point(|entry| entry.key < key));
        let shift = absolute[..to].last().map_or(Entry::LEAVE, |entry| entry.shift);
        directory.push(Entry { key: end, shift });
        absolute.splice(from..to, directory);
        regions
    }

    /// For each cell, a ballot that tells how many fields are right with `map`, and how many without.
    fn results(&self, map: &ShiftMap) -> Vec<Ballot> {
        let mut ballots = self.by_cell(
            |word, ballot: &mut Ballot| {
                if ballot.key == 0 {
                    ballot.key = Field::directory_key(word.field.class, word.field.zone);
                    ballot.shift =
                        space_of(&self.tracks, ballot.key).map_or(Entry::LEAVE, |space| space.0);
                }
                let vote = word.vote(Space(ballot.shift));
                let shift = (ballot.shift != Entry::LEAVE)
                    .then(|| map.shift(vote.table, vote.key))
                    .flatten();
                let rewritten =
                    shift.filter(|shift| *shift != vote.shift.wrapping_sub(vote.change));
                let is_right = rewritten.map_or(word.is_right, |shift| shift == vote.shift);
                ballot.count = ballot.count.saturating_add(is_right.into());
                ballot.unchanged = ballot.unchanged.saturating_add(word.is_right.into());
            },
            |ballot| ballot.key != 0,
        );
        votes::merge(&mut ballots);
        ballots
    }

    #[inline]
    fn fields(&self, copy: &Command, mut visit: impl FnMut(Word)) {
        let (source, actual) =
            (self.files.source(copy).unwrap_or_default(), self.files.new.get(copy.writes()));
        let window = Window::new(copy, 0, &source);
        let predictors = self.code.mode(copy).map_or(Predictors::NONE, |mode| mode.predictors);
        let mut predicted = Cow::Borrowed(&*source);
        if !predictors.is_empty() {
            window.predict(predictors, &self.map, predicted.to_mut());
        }
        window.fields(|field| {
            let is_right = predicted[field.at..][..4] == actual[field.at..][..4];
            visit(Word { field, is_right, window: &window, actual: &actual });
        });
    }

    /// Gathers a `C` from each cell. One that several copies read may come in several parts.
    fn by_cell<C: Default + Send>(
        &self,
        add: impl Fn(Word, &mut C) + Sync,
        is_wanted: impl Fn(&C) -> bool + Sync,
    ) -> Vec<C> {
        let batches = self.copies.par_iter().with_max_len(1).flat_map_iter(|batch| {
            let mut open: [(u32, C); Field::CLASSES] = std::array::from_fn(|_| Default::default());
            let mut done = Vec::new();
            for copy in batch {
                self.fields(copy, |word| {
                    let field = word.field;
                    let (zone, cell) = &mut open[field.class];
                    if std::mem::replace(zone, field.zone) != field.zone {
                        done.extend(Some(std::mem::take(cell)).filter(&is_wanted));
                    }
                    add(word, cell);
                });
            }
            done.extend(open.into_iter().map(|(_, cell)| cell).filter(&is_wanted));
            done
        });
        batches.collect()
    }
}

/// The region of the reference that a key of the directory is for.
fn region_of(key: u32) -> usize {
    (key << Field::ZONE_BITS >> REGION_BITS) as usize
}

fn space_of(tracks: &[Entry], key: u32) -> Option<Space> {
    let entry = tracks[..tracks.partition_point(|entry| entry.key <= key)].last()?;
    (entry.shift != Entry::LEAVE).then_some(Space(entry.shift))
}

/// Remembers each class's latest zone, to spare most searches.
struct Known<'a> {
    tracks: &'a [Entry],
    latest: [(u32, Option<Space>); Field::CLASSES],
}

impl<'a> Known<'a> {
    fn new(tracks: &'a [Entry]) -> Self {
        Self { tracks, latest: [(u32::MAX, None); Field::CLASSES] }
    }

    #[inline]
    fn space(&mut self, Field { zone, class, .. }: Field) -> Option<Space> {
        if self.latest[class].0 != zone {
            self.latest[class] = (zone, space_of(self.tracks, Field::directory_key(class, zone)));
        }
        self.latest[class].1
    }
}

/// Which parts of the absolute table are in use, and with what shifts.
#[derive(Default)]
struct Seen {
    used: FxHashSet<u32>,
    shifts: FxHashSet<(u32, i32)>,
}

impl Seen {
    fn add(&mut self, key: u32, shift: i32) {
        self.used.insert(key >> NEAR_BITS);
        self.shifts.insert((key >> NEAR_BITS, shift));
    }

    /// Chooses the space for a track with these samples, and notes them there.
    fn place(&mut self, samples: &[&[Vote; 2]], code: &ShiftMap) -> Space {
        let few = || samples.iter().step_by(samples.len().div_ceil(TRACK_SAMPLES));
        let relative =
            few().filter(|[_, vote]| code.shift(Table::Relative, vote.key) == Some(vote.shift));
        if 3 * relative.count() > few().count() {
            return Space::SELF_RELATIVE;
        }
        let score = |space: &Space| -> i32 {
            let score = |[vote, _]: &&[Vote; 2]| match space.key(0, vote.key).1 {
                key if Field::DIRECTORY.contains(&key) => -4,
                key if !self.used.contains(&(key >> NEAR_BITS)) => 0,
                // A shift seldom agrees by chance, but often differs within a true space.
                key if self.shifts.contains(&(key >> NEAR_BITS, vote.shift)) => 2,
                _ => -1,
            };
            few().map(score).sum()
        };
        let space = (0..Space::COUNT).rev().map(Space).max_by_key(score).unwrap_or(Space(0));
        samples.iter().for_each(|[vote, _]| self.add(space.key(0, vote.key).1, vote.shift));
        space
    }
}
