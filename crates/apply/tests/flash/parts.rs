//! The oddities of real parts, each through a power cut in every operation or in a sample of them.

use ipdelta_apply::flash::{Aligned, Error, Mixed, Outcome, Partitions, Updater};
use ipdelta_format::Codec;

use crate::mock::{Failure, Mock, Part, Random, Tear, Unit};
use crate::random_patch::{Case, random_patch, random_slots};

fn survives_every_cut(part: Part, sector: usize, unit: u32) {
    let sizes = [5 * sector + 77, 6 * sector - 101];
    let cases =
        [random_patch(1, sector, 2, sizes, Codec::None), random_slots(1, sizes, Codec::None)];
    for case in cases {
        let mut memory = Aligned([0; 2048]);
        let memory = &mut memory.0[..case.header.flash_memory() + unit as usize];
        for (survive, tear) in (0..).zip(Tear::ALL.into_iter().cycle()) {
            let mut flash = case.mock(unit);
            flash.part = part;
            let result = flash.apply_until(&case.patch, memory, survive, tear);
            flash.recover(&case.patch, memory, &case.old, &case.new, &format!("at {survive}"));
            if result != Err(Error::Flash(Failure::PowerCut)) {
                assert!(result == Ok(Outcome::Patched) && survive > 12, "{result:?}");
                break;
            }
        }
    }
}

/// As on the LPC55.
#[test]
fn pages_of_512_bytes_that_fault_when_read_erased() {
    survives_every_cut(Part { faults: &[Unit::Erased, Unit::Torn], ..Part::default() }, 512, 512);
}

/// As on the STM32L4 and G4, and with 32 bytes on the H7.
#[test]
fn words_that_fault_when_half_written() {
    for unit in [8, 32] {
        survives_every_cut(Part { faults: &[Unit::Torn], ..Part::default() }, 512, unit);
    }
}

#[test]
fn a_driver_that_needs_aligned_buffers() {
    survives_every_cut(Part { alignment_bits: 5, ..Part::default() }, 512, 1);
}

#[test]
fn a_unit_that_is_stated_too_small_does_not_leave_the_image_half_done() {
    let case = random_patch(1, 512, 2, [4001, 4090], Codec::None);
    let (mut flash, memory) = (case.mock(16), &mut case.memory());
    let mut stated = flash.partitions;
    stated.unit = 4;
    let outcome = Updater::new(&mut flash, stated, memory).unwrap().apply(&case.patch[..]);
    assert!(outcome == Ok(Outcome::Patched) && flash.holds(&case.new));
}

#[test]
fn a_large_unit_says_how_much_memory_it_takes() {
    let case = random_patch(1, 1024, 1, [3000; 2], Codec::None);
    let (mut flash, mut size) = (case.mock(1024), 512);
    let partitions = flash.partitions;
    while let Err(error) = Updater::new(&mut flash, partitions, &mut vec![0; size])
        .and_then(|mut updater| updater.apply(&case.patch[..]))
    {
        let Error::Memory { needed } = error else { panic!("{error}") };
        assert!(needed as usize > size && flash.operations == 0);
        size = needed as usize;
    }
    assert!(size <= case.header.flash_memory() + 1024 && flash.holds(&case.new));
}

const STM32F4: &[(u32, u32)] = &[(4, 16 << 10), (1, 64 << 10), (7, 128 << 10)];
const STM32F7: &[(u32, u32)] = &[(4, 32 << 10), (1, 128 << 10), (7, 256 << 10)];

/// Cuts each of the first operations, which erase the small sectors, and then some at random.
fn survives_cuts(case: &Case, regions: &'static [(u32, u32)], partitions: Partitions) {
    let (mut flash, mut random, mut cuts) = (Mock::with(partitions, &case.old), Random(2), 0);
    flash.part.regions = regions;
    let memory = &mut case.memory();
    loop {
        let survive = if cuts < 8 { cuts } else { random.below(4000) };
        flash.cut = Some((flash.operations + survive, Tear::ALL[cuts % 4]));
        flash.boot(memory);
        let mixed = Mixed::new(&mut flash, 0, regions);
        match Updater::new(mixed, partitions, memory).unwrap().apply_streamed(&case.patch[..]) {
            Err(Error::Flash(_)) => cuts += 1,
            result => return assert!(result.is_ok() && cuts >= 8 && flash.holds(&case.new)),
        }
    }
}

#[test]
fn mixed_sectors_of_up_to_256_kib() {
    let sector = 256 << 10;
    let case = random_patch(3, sector as usize, 1, [300_000, 310_000], Codec::None);
    let partitions = Partitions::new(sector, 4).image(0, 2 * sector).spare(2 * sector, 3 * sector);
    survives_cuts(&case, STM32F7, partitions);

    let (case, sector) = (random_slots(3, [100_000, 140_000], Codec::None), 128 << 10);
    let partitions = Partitions::new(sector, 4).source(4 * sector, sector).image(0, 4 * sector);
    survives_cuts(&case, STM32F4, partitions);
}

#[test]
fn partitions_that_would_split_a_physical_sector_are_refused() {
    let error = |sector: u32, image, size| {
        let partitions = Partitions::new(sector, 4).source(0, 0x4000).image(image, size);
        let flash = Mixed::new(Mock::slots(256, 4, &[], 0), 0, STM32F4);
        Updater::new(flash, partitions, &mut [0; 512]).err()
    };
    assert_eq!([error(0x4000, 0x4000, 0xc000), error(0x2_0000, 0x2_0000, 0x4_0000)], [None; 2]);
    for (sector, image, size) in
        [(0x4000, 0x8000, 0x1_8000), (0x1_0000, 0x2_0000, 0x2_0000), (0x2_0000, 0xe_0000, 0x4_0000)]
    {
        assert_eq!(error(sector, image, size), Some(Error::Partitions));
    }
}
