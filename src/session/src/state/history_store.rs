//! The practice history in memory. The editor changes it, and the front end persists it.

use std::sync::{Mutex, MutexGuard, PoisonError};

use bowline_music::practice::{History, HistoryChange};

#[derive(Default)]
pub struct HistoryState {
    pub history: History,
    /// The changes that the front end has not persisted yet.
    pub unsaved_changes: Vec<HistoryChange>,
}

#[derive(Default)]
pub struct HistoryStore(Mutex<HistoryState>);

impl HistoryStore {
    pub fn lock(&self) -> MutexGuard<'_, HistoryState> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn apply_change(&self, change: HistoryChange) {
        let mut history_state = self.lock();
        history_state.history.apply(change.clone());
        history_state.unsaved_changes.push(change);
    }
}
