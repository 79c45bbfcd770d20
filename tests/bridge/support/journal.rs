//! Holds a list of events, such as log lines or messages, that tests can wait on.

use std::fmt::Debug;
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

/// How long a test waits for an event. It is generous because only a failing test waits it out.
const WAIT_TIMEOUT: Duration = Duration::from_mins(2);

/// A list that one thread appends events to while a test waits on it. Clones share the list.
pub struct Journal<T>(Arc<(Mutex<Vec<T>>, Condvar)>);

impl<T> Clone for Journal<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T: Clone + Debug> Journal<T> {
    pub fn new() -> Self {
        Self(Arc::default())
    }

    pub fn push(&self, entry: T) {
        self.0.0.lock().unwrap().push(entry);
        self.0.1.notify_all();
    }

    pub fn all(&self) -> Vec<T> {
        self.0.0.lock().unwrap().clone()
    }

    pub fn len(&self) -> usize {
        self.0.0.lock().unwrap().len()
    }

    pub fn clear(&self) {
        self.0.0.lock().unwrap().clear();
    }

    /// Blocks until `find` returns a value. On a time-out, panics with `what` and the last entries.
    #[track_caller]
    pub fn wait<R>(&self, what: &str, mut find: impl FnMut(&[T]) -> Option<R>) -> R {
        let mut found = None;
        let is_missing = |entries: &mut Vec<T>| {
            found = find(entries);
            found.is_none()
        };
        let (entries, _) = self
            .0
            .1
            .wait_timeout_while(self.0.0.lock().unwrap(), WAIT_TIMEOUT, is_missing)
            .unwrap();
        let last: Vec<String> = entries
            .iter()
            .rev()
            .take(8)
            .rev()
            .map(|it| format!("{:.250}", format!("{it:?}")))
            .collect();
        drop(entries);
        let Some(found) = found else {
            panic!("waited in vain for {what}, after:\n{}", last.join("\n"))
        };
        found
    }
}

impl Journal<String> {
    #[track_caller]
    pub fn wait_for(&self, text: &str) -> String {
        self.wait_for_nth(1, text)
    }

    #[track_caller]
    pub fn wait_for_nth(&self, nth: usize, text: &str) -> String {
        self.wait(text, |lines| {
            lines.iter().filter(|line| line.contains(text)).nth(nth - 1).cloned()
        })
    }

    pub fn count(&self, text: &str) -> usize {
        self.all().iter().filter(|line| line.contains(text)).count()
    }
}
