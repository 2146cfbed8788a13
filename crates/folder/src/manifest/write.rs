//! A manifest to its bytes, in the order of `docs/folders.md`.

use ipdelta_format::pack_text;

use super::{Entry, FATES, Fate, Hashes, Manifest, Version, kind, origin};

#[derive(Default)]
struct Column(Vec<u8>);

impl Column {
    /// Unsigned LEB128.
    fn number(&mut self, mut value: u64) {
        while value >= 0x80 {
            self.0.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.0.push(value as u8);
    }

    fn text(&mut self, text: &[u8]) {
        self.0.extend(text);
        self.0.push(0);
    }
}

/// How far `to` is from `from`, with the sign in the lowest bit.
fn distance(from: u64, to: u64) -> u64 {
    if to >= from { (to - from) << 1 } else { ((from - to) << 1) - 1 }
}

impl Manifest {
    /// The value of the header's extension.
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let columns = [self.names(), self.pairing(), self.lengths(), self.attributes()];
        let table = columns.map(|column| column.0).concat();
        let packed = pack_text(&table);
        let Hashes { old, new, unchanged } = self.hashes;
        let mut out = Column([old, new, unchanged].map(u64::to_le_bytes).concat());
        for number in [self.room.growth, self.room.peak, table.len() as u64, packed.len() as u64] {
            out.number(number);
        }
        out.0.extend(packed);
        let old_files = self.files.iter().filter(|file| file.old.is_some());
        out.0.extend(old_files.flat_map(|file| file.check.to_le_bytes()));
        out.0
    }

    fn names(&self) -> Column {
        let code = |entry: &Option<Entry>| match entry {
            None => kind::NONE,
            Some(Entry::Folder) => kind::FOLDER,
            Some(Entry::File(_)) => kind::FILE,
            Some(Entry::HardLink(_)) => kind::HARD_LINK,
            Some(Entry::Symlink(_)) => kind::SYMLINK,
        };
        let (mut column, mut open) = (Column::default(), Vec::new());
        column.number(self.nodes.len() as u64);
        for (at, node) in self.nodes.iter().enumerate() {
            let depth =
                open.iter().position(|&open| Some(open) == node.parent).map_or(0, |i| i + 1);
            column.number((open.len() - depth) as u64);
            column.0.push(code(&node.old) + kind::COUNT * code(&node.new));
            column.text(&node.name);
            open.truncate(depth);
            open.push(at);
        }
        column
    }

    fn pairing(&self) -> Column {
        let fates = self.files.iter().filter_map(|file| FATES.iter().position(|&f| f == file.fate));
        let (mut column, mut moved) = (Column(fates.map(|code| code as u8).collect()), 0);
        for (node, entry) in self.entries(Version::New) {
            let Entry::File(file) = *entry else { continue };
            column.number(match self.files[file].old {
                None => origin::ADDED,
                Some(old) if old == node => origin::HERE,
                Some(_) => {
                    origin::MOVED
                        + distance(std::mem::replace(&mut moved, file as u64), file as u64)
                }
            });
        }
        column
    }

    fn lengths(&self) -> Column {
        let mut column = Column::default();
        let slotted = || self.files.iter().filter(|file| file.fate != Fate::Idle);
        for file in slotted() {
            column.number(if file.fate == Fate::Added { file.new_len } else { file.old_len });
        }
        for file in slotted().filter(|file| file.fate == Fate::Changed) {
            column.number(distance(file.old_len, file.new_len));
        }
        column.0.extend(slotted().map(|file| file.rank));
        column
    }

    fn attributes(&self) -> Column {
        let mut column = Column::default();
        for node in &self.nodes {
            for entry in node.old.iter().chain(&node.new) {
                match entry {
                    Entry::HardLink(file) => column.number(*file as u64),
                    Entry::Symlink(target) => column.text(target),
                    Entry::Folder | Entry::File(_) => {}
                }
            }
            if matches!(node.new, Some(Entry::Folder | Entry::File(_))) {
                column.number(node.mode.map_or(0, |mode| u64::from(mode) + 1));
            }
        }
        column
    }
}
