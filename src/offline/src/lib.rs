//! Source separation and note decoding, whose ONNX graphs tract runs.
//!
//! Only the CLI links this crate, so that the plugin and the web app do not contain tract.

pub mod separation;
mod tract_runner;

#[cfg(test)]
mod parity_tests;

use anyhow::Result;
use bowline_transcription::NoteDecoder;

pub use self::tract_runner::TractRunner;

/// Compiles the note decoder in the file `onnx`.
pub fn load_note_decoder(onnx: &[u8]) -> Result<NoteDecoder> {
    NoteDecoder::read(onnx, |frame_count| {
        let tract_runner = TractRunner::new(onnx, frame_count)?;
        Ok(Box::new(move |inputs: [&[f32]; 4]| {
            Ok(tract_runner.run(&inputs)?.concat())
        }))
    })
}
