//! The keys and pitch bins that the networks know. `models/training/grid.py` has the same.

use crate::units::Pitch;

/// C3, a viola's lowest string.
pub const LOWEST_KEY: u8 = 48;
/// The number of keys, up to E8.
pub const KEYS: usize = 65;
pub const F0_BINS_PER_KEY: usize = 10;
pub const F0_BINS: usize = KEYS * F0_BINS_PER_KEY;
/// The ensemble model's input is transposed up by this interval, so that its keys reach down to
/// G#1.
pub const ENSEMBLE_SEMITONES: u8 = 16;

pub fn bin_to_pitch(bin: usize) -> Pitch {
    f32::from(LOWEST_KEY) - 0.5 + (bin as f32 + 0.5) / F0_BINS_PER_KEY as f32
}

/// Returns the equal-tempered pitch of a key index.
pub fn key_to_pitch(key: usize) -> Pitch {
    Pitch::from(LOWEST_KEY) + key as Pitch
}

/// Returns the index of the key nearest to `pitch`.
pub fn pitch_to_key(pitch: Pitch) -> usize {
    ((pitch - f32::from(LOWEST_KEY)).round() as usize).min(KEYS - 1)
}
