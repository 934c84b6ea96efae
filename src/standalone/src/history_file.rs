//! Keeps the practice history in a file, to which the command may add too.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use bowline_formats::{change_history, read_history};
use bowline_session::state::history_store::HistoryStore;

pub fn get_path() -> Option<PathBuf> {
    Some(dirs::data_dir()?.join("bowline").join("history.json"))
}

pub fn load(path: &Path, history_store: &HistoryStore) -> Result<()> {
    history_store.lock().history = read_history(path)?;
    Ok(())
}

/// What could not be written is tried again at the next call.
pub fn save(path: &Path, history_store: &HistoryStore) -> Result<()> {
    let changes = history_store.lock().unsaved_changes.clone();
    if changes.is_empty() {
        return Ok(());
    }
    let directory = path.parent().unwrap_or(path);
    let count = changes.len();
    std::fs::create_dir_all(directory)
        .with_context(|| format!("cannot make {}", directory.display()))?;
    let mut history = change_history(path, changes)?;
    let mut entries = history_store.lock();
    entries.unsaved_changes.drain(..count);
    for later in &entries.unsaved_changes {
        history.apply(later.clone());
    }
    entries.history = history;
    Ok(())
}
