use std::ops::Range;

use ipdelta_edit::{Error, Series};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::{buffer_over, bytes_of, noise, seeded};

const LEN: u64 = 40;

/// Ebert's mₖ[sₖ, eₖ, Iₖ], with the index of the call that made it.
type Modification = (usize, Range<u64>, Vec<u8>);

fn part<'a>(bytes: &'a [u8], range: &Range<u64>) -> &'a [u8] {
    &bytes[range.start as usize..range.end as usize]
}

/// The formula for T in section 2.3.
fn formula(s: &[u8], mut series: Vec<Modification>) -> Vec<u8> {
    series.sort_by_key(|(index, range, _)| (range.start, !range.is_empty(), *index));
    let start = |k: usize| series.get(k).map_or(s.len() as u64, |m| m.1.start);
    let mut t = part(s, &(0..start(0))).to_vec();
    for (k, (_, range, inserted)) in series.iter().enumerate() {
        t.extend(inserted);
        t.extend(part(s, &(range.end..start(k + 1))));
    }
    t
}

/// The calls that overlap, found by trying every pair.
fn overlaps(series: &[Modification]) -> Vec<(usize, usize)> {
    let pairs =
        series.iter().enumerate().flat_map(|(k, a)| series[k + 1..].iter().map(move |b| (a, b)));
    let overlapping = pairs.filter(|(a, b)| a.1.start < b.1.end && b.1.start < a.1.end);
    overlapping.map(|(a, b)| (a.0, b.0)).collect()
}

#[test]
fn a_series_gives_the_formula_or_names_an_overlap() {
    let s = noise(LEN as usize, 1);
    let (_folder, original) = buffer_over(&s);
    // Offsets are coarse, so that modifications often meet.
    let offset = || (0..=LEN / 4).prop_map(|at| 4 * at);
    let call = (0..5, offset(), 0..3_u64, offset(), vec(any::<u8>(), 0..6));
    proptest!(seeded(2000), |(calls in vec(call, 0..8))| {
        let (mut series, mut model) = (Series::new(), Vec::new());
        for (index, (kind, start, len, at, data)) in calls.into_iter().enumerate() {
            let range = start..LEN.min(start + 4 * len);
            let removal = (index, range.clone(), Vec::new());
            let copy = (index, at..at, part(&s, &range).to_vec());
            let (_, parts) = match kind {
                0 => (series.insert(at, &data), vec![(index, at..at, data)]),
                1 => (series.remove(range), vec![removal]),
                2 => (series.replace(range.clone(), &data), vec![(index, range, data)]),
                3 => (series.copy_to(range, at), vec![copy]),
                _ => (series.move_to(range, at), vec![removal, copy]),
            };
            model.extend(parts);
        }
        let mut buffer = original.clone();
        match buffer.apply(&series) {
            Ok(()) => {
                assert_eq!(overlaps(&model), []);
                assert_eq!(bytes_of(&buffer), formula(&s, model));
                assert!(buffer.undo());
            }
            Err(Error::Overlap { first, second, .. }) => assert!(overlaps(&model).contains(&(first, second))),
            Err(error) => panic!("{error}"),
        }
        assert_eq!(bytes_of(&buffer), s);
    });
}

#[test]
fn a_modification_outside_the_original_is_named() {
    let (_folder, mut buffer) = buffer_over("abc");
    let error = buffer.apply(Series::new().move_to(0..1, 3).copy_to(2..4, 0)).unwrap_err();
    assert!(matches!(
        error,
        Error::Misplaced { index: 1, range: Range { start: 2, end: 4 }, len: 3 }
    ));
    buffer.apply(Series::new().insert(Series::END, "!").remove(1..Series::END)).unwrap();
    assert_eq!(bytes_of(&buffer), b"a!");
}
