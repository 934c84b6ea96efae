//! The network's activations, quantised for display.

use bowline_transcription::network::{Activations, to_probability};
use bowline_transcription::pitch_grid::{F0_BINS, KEYS};
use serde::{Deserialize, Serialize};

/// One frame's activations, as bytes to draw.
#[derive(Clone, Serialize, Deserialize)]
pub struct ActivationColumn {
    /// On the take's clock.
    pub seconds: f64,
    /// One for each of `F0_BINS`, and one for each of `KEYS`.
    pub f0: Box<[u8]>,
    pub onsets: Box<[u8]>,
    /// How far those keys lie above the ones that are played.
    pub raised_semitones: u8,
}

impl ActivationColumn {
    pub fn new(seconds: f64, activations: &Activations, raised_semitones: u8) -> Self {
        Self {
            seconds,
            raised_semitones,
            f0: (0..F0_BINS)
                .map(|bin| (255.0 * to_probability(activations.f0_log_odds(bin))) as u8)
                .collect(),
            onsets: (0..KEYS)
                .map(|key| (255.0 * activations.onset_probability(key)) as u8)
                .collect(),
        }
    }
}
