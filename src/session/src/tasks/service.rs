//! The requests that the editor sends to a task service, and their results.

use std::path::{Path, PathBuf};

use bowline_formats::ScoreFile;

use super::{Answer, ExportInput, ExportKind, Query, Transcription};
use crate::performance::Preset;

pub const SCORE_EXTENSIONS: &[&str] = &["musicxml", "mxl", "xml", "abc", "mid", "midi"];
/// For pickers alone: a recording's content decides its format.
pub const RECORDING_EXTENSIONS: &[&str] = &[
    "wav", "flac", "aif", "aiff", "caf", "mp3", "m4a", "aac", "ogg", "oga", "opus", "mp4", "mov",
    "mkv", "webm",
];

#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub enum FileKind {
    Folder,
    Score,
    Recording,
    Presets,
    Font,
}

impl FileKind {
    pub fn get_extensions(self) -> &'static [&'static str] {
        match self {
            Self::Folder => &[],
            Self::Score => SCORE_EXTENSIONS,
            Self::Recording => RECORDING_EXTENSIONS,
            Self::Presets => &["json"],
            // An SF3 is rejected, with the reason.
            Self::Font => &["sf2", "sf3"],
        }
    }

    pub fn matches_path(self, path: &Path) -> bool {
        path.extension().is_some_and(|os_str| {
            self.get_extensions()
                .iter()
                .any(|known| os_str.eq_ignore_ascii_case(known))
        })
    }
}

pub enum TaskRequest {
    /// Lets the player choose one, and opens it.
    Choose(FileKind),
    /// Opens a score from this text, or else from the clipboard's.
    Paste(Option<String>),
    Save(ExportKind, ExportInput),
    /// Saves it as MIDI, and offers the file to the editor on which the pointer's button is let go.
    Drag(ExportInput),
    Answer(Query, ExportInput),
    /// A file of presets, or a history. `name` has no extension, and is safe as a file's.
    ExportText {
        name: String,
        extension: &'static str,
        text: String,
    },
    /// Gives up the job that runs.
    Cancel,
}

pub enum TaskResult {
    Folder(PathBuf),
    Score(ScoreFile),
    Recording(Transcription),
    Answer(Answer),
    Presets(Vec<Preset>),
    /// The SoundFont of this path is loaded.
    Font(PathBuf),
    /// Where the file went.
    Saved(String),
    /// No window took the file that was dragged, and it is gone again.
    NotDropped,
}

/// Of the job that runs.
#[derive(Clone)]
pub struct Progress {
    pub message: String,
    /// The completed fraction, for a task that reports progress and can be cancelled.
    pub fraction: Option<f32>,
}
