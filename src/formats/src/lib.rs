//! Reads recordings and scores, and writes MIDI, MusicXML, ABC, CSV, JSON, HTML and PNG.

mod atomic_write;
mod audio;
pub mod export;
mod history;
mod report;
mod score;
mod svg;
mod xml_escape;

pub use self::atomic_write::{
    OverwritePolicy, Sink, is_stream, resolve_symlinks, write_atomically, write_temporary,
};
pub use self::audio::{AudioSelection, InputSource, Recording, STANDARD_INPUT};
pub use self::export::png::MonitorImage;
pub use self::history::{change_history, read_history};
pub use self::report::{Excerpt, Report, write_history};
pub use self::score::{PartSelector, ScoreFile, ScorePart};
