//! Units of pitch, time and level.

mod level;
mod pitch;
mod time;

pub use self::level::{
    LOUDNESS_RANGE_DB, amplitude_to_loudness, decibels_to_gain, gain_to_decibels,
    loudness_to_amplitude,
};
pub use self::pitch::{A4, OCTAVE, PITCH_CLASS_NAMES, Pitch, pitch_to_hertz, semitones_to_ratio};
pub use self::time::{
    Frame, HOP, HOP_SECONDS, MODEL_SAMPLE_RATE, SUBFRAME, SUBFRAME_SECONDS, SUBFRAMES_PER_FRAME,
};

/// Rounds a value for output, so that files have no more digits than were measured.
pub fn round_to_decimals(value: impl Into<f64>, decimals: i32) -> f64 {
    let scale = 10f64.powi(decimals);
    (value.into() * scale).round() / scale + 0.0
}
