//! Time signatures.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Metre {
    pub beats: u8,
    pub unit: u8,
}

impl Metre {
    pub const COMMON: Self = Self { beats: 4, unit: 4 };

    /// Whether sheet music can be written in it.
    pub fn is_writable(self) -> bool {
        (1..=32).contains(&self.beats) && [1, 2, 4, 8, 16, 32].contains(&self.unit)
    }

    /// Its beats divide in three. 3/8 is one such beat.
    pub fn is_compound(self) -> bool {
        self.beats.is_multiple_of(3) && (self.beats > 3 || self.unit > 4)
    }

    /// The quarter notes within which notes share a beam. Plain eighths go in fours where the bar
    /// allows.
    pub fn beam_quarters(self, has_only_eighths: bool) -> f64 {
        match self.unit {
            unit if self.is_compound() && unit > 4 => 12.0 / f64::from(unit),
            _ if has_only_eighths && self.is_compound() => 3.0,
            1 | 2 if has_only_eighths => 2.0,
            4 if has_only_eighths && self.beats == 4 => 2.0,
            _ => 1.0,
        }
    }

    /// The length of what a metronome counts. In 3/8 that is an eighth.
    pub fn beat_quarters(self) -> f64 {
        4.0 / f64::from(self.unit)
            * if self.is_compound() && self.beats > 3 {
                3.0
            } else {
                1.0
            }
    }

    pub fn bar_quarters(self) -> f64 {
        4.0 * f64::from(self.beats) / f64::from(self.unit)
    }
}

impl std::fmt::Display for Metre {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{}/{}", self.beats, self.unit)
    }
}
