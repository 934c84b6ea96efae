//! The pass-through audio, delayed by the reported latency and scaled by the Dry parameter.

use bowline_transcription::Mode;

use super::delay_line::DelayLine;
use crate::{BlockParameters, latency_samples};

/// The duration of a fade from silence to full level, which prevents clicks.
const FADE_SECONDS: f64 = 0.02;

pub struct DryPath {
    delay_lines: Vec<DelayLine>,
    /// `None` until the first block, which starts at its target gain.
    gain: Option<f32>,
    gain_step: f32,
}

impl DryPath {
    pub fn new(channels: usize, sample_rate: f64) -> Self {
        let delay_line = |_| DelayLine::new(latency_samples(Mode::Studio, sample_rate) as usize);
        Self {
            delay_lines: (0..channels).map(delay_line).collect(),
            gain: None,
            gain_step: (1.0 / (FADE_SECONDS * sample_rate)) as f32,
        }
    }

    pub fn clear(&mut self) {
        self.delay_lines.iter_mut().for_each(DelayLine::clear);
        self.gain = None;
    }

    /// Processes `channels` in place. At full level the output is bit-exact.
    pub fn process(&mut self, channels: &mut [&mut [f32]], block_parameters: &BlockParameters) {
        let requested = block_parameters.dry_gain;
        let first = self.gain.unwrap_or(requested);
        for (delay_line, channel) in self.delay_lines.iter_mut().zip(channels) {
            if block_parameters.mode == Mode::Studio {
                delay_line.process(channel);
            }
            let mut gain = first;
            if gain != 1.0 || requested != 1.0 {
                for sample in channel.iter_mut() {
                    gain = requested.clamp(gain - self.gain_step, gain + self.gain_step);
                    *sample = Some(*sample * gain)
                        .filter(|sample| sample.is_normal())
                        .unwrap_or(0.0);
                }
            }
            self.gain = Some(gain);
        }
    }
}
