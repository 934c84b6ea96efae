//! The recording as a page can hold it: mono µ-law WAV, which every browser plays, at 1.8 MB per
//! minute.

use std::io::{self, Write};

use anyhow::Result;
use base64::prelude::BASE64_STANDARD;
use base64::write::EncoderWriter;
use bowline_music::practice::Review;
use bowline_music::take::{TakeAudio, encode_mu_law};
use bowline_transcription::features::SubframeResampler;
use bowline_transcription::units::MODEL_SAMPLE_RATE;

use crate::Recording;

/// The margin before the first bar and after the last.
const MARGIN_SECONDS: f64 = 0.5;
const PEAK: f32 = 0.9;
const MU_LAW: u16 = 7;

/// The part of a recording that a review covers.
pub struct Excerpt {
    pub start_seconds: f64,
    /// It was made from the notes, and is no recording.
    pub is_rendered: bool,
    samples: Vec<f32>,
}

impl Excerpt {
    pub fn new(mut recording: Recording, review: &Review) -> Result<Self> {
        let times = || review.bars.iter().flat_map(|bar| &bar.times);
        let start_seconds =
            (times().map(|time| time.0).fold(f64::MAX, f64::min) - MARGIN_SECONDS).max(0.0);
        let end_seconds = times().map(|time| time.1).fold(0.0, f64::max) + MARGIN_SECONDS;
        let requested = (start_seconds * MODEL_SAMPLE_RATE) as usize
            ..(end_seconds * MODEL_SAMPLE_RATE) as usize;
        let mut resampler = SubframeResampler::new(recording.sample_rate)?;
        let mut samples = Vec::new();
        let mut index = 0;
        while index < requested.end && recording.advance()? {
            let mut rest = recording.mono_samples();
            while let Some(block) = resampler.consume_samples(&mut rest)? {
                samples.extend(
                    (index..)
                        .zip(block)
                        .filter(|(at, _)| requested.contains(at))
                        .map(|(_, sample)| sample),
                );
                index += block.len();
            }
        }
        Ok(Self {
            start_seconds,
            is_rendered: false,
            samples,
        })
    }

    pub fn from_audio(audio: &TakeAudio, is_rendered: bool) -> Self {
        Self {
            start_seconds: audio.start_seconds,
            is_rendered,
            samples: audio.iter_samples().collect(),
        }
    }

    /// A quiet recording is made loud.
    pub fn write_base64(&self, out: impl Write) -> io::Result<()> {
        let gain = PEAK
            / self
                .samples
                .iter()
                .fold(1e-9, |peak: f32, sample| peak.max(sample.abs()));
        let samples = &self.samples[..self.samples.len() & !1];
        let rate = (MODEL_SAMPLE_RATE as u32).to_le_bytes();
        let length = samples.len() as u32;
        let one = 1u16.to_le_bytes();
        let format = [
            &MU_LAW.to_le_bytes()[..],
            &one,
            &rate,
            &rate,
            &one,
            &8u32.to_le_bytes(),
        ]
        .concat();
        let mut out = EncoderWriter::new(out, &BASE64_STANDARD);
        for part in [
            b"RIFF",
            &(length + 38).to_le_bytes()[..],
            b"WAVEfmt ",
            &18u32.to_le_bytes(),
            &format,
            b"data",
            &length.to_le_bytes(),
        ] {
            out.write_all(part)?;
        }
        for chunk in samples.chunks(4096) {
            out.write_all(
                &chunk
                    .iter()
                    .map(|sample| encode_mu_law(gain * sample))
                    .collect::<Vec<u8>>(),
            )?;
        }
        out.finish().map(drop)
    }
}
