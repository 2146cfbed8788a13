//! Updates from slot to slot. The mock panics if the running slot is written.

use ipdelta_apply::flash::{Error, Outcome, State};
use ipdelta_format::{Codec, Command, Flaw, Header, Layout, Op};

use crate::mock::{Mock, Tear};
use crate::power::each_cut;
use crate::random_patch::{Case, header, random_patch, random_slots};
use crate::refusals::{refusal, save, write};
use crate::updates::ADAPTIVE;

/// A slot that the new image leaves `free` sectors of.
fn flash(case: &Case, unit: u32, free: usize) -> Mock {
    Mock::slots(256, unit, &case.old, case.new.len() + 256 * free)
}

#[test]
fn one_patch_serves_any_sector_and_erases_each_once() {
    let sizes = [0, 1, 255, 256, 257, 1024, 3000];
    for (seed, sizes) in (0..).zip(sizes.iter().flat_map(|&old| sizes.map(|new| [old, new]))) {
        let case = random_slots(seed, sizes, ADAPTIVE);
        for (sector, free) in [(256, 0), (256, 1), (256, 2), (1024, 5), (1 << 16, 0)] {
            let mut flash = Mock::slots(sector as u32, 4, &case.old, sizes[1] + sector * free);
            let memory = &mut case.memory();
            assert!(flash.boot(memory).apply(&case.patch[..]).is_ok(), "{sizes:?}");
            assert_eq!(flash.boot(memory).state(&case.patch[..]), Ok(State::New), "{sizes:?}");
            assert!(flash.holds(&case.new));
            let image = &flash.wear().0[..sizes[1].div_ceil(sector)];
            assert!(free < 2 || image.iter().all(|&erases| erases == 1));
        }
    }
}

#[test]
fn cuts_in_any_pair_of_operations_are_resumed_however_full_the_slot_is() {
    for (seed, unit, free) in [(1, 4, 0), (2, 256, 1), (3, 4, 1), (4, 32, 2)] {
        let case = random_slots(seed, [1400, 1300], Codec::None);
        for tear in Tear::ALL {
            each_cut(&flash(&case, unit, free), &case, tear, |first, flash| {
                each_cut(&flash, &case, tear, |second, mut flash| {
                    let id = format!("seed {seed}, {tear:?} at {first} and {second}");
                    flash.recover(&case.patch, &mut case.memory(), &case.old, &case.new, &id);
                });
            });
        }
    }
}

#[test]
fn a_cut_costs_at_most_two_more_erases() {
    let case = random_slots(5, [6000; 2], Codec::None);
    let erases = |mut flash: Mock| {
        flash.boot(&mut case.memory()).apply(&case.patch[..]).unwrap();
        flash.erases.iter().sum::<u32>()
    };
    let undisturbed = erases(flash(&case, 4, 2));
    each_cut(&flash(&case, 4, 2), &case, Tear::RandomBits, |cut, flash| {
        assert!(erases(flash) <= undisturbed + 2, "at {cut}");
    });
}

#[test]
fn a_half_written_slot_yields_to_another_version_and_to_other_writers() {
    let (case, memory) = (random_slots(6, [3000; 2], Codec::None), &mut [0; 4096]);
    let mut half = flash(&case, 4, 2);
    half.apply_until(&case.patch, memory, 30, Tear::RandomBits).unwrap_err();
    assert_eq!(half.boot(memory).is_half_done(), Ok(true));

    let (mut flash, other) = (half.clone(), random_slots(6, [3000, 2900], Codec::None));
    assert_eq!(flash.boot(memory).apply(&other.patch[..]), Ok(Outcome::Patched));
    let (mut flash, recoded) = (half.clone(), random_slots(6, [3000; 2], ADAPTIVE));
    assert_eq!(flash.boot(memory).apply(&recoded.patch[..]), Ok(Outcome::Resumed));

    half.bytes[half.partitions.image as usize] ^= 1;
    assert_eq!(half.boot(memory).apply(&case.patch[..]), Err(Error::Verify));
    assert_eq!(half.boot(memory).apply(&case.patch[..]), Ok(Outcome::Patched));
    assert!(half.holds(&case.new));
}

#[test]
fn patches_that_do_not_fit_are_refused() {
    let case = random_slots(7, [3000; 2], Codec::None);
    let in_place = random_patch(7, 256, 1, [3000; 2], Codec::None);
    assert_eq!(refusal(flash(&case, 4, 0), &in_place.patch, 4096), Error::Slots);
    assert_eq!(refusal(in_place.mock(4), &case.patch, 4096), Error::Layout { needed: 256 });
    assert_eq!(refusal(Mock::slots(256, 4, &case.old, 2000), &case.patch, 4096), Error::ImageSize);
    assert_eq!(refusal(Mock::slots(256, 4, &[0; 900], 3000), &case.patch, 4096), Error::ImageSize);
    assert_eq!(
        refusal(Mock::slots(256, 4, &[0; 3000], 3000), &case.patch, 4096),
        Error::WrongImage
    );

    let header = Header { layout: Layout::Separate, ..header(&[0; 300], &[1; 600], 1024, 1) };
    let fill = |to, len| Command::fill(1, to, len);
    let restore = Command { to: 0, len: 9, op: Op::Restore { from: 0, slot: 0 } };
    let steps: [(&[Command], _); 6] = [
        (&[fill(0, 600), fill(0, 1)], Flaw::Order),
        (&[save(0, 0, 9)], Flaw::Order),
        (&[restore], Flaw::Order),
        (&[Command::repeat(9, 0, 9)], Flaw::Order),
        (&[fill(301, 299)], Flaw::Incomplete),
        (&[fill(0, 599)], Flaw::Incomplete),
    ];
    for (step, flaw) in steps {
        let flash = Mock::slots(256, 4, &[0; 300], 600);
        assert_eq!(refusal(flash, &write(&header, &[step]), 4096), Error::Patch(flaw.into()));
    }
}
