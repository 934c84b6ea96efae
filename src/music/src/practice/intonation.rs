//! Temperaments, and descriptions of pitch errors.

use bowline_transcription::units::Pitch;
use serde::{Deserialize, Serialize};

use crate::take::Note;

/// About the smallest error that a listener notices.
pub const IN_TUNE_CENTS: f32 = 6.0;
/// Shorter notes have no pitch worth judging.
pub(super) const MIN_SECONDS: f64 = 0.1;
const A: u8 = 69;

const PYTHAGOREAN: [(f32, f32); 12] = [
    (1., 1.),
    (256., 243.),
    (9., 8.),
    (32., 27.),
    (81., 64.),
    (4., 3.),
    (729., 512.),
    (3., 2.),
    (128., 81.),
    (27., 16.),
    (16., 9.),
    (243., 128.),
];
const JUST: [(f32, f32); 12] = [
    (1., 1.),
    (16., 15.),
    (9., 8.),
    (6., 5.),
    (5., 4.),
    (4., 3.),
    (45., 32.),
    (3., 2.),
    (8., 5.),
    (5., 3.),
    (9., 5.),
    (15., 8.),
];
const INTERVALS: [&str; 12] = [
    "octave",
    "minor second",
    "major second",
    "minor third",
    "major third",
    "fourth",
    "tritone",
    "fifth",
    "minor sixth",
    "major sixth",
    "minor seventh",
    "major seventh",
];

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Temperament {
    #[default]
    Equal,
    Pythagorean,
    Just,
}

impl Temperament {
    /// How much wider than equal temperament's this interval is, in cents.
    pub(super) fn get_stretch_cents(self, semitones: i32) -> f32 {
        let class = semitones.rem_euclid(12) as usize;
        let (over, under) = match self {
            Self::Equal => return 0.0,
            Self::Pythagorean => PYTHAGOREAN[class],
            Self::Just => JUST[class],
        };
        1200.0 * (over / under).log2() - 100.0 * class as f32
    }
}

/// A temperament in a key, placed so that A is the reference A.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tuning {
    pub temperament: Temperament,
    /// A pitch class. C is 0.
    pub tonic: u8,
}

impl Tuning {
    pub fn get_target_pitch(self, key: u8) -> Pitch {
        let stretch = |key: u8| {
            self.temperament
                .get_stretch_cents(i32::from(key) - i32::from(self.tonic))
        };
        Pitch::from(key) + (stretch(key) - stretch(A)) / 100.0
    }

    pub fn get_error_cents(self, key: u8, pitch: Pitch) -> f32 {
        100.0 * (pitch - self.get_target_pitch(key))
    }

    /// How much too wide a double stop is, in cents. It is judged as an interval, whatever the key.
    pub fn get_interval_error(self, lower: (u8, Pitch), upper: (u8, Pitch)) -> f32 {
        let semitones = i32::from(upper.0) - i32::from(lower.0);
        100.0 * (upper.1 - lower.1 - semitones as f32)
            - self.temperament.get_stretch_cents(semitones)
    }

    /// A note's error, unless it is too short to judge.
    pub fn measure_note(self, note: &Note) -> Option<f32> {
        (note.end - note.start >= MIN_SECONDS)
            .then(|| self.get_error_cents(note.key, note.compute_centre()))
    }
}

pub fn describe_cents(cents: f32) -> String {
    if cents.abs() < IN_TUNE_CENTS {
        "in tune".into()
    } else {
        format!(
            "{:.0} cents {}",
            cents.abs(),
            if cents > 0.0 { "sharp" } else { "flat" }
        )
    }
}

pub fn interval_name(semitones: u8) -> String {
    let name = INTERVALS[usize::from(semitones % 12)];
    match semitones {
        0 => "unison".into(),
        1..=12 => name.into(),
        _ => format!("octave and {name}"),
    }
}
