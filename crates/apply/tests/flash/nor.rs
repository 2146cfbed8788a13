//! The adapter for `embedded-storage`.

use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};
use embedded_storage::nor_flash::{check_erase, check_read, check_write};
use ipdelta_apply::flash::{Error, Nor, Outcome, Partitions, Updater};
use ipdelta_format::Codec;

use crate::random_patch::random_patch;

struct Chip<const READ: usize>(Vec<u8>);

impl<const READ: usize> ErrorType for Chip<READ> {
    type Error = NorFlashErrorKind;
}

impl<const READ: usize> ReadNorFlash for Chip<READ> {
    const READ_SIZE: usize = READ;

    fn read(&mut self, at: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        check_read(self, at, bytes.len())?;
        bytes.copy_from_slice(&self.0[at as usize..][..bytes.len()]);
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.0.len()
    }
}

impl<const READ: usize> NorFlash for Chip<READ> {
    const WRITE_SIZE: usize = 8;
    const ERASE_SIZE: usize = 512;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        check_erase(self, from, to)?;
        self.0[from as usize..to as usize].fill(0xff);
        Ok(())
    }

    fn write(&mut self, at: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        check_write(self, at, bytes.len())?;
        self.0[at as usize..].iter_mut().zip(bytes).for_each(|(cell, byte)| *cell &= byte);
        Ok(())
    }
}

fn update<const READ: usize>() {
    let case = random_patch(1, 512, 2, [4001, 4090], Codec::None);
    let mut chip = Chip::<READ>(case.old.clone());
    chip.0.resize(6144, 0);
    let partitions = Nor::<Chip<READ>>::PARTITIONS.image(0, 4096).spare(4096, 2048);
    let (mut ticks, mut memory) = (0, case.memory());
    let flash = Nor::with_tick(&mut chip, || ticks += 1);
    let outcome = Updater::new(flash, partitions, &mut memory).unwrap().apply(&case.patch[..]);
    assert_eq!(outcome, Ok(Outcome::Patched));
    assert!(chip.0.starts_with(&case.new) && ticks > 0);
}

#[test]
fn a_nor_flash_is_updated_whatever_its_read_size() {
    update::<1>();
    update::<4>();
    update::<32>();
}

#[test]
fn partitions_that_the_driver_cannot_serve_are_refused() {
    let error = |sector, unit, spare| {
        let partitions = Partitions::new(sector, unit).image(0, 4096).spare(spare, 2048);
        Updater::new(Nor::new(Chip::<1>(vec![0; 6144])), partitions, &mut [0; 512]).err()
    };
    assert_eq!(error(1024, 16, 4096), None);
    for (sector, unit, spare) in [(512, 4, 4096), (256, 8, 4096), (512, 8, 4608)] {
        assert_eq!(error(sector, unit, spare), Some(Error::Partitions));
    }
}
