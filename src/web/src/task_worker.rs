//! The jobs, as a Worker does them. `settings` are those of a `Task`.

use std::io::Cursor;

use bowline_session::state::snapshot::Settings;
use bowline_session::tasks::{ExportConfig, ExportInput, ExportKind, Query, RecordingTranscriber};
use bowline_transcription::features::Downmix;
use wasm_bindgen::prelude::*;

use crate::JsResult;

fn parse_config(settings: &str) -> JsResult<ExportConfig> {
    Ok(serde_json::from_str::<Settings>(settings)?.into_export_config())
}

#[wasm_bindgen(getter_with_clone)]
pub struct ExportedFile {
    pub name: String,
    pub bytes: Vec<u8>,
}

/// `name` is such as `Take 3`.
#[wasm_bindgen(js_name = writeDocument)]
pub fn write_document(document: &[u8], name: &str, settings: &str) -> JsResult<ExportedFile> {
    let (kind, input) = postcard::from_bytes::<(ExportKind, ExportInput)>(document)?;
    let mut out = Cursor::new(Vec::new());
    input.write(kind, name, &parse_config(settings)?, &mut out)?;
    let (stem, extension) = input.file_name(kind, name);
    Ok(ExportedFile {
        name: format!("{stem}.{extension}"),
        bytes: out.into_inner(),
    })
}

/// For `WebTaskQueue.deliverAnswer`.
#[wasm_bindgen(js_name = answerQuery)]
pub fn answer_query(query: &[u8], settings: &str) -> JsResult<Vec<u8>> {
    let (query, input) = postcard::from_bytes::<(Query, ExportInput)>(query)?;
    Ok(postcard::to_vec(
        &input.answer_query(query, &parse_config(settings)?)?,
    )?)
}

/// Hears a recording that the browser has decoded.
#[wasm_bindgen]
pub struct RecordingReader {
    transcriber: RecordingTranscriber,
    channels: usize,
    downmix: Downmix,
}

#[wasm_bindgen]
impl RecordingReader {
    #[wasm_bindgen(constructor)]
    pub fn new(sample_rate: f64, channels: usize, settings: &str) -> JsResult<Self> {
        let recording_transcriber =
            RecordingTranscriber::new(sample_rate, parse_config(settings)?.transcriber_config)?;
        Ok(Self {
            transcriber: recording_transcriber,
            channels,
            downmix: Downmix::new(channels, sample_rate),
        })
    }

    /// `block` has one channel after another.
    pub fn process(&mut self, block: &[f32]) -> JsResult<()> {
        let length = block.len() / self.channels;
        let mix = |index| {
            self.downmix
                .mix_frame(block[index..].iter().step_by(length).copied())
        };
        Ok(self
            .transcriber
            .process(&(0..length).map(mix).collect::<Vec<f32>>())?)
    }

    /// For `WebApp.deliverRecording`.
    pub fn finish(self, name: String) -> JsResult<Vec<u8>> {
        Ok(postcard::to_vec(
            &self.transcriber.finish(name, Vec::new())?,
        )?)
    }
}
