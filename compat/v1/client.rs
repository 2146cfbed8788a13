//! A program written against version 1.

#![allow(deprecated, reason = "what is deprecated must keep working")]

use std::fs::{self, File};
use std::ops::ControlFlow;

use ipdelta::edit::{Buffer, Clip, SaveOptions, Series};
use ipdelta::import::{Converter, Format};
use ipdelta::info::Inspector;
use ipdelta::patch::{Cause, Journal, Limit, Limits, Outcome, Patch, State};
use ipdelta::{
    Algorithm, Compression, DiffError, DiffOptions, Effort, Monitor, PatchOptions, Policy,
};
use ipdelta_apply::flash;

fn pair() -> (Vec<u8>, Vec<u8>) {
    let old: Vec<u8> = (0..3000).flat_map(|line| format!("{line}\n").into_bytes()).collect();
    let new = [&old[8000..], b"new", &old[..7000]].concat();
    (old, new)
}

#[test]
fn every_option_gives_a_patch_that_applies() {
    let (old, new) = pair();
    for options in [
        DiffOptions::default(),
        DiffOptions::new().effort(Effort::Fast).threads(1).max_memory(64 << 20),
        DiffOptions::new().effort(Effort::Best).compression(Compression::Adaptive),
        DiffOptions::new().algorithm(Algorithm::Greedy).policy(Policy::Trim).scratch(4096),
        DiffOptions::new().algorithm(Algorithm::Correcting).compression(Compression::None),
        DiffOptions::new().in_place(false).compression(Compression::Zstd),
    ] {
        let mut bytes = old.clone();
        PatchOptions::new().patch_vec(&mut bytes, &options.diff(&old, &new).unwrap()).unwrap();
        assert!(bytes == new, "{options:?}");
    }
    let cancel = DiffOptions::new().monitor(Monitor::new(|_| ControlFlow::Break(())));
    assert!(matches!(cancel.diff(&old, &new), Err(DiffError::Cancelled)));
    let starved = DiffOptions::new().max_memory(1).diff(&old, &new);
    assert!(matches!(starved, Err(DiffError::Memory { needed: 2.. })));
}

#[test]
fn files_are_diffed_converted_described_and_patched() {
    let folder = tempfile::tempdir().unwrap();
    let [target, version, delta, patch, journal] =
        ["target", "version", "delta", "patch", "journal"].map(|name| folder.path().join(name));
    let (old, new) = pair();
    fs::write(&target, &old).unwrap();
    fs::write(&version, &new).unwrap();

    let separate = DiffOptions::new().in_place(false);
    let report = separate.diff_files(&target, &version, File::create(&delta).unwrap()).unwrap();
    assert_eq!(report.patch_size, fs::metadata(&delta).unwrap().len());
    let error = PatchOptions::new().patch_file(&target, &delta).unwrap_err();
    assert!(matches!((error.cause, error.state), (Cause::NotInPlace, State::Untouched)));

    let converter = Converter::default().expect(&version);
    let report = converter.convert_files(&target, &delta, File::create(&patch).unwrap()).unwrap();
    assert!(report.format == Format::Ipdelta && report.evidence.result_checked);
    let summary = Inspector::new().summarize(File::open(&patch).unwrap()).unwrap();
    assert!(summary.in_place && summary.new_size == new.len() as u64);

    let mut limits = Limits::default();
    limits.commands = 1;
    let error = PatchOptions::new().limits(limits).patch_file(&target, &patch).unwrap_err();
    assert!(matches!(error.cause, Cause::PastLimit { limit: Limit::Commands, allowed: 1, .. }));

    let options = PatchOptions::new().journal(Journal::At(journal)).overlap(false);
    let checked = options.clone().check(true).patch_file(&target, &patch).unwrap();
    assert_eq!(checked.outcome, Outcome::WouldPatch);
    let stream = Patch::stream(File::open(&patch).unwrap());
    assert_eq!(options.open(&target).unwrap().apply(stream).unwrap().outcome, Outcome::Patched);
    assert_eq!(options.patch_file(&target, &patch).unwrap().outcome, Outcome::AlreadyNew);
    assert!(fs::read(&target).unwrap() == new);
}

#[test]
fn edits_are_saved() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("text");
    fs::write(&path, "0123456789").unwrap();
    let mut buffer = Buffer::open(&path).unwrap();
    buffer.paste(2, &Clip::from("ab")).unwrap();
    let (mut patch, mut bytes) = (Vec::new(), b"0123456789".to_vec());
    buffer.plan().unwrap().write_patch(&mut patch).unwrap();
    PatchOptions::new().patch_vec(&mut bytes, &patch).unwrap();
    buffer.save().unwrap();
    assert_eq!([bytes, fs::read(&path).unwrap()], [b"01ab23456789"; 2]);

    let mut series = Series::new();
    series.move_to(0..2, 12).replace(2..4, "-");
    SaveOptions::new().block_size(3).edit(&path, &series).unwrap().finish().unwrap();
    assert_eq!(fs::read(&path).unwrap(), b"-2345678901");
    assert!(SaveOptions::new().resume(&path).unwrap().is_none());
}

#[test]
fn a_patch_is_kept_in_the_journal() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("target");
    let (old, new) = pair();
    fs::write(&path, &old).unwrap();
    let patch = ipdelta::diff(&old, &new).unwrap();
    let mut target = PatchOptions::new().open(&path).unwrap();
    target.apply_kept(b"identity", |out| out.write_all(&patch)).unwrap();
    target.remove_journal().unwrap();
    assert!(fs::read(&path).unwrap() == new);
}

struct Chip(Vec<u8>);

impl flash::Flash for Chip {
    type Error = ();

    fn read(&mut self, at: u32, buffer: &mut [u8]) -> Result<(), ()> {
        buffer.copy_from_slice(&self.0[at as usize..][..buffer.len()]);
        Ok(())
    }

    fn erase(&mut self, at: u32, len: u32) -> Result<(), ()> {
        self.0[at as usize..][..len as usize].fill(0xff);
        Ok(())
    }

    fn program(&mut self, at: u32, bytes: &[u8]) -> Result<(), ()> {
        self.0[at as usize..].iter_mut().zip(bytes).for_each(|(cell, byte)| *cell &= byte);
        Ok(())
    }
}

#[test]
fn flash_is_updated() {
    const PARTITIONS: flash::Partitions =
        flash::Partitions::new(1024, 4).image(0, 0x4000).spare(0x4000, 0x1000);
    let (old, new) = pair();
    let geometry = ipdelta::Flash::new(1024).spare(4).ram(2048);
    let patch = DiffOptions::new().flash(geometry).diff(&old, &new).unwrap();
    let (mut chip, mut memory) = (Chip(old), [0; 2048]);
    chip.0.resize(0x5000, 0xff);
    let mut updater = flash::Updater::new(&mut chip, PARTITIONS, &mut memory).unwrap();
    assert_eq!(updater.state(&patch[..]), Ok(flash::State::Old));
    assert_eq!(updater.apply(&patch[..]), Ok(flash::Outcome::Patched));
    assert!(matches!(updater.apply(&new[..]), Err(flash::Error::Patch(_))));
    assert!(chip.0.starts_with(&new));
}
