//! Writes a file atomically.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

/// As many as Linux follows.
const MAX_LINKS: usize = 40;

pub type Sink<'a> = BufWriter<&'a File>;

/// What to do about a file that is already there.
#[derive(Clone, Copy)]
pub enum OverwritePolicy {
    Replace,
    Keep,
}

/// Resolves symbolic links in `path`, whether or not the target exists.
pub fn resolve_symlinks(path: &Path) -> PathBuf {
    let next = |link: &PathBuf| Some(link.parent()?.join(link.read_link().ok()?));
    std::iter::successors(Some(path.to_owned()), next)
        .take(MAX_LINKS)
        .last()
        .unwrap_or_default()
}

/// Whether it is a pipe or a device, which is written to and not replaced.
pub fn is_stream(path: &Path) -> bool {
    path.metadata()
        .is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

/// Calls `write` on an anonymous temporary file, so that a failure or a crash leaves nothing
/// behind. Returns the file, rewound.
pub fn write_temporary(
    directory: &Path,
    name: impl std::fmt::Display,
    write: impl FnOnce(&mut Sink) -> Result<()>,
) -> Result<File> {
    let describe_failure = || format!("cannot write {name}");
    let file = tempfile::tempfile_in(directory).with_context(describe_failure)?;
    let mut sink = BufWriter::new(&file);
    write(&mut sink).map_err(|error| {
        if error.chain().count() == 1 && error.is::<io::Error>() {
            error.context(describe_failure())
        } else {
            error
        }
    })?;
    sink.flush()
        .and_then(|()| sink.rewind())
        .with_context(describe_failure)?;
    drop(sink);
    Ok(file)
}

/// Copies `content` next to `path` and renames it, preserving the permissions of a replaced file.
fn persist_file(
    content: &mut File,
    directory: &Path,
    path: &Path,
    policy: OverwritePolicy,
) -> io::Result<()> {
    // `create_new` gives the default permissions, where a temporary file's would be private.
    let mut file = tempfile::Builder::new()
        .prefix(".bowline-")
        .make_in(directory, |path| File::create_new(path))?;
    if let Ok(old) = path.metadata() {
        // Some disks have none to set.
        _ = file.as_file().set_permissions(old.permissions());
    }
    io::copy(content, file.as_file_mut())?;
    file.as_file().sync_all()?;
    let placed = match policy {
        OverwritePolicy::Replace => file.persist(path),
        OverwritePolicy::Keep => file.persist_noclobber(path),
    };
    placed.map(drop).map_err(|failure| failure.error)
}

/// Nothing reaches `path` until all is written, so that a failure damages nothing.
pub fn write_atomically(
    path: &Path,
    policy: OverwritePolicy,
    write: impl FnOnce(&mut Sink) -> Result<()>,
) -> Result<()> {
    let name = path.display();
    let target = resolve_symlinks(path);
    let written = if is_stream(path) && matches!(policy, OverwritePolicy::Replace) {
        let mut content = write_temporary(&std::env::temp_dir(), &name, write)?;
        File::options()
            .write(true)
            .open(path)
            .and_then(|mut out| io::copy(&mut content, &mut out))
            .map(drop)
    } else {
        let directory = target
            .parent()
            .filter(|path| !path.as_os_str().is_empty())
            .unwrap_or(Path::new("."));
        persist_file(
            &mut write_temporary(directory, &name, write)?,
            directory,
            &target,
            policy,
        )
    };
    written.with_context(|| format!("cannot write {name}"))
}
