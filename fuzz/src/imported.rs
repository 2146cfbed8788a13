//! What must hold of any patch that imports.

use ipdelta_format::Op;
use ipdelta_import::{Options, import, write_vcdiff};

/// The samples beside this file are the seeds.
const OLD: &[u8] = include_bytes!("../../crates/import/tests/samples/old");

/// Imports `patch`. If that succeeds, the delta must describe the version, and give it again by
/// way of our own VCDIFF.
pub(crate) fn check(patch: &[u8]) {
    // Low limits, so that small inputs reach them.
    let options = Options { max_size: Some(1 << 18), max_commands: 1 << 10, ..Options::default() };
    let Ok(imported) = import(OLD.into(), patch.into(), &options) else { return };
    let version = imported.version.data();
    let new = version.get(0..version.len());
    assert_eq!(imported.delta.new_size, version.len());

    let kept = |from: u64, to: u64| {
        let range = from as usize..to as usize;
        assert!(from == to || OLD[range.clone()] == new[range]);
    };
    let mut end = 0;
    for command in &imported.delta.commands {
        kept(end, command.to);
        end = command.end();
        let written = version.get(command.writes());
        assert!(!written.is_empty());
        match command.op {
            Op::Copy { from } => assert!(from + command.len <= OLD.len() as u64),
            Op::Repeat { from } => {
                assert!(from < command.to && written == version.at(from, command.len));
            }
            Op::Fill(byte) => assert!(written.iter().all(|&found| found == byte)),
            Op::Add { .. } => {}
            Op::Save { .. } | Op::Restore { .. } => panic!("a delta has no scratch"),
        }
    }
    kept(end, version.len());

    let mut plain = Vec::new();
    write_vcdiff(&imported.delta, OLD.into(), version, &mut plain).unwrap();
    let options = Options { expected: Some(version), ..Options::default() };
    import(OLD.into(), plain.as_slice().into(), &options).unwrap();
}
