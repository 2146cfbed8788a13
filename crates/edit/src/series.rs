//! Modification series: edits in any order, all at offsets in the original.

use std::ops::Range;

use ipdelta_format::Hasher;

use crate::file::SourceFile;
use crate::tree::Tree;
use crate::{Buffer, Clip, Error};

/// Inserts, removes, replaces, moves and copies, to be made all at once.
///
/// Every offset refers to the bytes as they are before any of the modifications. Their order
/// matters only among inserts at one offset, which keep it. An insert may stand at either end of a
/// range that is removed or replaced, but not within it, and no two such ranges may overlap.
///
/// Errors give a modification's index: the number of calls that came before its own.
#[derive(Clone, Debug, Default)]
pub struct Series {
    modifications: Vec<Modification>,
}

/// Puts `data` in the place of `range`. A move is two of these, with one index.
#[derive(Clone, Debug)]
struct Modification {
    index: usize,
    range: Range<u64>,
    data: Data,
}

#[derive(Clone, Debug)]
enum Data {
    Clip(Clip),
    Original(Range<u64>),
}

impl Series {
    /// The offset that stands for the end of the original, whatever its length.
    pub const END: u64 = u64::MAX;

    /// A series that changes nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Inserts `data` before offset `at`.
    pub fn insert(&mut self, at: u64, data: impl Into<Clip>) -> &mut Self {
        self.replace(at..at, data)
    }

    /// Removes the bytes of `range`.
    pub fn remove(&mut self, range: Range<u64>) -> &mut Self {
        self.replace(range, Clip::default())
    }

    /// Puts `data`, of any length, in the place of `range`.
    pub fn replace(&mut self, range: Range<u64>, data: impl Into<Clip>) -> &mut Self {
        self.schedule([(range, Data::Clip(data.into()))])
    }

    /// Inserts the original's bytes of `range` before offset `at`, whatever else happens to them.
    pub fn copy_to(&mut self, range: Range<u64>, at: u64) -> &mut Self {
        self.schedule([(at..at, Data::Original(range))])
    }

    /// Removes the bytes of `range`, and inserts them before offset `at`.
    pub fn move_to(&mut self, range: Range<u64>, at: u64) -> &mut Self {
        let removal = (range.clone(), Data::Clip(Clip::default()));
        self.schedule([removal, (at..at, Data::Original(range))])
    }

    fn schedule(&mut self, parts: impl IntoIterator<Item = (Range<u64>, Data)>) -> &mut Self {
        let index = self.modifications.last().map_or(0, |last| last.index + 1);
        let parts = parts.into_iter().map(|(range, data)| Modification { index, range, data });
        self.modifications.extend(parts);
        self
    }

    /// Ebert's T = S[0, s₀) + Σ (Iₖ + S[eₖ, sₖ₊₁)).
    pub(crate) fn transform(&self, original: &Clip) -> Result<Tree, Error> {
        let append = |result: Tree, part: Tree| match result.len() + part.len() {
            ..=Buffer::MAX_LEN => Ok(result.join(part)),
            _ => Err(Error::TooLong),
        };
        let (mut result, mut kept_from) = (Tree::Empty, 0);
        for Modification { range, data, .. } in self.sorted(original.len())? {
            result = append(result, original.0.slice(kept_from..range.start))?;
            result = match data {
                Data::Clip(clip) => append(result, clip.0)?,
                Data::Original(range) => append(result, original.0.slice(range))?,
            };
            kept_from = range.end;
        }
        append(result, original.0.slice(kept_from..original.len()))
    }

    /// What tells a rerun of this series on `target` from any other edit.
    ///
    /// An interrupted run has changed the target's size and bytes, so neither counts.
    pub(crate) fn identity(&self, target: &SourceFile, block_size: usize) -> Result<u64, Error> {
        let mut hasher = Hasher::new(0);
        let mut note = |words: [u64; 3]| hasher.update(words.map(u64::to_le_bytes).as_flattened());
        for Modification { range, data, .. } in &self.modifications {
            note([0, range.start, range.end]);
            match data {
                Data::Original(range) => note([1, range.start, range.end]),
                Data::Clip(clip) => {
                    for (_, span) in clip.0.spans_from(0) {
                        note(match span.file().filter(|file| file.is_same_file(target)) {
                            Some(file) if span.len == file.len => [1, 0, Self::END],
                            Some(_) => [1, span.offset, span.range().end],
                            None => [2, span.len, Clip(span.clone().into()).hash(block_size)?],
                        });
                    }
                }
            }
        }
        Ok(hasher.digest())
    }

    /// The modifications by offset, if they are valid for an original of `len` bytes.
    fn sorted(&self, len: u64) -> Result<Vec<Modification>, Error> {
        let placed = self.modifications.iter().map(|modification| modification.placed(len));
        let mut sorted = placed.collect::<Result<Vec<_>, _>>()?;
        // The sort is stable, and it puts an insert before a range that starts where it stands.
        sorted.sort_by_key(|modification| (modification.range.start, modification.range.end));
        // If any two overlap, then two neighbours do.
        match sorted.windows(2).find(|pair| pair[1].range.start < pair[0].range.end) {
            Some([one, other]) => Err(Error::Overlap {
                first: one.index.min(other.index),
                second: one.index.max(other.index),
                at: other.range.start,
            }),
            _ => Ok(sorted),
        }
    }
}

impl Modification {
    /// The same, with [`Series::END`] made an offset, if it lies within `len` bytes.
    fn placed(&self, len: u64) -> Result<Self, Error> {
        let index = self.index;
        let place = |range: &Range<u64>| {
            let offset = |at| if at == Series::END { len } else { at };
            match offset(range.start)..offset(range.end) {
                range if range.start <= range.end && range.end <= len => Ok(range),
                range => Err(Error::Misplaced { index, range, len }),
            }
        };
        let data = match &self.data {
            Data::Original(range) => Data::Original(place(range)?),
            clip @ Data::Clip(_) => clip.clone(),
        };
        Ok(Self { index, range: place(&self.range)?, data })
    }
}
