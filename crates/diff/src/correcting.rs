//! The correcting 1.5-pass differ of Ajtai, Burns, Fagin, Long and Stockmeyer (JACM, 2002).
//!
//! One pass puts the reference's seeds in a table of fixed size. A second scans the version and
//! extends each match both ways, and a match that reaches back takes over recent commands.

use ipdelta_format::{Command, Op};
use ipdelta_host::{Cancelled, Data, PIECE, Phase};
use ipdelta_plan::Delta;

use crate::Options;

/// The length of the strings that are fingerprinted.
const SEED: u64 = 16;

/// The number of recent commands that a match may replace.
const LOOK_BACK: usize = 256;

const MOST_SLOTS: u64 = 1 << 24;

/// Karp-Rabin fingerprints, modulo 2⁶⁴.
const BASE: u64 = 0x0000_0100_0000_01b3;
const LEAVING: u64 = BASE.wrapping_pow(SEED as u32);

/// The offset and the fingerprint of each seed that begins in the piece at `start`.
fn seeds<'a>(data: &Data<'a>, start: u64) -> impl Iterator<Item = (u64, u64)> + use<'a> {
    let bytes = data.at(start, PIECE + SEED - 1);
    let mut print = 0_u64;
    let rolled = (0..bytes.len()).map(move |index| {
        let leaving = index.checked_sub(SEED as usize).map_or(0, |first| bytes[first].into());
        print = print.wrapping_mul(BASE).wrapping_add(bytes[index].into());
        print = print.wrapping_sub(LEAVING.wrapping_mul(leaving));
        print
    });
    (start..).zip(rolled.skip(SEED as usize - 1))
}

/// The first offset in the reference for each checkpoint.
///
/// Footprints range over twice the reference's size, and only one in `spacing` is a checkpoint.
/// Both files agree on which, so a table of any size covers the whole reference.
struct Table {
    /// Offsets plus one; zero is empty.
    slots: Vec<u64>,
    footprints: u64,
    spacing: u64,
}

impl Table {
    fn new(old: &Data, memory: u64) -> Self {
        let footprints = (2 * old.len()).next_power_of_two().max(1 << 10);
        // Half of the memory is left for the commands.
        let slots = footprints.min(MOST_SLOTS).min(1 << (memory / 2 / 8).max(1 << 10).ilog2());
        Self { slots: vec![0; slots as usize], footprints, spacing: footprints / slots }
    }

    fn slot(&mut self, print: u64) -> Option<&mut u64> {
        let footprint = print.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - self.footprints.ilog2());
        let is_checkpoint = footprint & (self.spacing - 1) == 0;
        is_checkpoint.then(|| &mut self.slots[(footprint >> self.spacing.ilog2()) as usize])
    }
}

pub(crate) fn diff(old: Data, new: Data, options: &Options) -> Result<Delta, Cancelled> {
    let mut table = Table::new(&old, options.memory);
    options.monitor.begin(Phase::Indexing, old.len())?;
    for start in (0..old.len()).step_by(PIECE as usize) {
        for (offset, print) in seeds(&old, start) {
            if let Some(slot @ 0) = table.slot(print) {
                *slot = offset + 1;
            }
        }
        options.monitor.advance(PIECE)?;
    }

    options.monitor.begin(Phase::Matching, new.len())?;
    let mut delta = Delta::new(old.len(), new.len());
    // The next seed to look at, and the commands that have left the look-back buffer.
    let (mut at, mut settled) = (0, 0);
    while at < new.len() {
        let found = seeds(&new, at).find_map(|(to, print)| {
            let from = table.slot(print)?.checked_sub(1)?;
            (old.at(from, SEED) == new.at(to, SEED)).then_some((from, to))
        });
        let mut next = at + PIECE;
        if let Some((from, to)) = found {
            next = to + old.common_prefix(from, &new, to, u64::MAX);
            let floor = delta.commands.get(settled).map_or(0, |oldest| oldest.to);
            let back = old.common_suffix(from, &new, to, to - floor);
            correct(&mut delta, Command::copy(from - back, to - back, next - to + back));
            if delta.commands.len() / 2 > options.commands {
                delta.coarsen(options.commands);
            }
            settled = settled.max(delta.commands.len().saturating_sub(LOOK_BACK));
            settled = settled.min(delta.commands.len() - 1);
        }
        options.monitor.advance(next - std::mem::replace(&mut at, next))?;
    }
    let encoded = delta.commands.last().map_or(0, Command::end);
    delta.push(Command::add(encoded, new.len() - encoded));
    Ok(delta)
}

/// Appends `copy`. It replaces the commands that it covers and the end of an add, and gives way
/// to a copy that it covers only in part.
fn correct(delta: &mut Delta, mut copy: Command) {
    while delta.commands.pop_if(|last| last.to >= copy.to).is_some() {}
    match delta.commands.last_mut() {
        Some(last) if last.end() > copy.to => match last.op {
            Op::Add { .. } => last.len = copy.to - last.to,
            _ => copy = copy.within(last.end()..copy.end()),
        },
        last => {
            let encoded = last.map_or(0, |last| last.end());
            delta.push(Command::add(encoded, copy.to - encoded));
        }
    }
    delta.push(copy);
}
