//! Inputs on which other patchers have failed.

use ipdelta::{Algorithm, Compression, DiffOptions, Effort, Flash, Policy};

use crate::{noise, round_trip};

fn variety() -> Vec<DiffOptions> {
    let default = DiffOptions::new;
    vec![
        default(),
        default().effort(Effort::Fast),
        default().effort(Effort::Best).scratch(1000),
        default()
            .algorithm(Algorithm::Greedy)
            .policy(Policy::Constant)
            .compression(Compression::None),
        default().algorithm(Algorithm::Correcting).policy(Policy::LocalMin),
        default().flash(Flash::new(256).ram(1500)),
    ]
}

#[test]
fn empty_and_one_byte_files() {
    let files: [&[u8]; 4] =
        [b"", b"a", b"b", b"some more bytes than that, for a copy to be found in"];
    for options in variety() {
        for (old, new) in files.iter().flat_map(|old| files.map(|new| (old, new))) {
            round_trip(&options, old, new);
        }
    }
}

#[test]
fn identical_files_give_a_tiny_patch() {
    for file in [noise(1, 100_000), vec![0; 100_000]] {
        for options in variety() {
            assert!(round_trip(&options, &file, &file).len() <= 64, "{options:?}");
        }
    }
}

#[test]
fn lengths_around_every_buffer_frame_and_sector_size() {
    for len in
        [4, 6, 8, 9, 12, 15, 16, 17].into_iter().flat_map(|bits| (1 << bits) - 1..=(1 << bits) + 1)
    {
        let (old, other) = (noise(2, len), noise(3, len));
        let shifted = [&other[..3], &old[..len - 3]].concat();
        for options in variety().iter().take(if len < 5000 { 6 } else { 2 }) {
            round_trip(options, &old, &other);
            round_trip(options, &old, &shifted);
            round_trip(options, &old[..len / 2], &old);
            round_trip(options, &old, &old[1..]);
        }
    }
}

#[test]
fn payloads_that_end_around_a_frames_end() {
    let options = DiffOptions::new().compression(Compression::None);
    (65_530..65_540).for_each(|len| drop(round_trip(&options, b"", &noise(4, len))));
    let options = options.compat(ipdelta::FormatVersion::V1);
    let sizes: Vec<usize> =
        (65_525..65_540).map(|len| round_trip(&options, b"", &noise(4, len)).len()).collect();
    assert!(
        sizes.windows(2).any(|pair| pair[1] == pair[0] + 6),
        "no patch gained a frame: {sizes:?}"
    );
}

#[test]
fn halves_swapped_a_byte_in_front_and_an_early_table_repeated_late() {
    let old = noise(5, 150_000);
    let (first, second) = old.split_at(75_000);
    for options in variety() {
        round_trip(&options, &old, &[second, first].concat());
        assert!(round_trip(&options, &old, &[b"x", &old[..]].concat()).len() < 8000, "{options:?}");
        assert!(
            round_trip(&options, &old, &[&old, &old[100..5000]].concat()).len() < 400,
            "{options:?}"
        );
    }
    assert!(
        round_trip(&DiffOptions::new().scratch(75_000), &old, &[second, first].concat()).len()
            < 400
    );
}

#[test]
fn runs_and_repeated_pages_give_tiny_patches() {
    for page in [vec![0; 4096], vec![0xff; 4096], noise(6, 4096)] {
        let old = page.repeat(700);
        let mut new = [&b"moved"[..], &old].concat();
        new.iter_mut().step_by(500_001).for_each(|byte| *byte ^= 0x55);
        for effort in [Effort::Fast, Effort::Default] {
            let size = round_trip(&DiffOptions::new().effort(effort), &old, &new).len();
            assert!(size < 600, "{size} bytes with {effort:?}");
        }
    }
}

#[test]
fn unrelated_data_costs_at_most_a_thousandth_and_a_hundred_bytes_more() {
    for len in [1, 100, 255, 1000, 5000, 30_000, 600_000] {
        for effort in [Effort::Fast, Effort::Default, Effort::Best] {
            let patch =
                round_trip(&DiffOptions::new().effort(effort), &noise(7, len), &noise(8, len));
            assert!(patch.len() <= len + len / 1000 + 100, "{} for {len}, {effort:?}", patch.len());
        }
    }
}

#[test]
fn new_data_that_repeats_is_sent_once() {
    let new = noise(9, 20_000).repeat(20);
    for options in [DiffOptions::new(), DiffOptions::new().flash(Flash::new(4096))] {
        assert!(round_trip(&options, b"", &new).len() < 22_000, "{options:?}");
    }
}
