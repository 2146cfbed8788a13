//! A run that version 1 left half done. Every later release must finish it, so these files stay
//! as they are.

use std::fs;

use ipdelta_apply::file::{Options, Outcome, Patch, Target};

#[test]
fn a_journal_of_version_1_resumes() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("target");
    fs::write(&path, include_bytes!("golden/target")).unwrap();
    fs::write(path.with_extension("ipjournal"), include_bytes!("golden/journal")).unwrap();
    let target = Target::open(&path, &Options::default()).unwrap();
    let report = target.apply(Patch::bytes(include_bytes!("golden/patch"))).unwrap();
    assert_eq!(report.outcome, Outcome::Resumed);
    assert_eq!(fs::read(&path).unwrap(), include_bytes!("golden/new"));
}
