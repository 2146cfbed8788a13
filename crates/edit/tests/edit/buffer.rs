use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

use ipdelta_edit::{Buffer, Clip, Error};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;

use crate::{buffer_over, bytes_of, noise, seeded};

#[derive(Clone, Debug)]
enum Action {
    Insert(Vec<u8>),
    Overwrite(Vec<u8>),
    Delete,
    Cut,
    Copy,
    CopyFromOtherFile,
    Paste,
    Undo,
    Redo,
}

fn action() -> impl Strategy<Value = Action> {
    prop_oneof![
        12 => vec(any::<u8>(), 0..9).prop_map(Action::Insert),
        8 => vec(any::<u8>(), 0..9).prop_map(Action::Overwrite),
        4 => Just(Action::Delete),
        4 => Just(Action::Cut),
        4 => Just(Action::Copy),
        1 => Just(Action::CopyFromOtherFile),
        12 => Just(Action::Paste),
        8 => Just(Action::Undo),
        8 => Just(Action::Redo),
    ]
}

/// The naive twin: every state of the history, in full.
struct Model {
    states: Vec<Vec<u8>>,
    now: usize,
}

impl Model {
    fn bytes(&self) -> &[u8] {
        &self.states[self.now]
    }

    fn splice(&mut self, range: Range<usize>, new: &[u8]) {
        let next = [&self.bytes()[..range.start], new, &self.bytes()[range.end..]].concat();
        self.now += 1;
        self.states.splice(self.now.., [next]);
    }

    fn go(&mut self, distance: isize) -> bool {
        let to = self.now.checked_add_signed(distance).filter(|&to| to < self.states.len());
        to.map(|to| self.now = to).is_some()
    }
}

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn a_buffer_is_a_byte_vector(
        len in prop_oneof![0..3_usize, 0..3000_usize],
        actions in vec((action(), any::<[Index; 2]>()), 0..250),
    ) {
        let (_folder, mut buffer) = buffer_over(noise(len, 1));
        let (_other_folder, other) = buffer_over(noise(300, 2));
        let mut model = Model { states: vec![noise(len, 1)], now: 0 };
        let (mut clip, mut clip_bytes) = (Clip::default(), Vec::new());
        for (action, [at, len]) in actions {
            let (clone, before) = (buffer.clone(), model.bytes().to_vec());
            let at = at.index(before.len() + 1);
            let end = at + len.index((before.len() - at).min(500) + 1);
            let range = at as u64..end as u64;
            match action {
                Action::Insert(bytes) => {
                    buffer.insert(range.start, &bytes)?;
                    model.splice(at..at, &bytes);
                }
                Action::Overwrite(bytes) => {
                    buffer.overwrite(range.start, &bytes)?;
                    model.splice(at..before.len().min(at + bytes.len()), &bytes);
                }
                Action::Delete => {
                    buffer.delete(range)?;
                    model.splice(at..end, &[]);
                }
                Action::Cut => {
                    (clip, clip_bytes) = (buffer.cut(range)?, before[at..end].to_vec());
                    model.splice(at..end, &[]);
                }
                Action::Copy => (clip, clip_bytes) = (buffer.copy(range)?, before[at..end].to_vec()),
                Action::CopyFromOtherFile => (clip, clip_bytes) = (other.copy(..)?, noise(300, 2)),
                Action::Paste => {
                    buffer.paste(range.start, &clip)?;
                    model.splice(at..at, &clip_bytes);
                }
                Action::Undo => assert_eq!(buffer.undo(), model.go(-1)),
                Action::Redo => assert_eq!(buffer.redo(), model.go(1)),
            }
            assert_eq!(bytes_of(&clone), before);
            let mut tail = Vec::new();
            buffer.seek(SeekFrom::Start(at as u64))?;
            buffer.read_to_end(&mut tail)?;
            assert_eq!(tail, model.bytes().get(at..).unwrap_or_default());
            let needle = &before[at..end.min(at + 5)];
            let found = (0..=model.bytes().len()).find(|&at| model.bytes()[at..].starts_with(needle));
            assert_eq!(buffer.contents().find(needle, 0)?, found.map(|at| at as u64));
        }
        while model.go(-1) {
            assert!(buffer.undo());
            assert_eq!(bytes_of(&buffer), model.bytes());
        }
        assert!(!buffer.undo());
    }
}

/// Figures 3 to 5 of the span table article.
#[test]
fn the_quick_fox_has_the_spans_of_the_figures() {
    let state = |buffer: &Buffer| {
        (String::from_utf8(bytes_of(buffer)).unwrap(), buffer.contents().span_count())
    };
    let (_folder, mut buffer) = buffer_over("The quick fox jumped over the lazy dog");
    buffer.insert(9, " brown").unwrap();
    assert_eq!(state(&buffer), ("The quick brown fox jumped over the lazy dog".into(), 3));
    buffer.insert(9, "est").unwrap();
    assert_eq!(state(&buffer), ("The quickest brown fox jumped over the lazy dog".into(), 4));
    assert!(buffer.undo() && buffer.undo());
    assert_eq!(state(&buffer), ("The quick fox jumped over the lazy dog".into(), 1));
    buffer.delete(9..29).unwrap();
    assert_eq!(state(&buffer), ("The quick lazy dog".into(), 2));
}

#[test]
fn consecutive_typing_joins_one_span() {
    let (_folder, mut buffer) = buffer_over([0; 300]);
    (10..100).for_each(|at| buffer.insert(at, "i").unwrap());
    (100..200).for_each(|at| buffer.overwrite(at, "o").unwrap());
    assert_eq!((buffer.len(), buffer.contents().span_count()), (390, 3));
}

#[test]
fn pastes_share_their_nodes_up_to_the_longest_buffer() {
    let (_folder, mut buffer) = buffer_over("ab");
    while buffer.len() < Buffer::MAX_LEN {
        buffer.paste(buffer.len(), &buffer.copy(..).unwrap()).unwrap();
    }
    assert_eq!(buffer.contents().span_count(), 1 << 61);
    assert!(matches!(buffer.insert(0, "c"), Err(Error::TooLong)));
    assert!(matches!(buffer.contents().to_vec(), Err(Error::OutOfMemory { .. })));
    buffer.overwrite(1 << 61, "c").unwrap();
    assert_eq!(buffer.contents().find("bcb", (1 << 61) - 5000).unwrap(), Some((1 << 61) - 1));
}

#[test]
fn a_search_finds_a_needle_across_any_window() {
    let bytes = noise(700_000, 3);
    let clip = Clip::from(&bytes);
    for at in (1010..1030).chain(3060..3080).chain(523_250..523_270).chain([699_991]) {
        assert_eq!(clip.find(&bytes[at..at + 9], 0).unwrap(), Some(at as u64));
        assert_eq!(clip.find(&bytes[at..at + 9], at as u64 + 1).unwrap(), None);
    }
    assert_eq!(clip.find(&bytes[300_000..], 0).unwrap(), Some(300_000));
    assert_eq!(clip.find("", 700_001).unwrap(), None);
}

#[test]
fn an_edit_outside_the_buffer_changes_nothing() {
    let (_folder, mut buffer) = buffer_over("abc");
    let backwards = Range { start: 2, end: 1 };
    for outcome in [
        buffer.insert(4, "x"),
        buffer.overwrite(u64::MAX, "x"),
        buffer.delete(1..4),
        buffer.delete(backwards),
        buffer.delete(..=u64::MAX),
    ] {
        assert!(matches!(outcome, Err(Error::OutOfRange { len: 3, .. })));
    }
    assert!(buffer.seek(SeekFrom::End(-4)).is_err());
    assert!(!buffer.undo());
    assert_eq!(bytes_of(&buffer), b"abc");
}

#[cfg(unix)]
#[test]
fn a_change_by_someone_else_is_detected_though_size_and_date_are_kept() {
    let (_folder, buffer) = buffer_over("before");
    let date = fs::metadata(buffer.path()).unwrap().modified().unwrap();
    fs::write(buffer.path(), "behind").unwrap();
    File::open(buffer.path()).unwrap().set_modified(date).unwrap();
    assert!(matches!(buffer.contents().to_vec(), Err(Error::Changed { .. })));
}
