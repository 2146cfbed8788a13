//! Updates that nothing disturbs, and what they cost the flash.

use ipdelta_apply::flash::{Outcome, Patch, State, Unreadable};
use ipdelta_format::Codec;

use crate::mock::Mock;
use crate::random_patch::random_patch;

pub const ADAPTIVE: Codec = Codec::Adaptive { table_bits: 8, depth: 2 };

#[test]
fn every_sector_size_and_unit_gives_the_new_image() {
    for (sector_bits, unit_bits) in (8..=17).flat_map(|sector| (0..=8).map(move |u| (sector, u))) {
        let (sector, seed) = (1 << sector_bits, sector_bits * 9 + unit_bits);
        let sizes = [2 * sector + 77, 3 * sector - 101];
        let codec = if sector <= 4096 { ADAPTIVE } else { Codec::None };
        let case = random_patch(seed, sector, unit_bits as usize % 3, sizes, codec);
        let (mut flash, memory) = (case.mock(1 << unit_bits), &mut case.memory());
        flash.blank = if seed % 2 == 0 { 0xff } else { 0 };
        assert_eq!(flash.boot(memory).apply(&case.patch[..]), Ok(Outcome::Patched), "seed {seed}");
        assert!(flash.holds(&case.new), "seed {seed}");
    }
}

#[test]
fn images_may_be_empty_or_end_anywhere_near_a_boundary() {
    let sizes = [0, 1, 127, 128, 129, 511, 512, 513, 1023, 1024, 1025, 2600];
    for (seed, sizes) in (0..).zip(sizes.iter().flat_map(|&old| sizes.map(|new| [old, new]))) {
        let case = random_patch(seed, 512, 2, sizes, Codec::None);
        let mut flash = case.mock(8);
        let outcome = flash.boot(&mut case.memory()).apply(&case.patch[..]);
        assert!(outcome.is_ok() && flash.holds(&case.new), "{sizes:?}: {outcome:?}");
    }
}

#[test]
fn lent_memory_may_have_any_alignment_and_any_surplus() {
    let case = random_patch(1, 1024, 2, [9000, 9500], ADAPTIVE);
    for (skip, surplus) in [(0, 0), (1, 0), (2, 0), (3, 0), (0, 1), (1, 333), (0, 50_000)] {
        let mut memory = vec![0; skip + case.header.apply_memory() + surplus];
        let mut flash = case.mock(256);
        assert_eq!(flash.boot(&mut memory[skip..]).apply(&case.patch[..]), Ok(Outcome::Patched));
        assert!(flash.holds(&case.new));
    }
}

#[test]
fn checking_and_applying_again_write_nothing() {
    let case = random_patch(2, 256, 1, [2000, 2100], ADAPTIVE);
    let (mut flash, memory, patch) = (case.mock(4), &mut case.memory(), &case.patch[..]);
    assert_eq!(flash.boot(&mut [0; 512]).state(patch), Ok(State::Old));
    assert_eq!(flash.boot(memory).check(patch), Ok(Outcome::Patched));
    assert_eq!(flash.operations, 0);
    flash.boot(memory).apply(patch).unwrap();
    flash.operations = 0;
    assert_eq!(flash.boot(memory).state(patch), Ok(State::New));
    assert_eq!(flash.boot(memory).apply(patch), Ok(Outcome::AlreadyNew));
    assert_eq!(flash.operations, 0);
}

#[test]
fn erases_are_one_per_written_sector_and_per_save_and_few_for_progress() {
    for (sector, unit) in [(4096, 4), (256, 1), (1024, 64), (256, 256)] {
        let case = random_patch(3, sector, 2, [90 * sector, 93 * sector], Codec::None);
        let mut flash = case.mock(unit as u32);
        flash.boot(&mut case.memory()).apply(&case.patch[..]).unwrap();
        let (image, spare) = flash.wear();
        assert!(case.written.contains(&false) && case.saves > 0);
        assert_eq!(image, case.written.iter().map(|&is| u32::from(is)).collect::<Vec<_>>());
        let records = image.iter().sum::<u32>() as usize + case.saves + 1;
        let progress = records.div_ceil(sector / unit.max(32));
        assert_eq!(spare.iter().sum::<u32>() as usize, case.saves + progress);
    }
}

#[test]
fn wear_is_spread_over_all_spare_sectors_even_if_patches_use_one_slot() {
    let case = random_patch(4, 2048, 1, [40_000; 2], Codec::None);
    for spares in 3..=6 {
        let mut flash = Mock::new(2048, 4, spares, &case.old, 0);
        for _ in 0..spares {
            flash.install(&case.old);
            flash.boot(&mut case.memory()).apply(&case.patch[..]).unwrap();
        }
        assert_eq!(flash.wear().1, vec![case.saves as u32 + 1; spares as usize]);
    }
}

/// Gives three bytes at a time, never goes back, and breaks after `bytes`.
struct Link<'a> {
    bytes: &'a [u8],
    sent: usize,
}

impl Patch for Link<'_> {
    fn read(&mut self, at: u32, buffer: &mut [u8]) -> Result<usize, Unreadable> {
        assert_eq!(at as usize, self.sent);
        let count = buffer.len().min(3);
        let bytes = self.bytes.get(self.sent..self.sent + count).ok_or(Unreadable)?;
        buffer[..count].copy_from_slice(bytes);
        self.sent += count;
        Ok(count)
    }
}

#[test]
fn a_link_that_breaks_anywhere_is_only_an_interruption() {
    let case = random_patch(5, 256, 2, [1500, 1400], Codec::None);
    let (memory, mut resumed) = (&mut case.memory(), 0);
    for len in 0..case.patch.len() {
        let mut flash = case.mock(4);
        let link = |len| Link { bytes: &case.patch[..len], sent: 0 };
        assert!(flash.boot(memory).apply_streamed(link(len)).is_err());
        assert!(flash.holds(&case.old) || flash.boot(memory).is_half_done().unwrap());
        let outcome = flash.boot(memory).apply_streamed(link(case.patch.len())).unwrap();
        resumed += usize::from(outcome == Outcome::Resumed);
        assert!(flash.holds(&case.new));
    }
    assert!(resumed > 0);
}
