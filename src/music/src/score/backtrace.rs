use std::sync::Arc;

/// A persistent linked list of a search hypothesis's decisions. Hypotheses share their common
/// prefix, and unreferenced nodes are freed, so a search needs no table of all states at all times.
pub struct Backtrace<T>(Option<Arc<(T, Backtrace<T>)>>);

impl<T> Backtrace<T> {
    pub const START: Self = Self(None);

    pub fn append(&self, newest: T) -> Self {
        Self(Some(Arc::new((newest, self.clone()))))
    }

    /// From the newest.
    pub fn iter_reversed(&self) -> impl Iterator<Item = &T> {
        std::iter::successors(self.0.as_deref(), |(_, earlier)| earlier.0.as_deref())
            .map(|(item, _)| item)
    }
}

impl<T> Clone for Backtrace<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

/// Drops iteratively, because the derived drop would overflow the stack on a long list.
impl<T> Drop for Backtrace<T> {
    fn drop(&mut self) {
        while let Some((_, mut earlier)) = self.0.take().and_then(Arc::into_inner) {
            self.0 = earlier.0.take();
        }
    }
}
