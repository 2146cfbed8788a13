//! A manifest from its bytes, in the order of `docs/folders.md`, with every rule checked.

use ipdelta_format::{Header, unpack_text};

use super::{
    Entry, FATES, Fate, File, Hashes, MAX_NODES, MODE_BITS, Manifest, Node, Room, kind, origin,
};
use crate::name::{self, MAX_PATH};

/// What a run holds for each node, beside its path: the node, its file, its slot and what is found.
const NODE_MEMORY: u64 = 400;

/// Why a manifest is refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ManifestError {
    /// It breaks this rule.
    #[error("the patch's list of files is invalid: {0}")]
    Invalid(&'static str),
    /// It takes more memory than is allowed.
    #[error("the patch's list of files needs at least {needed} bytes of memory")]
    Memory {
        /// What the part that was read takes.
        needed: u64,
    },
}

type Result<T, E = ManifestError> = std::result::Result<T, E>;

const SHORT: ManifestError = ManifestError::Invalid("it ends early");

fn require(holds: bool, rule: &'static str) -> Result<()> {
    holds.then_some(()).ok_or(ManifestError::Invalid(rule))
}

struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn take(&mut self, len: u64) -> Result<&'a [u8]> {
        self.0.split_off(..usize::try_from(len).map_err(|_| SHORT)?).ok_or(SHORT)
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.take(N as u64)?.try_into().map_err(|_| SHORT)
    }

    fn byte(&mut self) -> Result<u8> {
        self.0.split_off_first().copied().ok_or(SHORT)
    }

    /// Unsigned LEB128, of at most 63 bits.
    fn number(&mut self) -> Result<u64> {
        let mut value = 0;
        for shift in (0..63).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(ManifestError::Invalid("a number is too long"))
    }

    fn hashes(&mut self) -> Result<Hashes> {
        let mut hash = || self.array().map(u64::from_le_bytes);
        Ok(Hashes { old: hash()?, new: hash()?, unchanged: hash()? })
    }

    fn text(&mut self) -> Result<&'a [u8]> {
        let len = self.0.iter().position(|&byte| byte == 0).ok_or(SHORT)?;
        Ok(&self.take(len as u64 + 1)?[..len])
    }
}

/// What lies `distance` away from `from`. The sign is in the lowest bit.
fn reach(from: u64, distance: u64) -> Option<u64> {
    let steps = distance.div_ceil(2);
    if distance & 1 == 0 { from.checked_add(steps) } else { from.checked_sub(steps) }
}

struct Reader<'a> {
    table: Cursor<'a>,
    manifest: Manifest,
    used: u64,
    memory: u64,
}

impl Manifest {
    /// Reads only what a manifest begins with.
    pub(crate) fn parse_hashes(bytes: &[u8]) -> Result<Hashes> {
        Cursor(bytes).hashes()
    }

    /// Reads the value of a patch's `TREE` extension, with at most `memory` bytes for it and for
    /// what a run holds about each file.
    ///
    /// # Errors
    ///
    /// If the bytes break a rule of `docs/folders.md`, or need more memory.
    pub fn parse(bytes: &[u8], memory: u64) -> Result<Self> {
        let mut outer = Cursor(bytes);
        let hashes = outer.hashes()?;
        let room = Room { growth: outer.number()?, peak: outer.number()? };
        let (size, packed) = (outer.number()?, outer.number()?);
        // The table is held as it is, with room to grow, and as names and targets. Counting it
        // four times also bounds the time to unpack it.
        let used = size.saturating_mul(4);
        if used > memory {
            return Err(ManifestError::Memory { needed: used });
        }
        let table = unpack_text(outer.take(packed)?, size.try_into().unwrap_or(usize::MAX));
        let table = table.ok_or(ManifestError::Invalid("its table does not unpack"))?;
        let manifest = Self { hashes, room, ..Self::default() };
        let mut reader = Reader { table: Cursor(&table), manifest, used, memory };
        reader.names()?;
        reader.fates(&mut outer)?;
        reader.origins()?;
        reader.lengths()?;
        reader.attributes()?;
        require(reader.table.0.is_empty() && outer.0.is_empty(), "bytes follow its end")?;
        Ok(reader.manifest)
    }
}

impl Reader<'_> {
    /// Reads the nodes. Later columns fill in their files and targets.
    fn names(&mut self) -> Result<()> {
        let count = self.table.number()?;
        require(count <= MAX_NODES as u64, "it has over 16,777,216 names")?;
        let nodes = &mut self.manifest.nodes;
        // The last node and its ancestors, each with the length of its path.
        let mut open: Vec<(usize, usize)> = Vec::new();
        for at in 0..count as usize {
            let (climb, kinds, name) =
                (self.table.number()?, self.table.byte()?, self.table.text()?);
            require(climb <= open.len() as u64, "a name lies above the root")?;
            let depth = open.len() - climb as usize;
            let sibling = open.drain(depth..).next();
            require(
                sibling.is_none_or(|(sibling, _)| *nodes[sibling].name < *name),
                "names are out of order",
            )?;
            let parent = open.last().map(|&(parent, _)| parent);
            let path_len = open.last().map_or(0, |&(_, len)| len + 1) + name.len();
            if let Some(rule) = name::broken_rule(name, depth + 1, path_len) {
                return Err(ManifestError::Invalid(rule));
            }
            self.used += NODE_MEMORY + path_len as u64;
            if self.used > self.memory {
                let needed = self.used + (count - 1 - at as u64) * NODE_MEMORY;
                return Err(ManifestError::Memory { needed });
            }
            let (old, new) = (entry(kinds % kind::COUNT)?, entry(kinds / kind::COUNT)?);
            require(old.is_some() || new.is_some(), "a name is in neither version")?;
            let fits = |child: &Option<Entry>, parent: &Option<Entry>| {
                child.is_none() || *parent == Some(Entry::Folder)
            };
            require(
                parent.is_none_or(|at| fits(&old, &nodes[at].old) && fits(&new, &nodes[at].new)),
                "a name lies beneath a file or a link",
            )?;
            nodes.push(Node { parent, name: name.into(), old, new, mode: None });
            open.push((at, path_len));
        }
        Ok(())
    }

    fn fates(&mut self, checks: &mut Cursor) -> Result<()> {
        let Manifest { nodes, files, .. } = &mut self.manifest;
        for (at, node) in nodes.iter_mut().enumerate() {
            let Some(Entry::File(number)) = &mut node.old else { continue };
            let fate = FATES.get(usize::from(self.table.byte()?));
            let fate = *fate.ok_or(ManifestError::Invalid("a file's fate is unknown"))?;
            let check = u16::from_le_bytes(checks.array()?);
            *number = files.len();
            files.push(File { fate, old: Some(at), check, ..ADDED });
        }
        Ok(())
    }

    fn origins(&mut self) -> Result<()> {
        const RULE: &str = "old and new files do not pair up";
        let Manifest { nodes, files, .. } = &mut self.manifest;
        let (old_files, mut moved) = (files.len() as u64, 0);
        for (at, node) in nodes.iter_mut().enumerate() {
            let Some(Entry::File(number)) = &mut node.new else { continue };
            *number = match (self.table.number()?, &node.old) {
                (origin::HERE, Some(Entry::File(file))) => *file,
                (origin::HERE, _) => return Err(ManifestError::Invalid(RULE)),
                (origin::ADDED, _) => {
                    files.push(ADDED);
                    files.len() - 1
                }
                (code, _) => {
                    let file = reach(moved, code - origin::MOVED).filter(|&file| file < old_files);
                    moved = file.ok_or(ManifestError::Invalid(RULE))?;
                    moved as usize
                }
            };
            require(files[*number].new.replace(at).is_none(), RULE)?;
        }
        require(files.iter().all(|file| file.new.is_none() == (file.fate == Fate::Removed)), RULE)
    }

    fn lengths(&mut self) -> Result<()> {
        const RULE: &str = "its files are too long";
        let files = self.manifest.files.iter_mut();
        let mut slotted: Vec<_> = files.filter(|file| file.fate != Fate::Idle).collect();
        for file in &mut slotted {
            let len = self.table.number()?;
            file.old_len = if file.fate == Fate::Added { 0 } else { len };
            file.new_len = if file.fate == Fate::Removed { 0 } else { len };
        }
        for file in slotted.iter_mut().filter(|file| file.fate == Fate::Changed) {
            file.new_len =
                reach(file.old_len, self.table.number()?).ok_or(ManifestError::Invalid(RULE))?;
        }
        let mut total = 0_u64;
        for file in slotted {
            file.rank = self.table.byte()?;
            total = total.saturating_add(file.old_len.max(file.new_len));
        }
        require(total <= Header::MAX_SIZE, RULE)
    }

    fn attributes(&mut self) -> Result<()> {
        let Manifest { nodes, files, .. } = &mut self.manifest;
        for (at, node) in nodes.iter_mut().enumerate() {
            for (entry, is_new) in [(&mut node.old, false), (&mut node.new, true)] {
                match entry {
                    Some(Entry::HardLink(number)) => {
                        *number = self.table.number()?.try_into().unwrap_or(usize::MAX);
                        let first =
                            files.get(*number).and_then(|f| if is_new { f.new } else { f.old });
                        require(first.is_some_and(|first| first < at), "a hard link has no file")?;
                    }
                    Some(Entry::Symlink(target)) => {
                        *target = self.table.text()?.into();
                        let fits = (1..=MAX_PATH).contains(&target.len());
                        require(fits, "a link's target is empty, or has over 4095 bytes")?;
                    }
                    _ => {}
                }
            }
            let is_added = match node.new {
                Some(Entry::Folder) => node.old != node.new,
                Some(Entry::File(file)) => files[file].fate == Fate::Added,
                _ => continue,
            };
            let mode = self.table.number()?.checked_sub(1);
            let is_valid = mode.map_or(!is_added, |mode| mode <= MODE_BITS.into());
            require(is_valid, "a mode is missing, or has bits beyond 0o1777")?;
            node.mode = mode.map(|mode| mode as u16);
        }
        Ok(())
    }
}

const ADDED: File =
    File { fate: Fate::Added, old: None, new: None, old_len: 0, new_len: 0, check: 0, rank: 0 };

fn entry(code: u8) -> Result<Option<Entry>> {
    Ok(Some(match code {
        kind::NONE => return Ok(None),
        kind::FOLDER => Entry::Folder,
        kind::FILE => Entry::File(0),
        kind::HARD_LINK => Entry::HardLink(0),
        kind::SYMLINK => Entry::Symlink(Box::default()),
        _ => return Err(ManifestError::Invalid("an entry's kind is unknown")),
    }))
}
