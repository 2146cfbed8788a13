//! Bounds the mapped pages that count towards resident memory.

use std::fs::File;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use memmap2::Mmap;

/// One fault may map a whole huge page, so pages are counted in units of that size.
const GRANULE_BITS: u32 = 21;

/// Shares one bound among several mapped inputs. The default has no bound.
///
/// When the granules touched reach the bound, all mappings drop their pages. The page cache
/// keeps them as long as the system has room.
#[derive(Clone, Debug, Default)]
pub struct Pager(Option<Arc<Budget>>);

#[derive(Debug)]
struct Budget {
    limit: usize,
    used: AtomicUsize,
    mappings: Mutex<Vec<Weak<Mapping>>>,
}

impl Pager {
    /// A pager that keeps about `bound` bytes resident at most.
    pub fn new(bound: u64) -> Self {
        let limit = usize::try_from(bound >> GRANULE_BITS).unwrap_or(usize::MAX).max(4);
        Self(Some(Arc::new(Budget {
            limit,
            used: AtomicUsize::new(0),
            mappings: Mutex::default(),
        })))
    }

    pub(crate) fn adopt(&self, file: File, map: Mmap) -> Arc<Mapping> {
        let granules = if self.0.is_some() { (map.len() >> GRANULE_BITS) + 2 } else { 0 };
        let touched = (0..granules).map(|_| AtomicBool::new(false)).collect();
        let mapping = Arc::new(Mapping { file, map, touched, budget: self.0.clone() });
        if let Some(budget) = &self.0 {
            let mut mappings = budget.mappings.lock().unwrap_or_else(PoisonError::into_inner);
            mappings.push(Arc::downgrade(&mapping));
        }
        mapping
    }
}

impl Budget {
    #[cold]
    fn charge(&self) {
        if self.used.fetch_add(1, Relaxed) < self.limit {
            return;
        }
        // Other threads wait here, so that they map nothing more until there is room.
        let mappings = self.mappings.lock().unwrap_or_else(PoisonError::into_inner);
        if self.used.load(Relaxed) > self.limit {
            for mapping in mappings.iter().filter_map(Weak::upgrade) {
                mapping.touched.iter().for_each(|granule| granule.store(false, Relaxed));
                crate::sys::drop_pages(&mapping.map);
            }
            self.used.store(1, Relaxed);
        }
    }
}

/// A mapped file, and which of its granules may be resident.
#[derive(Debug)]
pub(crate) struct Mapping {
    pub file: File,
    pub map: Mmap,
    touched: Box<[AtomicBool]>,
    budget: Option<Arc<Budget>>,
}

impl Mapping {
    pub fn is_bounded(&self) -> bool {
        self.budget.is_some()
    }

    /// Accounts for a read of `range` that is about to happen.
    pub fn touch(&self, range: Range<usize>) {
        let Some(budget) = &self.budget else { return };
        for granule in &self.touched[range.start >> GRANULE_BITS..=range.end >> GRANULE_BITS] {
            if !granule.load(Relaxed) {
                budget.charge();
                granule.store(true, Relaxed);
            }
        }
    }
}
