//! An interrupted run's journal, with any fields and body under valid checksums: recovery never
//! panics, and tells the truth about the target.

use ipdelta_apply::file::sim::{Fault, SimDisk};
use ipdelta_apply::file::{Patch, State};
use ipdelta_format::hash;

use crate::job::{Job, batches_of};

const PAGE: usize = 4096;
const MAGIC: usize = 8;

/// The numbers in a head without an identity, and the places of those that the body depends on.
const FIELDS: usize = 16;
const SCRATCH: usize = 3;
const BODY_AT: usize = 12;
const BODY_HASH: usize = 15;

fn parse_fields(mut bytes: &[u8]) -> [u64; FIELDS] {
    [(); FIELDS].map(|()| {
        let (lead, mut value) = (bytes[0], [0; 8]);
        let width = if lead < 251 { 0 } else { 2 << (lead - 251) };
        value[..width].copy_from_slice(&bytes[1..][..width]);
        bytes = &bytes[1 + width..];
        if width == 0 { lead.into() } else { u64::from_le_bytes(value) }
    })
}

fn push_field(bytes: &mut Vec<u8>, value: u64) {
    let (lead, width) = match value {
        ..251 => (value as u8, 0),
        251..0x1_0000 => (251, 2),
        0x1_0000..0x1_0000_0000 => (252, 4),
        _ => (253, 8),
    };
    bytes.push(lead);
    bytes.extend(&value.to_le_bytes()[..width]);
}

/// Each edit is a place, a value and a shift. Places beyond the fields count from the body's end.
fn forge(journal: &mut Vec<u8>, head_at: usize, edits: &[[u8; 3]]) {
    let mut fields = parse_fields(&journal[head_at + MAGIC..]);
    let start = 2 * PAGE + (fields[SCRATCH] as usize).next_multiple_of(PAGE);
    journal.resize(start + PAGE, 0);
    let body = |fields: &[u64; FIELDS]| {
        let [at, saved, table] = [0, 1, 2].map(|index| fields[BODY_AT + index] as u32 as usize);
        start + at..start + at + saved + table
    };
    let end = body(&fields).end;
    for &[place, value, shift] in edits {
        match usize::from(place).checked_sub(FIELDS) {
            None => fields[usize::from(place)] ^= u64::from(value).rotate_left(shift.into()),
            Some(back) => journal[end - 1 - back] = value,
        }
    }
    fields[BODY_HASH] = journal.get(body(&fields)).map_or(0, hash);
    let mut head = journal[head_at..][..MAGIC].to_vec();
    fields.iter().for_each(|&field| push_field(&mut head, field));
    head.extend(hash(&head).to_le_bytes());
    journal[head_at..][..head.len()].copy_from_slice(&head);
}

pub(crate) fn check(input: &[u8]) {
    let Some((&[budget, cut, flags], rest)) = input.split_first_chunk() else { return };
    let Some((edits, rest)) = rest.split_at_checked(3 * usize::from(flags >> 5)) else { return };
    let Some(Job { old, new: Some(new), patch }) = Job::new(rest) else { return };
    let (disk, options) = (SimDisk::new(&old), batches_of(budget));
    disk.arm(cut.into(), Fault::Stop);
    let _ = disk.open(&options).and_then(|target| target.apply(Patch::bytes(&patch)));
    disk.restart();
    let head_at = usize::from(flags & 1) * PAGE;
    let has_head = |journal: &Vec<u8>| journal.get(head_at) == Some(&0x89);
    let Some(mut journal) = disk.journal().filter(has_head) else { return };
    journal.resize(journal.len().max(2 * PAGE), 0);
    forge(&mut journal, head_at, edits.as_chunks().0);
    disk.set_journal(&journal);

    let before = disk.target();
    let patch = if flags & 2 == 0 { Patch::bytes(&patch) } else { Patch::stream(&patch[..]) };
    match disk.open(&options).and_then(|target| target.apply(patch)) {
        Ok(_) => assert_eq!(disk.target(), new),
        Err(error) => {
            assert!(!edits.is_empty(), "{error}");
            assert!(error.state != State::Untouched || disk.target() == before, "{error}");
        }
    }
}
