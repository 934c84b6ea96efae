//! Bowline turns a violin into MIDI as it is played.
//!
//! The library's API is the [`Transcriber`]. Without the default feature `shells`, the package
//! builds only that, with no CLI and no file formats. `docs/architecture.md` describes the other
//! crates.

pub use bowline_transcription::{
    Attack, Instrument, Mode, NoteEvent, NoteId, Report, Technique, Tone, Transcriber,
    TranscriberConfig as Listening,
};
