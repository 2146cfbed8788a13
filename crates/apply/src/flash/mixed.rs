//! The adapter for a flash whose sectors differ in size.

use super::{Flash, Partitions};

/// Groups sectors of several sizes into the equal ones that [`Partitions`] describes.
///
/// The wrapped flash is asked to erase one physical sector at a time. Partitions whose sectors
/// would split a physical one are refused.
///
/// ```
/// use ipdelta_apply::flash::{Flash, Mixed, Partitions};
///
/// /// An STM32F407. The bootloader has the first 128 KiB, and each slot three large sectors.
/// const SLOTS: Partitions =
///     Partitions::new(0x2_0000, 4).source(0x0802_0000, 0x6_0000).image(0x0808_0000, 0x6_0000);
///
/// fn grouped(flash: impl Flash) -> impl Flash {
///     Mixed::new(flash, 0x0800_0000, &[(4, 0x4000), (1, 0x1_0000), (7, 0x2_0000)])
/// }
/// ```
#[derive(Debug)]
pub struct Mixed<'a, F> {
    flash: F,
    start: u32,
    regions: &'a [(u32, u32)],
}

impl<'a, F> Mixed<'a, F> {
    /// Wraps a flash that begins at `start`. Each region is a count of sectors, and their size.
    pub fn new(flash: F, start: u32, regions: &'a [(u32, u32)]) -> Self {
        Self { flash, start, regions }
    }
}

/// The address and the size of each physical sector.
fn sectors(start: u32, regions: &[(u32, u32)]) -> impl Iterator<Item = (u32, u32)> {
    let sizes = regions.iter().flat_map(|&(count, size)| (0..count).map(move |_| size));
    sizes.scan(start, |at, size| Some((core::mem::replace(at, at.wrapping_add(size)), size)))
}

impl<F: Flash> Flash for Mixed<'_, F> {
    type Error = F::Error;

    fn read(&mut self, at: u32, buffer: &mut [u8]) -> Result<(), F::Error> {
        self.flash.read(at, buffer)
    }

    fn erase(&mut self, at: u32, len: u32) -> Result<(), F::Error> {
        let within = sectors(self.start, self.regions).filter(|part| part.0.wrapping_sub(at) < len);
        for (at, size) in within {
            self.flash.tick();
            self.flash.erase(at, size)?;
        }
        Ok(())
    }

    fn program(&mut self, at: u32, bytes: &[u8]) -> Result<(), F::Error> {
        self.flash.program(at, bytes)
    }

    fn tick(&mut self) {
        self.flash.tick();
    }

    fn is_fault(&self, error: &F::Error) -> bool {
        self.flash.is_fault(error)
    }

    fn serves(&self, partitions: &Partitions) -> bool {
        let Partitions { sector_size, image, image_size, spare, spare_size, .. } = *partitions;
        // The physical sectors that lie whole within one of a partition's must make up all of it.
        let is_tiled = |(start, size): (u32, u32)| {
            let fits = |&(at, len): &(u32, u32)| {
                at.wrapping_sub(start) < size && len <= sector_size - (at & (sector_size - 1))
            };
            sectors(self.start, self.regions).filter(fits).map(|part| part.1).sum::<u32>() == size
        };
        is_tiled((image, image_size))
            && is_tiled((spare, spare_size))
            && self.flash.serves(partitions)
    }
}
