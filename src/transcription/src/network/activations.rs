//! The network's output for one frame: onset, offset, frame, bow and f0 for every key.

use super::ops::exp;
use crate::pitch_grid::{F0_BINS_PER_KEY, KEYS};

/// Onset, offset, frame and bow.
pub const STREAM_COUNT: usize = 4;
pub const OUTPUTS_PER_KEY: usize = STREAM_COUNT + F0_BINS_PER_KEY;
/// About 2 %. The heads were trained on the keys that these three thresholds select, so
/// `models/training` has the same values.
const CANDIDATE_LOG_ODDS: f32 = -4.0;
const CHANGING_LOG_ODDS: f32 = -2.0;
const SETTLED_LOG_ODDS: f32 = 2.5;

#[inline(always)]
pub fn to_probability(log_odds: f32) -> f32 {
    1.0 / (1.0 + exp(-log_odds))
}

/// Bounded, so that no single frame can outweigh the others.
pub fn to_log_odds(probability: f32) -> f32 {
    let bounded = probability.clamp(0.01, 0.99);
    (bounded / (1.0 - bounded)).ln()
}

pub fn compute_mean(frames: &[Activations], stream: impl Fn(&Activations) -> f32) -> f32 {
    frames.iter().map(stream).sum::<f32>() / frames.len() as f32
}

/// The frames of a window in which a note that starts on its first would be sounding.
pub fn get_following_frames(window: &[Activations]) -> &[Activations] {
    &window[(window.len() - 1).min(1)..]
}

/// The network's output for one frame. Keys are indexed from `LOWEST_KEY`.
#[derive(Clone)]
pub struct Activations {
    /// `[key, stream and then f0 bin]`.
    log_odds: [f32; Self::WIDTH],
}

impl Activations {
    pub const WIDTH: usize = KEYS * OUTPUTS_PER_KEY;
    pub const SILENT: Self = Self {
        log_odds: [-12.0; Self::WIDTH],
    };

    pub fn from_log_odds(values: &[f32]) -> Self {
        let mut activations = Self::SILENT;
        activations.log_odds.copy_from_slice(values);
        activations
    }

    /// For tests: each key with its probabilities of onset, frame and bow, and its f0 in tune.
    #[cfg(test)]
    pub fn create_synthetic(keys: &[(usize, [f32; 3])]) -> Self {
        let mut activations = Self::SILENT;
        for &(key, probabilities) in keys {
            let [onset, frame, bow] = probabilities.map(to_log_odds);
            let current = &mut activations.log_odds[key * OUTPUTS_PER_KEY..];
            current[..STREAM_COUNT].copy_from_slice(&[onset, -12.0, frame, bow]);
            current[STREAM_COUNT + F0_BINS_PER_KEY / 2 - 2..][..4].fill(frame);
        }
        activations
    }

    pub fn log_odds(&self) -> &[f32] {
        &self.log_odds
    }

    pub fn get_streams(&self, key: usize) -> [f32; STREAM_COUNT] {
        std::array::from_fn(|stream| self.log_odds[key * OUTPUTS_PER_KEY + stream])
    }

    /// Adds to the log odds of a key's streams.
    pub fn add_corrections(&mut self, key: usize, corrections: [f32; STREAM_COUNT]) {
        for (value, more) in self.log_odds[key * OUTPUTS_PER_KEY..]
            .iter_mut()
            .zip(corrections)
        {
            *value += more;
        }
    }

    /// Replaces the frame stream's log odds for `key`.
    pub fn set_frame_log_odds(&mut self, key: usize, log_odds: f32) {
        self.log_odds[key * OUTPUTS_PER_KEY + 2] = log_odds;
    }

    /// The probability that a note starts here (Studio) or has just started (Live).
    pub fn onset_probability(&self, key: usize) -> f32 {
        to_probability(self.log_odds[key * OUTPUTS_PER_KEY])
    }

    pub fn offset_probability(&self, key: usize) -> f32 {
        to_probability(self.log_odds[key * OUTPUTS_PER_KEY + 1])
    }

    /// The probability that the key is being played.
    pub fn frame_probability(&self, key: usize) -> f32 {
        to_probability(self.log_odds[key * OUTPUTS_PER_KEY + 2])
    }

    /// The probability that a note starting here starts a bow stroke too.
    pub fn bow_probability(&self, key: usize) -> f32 {
        to_probability(self.log_odds[key * OUTPUTS_PER_KEY + 3])
    }

    /// The log odds of a fundamental in a 10-cent bin.
    pub fn f0_log_odds(&self, bin: usize) -> f32 {
        self.log_odds
            [bin / F0_BINS_PER_KEY * OUTPUTS_PER_KEY + STREAM_COUNT + bin % F0_BINS_PER_KEY]
    }

    /// Whether the key's onset or frame stream shows anything.
    pub fn is_candidate(&self, key: usize) -> bool {
        self.log_odds[key * OUTPUTS_PER_KEY].max(self.log_odds[key * OUTPUTS_PER_KEY + 2])
            > CANDIDATE_LOG_ODDS
    }

    /// Whether the key's onset is likely enough to put the notes that sound in doubt.
    pub fn is_changing(&self, key: usize) -> bool {
        self.log_odds[key * OUTPUTS_PER_KEY] > CHANGING_LOG_ODDS
    }

    /// Whether the key shows a steady note, and nothing new.
    pub fn is_settled(&self, key: usize) -> bool {
        self.log_odds[key * OUTPUTS_PER_KEY] <= CANDIDATE_LOG_ODDS
            && self.log_odds[key * OUTPUTS_PER_KEY + 2] >= SETTLED_LOG_ODDS
    }
}
