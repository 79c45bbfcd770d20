//! An interner keeps one shared copy of equal values, such as what thousands of devices of one
//! model have in common.

use std::collections::HashSet;
use std::hash::Hash;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

pub struct Interner<T>(LazyLock<Mutex<HashSet<Arc<T>>>>);

impl<T: Eq + Hash> Interner<T> {
    pub const fn new() -> Self {
        Self(LazyLock::new(Mutex::default))
    }

    /// Returns the shared copy of `value`, and stores it first if there is none.
    pub fn intern(&self, value: T) -> Arc<T> {
        let mut values = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(shared) = values.get(&value) {
            return Arc::clone(shared);
        }
        // Drop unused values before the set grows, so that changing values cannot fill the memory.
        if values.len() == values.capacity() {
            values.retain(|it| Arc::strong_count(it) > 1);
            let in_use = values.len();
            values.reserve(in_use);
        }
        let shared = Arc::new(value);
        values.insert(Arc::clone(&shared));
        shared
    }
}

/// Keeps values for the life of the process, for text from a file that must be `'static`. Equal
/// values share one copy, so reading the same file again takes no more memory.
pub struct Pool<T: ?Sized + 'static>(LazyLock<Mutex<HashSet<&'static T>>>);

impl<T: Eq + Hash + ?Sized> Pool<T> {
    pub const fn new() -> Self {
        Self(LazyLock::new(Mutex::default))
    }

    pub fn keep(&self, value: impl Into<Box<T>>) -> &'static T {
        let (value, mut values) =
            (value.into(), self.0.lock().unwrap_or_else(PoisonError::into_inner));
        let kept = values.get(&*value).copied().unwrap_or_else(|| Box::leak(value));
        values.insert(kept);
        kept
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_values_share_one_copy_and_unused_ones_are_dropped() {
        let interner = Interner::new();
        let kept = interner.intern(0);
        (1..10_000).for_each(|value| _ = interner.intern(value));
        assert!(Arc::ptr_eq(&kept, &interner.intern(0)));
        assert!(interner.0.lock().unwrap().len() < 10);
    }
}
