//! Power cuts. A failure prints the seed and the cuts that replay it.

use ipdelta_apply::flash::{Error, Outcome, State};
use ipdelta_format::Codec;

use crate::mock::{Mock, Random, Tear};
use crate::random_patch::{Case, random_patch};
use crate::updates::ADAPTIVE;

/// Visits the flash as a cut in each operation of an apply leaves it, and counts the cuts.
pub fn each_cut(
    start: &Mock,
    case: &Case,
    tear: Tear,
    mut visit: impl FnMut(usize, Mock),
) -> usize {
    let memory = &mut case.memory();
    let mut survive = 0;
    loop {
        let mut flash = start.clone();
        match flash.apply_until(&case.patch, memory, survive, tear) {
            Err(Error::Flash(_)) => visit(survive, flash),
            result => {
                assert!(result.is_ok() && flash.holds(&case.new), "{result:?}");
                assert_eq!(flash.operations, start.operations + survive, "a cut did not fire");
                return survive;
            }
        }
        survive += 1;
    }
}

#[test]
fn a_cut_in_any_operation_is_resumed() {
    for (seed, unit) in (0..12).zip([1, 4, 32, 256].into_iter().cycle()) {
        let codec = if seed == 0 { ADAPTIVE } else { Codec::None };
        let case =
            random_patch(seed, 512, seed as usize % 3, [4000, 3000 + 201 * seed as usize], codec);
        for tear in Tear::ALL {
            let cuts = each_cut(&case.mock(unit), &case, tear, |cut, mut flash| {
                let id = format!("seed {seed}, {tear:?} at {cut}");
                flash.recover(&case.patch, &mut case.memory(), &case.old, &case.new, &id);
            });
            assert!(cuts > 15);
        }
    }
}

#[test]
fn cuts_in_any_pair_of_operations_are_resumed() {
    // With the larger unit, every record goes to the other progress sector.
    for (seed, unit, slots) in [(1, 4, 2), (2, 256, 1)] {
        let case = random_patch(seed, 256, slots, [1500, 1600], Codec::None);
        assert!(case.saves > slots, "a slot is reused");
        for tears in Tear::ALL.iter().flat_map(|&first| Tear::ALL.map(|second| (first, second))) {
            let mut pairs = 0;
            let cuts = each_cut(&case.mock(unit), &case, tears.0, |first, flash| {
                pairs += each_cut(&flash, &case, tears.1, |second, mut flash| {
                    let id = format!("seed {seed}, {tears:?} at {first} and {second}");
                    flash.recover(&case.patch, &mut case.memory(), &case.old, &case.new, &id);
                });
            });
            assert!(pairs >= cuts * (cuts - 1) / 2);
        }
    }
}

#[test]
fn a_device_that_keeps_losing_power_gets_through_many_updates() {
    let mut random = Random(7);
    let mut flash = Mock::new(256, 8, 5, &[], 4096);
    for seed in 0..40 {
        let case = random_patch(seed, 256, 1 + seed as usize % 3, [4000, 3900], Codec::None);
        flash.install(&case.old);
        let finished = (0..1000).any(|_| {
            let (survive, tear) = (random.below(12), Tear::ALL[random.below(4)]);
            match flash.apply_until(&case.patch, &mut case.memory(), survive, tear) {
                Err(Error::Flash(_)) => false,
                result => result.is_ok() || panic!("seed {seed}: {result:?}"),
            }
        });
        assert!(finished && flash.holds(&case.new), "seed {seed}");
    }
}

#[test]
fn a_cut_costs_at_most_two_more_erases() {
    let case = random_patch(8, 1024, 2, [6000; 2], Codec::None);
    let erases = |mut flash: Mock| {
        flash.boot(&mut case.memory()).apply(&case.patch[..]).unwrap();
        flash.erases.iter().sum::<u32>()
    };
    let undisturbed = erases(case.mock(4));
    each_cut(&case.mock(4), &case, Tear::RandomBits, |cut, flash| {
        // Until the image changes, an update starts afresh, and repeats its first save too.
        let afresh = u32::from(flash.holds(&case.old));
        assert!(erases(flash) <= undisturbed + 2 + afresh, "at {cut}");
    });
}

fn half_done(case: &Case) -> Mock {
    let mut flash = Mock::new(256, 4, 4, &case.old, 4096);
    flash.apply_until(&case.patch, &mut case.memory(), 30, Tear::RandomBits).unwrap_err();
    assert_eq!(flash.boot(&mut case.memory()).state(&[][..]), Ok(State::HalfDone));
    flash
}

#[test]
fn only_the_patch_that_began_an_update_may_finish_it() {
    let case = random_patch(9, 256, 2, [3000; 2], Codec::None);
    let (mut flash, memory) = (half_done(&case), &mut vec![0; 8192]);
    let operations = flash.operations;
    let recoded = random_patch(9, 256, 2, [3000; 2], ADAPTIVE);
    assert_eq!(recoded.new, case.new);
    for other in [recoded, random_patch(10, 256, 2, [300; 2], Codec::None)] {
        assert_eq!(flash.boot(memory).apply(&other.patch[..]), Err(Error::WrongPatch));
        assert_eq!(flash.boot(memory).apply_streamed(&other.patch[..]), Err(Error::WrongPatch));
    }
    assert_eq!(flash.operations, operations);
    assert_eq!(flash.boot(memory).apply(&case.patch[..]), Ok(Outcome::Resumed));
}

#[test]
fn a_stale_record_yields_to_an_image_that_a_debugger_wrote() {
    let case = random_patch(9, 256, 2, [3000; 2], Codec::None);
    for (image, outcome) in [(&case.old, Outcome::Patched), (&case.new, Outcome::AlreadyNew)] {
        let (mut flash, memory) = (half_done(&case), &mut case.memory());
        flash.install(image);
        assert_eq!(flash.boot(memory).apply(&case.patch[..]), Ok(outcome));
        assert_eq!(flash.boot(memory).state(&case.patch[..]), Ok(State::New));
    }
}

#[test]
fn a_bad_cell_is_found_at_the_end_and_a_patch_from_nothing_mends_it() {
    let case = random_patch(9, 256, 2, [3000; 2], Codec::None);
    let (mut flash, memory) = (half_done(&case), &mut case.memory());
    let kept = case.written.iter().position(|written| !written).unwrap();
    flash.bytes[flash.partitions.image as usize + 256 * kept] ^= 1;
    assert_eq!(flash.boot(memory).apply(&case.patch[..]), Err(Error::Verify));
    assert_eq!(flash.boot(memory).is_half_done(), Ok(true));

    let whole = random_patch(11, 256, 0, [0, 3500], Codec::None);
    assert_eq!(flash.boot(memory).apply(&whole.patch[..]), Ok(Outcome::Patched));
    assert!(flash.holds(&whole.new));
    assert_eq!(flash.boot(memory).is_half_done(), Ok(false));
}
