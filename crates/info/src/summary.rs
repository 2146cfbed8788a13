//! The totals of a patch, for people and for JSON.

use std::fmt;

use ipdelta_format::predict::Predictors;
use ipdelta_format::{Breakdown, Codec, Header, Layout};
use ipdelta_sweep::Rehearsal;
use serde::{Serialize, Serializer};

use crate::Entry;
use crate::entry::Origin;
use crate::text::{grouped, percent, size};

/// What a patch is for, what applying it takes, and where its bytes go. Sizes are in bytes.
///
/// Copied, repeated, filled and added bytes sum to the size of the version.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The version of the patch format.
    pub format_version: u8,
    /// Whether the patch can be applied in the reference's own storage.
    pub in_place: bool,
    /// The erase sector, if the patch is planned for flash.
    pub flash_sector: Option<u64>,
    /// The size of the reference.
    pub old_size: u64,
    /// The size of the version.
    pub new_size: u64,
    /// The XXH64 of the reference. It is serialised as 16 hexadecimal digits.
    #[serde(serialize_with = "hexadecimal")]
    pub old_hash: u64,
    /// The XXH64 of the version, serialised likewise.
    #[serde(serialize_with = "hexadecimal")]
    pub new_hash: u64,
    /// The size of the patch.
    pub patch_size: u64,
    /// Bytes of the version that come from the reference, those that stay in place included.
    pub copied_bytes: u64,
    /// Bytes of the version that the patch carries, those lost to cycles included.
    pub added_bytes: u64,
    /// The least memory in which the patch can be applied.
    pub apply_memory: u64,
    /// The room that an applier needs for setting bytes aside.
    pub scratch: u64,
    /// The most that applying in place writes to the target, with the default journal. Pages that
    /// come out the same are skipped.
    pub written_bytes: u64,
    /// The bytes that it moves out of the way meanwhile: into scratch, or further on in the target.
    pub parked_bytes: u64,
    /// `none`, `zstd`, `adaptive` or `mixing`.
    pub codec: &'static str,
    /// The names of the address predictors that an applier needs.
    pub predictors: Vec<&'static str>,
    /// The number of entries in the shift map.
    pub map_entries: u64,
    /// The number of steps.
    pub step_count: u64,
    /// The number of commands.
    pub command_count: u64,
    /// The number of copied bytes that the patch corrects. A script tells only where its digits go, so
    /// there this also counts the few that are zero.
    pub correction_count: u64,
    /// Where the bytes of the version come from.
    pub version_bytes: VersionBytes,
    /// Where the bytes of the patch go.
    pub patch_bytes: PatchBytes,
    /// What the patch does, if it is for a folder. The other fields then describe the images.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub folder: Option<ipdelta_folder::Changes>,
}

/// Where the bytes of the version come from. The fields sum to its size.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct VersionBytes {
    /// The reference has them at the same offset.
    pub stayed: u64,
    /// Exact copies from elsewhere in the reference.
    pub moved: u64,
    /// Copies from the reference in which prediction or corrections change some bytes.
    pub corrected: u64,
    /// Copies from the version itself.
    pub repeated: u64,
    /// Runs of one byte.
    pub filled: u64,
    /// New bytes, which the patch carries.
    pub added: u64,
    /// Bytes that the patch carries because their copy was part of a cycle.
    pub lost: u64,
}

/// Where the bytes of the patch go. The fields sum to its size.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct PatchBytes {
    /// The header, and the frames' marks and checksums.
    pub framing: u64,
    /// Opcodes, lengths and offsets.
    pub commands: u64,
    /// The shift map.
    pub map: u64,
    /// The places and digits of corrections.
    pub corrections: u64,
    /// New bytes.
    pub literals: u64,
    /// Bytes lost to cycles. They are coded together with new bytes, so this is an estimate:
    /// their share of what both take.
    pub cycle_loss: u64,
}

/// What the commands read so far add up to.
#[derive(Default)]
pub(crate) struct Tally {
    pub steps: u64,
    /// The most that an applier needs, and what its sweep does.
    pub memory: u64,
    pub sweep: Rehearsal,
    saved: u64,
    commands: u64,
    corrections: u64,
    written: [u64; Origin::ALL.len()],
}

impl Tally {
    pub fn count(&mut self, entry: &Entry) {
        self.commands += 1;
        self.corrections += u64::from(entry.corrections);
        *entry.origin().map_or(&mut self.saved, |origin| &mut self.written[origin as usize]) +=
            entry.len;
    }
}

impl Summary {
    /// The tally must be of a valid patch, which writes no byte twice.
    pub(crate) fn new(header: &Header, tally: &Tally, spent: &Breakdown) -> Self {
        let [_, moved, corrected, repeated, filled, added, lost] = tally.written;
        let stayed = header.new_size - (moved + corrected + repeated + filled + added + lost);
        let Breakdown { framing, commands, map, corrections, literals, .. } = *spent;
        let cycle_loss =
            (u128::from(literals) * u128::from(lost) / u128::from((added + lost).max(1))) as u64;
        let in_use = Predictors::NAMED.iter().filter(|(one, _)| header.predictors.contains(*one));
        Self {
            format_version: header.version.number(),
            in_place: header.layout != Layout::Separate,
            flash_sector: (header.layout == Layout::Flash).then(|| header.step_size() as u64),
            old_size: header.old_size,
            new_size: header.new_size,
            old_hash: header.old_hash,
            new_hash: header.new_hash,
            patch_size: framing + commands + map + corrections + literals,
            copied_bytes: stayed + moved + corrected,
            added_bytes: added + lost,
            apply_memory: if header.has_script() {
                3 * header.step_size() + tally.memory as usize
            } else if header.is_for_slots() {
                header.flash_memory()
            } else {
                header.apply_memory()
            } as u64,
            written_bytes: tally.written.iter().sum::<u64>() + tally.sweep.in_target,
            parked_bytes: tally.saved + tally.sweep.in_scratch + tally.sweep.in_target,
            scratch: header.scratch.into(),
            codec: match header.codec {
                Codec::None => "none",
                Codec::Zstd { .. } => "zstd",
                Codec::Adaptive { .. } => "adaptive",
                Codec::Mixing { .. } => "mixing",
            },
            predictors: in_use.map(|&(_, name)| name).collect(),
            map_entries: header.map_entries.into(),
            step_count: tally.steps,
            command_count: tally.commands,
            correction_count: tally.corrections,
            version_bytes: VersionBytes { stayed, moved, corrected, repeated, filled, added, lost },
            patch_bytes: PatchBytes {
                framing,
                commands,
                map,
                corrections,
                literals: literals - cycle_loss,
                cycle_loss,
            },
            folder: None,
        }
    }

    /// The storage that the patch is planned for, in words.
    pub(crate) fn layout(&self) -> String {
        match self.flash_sector {
            Some(sector) => format!("in place, on flash with sectors of {}", size(sector)),
            None if self.in_place => "in place".into(),
            None => "to a separate output only".into(),
        }
    }
}

impl VersionBytes {
    /// The fields with their names, in the order of [`Origin::ALL`].
    pub(crate) fn parts(&self) -> [(&'static str, u64); 7] {
        let Self { stayed, moved, corrected, repeated, filled, added, lost } = *self;
        let bytes = [stayed, moved, corrected, repeated, filled, added, lost];
        Origin::ALL.map(|origin| (origin.name(), bytes[origin as usize]))
    }
}

impl PatchBytes {
    pub(crate) fn parts(&self) -> [(&'static str, u64); 6] {
        [
            ("framing", self.framing),
            ("commands", self.commands),
            ("shift map", self.map),
            ("corrections", self.corrections),
            ("literals", self.literals),
            ("cycle loss", self.cycle_loss),
        ]
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = grouped(self.old_size.max(self.new_size).max(self.patch_size)).len();
        let bytes = |count| format!("{:>width$}", grouped(count));
        writeln!(f, "old       {} bytes, XXH64 {:016x}", bytes(self.old_size), self.old_hash)?;
        writeln!(f, "new       {} bytes, XXH64 {:016x}", bytes(self.new_size), self.new_hash)?;
        write!(f, "patch     {} bytes", bytes(self.patch_size))?;
        if self.new_size > 0 {
            write!(f, ", {} of new", percent(self.patch_size, self.new_size))?;
        }
        writeln!(f, "\nformat    version {}, codec {}", self.format_version, self.codec)?;
        writeln!(f, "applies   {}", self.layout())?;
        let (memory, scratch) = (size(self.apply_memory), size(self.scratch));
        writeln!(f, "needs     {memory} of memory, {scratch} of scratch")?;
        if self.in_place {
            let (written, parked) = (size(self.written_bytes), size(self.parked_bytes));
            writeln!(f, "writes    at most {written} to the target, and parks {parked}")?;
        }
        let [commands, steps, corrections, entries] =
            [self.command_count, self.step_count, self.correction_count, self.map_entries]
                .map(grouped);
        writeln!(f, "counts    commands {commands}, steps {steps}, corrections {corrections}")?;
        if !self.predictors.is_empty() {
            writeln!(f, "predicts  {}; map entries {entries}", self.predictors.join(", "))?;
        }
        for (heading, parts, whole) in [
            ("Where the new file comes from", &self.version_bytes.parts()[..], self.new_size),
            ("Where the patch's bytes go", &self.patch_bytes.parts()[..], self.patch_size),
        ] {
            writeln!(f, "\n{heading}")?;
            for &(name, part) in parts {
                writeln!(f, "  {name:<15} {} {:>7}", bytes(part), percent(part, whole))?;
            }
        }
        self.folder.iter().try_for_each(|changes| write!(f, "\n{changes}"))
    }
}

fn hexadecimal<S: Serializer>(hash: &u64, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&format_args!("{hash:016x}"))
}
