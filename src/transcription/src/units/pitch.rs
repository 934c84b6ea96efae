//! Keys and their frequencies.

/// A fractional MIDI key, where 69 is the player's reference A.
pub type Pitch = f32;

pub const A4: Pitch = 69.0;
pub const OCTAVE: Pitch = 12.0;

pub fn pitch_to_hertz(pitch: Pitch, reference_hz: f32) -> f32 {
    reference_hz * ((pitch - A4) / OCTAVE).exp2()
}

/// Returns the frequency ratio of an interval.
pub fn semitones_to_ratio(semitones: u8) -> f64 {
    (f64::from(semitones) / 12.0).exp2()
}

pub const PITCH_CLASS_NAMES: [&str; 12] = [
    "C", "C#", "D", "Eb", "E", "F", "F#", "G", "G#", "A", "Bb", "B",
];
