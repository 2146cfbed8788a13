//! A mapped file: whole, or on a 32-bit system in windows that come and go.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::ops::{Deref, Range};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use memmap2::{Mmap, MmapOptions};

use crate::pager::Budget;
use crate::{PIECE, sys};

/// One fault may map a whole huge page, so pages are counted in units of that size.
pub(crate) const GRANULE_BITS: u32 = 21;

/// Whether addresses are scarce enough for windows.
const HAS_WINDOWS: bool = usize::BITS < 64;

/// A window holds any piece that starts in its granule.
const WINDOW: u64 = (1 << GRANULE_BITS) + PIECE;

/// Some bytes of an input. They stay mapped for as long as this lives.
#[derive(Clone, Debug, Default)]
pub struct Bytes<'a> {
    whole: &'a [u8],
    /// On a 64-bit system the array is empty, and these bytes are a plain slice.
    window: [Option<(Arc<Mmap>, Range<usize>)>; HAS_WINDOWS as usize],
}

impl Bytes<'_> {
    /// All but the first `count`.
    ///
    /// # Panics
    /// If there are fewer.
    #[inline]
    #[must_use]
    pub fn skip(mut self, count: usize) -> Self {
        match self.window.first_mut() {
            Some(Some((_, range))) => {
                assert!(count <= range.len(), "a read is out of bounds");
                range.start += count;
            }
            _ => self.whole = &self.whole[count..],
        }
        self
    }
}

impl<'a> From<&'a [u8]> for Bytes<'a> {
    #[inline]
    fn from(whole: &'a [u8]) -> Self {
        Self { whole, window: Default::default() }
    }
}

impl Deref for Bytes<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self.window.first() {
            Some(Some((map, range))) => &map[range.clone()],
            _ => self.whole,
        }
    }
}

impl PartialEq for Bytes<'_> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

/// A file, and which parts of it may be resident.
#[derive(Debug)]
pub(crate) struct Mapping {
    pub file: File,
    pub len: u64,
    view: View,
    budget: Option<Arc<Budget>>,
}

#[derive(Debug)]
enum View {
    /// With a budget, the granules that have been touched.
    Whole(Mmap, Box<[AtomicBool]>),
    /// One for each granule. A window is unmapped once it is neither here nor in any [`Bytes`].
    Windows(Box<[Window]>),
}

type Window = Mutex<Option<Arc<Mmap>>>;

fn lock(window: &Window) -> MutexGuard<'_, Option<Arc<Mmap>>> {
    window.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Mapping {
    pub fn new(file: File, len: u64, budget: Option<Arc<Budget>>) -> io::Result<Self> {
        let granules = if budget.is_some() { (len >> GRANULE_BITS) + 2 } else { 0 };
        let view = if HAS_WINDOWS && budget.as_ref().is_some_and(|it| len > it.bytes() / 2) {
            // Some files cannot be mapped at all, and this is the time to find out.
            map(&file, 0..1)?;
            View::Windows((0..granules).map(|_| Window::default()).collect())
        } else {
            View::Whole(map(&file, 0..len)?, (0..granules).map(|_| false.into()).collect())
        };
        Ok(Self { file, len, view, budget })
    }

    /// All of the file, or nothing if it is mapped in windows.
    pub fn whole(&self) -> &[u8] {
        match &self.view {
            View::Whole(map, _) => map,
            View::Windows(_) => &[],
        }
    }

    /// Whether reads must go through [`Self::get`], to be accounted for.
    pub fn is_bounded(&self) -> bool {
        self.budget.is_some()
    }

    pub fn get(&self, range: Range<u64>) -> Bytes<'_> {
        assert!(range.start <= range.end && range.end <= self.len, "a read is out of bounds");
        match &self.view {
            View::Whole(map, touched) => {
                let range = range.start as usize..range.end as usize;
                for granule in &touched[range.start >> GRANULE_BITS..=range.end >> GRANULE_BITS] {
                    if !granule.load(Relaxed) {
                        self.charge();
                        granule.store(true, Relaxed);
                    }
                }
                map[range].into()
            }
            View::Windows(_) if range.is_empty() => Bytes::default(),
            View::Windows(windows) => self.through_window(windows, range),
        }
    }

    fn through_window(&self, windows: &[Window], range: Range<u64>) -> Bytes<'_> {
        let granule = range.start >> GRANULE_BITS;
        let (start, window) = (granule << GRANULE_BITS, &windows[granule as usize]);
        let map_until = |end: u64| {
            let map = map(&self.file, start..end.min(self.len));
            Arc::new(map.unwrap_or_else(|error| panic!("cannot map a window: {error}")))
        };
        let known = lock(window).clone();
        let map = match known {
            _ if range.end > start + WINDOW => map_until(range.end),
            Some(map) => map,
            None => {
                // This may release all windows, so none is locked meanwhile.
                self.charge();
                Arc::clone(lock(window).get_or_insert_with(|| map_until(start + WINDOW)))
            }
        };
        let range = (range.start - start) as usize..(range.end - start) as usize;
        Bytes { whole: &[], window: std::array::from_fn(|_| Some((map.clone(), range.clone()))) }
    }

    fn charge(&self) {
        if let Some(budget) = &self.budget {
            budget.charge();
        }
    }

    /// Takes all pages out of resident memory.
    pub fn release(&self) {
        match &self.view {
            View::Whole(map, touched) => {
                touched.iter().for_each(|granule| granule.store(false, Relaxed));
                sys::drop_pages(map);
            }
            View::Windows(windows) => windows.iter().for_each(|window| *lock(window) = None),
        }
    }

    /// Whether a fault at `address` is this file's. Windows come and go, so their size must tell.
    pub fn explains(&self, address: usize) -> bool {
        match &self.view {
            View::Whole(map, _) => address.wrapping_sub(map.as_ptr().addr()) < map.len(),
            View::Windows(_) => self.has_shrunk(),
        }
    }

    pub fn has_shrunk(&self) -> bool {
        self.file.metadata().is_ok_and(|now| now.is_file() && now.len() < self.len)
    }
}

#[allow(unsafe_code, reason = "mapping")]
fn map(file: &File, range: Range<u64>) -> io::Result<Mmap> {
    let len = isize::try_from(range.end - range.start).map_err(|_| ErrorKind::OutOfMemory)?;
    // SAFETY: the mapping is only read. As with any tool that maps its input, the file must not
    // change meanwhile; the documentation of every caller says so.
    unsafe { MmapOptions::new().offset(range.start).len(len as usize).map(file) }
}

#[cfg(test)]
mod tests {
    use crate::{Input, Pager};

    #[test]
    fn bytes_outlast_the_release_of_their_pages() {
        let file: Vec<u8> = (0..5_000_001_u32).flat_map(u32::to_le_bytes).collect();
        let input = Input::spool(&file[..], &Pager::new(0)).unwrap();
        let (data, len) = (input.data(), file.len() as u64);
        assert_eq!(data.len(), len);
        // Within granules, across their ends, longer than a window, and empty at the very end.
        let starts = (0..len).step_by((1 << 21) - 3).chain([len]);
        let ranges = starts.flat_map(|at| [1, 99, 4 << 20].map(|size| at..len.min(at + size)));
        let held: Vec<_> = ranges.map(|range| (data.get(range.clone()), range)).collect();
        for (bytes, range) in held {
            let expected = &file[range.start as usize..range.end as usize];
            let half = expected.len() / 2;
            assert!(*bytes == *expected && *bytes.skip(half) == expected[half..], "{range:?}");
        }
    }
}
