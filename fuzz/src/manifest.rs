//! A folder's manifest: its reader, its listing, and a run of whatever passes.
//!
//! The input is the manifest's table before it is packed. No file has bytes, so the patch needs no
//! commands, and a manifest that has no old entries fits any tree.

use ipdelta_apply::file::{Options, Patch, State};
use ipdelta_folder::Manifest;
use ipdelta_folder::sim::{Item, SimVolume, Snapshot};
use ipdelta_format::{Codec, Extension, Header, Layout, Version, Writer, hash, pack_text};

const MEMORY: u64 = 1 << 20;

fn number(mut value: usize, out: &mut Vec<u8>) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// The manifest with this table, whose hashes are zeros, and with so many checks.
fn wrap(table: &[u8], checks: usize) -> Vec<u8> {
    let packed = pack_text(table);
    let mut bytes = vec![0; 3 * 8 + 2];
    [table.len(), packed.len()].into_iter().for_each(|len| number(len, &mut bytes));
    [bytes, packed, vec![0; 2 * checks]].concat()
}

fn patch(manifest: Vec<u8>) -> Vec<u8> {
    let header = Header {
        version: Version::V2,
        predictors: Default::default(),
        old_size: 0,
        new_size: 0,
        old_hash: hash(&[]),
        new_hash: hash(&[]),
        layout: Layout::InPlace,
        step_bits: 12,
        frame_bits: 8,
        codec: Codec::None,
        scratch: 0,
        map_entries: 0,
    };
    let extensions = [Extension { name: Manifest::EXTENSION, value: manifest }];
    let writer = Writer::extended(&header, &extensions, &Default::default(), 0, Vec::new());
    writer.and_then(Writer::finish).expect("the header is sound")
}

pub(crate) fn check(input: &[u8]) {
    let _ = Manifest::parse(input, MEMORY);
    let Some((&choice, table)) = input.split_first() else { return };
    let bytes = wrap(table, usize::from(choice >> 1 & 7));
    let Ok(manifest) = Manifest::parse(&bytes, MEMORY) else { return };
    let listing = manifest.changes().to_string();
    assert!(!listing.contains(|c: char| c.is_control() && c != '\n'));

    let users: Snapshot = [
        ("a".into(), Item::Folder { mode: 0o755 }),
        ("a/save".into(), Item::File { mode: 0o644, links: 1, bytes: "mine".into() }),
        ("out".into(), Item::Symlink { target: "/".into() }),
    ]
    .into();
    let volume = SimVolume::new(&users, choice & 1 == 1);
    let result = volume.folder(&Options::default()).apply(Patch::bytes(&patch(bytes)));
    let tree = volume.snapshot().expect("the machine runs");
    match result {
        Err(error) => assert!(error.state == State::Untouched && tree == users, "{error}"),
        Ok(_) => {
            assert!(users.iter().skip(1).all(|(path, item)| tree.get(path) == Some(item)));
            assert!(!tree.contains_key(&b".ipjournal"[..]));
        }
    }
}
