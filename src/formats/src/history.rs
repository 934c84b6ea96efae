//! A practice history's file.

use std::io::{ErrorKind, Read};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use bowline_music::practice::{History, HistoryChange};

use crate::{OverwritePolicy, write_atomically};

const MAX_BYTES: u64 = 64 << 20;

/// An empty one, if there is no such file.
pub fn read_history(path: &Path) -> Result<History> {
    let read = || {
        let mut bytes = Vec::new();
        match std::fs::metadata(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(History::default()),
            found => ensure!(found?.is_file(), "it is not a file"),
        }
        std::fs::File::open(path)?
            .take(MAX_BYTES)
            .read_to_end(&mut bytes)?;
        if bytes.is_empty() {
            Ok(History::default())
        } else {
            History::parse(&bytes)
        }
    };
    read().with_context(|| format!("cannot read the history {}", path.display()))
}

/// It is read afresh, since another program may have added to it. One that cannot be read is left
/// as it is.
pub fn change_history(
    path: &Path,
    changes: impl IntoIterator<Item = HistoryChange>,
) -> Result<History> {
    let mut history = read_history(path)?;
    for change in changes {
        history.apply(change);
    }
    write_atomically(path, OverwritePolicy::Replace, |sink| {
        Ok(serde_json::to_writer(sink, &history)?)
    })?;
    Ok(history)
}
