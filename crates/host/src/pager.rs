//! Bounds the mapped pages that count towards resident memory.

use std::fs::File;
use std::io;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use crate::mapping::{GRANULE_BITS, Mapping};

/// The most granules that a 32-bit process has addresses for, beside its tables.
const MOST_GRANULES: usize = if usize::BITS < 64 { 256 } else { usize::MAX };

/// Shares one bound among several mapped inputs. The default has no bound.
///
/// When the granules touched reach the bound, all mappings drop their pages. The page cache
/// keeps them as long as the system has room.
#[derive(Clone, Debug, Default)]
pub struct Pager(Option<Arc<Budget>>);

#[derive(Debug)]
pub(crate) struct Budget {
    limit: usize,
    used: AtomicUsize,
    mappings: Mutex<Vec<Weak<Mapping>>>,
}

impl Pager {
    /// A pager that keeps about `bound` bytes resident at most.
    pub fn new(bound: u64) -> Self {
        let limit = usize::try_from(bound >> GRANULE_BITS).unwrap_or(usize::MAX);
        let limit = limit.clamp(4, MOST_GRANULES);
        Self(Some(Arc::new(Budget {
            limit,
            used: AtomicUsize::new(0),
            mappings: Mutex::default(),
        })))
    }

    pub(crate) fn map(&self, file: File, len: u64) -> io::Result<Arc<Mapping>> {
        let mapping = Arc::new(Mapping::new(file, len, self.0.clone())?);
        if let Some(budget) = &self.0 {
            let mut mappings = budget.mappings.lock().unwrap_or_else(PoisonError::into_inner);
            mappings.push(Arc::downgrade(&mapping));
        }
        Ok(mapping)
    }
}

impl Budget {
    pub fn bytes(&self) -> u64 {
        (self.limit as u64) << GRANULE_BITS
    }

    /// Counts one more granule, and first releases all if there is no room for it.
    #[cold]
    pub fn charge(&self) {
        if self.used.fetch_add(1, Relaxed) < self.limit {
            return;
        }
        // Other threads wait here, so that they map nothing more until there is room.
        let mappings = self.mappings.lock().unwrap_or_else(PoisonError::into_inner);
        if self.used.load(Relaxed) > self.limit {
            mappings.iter().filter_map(Weak::upgrade).for_each(|mapping| mapping.release());
            self.used.store(1, Relaxed);
        }
    }
}
