//! Converts a recording that the user opens in the editor to a take.

use anyhow::{Result, ensure};
use bowline_music::take::{MuLawEncoder, Note, Take, TakeAudio};
use bowline_transcription::{Instrument, Mode, ModelOptions, TranscriberConfig};
use serde::{Deserialize, Serialize};

use super::FileTranscriber;

/// What to tell a player whose notes lie below its range.
pub fn get_range_hint(instrument: Instrument) -> Option<&'static str> {
    match instrument {
        Instrument::Violin => Some(
            "Notes below the G string are left out. Set Instrument to Viola to reach C3, or to \
             Cello.",
        ),
        Instrument::Viola => {
            Some("Notes below the C string come out wrong. Set Instrument to Cello to reach C2.")
        }
        _ => None,
    }
}

/// What was heard in a recording.
#[derive(Serialize, Deserialize)]
pub struct Transcription {
    pub name: String,
    /// Never empty.
    pub notes: Vec<Note>,
    pub reference_hz: f32,
    /// Its last minutes.
    pub audio: TakeAudio,
    pub warnings: Vec<String>,
}

/// Transcribes one recording in Studio, and retains its last minutes of audio.
pub struct RecordingTranscriber {
    transcriber: FileTranscriber,
    take: Take,
    transcriber_config: TranscriberConfig,
    encoder: MuLawEncoder,
    audio: TakeAudio,
}

impl RecordingTranscriber {
    pub fn new(sample_rate: f64, transcriber_config: TranscriberConfig) -> Result<Self> {
        Ok(Self {
            transcriber: FileTranscriber::new(
                ModelOptions::default(),
                sample_rate,
                Mode::Studio,
                transcriber_config,
                None,
            )?,
            take: Take::default(),
            transcriber_config,
            encoder: MuLawEncoder::new(sample_rate)?,
            audio: TakeAudio::default(),
        })
    }

    pub fn process(&mut self, mono: &[f32]) -> Result<()> {
        self.audio
            .append(self.audio.end_seconds(), &self.encoder.encode(mono)?);
        self.transcriber.process(mono, &mut |frame| {
            self.take.record(frame.seconds, frame.output.events);
            Ok(())
        })
    }

    pub fn finish(mut self, name: String, mut warnings: Vec<String>) -> Result<Transcription> {
        let first_too_low_seconds = self.transcriber.flush(&mut |frame| {
            self.take.record(frame.seconds, frame.output.events);
            Ok(())
        })?;
        let low = first_too_low_seconds
            .and(get_range_hint(self.transcriber_config.instrument))
            .map(|text| text.trim_end_matches('.'));
        let advice = low.map(|text| format!(". {text}")).unwrap_or_default();
        ensure!(
            !self.take.notes.is_empty(),
            "no violin can be heard in {name}{advice}"
        );
        warnings.extend(low.map(String::from));
        Ok(Transcription {
            name,
            notes: self.take.into_notes(),
            reference_hz: self.transcriber_config.reference_hz,
            audio: self.audio,
            warnings,
        })
    }
}
