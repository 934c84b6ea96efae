//! A take's audio for its practice report: mono µ-law at the model's rate. Projects do not store
//! it; an exported report embeds it.

use std::collections::VecDeque;
use std::ops::Range;

use anyhow::Result;
use bowline_transcription::features::SubframeResampler;
use bowline_transcription::units::{HOP, MODEL_SAMPLE_RATE, pitch_to_hertz};
use serde::{Deserialize, Serialize};

use super::Note;

/// Twelve minutes, in 16 MB.
pub const MAX_SAMPLES: usize = 720 * MODEL_SAMPLE_RATE as usize;
/// Audio within this of its expected time continues the buffer without a gap.
const SEAMLESS_SECONDS: f64 = 0.05;
/// The margin before the first note and after the last.
const MARGIN_SECONDS: f64 = 0.5;
const SILENCE: u8 = 0xFF;

/// G.711.
pub fn encode_mu_law(sample: f32) -> u8 {
    let biased = (sample.abs().min(1.0) * 32_635.0) as u16 + 132;
    let exponent = biased.ilog2() as u16 - 7;
    !(u8::from(sample < 0.0) << 7 | (exponent << 4 | biased >> (exponent + 3) & 15) as u8)
}

fn decode_mu_law(code: u8) -> f32 {
    let size = f32::from((u16::from(!code & 15) * 8 + 132) << (!code >> 4 & 7)) - 132.0;
    size / if code < 0x80 { -32_635.0 } else { 32_635.0 }
}

/// From samples at any rate.
pub struct MuLawEncoder(SubframeResampler);

impl MuLawEncoder {
    pub fn new(sample_rate: f64) -> Result<Self> {
        SubframeResampler::new(sample_rate).map(Self)
    }

    pub fn encode(&mut self, mut mono: &[f32]) -> Result<Vec<u8>> {
        let mut codes = Vec::new();
        while let Some(subframe) = self.0.consume_samples(&mut mono)? {
            codes.extend(subframe.map(encode_mu_law));
        }
        Ok(codes)
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct TakeAudio {
    pub start_seconds: f64,
    codes: VecDeque<u8>,
}

impl TakeAudio {
    pub fn end_seconds(&self) -> f64 {
        self.start_seconds + self.codes.len() as f64 / MODEL_SAMPLE_RATE
    }

    pub fn iter_samples(&self) -> impl ExactSizeIterator<Item = f32> {
        self.codes.iter().copied().map(decode_mu_law)
    }

    /// Appends `codes`, which begin at `seconds`. The oldest samples are evicted at capacity.
    pub fn append(&mut self, seconds: f64, codes: &[u8]) {
        let gap = seconds - self.end_seconds();
        if self.codes.is_empty()
            || !(-SEAMLESS_SECONDS..MAX_SAMPLES as f64 / MODEL_SAMPLE_RATE / 2.0).contains(&gap)
        {
            *self = Self {
                start_seconds: seconds,
                codes: VecDeque::new(),
            };
        }
        let silent = if gap > SEAMLESS_SECONDS && !self.codes.is_empty() {
            (gap * MODEL_SAMPLE_RATE) as usize
        } else {
            0
        };
        let excess = (self.codes.len() + silent + codes.len())
            .saturating_sub(MAX_SAMPLES)
            .min(self.codes.len());
        self.codes.drain(..excess);
        self.start_seconds += excess as f64 / MODEL_SAMPLE_RATE;
        self.codes
            .extend(std::iter::repeat_n(SILENCE, silent).chain(codes.iter().copied()));
    }

    /// Its part around `span`, if it has about all of that.
    pub fn extract_around(&self, span: Range<f64>) -> Option<Self> {
        let position = |seconds: f64| {
            (((seconds - self.start_seconds) * MODEL_SAMPLE_RATE) as usize).min(self.codes.len())
        };
        let first = position(span.start - MARGIN_SECONDS);
        let end = position(span.end + MARGIN_SECONDS);
        let is_whole = self.start_seconds <= span.start + SEAMLESS_SECONDS
            && self.end_seconds() > span.end - MARGIN_SECONDS;
        (is_whole && first < end).then(|| Self {
            start_seconds: self.start_seconds + first as f64 / MODEL_SAMPLE_RATE,
            codes: self.codes.range(first..end).copied().collect(),
        })
    }

    /// A plain tone that follows the curves of `notes`, which lie in `span`. `None` if that is too
    /// long.
    pub fn synthesize(notes: &[Note], span: Range<f64>, reference_hz: f32) -> Option<Self> {
        let start_seconds = span.start - MARGIN_SECONDS;
        let position = |seconds: f64| ((seconds - start_seconds) * MODEL_SAMPLE_RATE) as usize;
        let mut mix = vec![
            0.0;
            Some(position(span.end + MARGIN_SECONDS))
                .filter(|count| *count <= MAX_SAMPLES)?
        ];
        for note in notes {
            let current = mix.get_mut(position(note.start)..position(note.end))?;
            let mut phase = 0.0f32;
            let length = current.len();
            for (index, sample) in current.iter_mut().enumerate() {
                let expression = note.curve[(index / HOP).min(note.curve.len() - 1)];
                phase = (phase
                    + pitch_to_hertz(expression.pitch, reference_hz) / MODEL_SAMPLE_RATE as f32)
                    .fract();
                let (sine, cosine) = (std::f32::consts::TAU * phase).sin_cos();
                let fade = (index.min(length - index) as f32 / HOP as f32).min(1.0);
                *sample += 0.2
                    * fade
                    * expression.loudness.clamp(0.2, 1.0).powi(2)
                    * sine
                    * (1.0 + cosine + cosine * cosine);
            }
        }
        Some(Self {
            start_seconds,
            codes: mix.into_iter().map(encode_mu_law).collect(),
        })
    }
}

#[test]
fn mu_law_comes_back_within_its_step() {
    for sample in [-1.0f32, -0.3, -0.002, 0.0, 0.004, 0.11, 0.9] {
        assert!(
            (decode_mu_law(encode_mu_law(sample)) - sample).abs() < 0.0002 + 0.04 * sample.abs(),
            "{sample}"
        );
    }
}
