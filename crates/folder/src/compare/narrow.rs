//! Turns a delta against the whole old tree into one between the final images.

use std::ops::Range;

use ipdelta_format::{Command, Op};
use ipdelta_plan::Delta;

use crate::layout::Layout;
use crate::manifest::{Fate, Manifest};

/// A source costs a few bytes of the manifest, and the applier hashes it twice more. So it must
/// supply at least this many bytes, and one in every [`WORTH_READING`] of its length.
const WORTH_NAMING: u64 = 12;
const WORTH_READING: u64 = 16 << 10;

/// The parts of `commands` that lie within the new versions of written files.
pub(super) fn clip(layout: &Layout, commands: &[Command]) -> Vec<Command> {
    let mut clipped = Delta::default();
    for command in commands {
        for (_, slot, part) in layout.parts(command.writes()) {
            let Range { start, end } = slot.writable(&part);
            if start < end {
                clipped.push(command.within(slot.start + start..slot.start + end));
            }
        }
    }
    clipped.commands
}

/// Makes idle the sources that `commands` read little of.
pub(super) fn drop_idle(manifest: &mut Manifest, layout: &Layout, commands: &[Command]) {
    let mut supplied = vec![0; manifest.files.len()];
    for command in commands {
        let Op::Copy { from } = command.op else { continue };
        for (_, slot, part) in layout.parts(from..from + command.len) {
            supplied[slot.file] += part.end - part.start;
        }
    }
    for (file, supplied) in manifest.files.iter_mut().zip(supplied) {
        if file.fate == Fate::Source && supplied < WORTH_NAMING.max(file.old_len / WORTH_READING) {
            (file.fate, file.old_len, file.new_len, file.rank) = (Fate::Idle, 0, 0, 0);
        }
    }
}

/// Points copies at where `narrow` has what `wide` had. Both are the same up to `sources`.
pub(super) fn remap(wide: &Layout, narrow: &Layout, sources: u64, commands: &[Command]) -> Delta {
    let starts: std::collections::HashMap<_, _> =
        narrow.slots.iter().map(|slot| (slot.file, slot.start)).collect();
    let mut delta = Delta::new(narrow.size(), narrow.size());
    for command in commands {
        let Op::Copy { from } = command.op else {
            delta.push(*command);
            continue;
        };
        let mut done = sources.saturating_sub(from).min(command.len);
        delta.push(command.part(0, done));
        for (_, slot, part) in wide.parts(from + done..from + command.len) {
            let Some(start) = starts.get(&slot.file) else { continue };
            let (skip, len) = (slot.start + part.start - from, part.end - part.start);
            delta.push(Command::add(command.to + done, skip - done));
            delta.push(Command::copy(start + part.start, command.to + skip, len));
            done = skip + len;
        }
        delta.push(Command::add(command.to + done, command.len - done));
    }
    delta
}
