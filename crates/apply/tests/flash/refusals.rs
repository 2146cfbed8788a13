//! What is refused, and that the flash is then untouched.

use ipdelta_apply::flash::{Error, Partitions, PatchError, State, Updater};
use ipdelta_format::{Codec, Command, Flaw, Header, Layout, Ledger, Op, Version, Writer};

use crate::mock::{Failure, Mock, Random};
use crate::random_patch::{header, random_patch};
use crate::updates::ADAPTIVE;

pub fn refusal(mut flash: Mock, patch: &[u8], memory: usize) -> Error<Failure> {
    let memory = &mut vec![0; memory];
    let error = flash.boot(memory).apply(patch).unwrap_err();
    assert_eq!(flash.boot(memory).check(patch), Err(error));
    assert_eq!(flash.operations, 0);
    error
}

pub fn write(header: &Header, steps: &[&[Command]]) -> Vec<u8> {
    let mut writer = Writer::new(header, &Default::default(), 0, Vec::new()).unwrap();
    for step in steps {
        step.iter().for_each(|command| writer.command(command));
        writer.end_step().unwrap();
    }
    writer.finish().unwrap()
}

#[test]
fn partitions_that_cannot_work() {
    let sized =
        |sector, unit| Partitions::new(sector, unit).image(0, 1 << 20).spare(1 << 20, 1 << 20);
    let good = sized(4096, 4);
    let mut flash = Mock::new(256, 1, 2, &[], 0);
    assert!(Updater::new(&mut flash, good, &mut [0; 512]).is_ok());
    let small = Updater::new(&mut flash, good, &mut [0; 511]).err();
    assert_eq!(small, Some(Error::Memory { needed: 512 }));
    for bad in [
        sized(0, 4),
        sized(128, 4),
        sized(3000, 4),
        Partitions::new(1 << 21, 4).image(0, 1 << 21).spare(1 << 21, 1 << 22),
        sized(4096, 0),
        sized(4096, 12),
        sized(4096, 8192),
        good.image(100, 4096),
        good.image(0, 5000),
        good.image(0, (1 << 20) + 4096),
        good.spare(4096, 8192),
        good.spare(1 << 20, 4096),
        good.spare(0xffff_e000, 8192),
        good.source(1 << 22, 4096),
        good.spare(0, 0).source(4096, 4096),
        good.spare(0, 0).source((1 << 20) + 4, 4096),
    ] {
        let error = Updater::new(&mut flash, bad, &mut [0; 512]).err();
        assert_eq!(error, Some(Error::Partitions), "{bad:?}");
    }
}

#[test]
fn patches_for_another_device() {
    let case = random_patch(1, 512, 2, [3000, 4000], ADAPTIVE);
    let (patch, ram) = (&case.patch[..], case.header.apply_memory());
    let flash = |sector, spares, room| Mock::new(sector, 256, spares, &case.old, room);
    assert_eq!(refusal(flash(1024, 4, 4000), patch, ram), Error::Layout { needed: 1024 });
    assert_eq!(refusal(flash(512, 3, 4000), patch, ram), Error::Spare { needed: 4 });
    assert_eq!(refusal(flash(512, 4, 3584), patch, ram), Error::ImageSize);
    assert_eq!(refusal(flash(512, 4, 4000), patch, 512), Error::Memory { needed: ram as u32 });
    let for_files = write(&Header { layout: Layout::InPlace, ..case.header }, &[]);
    assert_eq!(refusal(flash(512, 4, 4000), &for_files, ram), Error::Layout { needed: 512 });
    let sweep = write(&Header { version: Version::V2, layout: Layout::Sweep, ..case.header }, &[]);
    assert_eq!(refusal(flash(512, 4, 4000), &sweep, ram), Error::Layout { needed: 512 });
    let huge = write(&Header { old_size: (1 << 32) + 3000, ..case.header }, &[]);
    assert_eq!(refusal(flash(512, 4, 4000), &huge, ram), Error::ImageSize);
}

#[test]
fn another_image() {
    let mut case = random_patch(2, 512, 1, [3000; 2], Codec::None);
    case.old[2999] ^= 1;
    assert_eq!(refusal(case.mock(4), &case.patch, 4096), Error::WrongImage);
    assert_eq!(case.mock(4).boot(&mut [0; 512]).state(&case.patch[..]), Ok(State::Other));
}

#[test]
fn a_patch_that_is_cut_or_damaged_anywhere() {
    let case = random_patch(3, 256, 1, [1200; 2], ADAPTIVE);
    let (flash, ram) = (case.mock(4), case.header.apply_memory());
    for at in 0..case.patch.len() {
        let cut = refusal(flash.clone(), &case.patch[..at], ram);
        assert_eq!(cut, Error::Patch(PatchError::Truncated));
        let mut damaged = case.patch.clone();
        damaged[at] ^= 1 << (at % 8);
        assert!(matches!(refusal(flash.clone(), &damaged, ram), Error::Patch(_)));
    }
    assert_eq!(refusal(flash, &[0xff; 100], ram), Error::Patch(PatchError::NotAPatch));
}

pub fn save(from: u64, to: u64, len: u64) -> Command {
    Command { to, len, op: Op::Save { from } }
}

#[test]
fn steps_that_are_not_one_whole_sector() {
    let (old, fill) = (Random(4).bytes(1024), |to, len| Command::fill(0, to, len));
    let header = Header { scratch: 600, ..header(&old, &[1; 1024], 256, 0) };
    let steps: [&[Command]; 11] = [
        &[fill(0, 255)],
        &[fill(1, 256)],
        &[fill(128, 128), fill(0, 128)],
        &[fill(0, 128), fill(384, 128)],
        &[Command::copy(255, 0, 256)],
        &[save(0, 0, 256)],
        &[save(0, 0, 256), fill(256, 256)],
        &[save(0, 0, 255), fill(0, 256)],
        &[save(0, 1, 256), fill(0, 256)],
        &[save(1, 0, 256), fill(1, 256)],
        &[save(0, 0, 256), save(0, 256, 256), fill(0, 256)],
    ];
    for step in steps {
        let patch = write(&header, &[&[fill(768, 256)], step]);
        let error = refusal(Mock::new(256, 4, 5, &old, 0), &patch, 4096);
        assert_eq!(error, Error::Patch(Flaw::Order.into()), "{step:?}");
    }
}

#[test]
fn more_steps_than_the_image_has_sectors() {
    let old = Random(4).bytes(1024);
    let header = Header { codec: ADAPTIVE, ..header(&old, &[1; 1024], 256, 1) };
    let again: &[Command] = &[save(0, 0, 256), Command::fill(1, 0, 256)];
    let flash = Mock::new(256, 4, 3, &old, 0);
    for steps in [5, 20_000] {
        let patch = write(&header, &vec![again; steps]);
        assert_eq!(refusal(flash.clone(), &patch, 4096), Error::Patch(Flaw::Rewrite.into()));

        // With one reading, it is stopped at the bound: four saves, four sectors and their records.
        let mut flash = flash.clone();
        assert_eq!(flash.push(&patch, &mut [0; 4096], 99), Err(Error::Patch(Flaw::Rewrite.into())));
        assert_eq!(flash.erases.iter().sum::<u32>(), 4 + 4 + 1);
    }
}

/// The mock is the judge: it panics at a write that is out of bounds, unaligned or repeated.
#[test]
fn nonsense_with_good_checksums_stays_inside_the_partitions() {
    let (mut random, mut ran) = (Random(5), 0);
    let old = random.bytes(700);
    let header = Header { scratch: 500, ..header(&old, &[1; 640], 256, 0) };
    for _ in 0..20_000 {
        let mut offset = || [0, 128, 256, 512, random.below(800) as u64][random.below(5)];
        let (to, from, slot, first) = (offset(), offset(), offset(), offset() % 256 + 1);
        let ops = [Op::Copy { from }, Op::Repeat { from }, Op::Restore { from, slot: slot as u32 }];
        let len = [256, 128, first][random.below(3)];
        let command = Command { to, len, op: ops[random.below(3)] };
        let step = &[save(to, slot, [256, 188][random.below(2)]), command][random.below(2)..];
        let mut flash = Mock::new(256, 4, 4, &old, 0);
        assert!(flash.boot(&mut [0; 1024]).apply_streamed(&write(&header, &[step])[..]).is_err());
        ran += usize::from(flash.operations > 0);
    }
    assert!(ran > 1000);
}

#[test]
fn the_host_knows_that_a_short_save_erases_its_whole_slot() {
    let mut ledger = Ledger::new(&Header { scratch: 256, ..header(&[0; 300], &[1; 768], 256, 0) });
    for (sector, len) in [(0, 256), (256, 44)] {
        ledger.command(&save(sector, 0, len)).unwrap();
        ledger.command(&Command::fill(1, sector, 256)).unwrap();
        ledger.end_step().unwrap();
    }
    let restore = |len| Command { to: 512, len, op: Op::Restore { from: 0, slot: 0 } };
    assert_eq!(ledger.clone().command(&restore(44)), Ok(()));
    assert_eq!(ledger.command(&restore(45)), Err(Flaw::Unwritten));
}
