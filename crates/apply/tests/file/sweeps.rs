//! What a sweep costs, and separate outputs.

use std::io::Write;
use std::path::Path;

use ipdelta_apply::file::sim::{Fault, SimDisk};
use ipdelta_apply::file::{Destination, Journal, Options, Outcome, rebuild_chain};
use ipdelta_format::Layout;

use crate::cases::{Case, shuffle, tiny};

fn for_files() -> ipdelta_convert::Options {
    ipdelta_convert::Options { step_bits: 16, ..tiny(Layout::Sweep, 0) }
}

#[test]
fn a_shuffle_needs_only_the_smallest_journal_and_writes_at_most_twice_its_size() {
    for pieces in [2, 9, 700] {
        let (case, mut options) = (shuffle(3 << 20, pieces, for_files()), Options::default());
        options.journal_size = Some(256 << 10);
        let report = case.apply(&SimDisk::new(&case.old), &options).unwrap();
        assert!((3 << 20..=6 << 20).contains(&report.bytes_written), "{report:?}");

        let disk = SimDisk::new(&case.old);
        disk.arm(400, Fault::Stop);
        case.apply(&disk, &options).unwrap_err();
        assert!(disk.journal().unwrap().len() <= 256 << 10 && disk.target().len() == 3 << 20);
        disk.power_cycle(pieces);
        // The journal has the geometry, whatever the second run would choose.
        options.journal = Journal::Off;
        assert_eq!(case.apply(&disk, &options).unwrap().outcome, Outcome::Resumed);
        assert!(disk.target() == case.new, "{pieces}");
    }
}

#[test]
fn a_stream_gets_the_version_with_its_repeats() {
    for seed in 0..6 {
        let case = Case::random(seed, 3_000_000, for_files());
        let (mut old, mut out) = (tempfile::tempfile().unwrap(), Vec::new());
        old.write_all(&case.old).unwrap();
        // Padding, as in a dump of a partition.
        old.write_all(&vec![0xff; seed as usize * 1000]).unwrap();
        let (name, patches) = (Path::new("name"), vec![case.patch(seed % 2 == 0)]);
        let destination = (Destination::Stream(&mut out), name);
        rebuild_chain((&old, name), patches, destination, &Options::default()).unwrap();
        assert!(out == case.new, "{seed}");
    }
}
