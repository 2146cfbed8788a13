//! Locking without poison.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// No panic can leave what these locks guard half changed, so poisoning means nothing here.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
