//! Synthesises a practice loop's clicks and its demonstration tones. Neither is sent as MIDI.

use std::f32::consts::TAU;

use serde::{Deserialize, Serialize};

use crate::CountIn;

/// A click is a burst this short, above the violin's range. The higher frequency marks a downbeat.
const CLICK_SECONDS: f32 = 0.012;
const CLICK_HZ: [f32; 2] = [3000.0, 3700.0];
const CLICK_LEVELS: [f32; 2] = [0.3, 0.45];
const TONE_LEVEL: f32 = 0.09;
const FADE_SECONDS: f32 = 0.015;
/// How long the input stays muted after a tone, to cover the output latency and the reverberation.
const INPUT_MUTE_SECONDS: f32 = 1.2;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Cue {
    Click {
        is_downbeat: bool,
    },
    Tone {
        hertz: f32,
        seconds: f32,
    },
    /// It is for the accompanist, and makes no sound.
    CountIn(CountIn),
}

#[derive(Clone, Copy)]
struct ActiveCue {
    cue: Cue,
    /// In samples. It is negative before the cue starts.
    age: i64,
    length: i64,
}

impl ActiveCue {
    fn compute_sample(&self, sample_rate: f32) -> f32 {
        let phase =
            |hertz: f32| TAU * (self.age as f64 * f64::from(hertz / sample_rate)).fract() as f32;
        match self.cue {
            Cue::Click {
                is_downbeat: opens_bar,
            } => {
                let kind = usize::from(opens_bar);
                let left = 1.0 - self.age as f32 / self.length as f32;
                CLICK_LEVELS[kind] * left.powi(3) * phase(CLICK_HZ[kind]).sin()
            }
            Cue::Tone { hertz, .. } => {
                let fade =
                    (self.age.min(self.length - self.age) as f32 / sample_rate / FADE_SECONDS)
                        .min(1.0);
                let (sine, cosine) = phase(hertz).sin_cos();
                TONE_LEVEL * fade * sine * (1.0 + cosine + cosine * cosine)
            }
            Cue::CountIn(_) => 0.0,
        }
    }
}

pub struct Metronome {
    active_cues: [Option<ActiveCue>; 12],
    /// The number of samples until the input is unmuted.
    muted_input_samples: usize,
    sample_rate: f32,
}

impl Metronome {
    pub fn new(sample_rate: f64) -> Self {
        Self {
            active_cues: [None; 12],
            muted_input_samples: 0,
            sample_rate: sample_rate as f32,
        }
    }

    /// Whether a demonstration tone may be in the input, where it would be transcribed.
    pub fn should_mute_input(&self) -> bool {
        self.muted_input_samples > 0
    }

    /// Starts `cue` at `delay_seconds` into the next block.
    pub fn start_cue(&mut self, delay_seconds: f64, cue: Cue) {
        let seconds = if let Cue::Tone { seconds, .. } = cue {
            seconds
        } else {
            CLICK_SECONDS
        };
        let age = -(delay_seconds * f64::from(self.sample_rate)).round() as i64;
        let length = (seconds * self.sample_rate) as i64;
        if let Some(active_cue) = self
            .active_cues
            .iter_mut()
            .find(|active_cue| active_cue.is_none())
        {
            *active_cue = Some(ActiveCue { cue, age, length });
        }
    }

    /// Fades every tone out.
    pub fn release_tones(&mut self) {
        let fade = (FADE_SECONDS * self.sample_rate) as i64;
        for active_cue in self.active_cues.iter_mut().flatten() {
            active_cue.length = active_cue.length.min(active_cue.age + fade);
        }
    }

    pub fn render(&mut self, out: &mut [&mut [f32]], length: usize) {
        self.muted_input_samples = self.muted_input_samples.saturating_sub(length);
        for position in &mut self.active_cues {
            let Some(active_cue) = position else { continue };
            for index in 0..length {
                if (0..active_cue.length).contains(&active_cue.age) {
                    let sample = active_cue.compute_sample(self.sample_rate);
                    for out in out.iter_mut().filter_map(|channel| channel.get_mut(index)) {
                        *out += sample;
                    }
                }
                active_cue.age += 1;
            }
            if matches!(active_cue.cue, Cue::Tone { .. }) {
                self.muted_input_samples = (INPUT_MUTE_SECONDS * self.sample_rate) as usize;
            }
            position.take_if(|active_cue| active_cue.age >= active_cue.length);
        }
    }
}
