//! Matches parts of the version a second time, in a form that shows more of what they share.

use std::ops::{ControlFlow, Range};

use ipdelta_format::{Command, Op, overlaps};
use ipdelta_host::kernels::run_length;
use ipdelta_host::{Cancelled, Data, Monitor};
use ipdelta_plan::Delta;
use rayon::prelude::*;

use crate::Options;

/// A change of source at the ends of a piece costs about this much: a byte or two.
const SEAM: u64 = 2;

/// The better of two matches is chosen for each piece of this size.
const PIECE: u64 = 1 << 14;

/// Matches `labelled`, which are both files with some bytes replaced, and takes the result into
/// `delta` wherever its commands have a lower `cost`, in bytes.
///
/// # Errors
///
/// If the monitor cancels.
pub fn match_again(
    delta: &mut Delta,
    labelled: [Vec<u8>; 2],
    new: Data,
    cost: impl Fn(&Command) -> u64 + Sync,
    options: &Options,
) -> Result<(), Cancelled> {
    let pieces = (0..new.len()).step_by(PIECE as usize).map(|at| at..new.len().min(at + PIECE));
    let total = |commands: &mut dyn Iterator<Item = Command>| commands.map(|one| cost(&one)).sum();
    let second = match_excerpts(labelled.map(Excerpt::whole), new, options)?;
    take_cheaper(delta, &second, &Vec::from_iter(pieces), total);
    Ok(())
}

/// Parts of a file, transformed and laid end to end.
pub(super) struct Excerpt {
    bytes: Vec<u8>,
    /// For each part, a copy from the file to `bytes`.
    parts: Vec<Command>,
}

impl Excerpt {
    /// Takes the first `limit` bytes of `ranges`, which ascend. `transform` is given each part, and
    /// its offset in the file.
    pub fn new(
        data: Data,
        ranges: &[Range<u64>],
        limit: u64,
        transform: impl Fn(u64, &mut [u8]),
    ) -> Self {
        let (mut parts, mut bytes) = (Delta::default(), Vec::new());
        for range in ranges {
            let at = bytes.len() as u64;
            let len = (range.end - range.start).min(limit - at);
            data.pieces(range.start..range.start + len).for_each(|piece| bytes.extend(&*piece));
            parts.push(Command::copy(range.start, at, len));
        }
        for part in &parts.commands {
            transform(part.from().unwrap_or(0), &mut bytes[part.to as usize..part.end() as usize]);
        }
        Self { bytes, parts: parts.commands }
    }

    fn whole(bytes: Vec<u8>) -> Self {
        Self { parts: vec![Command::copy(0, 0, bytes.len() as u64)], bytes }
    }

    /// The pieces of `range` in the excerpt: how far into it each begins, and where in the file.
    fn locate(&self, range: Range<u64>) -> impl Iterator<Item = (u64, Range<u64>)> {
        within(&self.parts, range.clone()).map(move |part| {
            let from = part.from().unwrap_or(0);
            (part.to - range.start, from..from + part.len)
        })
    }
}

/// What `commands` do in `range`, with copies for the bytes that they keep.
pub(super) fn within(commands: &[Command], range: Range<u64>) -> impl Iterator<Item = Command> {
    let (mut at, end) = (range.start, range.end);
    let parts =
        overlaps(commands, Command::writes, range).map(|(i, part)| commands[i].within(part));
    let with_gaps = parts.chain([Command::add(end, 0)]).flat_map(move |command| {
        let start = std::mem::replace(&mut at, command.end());
        [Command::copy(start, start, command.to - start), command]
    });
    with_gaps.filter(|command| command.len > 0)
}

/// The commands, in the files, that come of matching one excerpt against the other.
pub(super) fn match_excerpts(
    [sources, wanted]: [Excerpt; 2],
    new: Data,
    options: &Options,
) -> Result<Vec<Command>, Cancelled> {
    if sources.bytes.is_empty() || wanted.bytes.is_empty() {
        return Ok(Vec::new());
    }
    // The caller's monitor has seen these phases end, but may still cancel.
    let outer = options.monitor.clone();
    let asks = move |_| outer.advance(0).map_or(ControlFlow::Break(()), ControlFlow::Continue);
    let quietly = Options { monitor: Monitor::new(asks), memory: options.memory / 2, ..*options };
    let found = super::match_all(sources.bytes[..].into(), wanted.bytes[..].into(), &quietly)?;

    let mut second = Delta::default();
    for part in &wanted.parts {
        for command in within(&found.commands, part.writes()) {
            let to = part.from().unwrap_or(0) + (command.to - part.to);
            let is_constant = || run_length(&new.at(to, command.len)) as u64 == command.len;
            match command.op {
                Op::Copy { from } => {
                    sources.locate(from..from + command.len).for_each(|(skip, from)| {
                        second.push(Command::copy(from.start, to + skip, from.end - from.start));
                    })
                }
                Op::Fill(_) if is_constant() => {
                    second.push(Command::fill(new.at(to, 1)[0], to, command.len))
                }
                _ => second.push(Command::add(to, command.len)),
            }
        }
    }
    Ok(second.commands)
}

/// Gives each of `pieces` of the version its `second` commands, if those have a lower `cost` than
/// what `delta` has for it.
pub(super) fn take_cheaper(
    delta: &mut Delta,
    second: &[Command],
    pieces: &[Range<u64>],
    cost: impl Fn(&mut dyn Iterator<Item = Command>) -> u64 + Sync,
) {
    if second.is_empty() {
        return;
    }
    let matched = second.last().map_or(0, Command::end);
    let is_better = |piece: &&Range<u64>| {
        let [first, second] = [&delta.commands[..], second]
            .map(|commands| cost(&mut within(commands, (*piece).clone())));
        piece.end <= matched && second + SEAM < first
    };
    let (mut merged, mut at) = (Delta::new(delta.old_size, delta.new_size), 0);
    let mut take = |commands: &[Command], range| {
        overlaps(commands, Command::writes, range)
            .for_each(|(i, part)| merged.push(commands[i].within(part)));
    };
    for piece in pieces.par_iter().filter(is_better).collect::<Vec<_>>() {
        take(&delta.commands, at..piece.start);
        take(second, piece.clone());
        at = piece.end;
    }
    take(&delta.commands, at..delta.new_size);
    *delta = merged;
}
