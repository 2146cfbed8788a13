use std::fs;
use std::ops::{ControlFlow, Range};

use ipdelta_apply::file::{self, Journal, Outcome, State, apply_to_vec};
use ipdelta_edit::{Action, Buffer, Clip, Error, SaveOptions, Series};
use ipdelta_host::{Monitor, Phase};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;

use crate::{buffer_over, bytes_of, noise, seeded};

/// Saves, and checks the file, the folder and the plan's forecast.
fn save(buffer: &mut Buffer, options: &SaveOptions) -> file::Report {
    let (expected, plan) = (bytes_of(buffer), buffer.plan().unwrap());
    let report = options.save(buffer).unwrap();
    assert!(fs::read(buffer.path()).unwrap() == expected && bytes_of(buffer) == expected);
    assert_eq!(fs::read_dir(buffer.path().parent().unwrap()).unwrap().count(), 1);
    assert!(report.bytes_read <= plan.bytes_read() && report.bytes_written <= plan.bytes_written());
    report
}

/// Options that cancel once `bytes` have been patched.
fn stopping_after(bytes: u64) -> SaveOptions {
    SaveOptions::new().journal_size(0).monitor(Monitor::new(move |progress| {
        match progress.phase == Phase::Patching && progress.done >= bytes {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    }))
}

fn state_of(error: Error) -> State {
    if let Error::Apply(error) = error { error.state } else { panic!("{error}") }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn shuffles_save_as_a_byte_vector_says(
        len in prop_oneof![0..3_usize, 0..300_usize, 0..900_000_usize],
        rounds in vec((any::<bool>(), vec((0..4, any::<[Index; 3]>()), 0..12)), 1..4),
    ) {
        let mut model = noise(len, 1);
        let (_folder, mut buffer) = buffer_over(&model);
        let (_other_folder, other) = buffer_over(noise(999, 2));
        for (journaled, edits) in rounds {
            let before = model.clone();
            for (kind, [one, two, at]) in edits {
                let [one, two] = [one, two].map(|index| index.index(model.len() + 1));
                let (start, end) = (one.min(two), one.max(two));
                let range = start as u64..end as u64;
                let (clip, bytes) = match kind {
                    0 | 1 => (buffer.cut(range)?, model.drain(start..end).collect()),
                    2 => (buffer.copy(range)?, model[start..end].to_vec()),
                    _ => (other.copy(..)?, noise(999, 2)),
                };
                if kind > 0 || end - start > 200_000 {
                    let at = at.index(model.len() + 1);
                    buffer.paste(at as u64, &clip)?;
                    model.splice(at..at, bytes);
                }
            }
            let (mut patch, mut patched) = (Vec::new(), before);
            buffer.plan()?.write_patch(&mut patch)?;
            apply_to_vec(&mut patched, file::Patch::bytes(&patch), &file::Options::default())?;
            assert!(patched == model);
            let journal = if journaled { Journal::Beside } else { Journal::Off };
            save(&mut buffer, &SaveOptions::new().journal(journal).journal_size(0));
            assert!(fs::read(buffer.path())? == model);
        }
    }
}

/// What stands for one byte of the libbls article. Smaller cycles fit in a step, and cost nothing.
const UNIT: u64 = 1 << 17;

/// A buffer over a file of 43 units, with pieces of that file put at these offsets.
fn arranged(pieces: &[(Range<u64>, u64)]) -> (tempfile::TempDir, Buffer) {
    let (folder, mut buffer) = buffer_over(noise(43 * UNIT as usize, 1));
    let file = buffer.copy(..).unwrap();
    for (Range { start, end }, at) in pieces {
        buffer.delete(at * UNIT..(at + end - start) * UNIT).unwrap();
        buffer.paste(at * UNIT, &file.slice(start * UNIT..end * UNIT).unwrap()).unwrap();
    }
    (folder, buffer)
}

/// The libbls article's three illustrations, and its buffers B1 to B4.
#[test]
fn only_a_cycle_sets_bytes_aside() {
    for (pieces, set_aside) in [
        (&[(0..10, 10)][..], 0),
        (&[(20..30, 8), (0..10, 30)], 0),
        (&[(20..30, 8), (0..10, 25)], 2),
        (&[(0..10, 25)], 0),
        (&[(0..10, 10), (15..25, 24)], 0),
        (&[(0..10, 5), (15..25, 22)], 0),
        (&[(35..43, 0), (0..10, 8), (15..25, 30)], 3),
    ] {
        let (_folder, mut buffer) = arranged(pieces);
        assert_eq!(buffer.plan().unwrap().bytes_set_aside(), set_aside * UNIT, "{pieces:?}");
        save(&mut buffer, &SaveOptions::new());
    }
}

/// Ebert's figure 2, and the example of a shift of zero in his section 3.3.
#[test]
fn only_bytes_that_move_are_touched_and_in_blocks() {
    let figure = Series::new().insert(20, &[1; 10]).remove(60..100).clone();
    let no_shift = Series::new().remove(50..80).insert(100, &[1; 30]).clone();
    let examples = [
        (figure, [(20, 30, 40), (100, 70, 9900)].to_vec(), 10),
        (no_shift, [(80, 50, 20)].to_vec(), 30),
    ];
    for (series, copies, added) in examples {
        let (_folder, mut buffer) = buffer_over(noise(10_000, 1));
        buffer.apply(&series).unwrap();
        let actions = buffer.plan().unwrap().actions();
        assert_eq!(actions.len(), copies.len() + 1);
        assert!(copies.iter().all(|&(from, to, len)| actions.contains(&Action::Copy {
            from,
            to,
            len
        })));
        let report = save(&mut buffer, &SaveOptions::new().block_size(7));
        let moved: u64 = copies.iter().map(|copy| copy.2).sum();
        // What is about to be overwritten is read too, for the journal.
        assert_eq!((report.bytes_read, report.bytes_written), (2 * moved + added, moved + added));
        assert_eq!(report.largest_io, 7);
    }
}

#[test]
fn a_save_ends_the_history_and_makes_clones_and_clips_stale() {
    let (_folder, mut buffer) = buffer_over("one two");
    let clip = buffer.cut(0..4).unwrap();
    let kept = Clip::from(clip.to_vec().unwrap());
    buffer.insert(3, "!").unwrap();
    let (mut clone, typed) = (buffer.clone(), buffer.copy(3..).unwrap());
    buffer.insert(0, "undone").unwrap();
    buffer.undo();
    buffer.save().unwrap();

    assert!(!buffer.undo() && !buffer.redo());
    assert!(matches!(clip.to_vec(), Err(Error::Stale { .. })));
    assert!(matches!(clone.contents().find("two", 0), Err(Error::Stale { .. })));
    assert!(matches!(clone.save(), Err(Error::Stale { .. })));
    buffer.paste(0, &clip).unwrap();
    assert!(matches!(buffer.save(), Err(Error::Stale { .. })));
    assert_eq!(fs::read(buffer.path()).unwrap(), b"two!");

    buffer.undo();
    buffer.paste(0, &kept).unwrap();
    buffer.paste(0, &typed).unwrap();
    buffer.save().unwrap();
    assert_eq!(fs::read(buffer.path()).unwrap(), b"!one two!");
}

#[cfg(unix)]
#[test]
fn a_file_opened_twice_is_one_file() {
    let (folder, first) = buffer_over(noise(400_000, 1));
    let link = folder.path().join("link");
    fs::hard_link(first.path(), &link).unwrap();
    let (mut buffer, again) = (Buffer::open(first.path()).unwrap(), Clip::open(link).unwrap());
    buffer.paste(5, &again).unwrap();
    assert_eq!(buffer.plan().unwrap().bytes_added(), 0);
    let expected = bytes_of(&buffer);
    buffer.save().unwrap();
    assert!(bytes_of(&buffer) == expected);
    buffer.paste(0, &again).unwrap();
    assert!(matches!(buffer.save(), Err(Error::Changed { .. })));
}

#[test]
fn a_changed_source_stops_a_save_before_any_write() {
    let (folder, mut buffer) = buffer_over("target");
    let (_other_folder, other) = buffer_over("source");
    buffer.paste(0, other.contents()).unwrap();
    fs::write(other.path(), "SOURCE").unwrap();
    assert!(matches!(buffer.save(), Err(Error::Changed { path }) if path == other.path()));
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    buffer.undo();
    assert_eq!(bytes_of(&buffer), b"target");

    buffer.insert(0, "my ").unwrap();
    fs::rename(other.path(), buffer.path()).unwrap();
    assert!(matches!(buffer.save(), Err(Error::Changed { path }) if path == buffer.path()));
    assert_eq!(fs::read(buffer.path()).unwrap(), b"SOURCE");
}

#[test]
fn a_refused_save_keeps_the_edits() {
    let (_folder, mut buffer) = buffer_over(noise(9000, 1));
    buffer.insert(0, noise(9000, 2)).unwrap();
    // By the time it is cancelled, the save has reserved room, which stamps the file.
    assert_eq!(state_of(stopping_after(0).save(&mut buffer).unwrap_err()), State::Untouched);
    assert!(buffer.undo() && buffer.redo());
    save(&mut buffer, &SaveOptions::new());
}

#[test]
fn an_interrupted_save_resumes_without_its_buffer_or_its_sources() {
    let (_folder, mut buffer) = buffer_over(noise(600_000, 1));
    let (other_folder, other) = buffer_over(noise(5000, 2));
    buffer.paste(0, other.contents()).unwrap();
    let (path, expected) = (buffer.path().to_owned(), bytes_of(&buffer));
    assert_eq!(state_of(stopping_after(300_000).save(&mut buffer).unwrap_err()), State::Resumable);
    assert!(matches!(buffer.copy(5000..).unwrap().to_vec(), Err(Error::Stale { .. })));
    drop((buffer, other, other_folder));

    assert!(matches!(Buffer::open(&path), Err(Error::Unfinished { .. })));
    assert!(SaveOptions::new().resume(&path).unwrap().is_some());
    assert!(SaveOptions::new().resume(&path).unwrap().is_none());
    assert!(bytes_of(&Buffer::open(&path).unwrap()) == expected);
}

#[test]
fn only_the_same_edit_of_the_same_file_finishes_an_interrupted_one() {
    let old = noise(300_000, 1);
    let [(folder, buffer), (_twin_folder, twin)] = [&old; 2].map(buffer_over);
    let (path, journal) = (buffer.path(), Journal::At(folder.path().join("journal")));
    let series = |tag: &str| {
        let mut series = Series::new();
        series.insert(0, Clip::open(path).unwrap()).insert(Series::END, tag);
        series
    };
    let error = stopping_after(300_000).journal(journal.clone()).edit(path, &series("tag"));
    assert_eq!(state_of(error.unwrap_err()), State::Resumable);

    let options = SaveOptions::new().journal(journal);
    assert!(matches!(options.edit(path, &series("TAG")), Err(Error::Unfinished { .. })));
    let Err(Error::Apply(error)) = options.edit(twin.path(), &series("tag")) else { panic!() };
    assert!(matches!(error.cause, file::Cause::OtherPatch { .. }));
    assert_eq!(options.edit(path, &series("tag")).unwrap().report().outcome, Outcome::Resumed);
    assert!(fs::read(path).unwrap() == [&old, &old, &b"tag"[..]].concat());
}

#[test]
fn a_plan_past_the_limits_is_refused() {
    for len in [1, 1 << 28] {
        let file = tempfile::NamedTempFile::new().unwrap();
        file.as_file().set_len(len).unwrap();
        let mut buffer = Buffer::open(&file).unwrap();
        while buffer.contents().span_count() <= 1 << 26 && buffer.len() <= 1 << 43 {
            buffer.paste(0, &buffer.copy(..).unwrap()).unwrap();
        }
        assert!(matches!(buffer.save(), Err(Error::PlanTooLarge)));
    }
}
