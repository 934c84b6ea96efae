//! The slow use cases: a recording to notes, and notes to a file or a staff.

mod export;
mod file_transcriber;
mod open_recording;
pub mod service;

pub use self::export::{
    Answer, Engraving, ExportConfig, ExportInput, ExportKind, Query, sanitize_file_name,
};
pub use self::file_transcriber::{FileFrame, FileTranscriber};
pub use self::open_recording::{RecordingTranscriber, Transcription, get_range_hint};
