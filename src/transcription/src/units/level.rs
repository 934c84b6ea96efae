//! Gains, decibels and loudness.

pub fn decibels_to_gain(decibels: f32) -> f32 {
    10f32.powf(decibels / 20.0)
}

pub fn gain_to_decibels(gain: f32) -> f32 {
    20.0 * gain.max(1e-9).log10()
}

/// Loudness runs from 0 to 1 over this many decibels, up to a peak level of -6 dBFS.
pub const LOUDNESS_RANGE_DB: f32 = 60.0;
const MIN_LOUDNESS_DB: f32 = -66.0;

/// The result is not clamped to 0..=1, so that a trim can be applied afterwards.
pub fn amplitude_to_loudness(amplitude: f32) -> f32 {
    (gain_to_decibels(amplitude) - MIN_LOUDNESS_DB) / LOUDNESS_RANGE_DB
}

pub fn loudness_to_amplitude(loudness: f32) -> f32 {
    decibels_to_gain(LOUDNESS_RANGE_DB * loudness + MIN_LOUDNESS_DB)
}
