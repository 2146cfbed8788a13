//! What a report counts, and which patches get none.

mod common;

use std::io;

use common::{every_command, header, write};
use ipdelta_format::{Codec, Command, Error, Flaw, Header};
use ipdelta_info::{InspectError, Inspector, PatchBytes, VersionBytes};

const CODECS: [Codec; 3] =
    [Codec::None, Codec::Zstd { block_bits: 12 }, Codec::Adaptive { table_bits: 10, depth: 2 }];

#[test]
fn every_byte_of_the_version_and_of_the_patch_is_counted_once() {
    for codec in CODECS {
        let patch = every_command(codec);
        let summary = Inspector::new().summarize(&patch[..]).unwrap();
        let VersionBytes { stayed, moved, corrected, repeated, filled, added, lost, .. } =
            summary.version_bytes;
        assert_eq!(
            [stayed, moved, corrected, repeated, filled, added, lost],
            [518, 216, 77, 30, 9, 50, 150]
        );
        assert_eq!((summary.copied_bytes, summary.added_bytes), (811, 200));
        assert_eq!((summary.step_count, summary.command_count), (3, 8));
        assert_eq!(summary.correction_count, 3);
        let PatchBytes { framing, commands, map, corrections, literals, cycle_loss, .. } =
            summary.patch_bytes;
        let sum = framing + commands + map + corrections + literals + cycle_loss;
        assert_eq!([sum, summary.patch_size], [patch.len() as u64; 2]);
        if codec == Codec::None {
            assert_eq!((literals, cycle_loss, map), (50, 150, 0));
        }
    }
}

#[test]
fn commands_are_listed_in_their_order() {
    let listing = Inspector::new().list(&every_command(Codec::None)[..]).unwrap();
    let words = |entry: &_| format!("{entry}").split_whitespace().collect::<Vec<_>>().join(" ");
    assert_eq!(
        listing.commands().iter().map(words).collect::<Vec<_>>(),
        [
            "0 save 100 0 16 to scratch",
            "0 copy 500 0 200",
            "1 copy 700 200 77 3 corrected",
            "1 repeat 0 300 30",
            "2 restore 100 400 16 from scratch at 0",
            "2 add - 500 150 lost to a cycle",
            "2 fill - 700 9 with 0xff",
            "2 add - 1000 50",
        ]
    );
}

#[test]
fn a_patch_with_valid_checksums_that_is_unsafe_to_run_is_refused() {
    let swap = [vec![Command::copy(10, 0, 10)], vec![Command::copy(0, 10, 10)]];
    for (patch, flaw) in [
        (write(&header(20, 20), &swap), Flaw::Conflict),
        (write(&header(20, 30), &[]), Flaw::Incomplete),
    ] {
        let error = Inspector::new().summarize(&patch[..]).unwrap_err();
        assert!(matches!(error, InspectError::Patch(e) if e == Error::Invalid(flaw)), "{error}");
    }
}

#[test]
fn bytes_after_the_end_are_refused() {
    let patch = [every_command(Codec::None), vec![0]].concat();
    assert!(matches!(Inspector::new().summarize(&patch[..]), Err(InspectError::TrailingBytes)));
}

#[test]
fn every_cut_and_every_flipped_bit_is_refused() {
    for patch in CODECS.map(every_command) {
        for at in 0..patch.len() {
            let mut flipped = patch.clone();
            flipped[at] ^= 1 << (at % 8);
            for bad in [&patch[..at], &flipped] {
                assert!(matches!(Inspector::new().list(bad), Err(InspectError::Patch(_))), "{at}");
            }
        }
    }
}

#[test]
fn memory_is_limited_for_the_decoder_the_ledger_and_the_list() {
    let inspector = Inspector::new().max_memory(20_000);
    let too_much = |error| matches!(error, InspectError::Memory { limit: 20_000, .. });
    let greedy = write(&Header { codec: Codec::Zstd { block_bits: 26 }, ..header(0, 0) }, &[]);
    assert!(inspector.summarize(&greedy[..]).is_err_and(too_much));

    let fills = |stride: u64| {
        let step = (0..1000).map(|index| Command::fill(0, index * stride, 1)).collect();
        write(&header(2000, 2000), &[step])
    };
    assert!(inspector.summarize(&fills(2)[..]).is_err_and(too_much));
    assert!(inspector.summarize(&fills(1)[..]).is_ok());
    assert!(inspector.list(&fills(1)[..]).is_err_and(too_much));
}

#[test]
fn a_failed_read_keeps_its_cause() {
    struct Unplugged;
    impl io::Read for Unplugged {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other("unplugged"))
        }
    }
    let patch = every_command(Codec::None);
    for len in [0, 100, patch.len()] {
        let error = Inspector::new().summarize(io::Read::chain(&patch[..len], Unplugged));
        assert_eq!(error.unwrap_err().to_string(), "unplugged");
    }
}
