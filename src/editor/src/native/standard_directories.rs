//! The directories and drives from which a player looks for a file.

use std::fs::DirEntry;
use std::path::PathBuf;

pub fn get_home_directory() -> PathBuf {
    std::env::home_dir().unwrap_or_else(std::env::temp_dir)
}

/// No drive is touched, since one that is asleep or on a network may take seconds to answer.
#[cfg(windows)]
fn list_drives() -> Vec<PathBuf> {
    // SAFETY: the call has no arguments and no conditions.
    let bits = unsafe { windows_sys::Win32::Storage::FileSystem::GetLogicalDrives() };
    let present = ('A'..='Z').zip(0..).filter(|(_, bit)| bits >> bit & 1 == 1);
    present
        .map(|(letter, _)| format!("{letter}:\\").into())
        .collect()
}

/// Where macOS and the desktops of Linux mount a disk that is plugged in.
#[cfg(not(windows))]
fn list_drives() -> Vec<PathBuf> {
    let user = std::env::var("USER").unwrap_or_default();
    let mounts = [
        "/Volumes".into(),
        format!("/media/{user}"),
        format!("/run/media/{user}"),
    ];
    let entries = mounts
        .iter()
        .flat_map(std::fs::read_dir)
        .flatten()
        .flatten();
    entries
        .filter(|entry| !is_hidden(entry))
        .map(|entry| entry.path())
        .collect()
}

/// Each with its name. The system says where the player's own directories are, as they may have
/// been moved.
pub fn list_shortcuts() -> Vec<(String, PathBuf)> {
    let current = [
        dirs::desktop_dir(),
        dirs::document_dir(),
        dirs::download_dir(),
        dirs::audio_dir(),
    ];
    let named = current
        .into_iter()
        .flatten()
        .filter(|directory| *directory != get_home_directory())
        .chain(list_drives())
        .map(|path| {
            let name = path
                .file_name()
                .unwrap_or(path.as_os_str())
                .to_string_lossy();
            (name.trim_end_matches('\\').to_owned(), path)
        });
    std::iter::once(("Home".to_owned(), get_home_directory()))
        .chain(named)
        .collect()
}

pub fn is_hidden(entry: &DirEntry) -> bool {
    #[cfg(windows)]
    {
        use std::os::windows::fs::MetadataExt;
        use windows_sys::Win32::Storage::FileSystem::FILE_ATTRIBUTE_HIDDEN;
        if entry
            .metadata()
            .is_ok_and(|found| found.file_attributes() & FILE_ATTRIBUTE_HIDDEN != 0)
        {
            return true;
        }
    }
    entry.file_name().as_encoded_bytes().starts_with(b".")
}
