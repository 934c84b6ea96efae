//! The command that converts a file which Bowline cannot read.

use std::path::Path;

use super::STANDARD_INPUT;
use super::container::Track;

/// For the system's default shell. A leading `./` keeps ffmpeg from taking the name for a flag or a
/// protocol.
fn quote_path(path: &Path) -> String {
    let text = path.to_string_lossy();
    let is_odd = path.is_relative() && (text.starts_with('-') || text.contains(':'));
    let text = format!("{}{text}", if is_odd { "./" } else { "" });
    if cfg!(windows) {
        format!("\"{text}\"")
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

pub fn suggest_command(path: &Path, track: Option<Track>) -> String {
    let map = track
        .filter(|track| track.count > 1)
        .map_or("-vn".into(), |track| format!("-map 0:a:{}", track.index));
    if path == Path::new(STANDARD_INPUT) {
        return format!("Pipe it through this first:\n  ffmpeg -i - {map} -ar 48000 -f wav -");
    }
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let converted = path.with_file_name(format!("{stem}-converted.wav"));
    format!(
        "To convert it:\n  ffmpeg -i {} {map} -ar 48000 -c:a pcm_s24le {}",
        quote_path(path),
        quote_path(&converted)
    )
}
