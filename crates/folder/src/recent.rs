//! A few open handles, so that a tree may have more files than a process may open.

use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The `N` values that were used last, oldest first.
pub(crate) struct Recent<K, V: ?Sized, const N: usize>(Mutex<Vec<(K, Arc<V>)>>);

impl<K, V: ?Sized, const N: usize> Recent<K, V, N> {
    pub fn new() -> Self {
        Self(Mutex::default())
    }

    /// The value whose key `fits`, or else what `open` gives. That may use this cache too.
    pub fn get(
        &self,
        fits: impl Fn(&K) -> bool,
        open: impl FnOnce() -> io::Result<(K, Arc<V>)>,
    ) -> io::Result<Arc<V>> {
        let mut held = self.held();
        if let Some(at) = held.iter().rposition(|(key, _)| fits(key)) {
            let value = Arc::clone(&held[at].1);
            held[at..].rotate_left(1);
            return Ok(value);
        }
        drop(held);
        let (key, value) = open()?;
        let mut held = self.held();
        let oldest = (held.len() == N).then(|| held.remove(0));
        held.push((key, Arc::clone(&value)));
        // Closing is a system call, for which no other thread need wait.
        drop((held, oldest));
        Ok(value)
    }

    pub fn clear(&self) {
        self.held().clear();
    }

    fn held(&self) -> MutexGuard<'_, Vec<(K, Arc<V>)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
