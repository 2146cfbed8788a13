//! Runs saves on the applier's simulated disk, and stops them at every operation.

use ipdelta_apply::file::sim::{Fault, SimDisk};
use ipdelta_format::hash;
use tempfile::NamedTempFile;

use super::*;

/// One edit, and a real file that holds the same bytes as the simulated one began with.
struct Case {
    file: NamedTempFile,
    old: Vec<u8>,
    new: Vec<u8>,
    series: Series,
    options: SaveOptions,
    source: Arc<SourceFile>,
}

impl Case {
    fn new(len: u64, schedule: impl FnOnce(&mut Series) -> &mut Series) -> Self {
        let old: Vec<u8> = (0..len).map(|at| hash(&at.to_le_bytes()) as u8).collect();
        let (file, mut series) = (NamedTempFile::new().unwrap(), Series::new());
        std::fs::write(&file, &old).unwrap();
        schedule(&mut series);
        let mut buffer = Buffer::open(&file).unwrap();
        buffer.apply(&series).unwrap();
        let new = buffer.contents().to_vec().unwrap();
        // The smallest journal makes a batch of each step.
        let options = SaveOptions::new().journal_size(0);
        Self { file, old, new, series, options, source: buffer.file }
    }

    /// What [`SaveOptions::edit`] does, or with `resume` what [`SaveOptions::resume`] does.
    fn run(&self, disk: &SimDisk, resume: bool) -> Result<(), Error> {
        // The real file is never written, so it can serve every run.
        self.source.reinstate();
        let mut target = disk.open(&self.options.0)?;
        if resume {
            target.resume_kept()?;
        } else {
            self.options.edit_target(&mut target, self.source.clone(), &self.series)?;
        }
        Ok(target.remove_journal()?)
    }

    /// Fails each operation of a run in turn, then of the next `depth - 1` runs, and then finishes.
    fn explore(&self, disk: &SimDisk, fault: Fault, depth: u32, id: &str) -> u32 {
        let mut count = 0;
        for operation in 0.. {
            let (disk, id) = (disk.clone(), format!("{id}/{operation}"));
            let (seed, before) = (hash(id.as_bytes()), disk.target());
            disk.arm(operation, fault);
            match self.run(&disk, false) {
                Ok(()) if !disk.fired() => break,
                Err(Error::Apply(error)) if error.state == State::Resumable => {}
                Err(Error::Apply(error)) if error.state != State::Untouched => {
                    panic!("{id}: {error}")
                }
                Err(_) => assert!(disk.target() == before, "{id}: the file is not untouched"),
                Ok(()) => panic!("{id}: a failure went unnoticed"),
            }
            assert!(disk.fired(), "{id}: the run fails by itself");
            if fault == Fault::Stop && seed % 4 != 0 {
                disk.power_cycle(seed)
            } else {
                disk.restart()
            }
            if depth > 1 {
                count += self.explore(&disk, fault, depth - 1, &id);
            }
            // A process that has lost its buffer has only the journal to go by.
            self.run(&disk, disk.journal().is_some() && seed & 4 == 0).expect(&id);
            disk.power_cycle(!seed);
            assert!(disk.target() == self.new, "{id}: wrong bytes");
            count += 1;
        }
        count
    }
}

fn cases(len: u64) -> [Case; 5] {
    [
        Case::new(len, |series| series.insert(0, "x")),
        Case::new(len, |series| series.remove(1..8).replace(len - 99..len - 9, "shorter")),
        Case::new(len, |series| series.replace(5..9, "same")),
        Case::new(len, |series| series.remove(len / 2..len)),
        Case::new(len, |series| series.move_to(0..len / 2, len).copy_to(9..99, 0).insert(0, "tag")),
    ]
}

#[test]
fn a_save_survives_a_fault_at_every_operation() {
    for (index, case) in cases(300_000).iter().enumerate() {
        for fault in [Fault::Stop, Fault::Io, Fault::Full] {
            let id = format!("{index}/{fault:?}");
            assert!(case.explore(&SimDisk::new(&case.old), fault, 1, &id) > 15, "{id}");
        }
    }
}

#[test]
fn a_save_survives_a_second_cut_while_it_resumes() {
    for (index, case) in cases(9000).iter().enumerate() {
        assert!(case.explore(&SimDisk::new(&case.old), Fault::Stop, 2, &index.to_string()) > 300);
    }
}

#[test]
fn a_journal_that_comes_back_after_its_removal_writes_nothing() {
    let case = Case::new(100, |series| series.replace(0..4, "ours"));
    let disk = SimDisk::new(&case.old);
    let mut target = disk.open(&case.options.0).unwrap();
    let source = SourceFile::open(case.file.path()).unwrap();
    case.options.edit_target(&mut target, source, &case.series).unwrap();
    let later = [b"next", &case.new[4..]].concat();
    disk.set_target(&later);
    let error = case.run(&disk, false).unwrap_err();
    assert!(matches!(error, Error::Apply(file::Error { cause: Cause::StaleJournal { .. }, .. })));
    assert_eq!(disk.target(), later);
}
