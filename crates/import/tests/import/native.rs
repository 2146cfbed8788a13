//! Our own patches.

use ipdelta_format::predict::Predictors;
use ipdelta_format::{Codec, Command, Flaw, Header, Layout, Op, Version, Writer, hash};
use ipdelta_import::{Error, Options};

use crate::{bytes, import, import_with};

const OLD: &[u8] = b"0123456789";

fn patch(layout: Layout, new: &[u8], steps: &[&[Command]]) -> Vec<u8> {
    let header = Header {
        version: Version::V1,
        predictors: Predictors::NONE,
        old_size: OLD.len() as u64,
        new_size: new.len() as u64,
        old_hash: hash(OLD),
        new_hash: hash(new),
        layout,
        step_bits: 4,
        frame_bits: 8,
        codec: Codec::None,
        scratch: if layout == Layout::Separate { 0 } else { 4 },
        map_entries: 0,
    };
    let mut writer = Writer::new(&header, &Default::default(), 0, Vec::new()).unwrap();
    for step in steps {
        for command in *step {
            match command.op {
                Op::Add { .. } => {
                    writer.add(command, &new[command.to as usize..command.end() as usize], false);
                }
                _ => writer.command(command),
            }
        }
        writer.end_step().unwrap();
    }
    writer.finish().unwrap()
}

#[test]
fn an_ordinary_delta_gives_back_its_commands() {
    let new = b"789345ababa--";
    let commands = [
        Command::copy(7, 0, 3),
        Command::add(6, 2),
        Command::repeat(6, 8, 3),
        Command::fill(45, 11, 2),
    ];
    let patch = patch(Layout::Separate, new, &[&commands]);
    let imported = import(OLD, &patch).unwrap();
    assert_eq!((&bytes(&imported)[..], &imported.delta.commands[..]), (&new[..], &commands[..]));
    assert!(imported.evidence.result_checked && imported.evidence.whole);

    let result = import(b"9876543210", &patch);
    assert!(matches!(result, Err(Error::WrongReference { expected, .. }) if expected == hash(OLD)));
    let options = Options { memory: 100, ..Options::default() };
    assert!(matches!(import_with(OLD, &patch, &options), Err(Error::Memory)));
}

#[test]
fn a_plan_becomes_a_delta_in_write_order() {
    let new = b"4567010189";
    let save = Command { to: 0, len: 2, op: Op::Save { from: 0 } };
    let restore = Command { to: 6, len: 2, op: Op::Restore { from: 0, slot: 0 } };
    let steps: [&[Command]; 3] =
        [&[save, Command::copy(4, 0, 4)], &[restore], &[Command::repeat(6, 4, 2)]];
    let imported = import(OLD, &patch(Layout::InPlace, new, &steps)).unwrap();
    assert_eq!(bytes(&imported), new);
    let commands = [Command::copy(4, 0, 4), Command::add(4, 2), Command::copy(0, 6, 2)];
    assert_eq!(imported.delta.commands, commands);
}

#[test]
fn a_patch_that_breaks_its_word_is_refused() {
    let twice = patch(Layout::InPlace, OLD, &[&[Command::add(0, 2), Command::add(1, 2)]]);
    let rewrite = ipdelta_format::Error::Invalid(Flaw::Rewrite);
    assert!(matches!(import(OLD, &twice), Err(Error::Native(error)) if error == rewrite));
    let wrong = patch(Layout::Separate, b"abc", &[&[Command::copy(1, 0, 3)]]);
    assert!(matches!(import(OLD, &wrong), Err(Error::Damaged(_))));
}
