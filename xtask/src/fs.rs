//! Copies, writes and removes files and directories alike, with errors that name the path.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use std::path::PathBuf;

pub fn copy(from: &Path, to: &Path) -> Result<()> {
    if from.is_dir() {
        let entries = from.read_dir()?.collect::<Result<Vec<_>, _>>()?;
        return entries
            .iter()
            .try_for_each(|entry| copy(&entry.path(), &to.join(entry.file_name())));
    }
    to.parent().into_iter().try_for_each(fs::create_dir_all)?;
    // A running host may have the old file mapped, so it is replaced and not written into.
    let partial = to.with_extension("partial");
    fs::copy(from, &partial)
        .and_then(|_| fs::rename(&partial, to))
        .with_context(|| format!("cannot copy {} to {}", from.display(), to.display()))
}

pub fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    path.parent().into_iter().try_for_each(fs::create_dir_all)?;
    fs::write(path, contents).with_context(|| format!("cannot write {}", path.display()))
}

/// It need not exist.
pub fn remove(path: &Path) -> Result<()> {
    match path {
        _ if path.is_dir() => fs::remove_dir_all(path),
        _ if path.exists() => fs::remove_file(path),
        _ => Ok(()),
    }
    .with_context(|| format!("cannot remove {}", path.display()))
}

pub fn get_workspace_root() -> PathBuf {
    let manifest_directory = std::env::var_os("CARGO_MANIFEST_DIR")
        .map_or_else(|| env!("CARGO_MANIFEST_DIR").into(), PathBuf::from);
    manifest_directory
        .parent()
        .map(Path::to_owned)
        .unwrap_or_default()
}
