//! Tests of the readers and of the VCDIFF writer.

mod bsdiff;
mod native;
mod samples;
mod vcdiff;
mod write;

use ipdelta_format::Op;
use ipdelta_import::{Error, Imported, Options};

fn import(old: &[u8], patch: &[u8]) -> Result<Imported, Error> {
    import_with(old, patch, &Options::default())
}

/// Imports a patch, and checks that its delta describes its version.
fn import_with(old: &[u8], patch: &[u8], options: &Options) -> Result<Imported, Error> {
    let imported = ipdelta_import::import(old.into(), patch.into(), options)?;
    let new = bytes(&imported);
    assert_eq!(imported.delta.old_size, old.len() as u64);
    let mut rebuilt = Vec::new();
    let keep_until = |rebuilt: &mut Vec<u8>, end| {
        assert!(rebuilt.len() <= end, "commands overlap");
        (rebuilt.len()..end).for_each(|at| rebuilt.push(old[at]));
    };
    for command in &imported.delta.commands {
        keep_until(&mut rebuilt, command.to as usize);
        for (skip, at) in command.writes().enumerate() {
            rebuilt.push(match command.op {
                Op::Repeat { from } => rebuilt[from as usize + skip],
                Op::Fill(byte) => byte,
                // Corrections make up for what a copy gets wrong.
                Op::Copy { from } if from as usize + skip < old.len() => new[at as usize],
                Op::Add { .. } => new[at as usize],
                _ => panic!("{command:?} has no place in this delta"),
            });
        }
    }
    keep_until(&mut rebuilt, imported.delta.new_size as usize);
    assert!(rebuilt == new, "the delta does not give the version");
    Ok(imported)
}

fn bytes(imported: &Imported) -> Vec<u8> {
    imported.version.data().at(0, u64::MAX).to_vec()
}

/// The message of an import that must fail.
fn refusal(old: &[u8], patch: &[u8]) -> String {
    import(old, patch).map(|imported| imported.format).unwrap_err().to_string()
}

/// Bytes with no matches in them.
fn noise(seed: u64, len: usize) -> Vec<u8> {
    let word =
        |index: u64| ipdelta_format::hash([seed, index].map(u64::to_le_bytes).as_flattened());
    (0..).flat_map(|index| word(index).to_le_bytes()).take(len).collect()
}
