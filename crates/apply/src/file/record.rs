//! The bytes of a journal's record: a head at a fixed place, and a body that it points to.
//!
//! ```text
//! head:  magic (7) | version (1) | fields, by bincode | identity | XXH64 of all before (8)
//! body:  saved bytes | for each of their ranges, by bincode: gap, length
//! ```

use bincode::config::{self, Configuration, LittleEndian, Varint};
use bincode::serde::{borrow_decode_from_slice, encode_into_slice};
use ipdelta_format::{Hasher, hash};
use serde::{Deserialize, Serialize};

use super::overlay::Overlay;
use super::{Patch, Range, SCRATCH, len};

/// The journal format's version follows: 2 for a sweep, and else 1, which every release resumes.
const MAGIC: [u8; 7] = *b"\x89IPJ\r\n\x1a";
const MAX_FIELDS: usize = 160;
const BINCODE: Configuration<LittleEndian, Varint, config::Limit<MAX_FIELDS>> =
    config::standard().with_limit();

/// The run that a journal belongs to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Job {
    /// The version tells this.
    #[serde(skip)]
    pub is_sweep: bool,
    /// The digest of the patch's header.
    pub patch: u64,
    pub old_size: u64,
    pub new_size: u64,
    /// What the header asks for, or in a sweep what the run has chosen.
    pub scratch: u32,
    /// None if the patch has hashes.
    pub identity_len: Option<u16>,
    /// The length of the patch, if the journal embeds it.
    pub embedded: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Head {
    pub job: Job,
    /// The room for one body.
    pub slot: u32,
    /// Counts records from zero.
    pub sequence: u64,
    /// The steps before the batch, and those up to its end.
    pub first_step: u64,
    pub end_step: u64,
    /// The patch's digest after the batch.
    pub digest: u64,
    /// The fingerprint of the watched bytes that the batch does not write.
    pub fingerprint: u64,
    /// Where the body begins, counted from the end of scratch.
    pub body_at: u32,
    pub saved_len: u32,
    pub table_len: u32,
    pub body_hash: u64,
}

impl Head {
    pub fn to_bytes(self, identity: &[u8]) -> Vec<u8> {
        let mut bytes = MAGIC.to_vec();
        bytes.push(1 + u8::from(self.job.is_sweep));
        append(&mut bytes, self);
        bytes.extend(identity);
        bytes.extend(hash(&bytes).to_le_bytes());
        bytes
    }

    /// The head and the identity at the start of `bytes`, if they are whole.
    pub fn parse(bytes: &[u8]) -> Option<(Self, &[u8])> {
        let [version @ (1 | 2), fields @ ..] = bytes.strip_prefix(&MAGIC)? else { return None };
        let (mut head, used): (Self, _) = borrow_decode_from_slice(fields, BINCODE).ok()?;
        head.job.is_sweep = *version == 2;
        let identity = fields[used..].get(..head.job.identity_len.unwrap_or(0).into())?;
        let (covered, rest) = bytes.split_at(MAGIC.len() + 1 + used + identity.len());
        let whole = rest.starts_with(&hash(covered).to_le_bytes());
        (whole && identity.len() <= Patch::MAX_IDENTITY).then_some((head, identity))
    }

    pub fn body(&self) -> Range {
        let start = u64::from(self.body_at);
        start..start + u64::from(self.saved_len) + u64::from(self.table_len)
    }

    /// The saved bytes that `body` holds, if it is the one that this head was written with.
    pub fn parse_body(&self, mut body: Vec<u8>) -> Option<Overlay> {
        (hash(&body) == self.body_hash).then_some(())?;
        let (mut table, mut ranges) = (body.get(self.saved_len as usize..)?, Vec::new());
        let mut end = 0_u64;
        while !table.is_empty() {
            let ((gap, len), used) = borrow_decode_from_slice(table, BINCODE).ok()?;
            let start = end.checked_add(gap)?;
            (end, table) = (start.checked_add(len)?, &table[used..]);
            let Job { old_size, new_size, scratch, .. } = self.job;
            let limit =
                if start < SCRATCH { old_size.max(new_size) } else { SCRATCH + u64::from(scratch) };
            (end <= limit).then_some(())?;
            ranges.push(start..end);
        }
        body.truncate(self.saved_len as usize);
        Overlay::from_parts(&ranges, body)
    }
}

/// The table for bytes that were written in ascending order, and the hash of their body.
pub(super) fn table(saved: &Overlay) -> (Vec<u8>, u64) {
    let (mut table, mut end) = (Vec::new(), 0);
    for range in saved.ranges() {
        append(&mut table, (range.start - end, len(&range)));
        end = range.end;
    }
    let mut hasher = Hasher::new(0);
    hasher.update(saved.bytes());
    hasher.update(&table);
    (table, hasher.digest())
}

fn append(bytes: &mut Vec<u8>, value: impl Serialize) {
    let mut buffer = [0; MAX_FIELDS];
    let len = encode_into_slice(value, &mut buffer, BINCODE).expect("a head takes under 128 bytes");
    bytes.extend(&buffer[..len]);
}
