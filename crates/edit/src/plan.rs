//! From a buffer's spans to a plan that is safe in place, and from the plan to a patch.

use std::fmt;
use std::io::{self, Seek, Write};
use std::sync::Arc;

use ipdelta_apply::file::Limits;
use ipdelta_convert::{Options, convert};
use ipdelta_encode::{check, encode_exact};
use ipdelta_format::{Codec, Command, Op, Version};
use ipdelta_host::Monitor;
use ipdelta_host::temp::Temporary;
use ipdelta_plan::{Delta, Plan};

use crate::file::SourceFile;
use crate::patch::{Edited, encoding};
use crate::{Buffer, Clip, Error};

/// The largest steps make the smallest plan.
const STEP_BITS: u8 = 17;

/// The most commands in a plan, which is held in memory. Each moves a step's worth at most.
const MAX_COMMANDS: u64 = 1 << 26;

/// What saving a buffer would do, in the order in which it would do it.
pub struct SavePlan {
    pub(crate) file: Arc<SourceFile>,
    contents: Clip,
    delta: Delta,
    plan: Plan,
}

/// One thing that a save does. Offsets are in the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are the paper's ⟨f, t, l⟩")]
pub enum Action {
    /// Copies bytes within the file.
    Copy { from: u64, to: u64, len: u64 },
    /// Writes new bytes.
    Add { to: u64, len: u64 },
    /// Keeps bytes elsewhere, because they are overwritten before they can be copied.
    SetAside { from: u64, len: u64 },
    /// Writes bytes that were set aside.
    Restore { to: u64, len: u64 },
}

impl SavePlan {
    pub(crate) fn new(buffer: &Buffer) -> Result<Self, Error> {
        let (file, contents) = (buffer.file.clone(), buffer.contents().clone());
        let delta = delta(&file, &contents)?;
        Ok(Self { file, contents, plan: order(&delta, STEP_BITS, u32::MAX), delta })
    }

    /// The size of the file before the save.
    pub fn old_size(&self) -> u64 {
        self.plan.old_size
    }

    /// The size of the file after the save.
    pub fn new_size(&self) -> u64 {
        self.plan.new_size
    }

    /// The most that the save reads from the file: what moves, and what that replaces.
    pub fn bytes_read(&self) -> u64 {
        self.total(|op| !matches!(op, Op::Add { lost: false } | Op::Restore { .. }))
            + self.bytes_written()
    }

    /// The most that the save writes to the file. Pages that come out the same are skipped.
    pub fn bytes_written(&self) -> u64 {
        self.total(|op| !matches!(op, Op::Save { .. }))
    }

    /// The bytes that come from memory or from other files. The journal holds a copy of them.
    pub fn bytes_added(&self) -> u64 {
        self.total(|op| op == Op::Add { lost: false })
    }

    /// The bytes that are set aside to break cycles. One that fits in a step, 128 KiB, needs none.
    pub fn bytes_set_aside(&self) -> u64 {
        self.total(|op| matches!(op, Op::Save { .. } | Op::Add { lost: true }))
    }

    /// The actions, in the order in which they begin.
    pub fn actions(&self) -> Vec<Action> {
        // Steps have cut the commands up. Sorting by place brings the pieces together again.
        let pieces = self.plan.commands().map(|&command| match command.op {
            Op::Save { from } => Command { to: from, ..command },
            Op::Restore { .. } => Command { op: Op::Add { lost: true }, ..command },
            _ => command,
        });
        let mut pieces: Vec<(usize, Command)> = pieces.enumerate().collect();
        pieces.sort_by_key(|(_, piece)| (matches!(piece.op, Op::Save { .. }), piece.to));
        pieces.dedup_by(|next, last| {
            let absorbed = last.1.absorb(&next.1);
            if absorbed {
                last.0 = last.0.min(next.0);
            }
            absorbed
        });
        pieces.sort_by_key(|&(begins, _)| begins);
        let actions = pieces.into_iter().map(|(_, Command { to, len, op })| match op {
            Op::Copy { from } => Action::Copy { from, to, len },
            Op::Save { from } => Action::SetAside { from, len },
            Op::Add { lost: true } => Action::Restore { to, len },
            _ => Action::Add { to, len },
        });
        actions.collect()
    }

    fn total(&self, counts: impl Fn(Op) -> bool) -> u64 {
        self.plan.commands().filter(|command| counts(command.op)).map(|command| command.len).sum()
    }

    /// Writes an ordinary patch from the file to the buffer's bytes, in the newest format.
    ///
    /// # Errors
    ///
    /// As [`Self::write_patch_as`].
    pub fn write_patch(&self, out: impl Write) -> Result<(), Error> {
        self.write_patch_as(Version::NEWEST, out)
    }

    /// Makes a patch of this format, proves it, and then writes it.
    ///
    /// Its hashes take a read of both versions, and the proof another of what it writes. A patch
    /// of over 16 MiB passes through the temporary folder.
    ///
    /// # Errors
    ///
    /// Those of [`Clip::read_at`], and [`Error::Write`].
    pub fn write_patch_as(&self, version: Version, mut out: impl Write) -> Result<(), Error> {
        let pair = self.pair(usize::MAX);
        let hashes = [pair.old.hash(usize::MAX)?, pair.new.hash(usize::MAX)?];
        // Whoever applies the patch should not have to raise a limit.
        let scratch = Limits::default().scratch.try_into().unwrap_or(u32::MAX);
        let plan = order(&self.delta, STEP_BITS, scratch);
        let (mut patch, codec) = (Temporary::new(16 << 20), Codec::Zstd { block_bits: 20 });
        encode_exact(&plan, &pair, hashes, (version, codec), &mut patch).map_err(encoding)?;
        patch.rewind().map_err(Error::Write)?;
        check(&mut patch, pair, &Monitor::default()).map_err(encoding)?;
        patch.rewind().and_then(|()| io::copy(&mut patch, &mut out)).map(drop).map_err(Error::Write)
    }

    /// Writes the patch that a save runs. A failure to read comes as an [`Error`] in disguise.
    ///
    /// A proof would read all that moves twice more. The applier's ledger checks the order.
    pub(crate) fn write_unhashed(&self, block_size: usize, out: impl Write) -> io::Result<()> {
        let plain = (Version::V1, Codec::None);
        match encode_exact(&self.plan, &self.pair(block_size), [0; 2], plain, out) {
            Err(ipdelta_encode::Error::Io(error)) => Err(error),
            result => result.map_err(io::Error::other),
        }
    }

    fn pair(&self, block_size: usize) -> Edited<'_> {
        Edited { old: Clip::whole(self.file.clone()), new: &self.contents, block_size }
    }
}

impl fmt::Debug for SavePlan {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_list().entries(self.actions()).finish()
    }
}

/// Whole spans are the digraph's vertices, so a cycle loses the overlap of its lightest edge.
fn order(delta: &Delta, step_bits: u8, scratch: u32) -> Plan {
    convert(delta, &Options { step_bits, scratch, split: false, ..Options::default() }).0
}

/// Spans of the target become copies, unless they are in their place already. The rest are adds.
fn delta(target: &Arc<SourceFile>, contents: &Clip) -> Result<Delta, Error> {
    let mut delta = Delta::new(target.len, contents.len());
    if target.is_device && delta.new_size != delta.old_size {
        return Err(Error::FixedSize { size: delta.old_size, wanted: delta.new_size });
    }
    if contents.span_count() > MAX_COMMANDS {
        return Err(Error::PlanTooLarge);
    }
    let mut pieces = 0;
    for (to, span) in contents.0.spans_from(0) {
        let command = match span.file().filter(|file| file.is_same_file(target)) {
            Some(file) => {
                // The file may have been opened twice. Both views are true only if they agree.
                if !Arc::ptr_eq(file, target) {
                    file.check()?;
                }
                (span.offset != to).then(|| Command::copy(span.offset, to, span.len))
            }
            None => Some(Command::add(to, span.len)),
        };
        if let Some(command) = command {
            pieces += command.len.div_ceil(1 << STEP_BITS);
            delta.push(command);
        }
        if pieces > MAX_COMMANDS {
            return Err(Error::PlanTooLarge);
        }
    }
    target.check().map(|()| delta)
}

#[cfg(test)]
mod tests {
    use ipdelta_apply::file::{self, Target};

    use super::*;
    use crate::Series;

    /// The libbls article's B4, which fits in any but the smallest steps. Its Q is bytes 15 to 24.
    /// Without scratch, the same bytes travel in the patch, as they do beyond 4 GiB of it.
    #[test]
    fn b4_sets_aside_three_bytes() {
        for scratch in [u32::MAX, 0] {
            let file = tempfile::NamedTempFile::new().unwrap();
            std::fs::write(&file, "0123456789.....abcdefghij..........ABCDEFGH").unwrap();
            let (mut buffer, mut series) = (Buffer::open(&file).unwrap(), Series::new());
            series.copy_to(35..43, 0).copy_to(0..10, 0).insert(0, "-=-=-=-=-=-=");
            buffer.apply(series.copy_to(15..25, 0).replace(0..43, "+-+")).unwrap();
            let mut plan = buffer.plan().unwrap();
            plan.plan = order(&plan.delta, 4, scratch);
            assert_eq!(plan.bytes_set_aside(), 3);

            let mut target = Target::open(&file, &file::Options::default()).unwrap();
            target.apply_kept(&[], |out| plan.write_unhashed(usize::MAX, out)).unwrap();
            target.remove_journal().unwrap();
            assert_eq!(
                std::fs::read(&file).unwrap(),
                b"ABCDEFGH0123456789-=-=-=-=-=-=abcdefghij+-+"
            );
        }
    }
}
