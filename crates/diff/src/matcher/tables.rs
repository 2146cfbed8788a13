//! Matches sorted tables of addresses again, by the differences between their rows.
//!
//! When code moves, every row of such a table changes, so the indexes lead nowhere or to the wrong
//! row. But the distance from one row to the next stays the same. With rows lined up rightly, the
//! shift map predicts them.

use std::ops::Range;

use ipdelta_format::{Command, Op};
use ipdelta_host::{Cancelled, Data};
use ipdelta_plan::Delta;
use rayon::prelude::*;

use super::rematch::{Excerpt, match_excerpts, take_cheaper, within};
use crate::Options;

/// The widths of rows, in words of 32 bits: one or two words, three, and two or three of 64 bits.
const WIDTHS: [usize; 5] = [1, 2, 3, 4, 6];

/// A file is judged in blocks of this size, each by its first words.
const BLOCK: u64 = 4096;
const SAMPLE_WORDS: usize = 96;

/// Smaller words are plain numbers, and larger differences are not those of neighbours.
const LEAST_ADDRESS: u32 = 256;
const NEAR: u32 = 1 << 14;

/// In bytes: a command, or a word that takes a correction or an entry of the map. A literal is
/// three quarters of a byte.
const ITEM_COST: u64 = 3;

/// About how many changes count as seen lately.
const RECENT: usize = 31;

/// A table is matched again if it costs a byte for this many of its own.
const TROUBLE: u64 = 128;

/// Widths are matched side by side if the memory is this many times their tables.
const AMPLE: u64 = 64;

fn words(bytes: &[u8]) -> impl Iterator<Item = u32> + Clone {
    bytes.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word))
}

/// How far `word` lies beyond the one `above` it, if they look like neighbouring addresses.
fn step(above: u32, word: u32) -> Option<u32> {
    let is_address = (word as i32).unsigned_abs() >= LEAST_ADDRESS;
    Some(word.wrapping_sub(above)).filter(|step| is_address && (1..NEAR).contains(step))
}

/// The width of the rows, if the block at `at` seems to have an ascending column.
fn width(data: Data, at: u64) -> Option<usize> {
    let bytes = data.at(at, 4 * SAMPLE_WORDS as u64);
    let ascents = |width: usize| {
        let pairs = words(&bytes).zip(words(&bytes).skip(width));
        pairs.filter(|&(above, word)| step(above, word).is_some()).count()
    };
    let counted = WIDTHS.map(|width| (width, ascents(width)));
    let most = counted.iter().map(|&(_, count)| count).max()?;
    // The multiples of a width do about as well as it does.
    let (width, count) = counted.into_iter().find(|&(_, count)| 4 * count >= 3 * most)?;
    (2 * count * width >= SAMPLE_WORDS).then_some(width)
}

/// The tables in a file, each with its width, and with a block to spare on both sides.
fn find(data: Data) -> Vec<(usize, Range<u64>)> {
    let blocks = (0..data.len().div_ceil(BLOCK) as usize).into_par_iter().with_min_len(256);
    let found = blocks.filter_map(|block| Some((block as u64, width(data, block as u64 * BLOCK)?)));
    let mut tables: Vec<(usize, Range<u64>)> = Vec::new();
    for (block, width) in found.collect::<Vec<_>>() {
        let (start, end) = (block.saturating_sub(1) * BLOCK, data.len().min((block + 1) * BLOCK));
        match tables.last_mut() {
            Some((last, range)) if *last == width && range.end + BLOCK >= start => range.end = end,
            last => {
                let start = last.map_or(start, |(_, range)| range.end.max(start));
                tables.push((width, start..end));
            }
        }
    }
    tables
}

/// Replaces each address by its step from the row above.
fn difference(width: usize, bytes: &mut [u8]) {
    let words = bytes.as_chunks_mut().0;
    for index in (width..words.len()).rev() {
        let [above, word] = [words[index - width], words[index]].map(u32::from_le_bytes);
        words[index] = step(above, word).unwrap_or(word).to_le_bytes();
    }
}

/// About what commands in a table cost, if a word that changes as another has lately is free.
fn cost(commands: impl Iterator<Item = Command>, old: Data, new: Data) -> u64 {
    let mut recent = [0; RECENT];
    let cost = |command: Command| match command.op {
        Op::Copy { from } => {
            let skip = command.to.wrapping_neg() % 4;
            let len = command.len.saturating_sub(skip);
            let (source, actual) = (old.at(from + skip, len), new.at(command.to + skip, len));
            let changes =
                words(&source).zip(words(&actual)).map(|(old, new)| new.wrapping_sub(old));
            let news = changes.filter(|&change| {
                let place = &mut recent[change as usize % RECENT];
                change != 0 && std::mem::replace(place, change) != change
            });
            ITEM_COST * (1 + news.count() as u64)
        }
        Op::Add { .. } => 1 + command.len * 3 / 4,
        _ => ITEM_COST,
    };
    commands.map(cost).sum()
}

/// Gives the tables in `delta` other commands, where those promise to be cheaper.
pub(super) fn realign(
    delta: &mut Delta,
    old: Data,
    new: Data,
    options: &Options,
) -> Result<(), Cancelled> {
    // Pieces are judged one by one, and no larger than the pager likes.
    let pieces = find(new).into_iter().flat_map(|(width, table)| {
        let end = table.end;
        table.step_by(1 << 16).map(move |at| (width, at..end.min(at + (1 << 16))))
    });
    let is_troubled = |(_, piece): &(usize, Range<u64>)| {
        cost(within(&delta.commands, piece.clone()), old, new) * TROUBLE > piece.end - piece.start
    };
    let troubled: Vec<_> = Vec::from_iter(pieces).into_par_iter().filter(is_troubled).collect();
    let tables = if troubled.is_empty() { Vec::new() } else { find(old) };

    let match_width = |width: usize| {
        let of_width = |all: &[(usize, Range<u64>)]| -> Vec<_> {
            all.iter().filter(|table| table.0 == width).map(|table| table.1.clone()).collect()
        };
        let pieces = of_width(&troubled);
        let sources = if pieces.is_empty() { Vec::new() } else { of_width(&tables) };
        let excerpts = [(old, &sources), (new, &pieces)].map(|(data, ranges)| {
            Excerpt::new(data, ranges, options.memory / 8, |_, bytes| difference(width, bytes))
        });
        Ok((match_excerpts(excerpts, new, options)?, pieces))
    };
    let size: u64 = tables.iter().chain(&troubled).map(|(_, range)| range.end - range.start).sum();
    let in_turn = if size <= options.memory / AMPLE { 1 } else { WIDTHS.len() };
    let widths = WIDTHS.into_par_iter().with_min_len(in_turn).with_max_len(in_turn);
    for (second, pieces) in widths.map(match_width).collect::<Result<Vec<_>, _>>()? {
        take_cheaper(delta, &second, &pieces, |commands| cost(commands, old, new));
    }
    Ok(())
}
