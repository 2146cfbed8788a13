//! Works out how much of the file system a delta takes while it runs from front to back.

use std::ops::Range;

use ipdelta_format::{Command, Intervals, Op};

use crate::PAGE;
use crate::layout::{Layout, Slot};
use crate::manifest::Room;

/// Numbers the pages of all files, which unlike those of the image are never shared.
fn pages(index: usize, slot: &Slot, range: Range<u64>) -> Range<u64> {
    let first = slot.start / PAGE + index as u64;
    first + range.start..first + range.end
}

/// Removes from `set` the pages that a range of the image touches, and counts them.
fn take(set: &mut Intervals, layout: &Layout, range: Range<u64>) -> i64 {
    let mut count = 0;
    for (index, slot, part) in layout.parts(range) {
        let touched = pages(index, slot, part.start / PAGE..part.end.div_ceil(PAGE));
        if set.intersects(&touched) {
            count += set.within(touched.clone()).map(|part| part.end - part.start).sum::<u64>();
            set.remove(touched);
        }
    }
    count as i64
}

pub(super) fn room(layout: &Layout, commands: &[Command]) -> Room {
    let (mut gained, mut lost) = (Intervals::default(), Intervals::default());
    for (index, slot) in layout.slots.iter().enumerate() {
        let (old, new) = (slot.old_len.div_ceil(PAGE), slot.new_len.div_ceil(PAGE));
        let set = if old < new { &mut gained } else { &mut lost };
        set.insert(pages(index, slot, old.min(new)..old.max(new)));
    }
    // A page is taken by its first writer, and given back by its last reader.
    let taken = |command: &Command| match command.op {
        Op::Fill(0) => 0,
        _ => take(&mut gained, layout, command.writes()),
    };
    let mut changes: Vec<i64> = commands.iter().map(taken).collect();
    let growth = changes.iter().sum::<i64>() as u64;
    for (command, change) in commands.iter().zip(&mut changes).rev() {
        if let Op::Copy { from } = command.op {
            *change -= take(&mut lost, layout, from..from + command.len);
        }
    }
    let unread: u64 = lost.iter().map(|range| range.end - range.start).sum();
    let levels = changes.iter().scan(0, |level, change| {
        *level += change;
        Some(*level)
    });
    Room { growth, peak: (levels.fold(0, i64::max) as u64).saturating_sub(unread) }
}
