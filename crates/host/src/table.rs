//! Large tables that are read at random.

use std::ops::{Deref, DerefMut};

use memmap2::MmapMut;

/// A table smaller than two huge pages may not hold a whole one.
const LEAST_MAPPED: usize = 1 << 20;

/// Numbers that start as zeros, in huge pages where the system has those. With small pages, finding
/// a number's page takes longer than fetching it.
#[derive(Debug)]
pub struct Table(Memory);

#[derive(Debug)]
enum Memory {
    Heap(Vec<u32>),
    Mapped(MmapMut),
}

impl Table {
    /// A table of `len` zeros.
    pub fn new(len: usize) -> Self {
        let map = (len >= LEAST_MAPPED).then(|| MmapMut::map_anon(len.checked_mul(4)?).ok());
        let Some(map) = map.flatten() else { return Self(Memory::Heap(vec![0; len])) };
        // Without them it is only slower.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Self(Memory::Mapped(map))
    }
}

impl Deref for Table {
    type Target = [u32];

    #[inline]
    fn deref(&self) -> &[u32] {
        match &self.0 {
            Memory::Heap(numbers) => numbers,
            Memory::Mapped(map) => bytemuck::cast_slice(map),
        }
    }
}

impl DerefMut for Table {
    fn deref_mut(&mut self) -> &mut [u32] {
        match &mut self.0 {
            Memory::Heap(numbers) => numbers,
            Memory::Mapped(map) => bytemuck::cast_slice_mut(map),
        }
    }
}
