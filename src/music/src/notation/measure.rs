//! The attributes of one bar of a sheet.

use super::QUARTER;
use crate::theory::Metre;

/// What all staves share in one bar.
#[derive(Clone, Copy)]
pub struct Measure {
    /// Its tick as it was played. A pickup has that of the whole bar.
    pub(super) start: i64,
    pub metre: Metre,
    pub sharps: i32,
    /// Quarter notes per minute.
    pub tempo: f64,
    pub dynamic: Option<&'static str>,
    pub opens_repeat: bool,
    pub closes_repeat: bool,
    /// The pass on which alone it is played, counted from 1.
    pub ending: Option<u8>,
}

impl Measure {
    /// The ticks of the beat that a player counts, and how many there are in a minute.
    pub fn get_tempo_mark(&self) -> (i64, f64) {
        let unit = 4 * QUARTER / i64::from(self.metre.unit);
        let beat = if self.metre.is_compound() {
            3 * unit
        } else {
            unit.max(QUARTER)
        };
        (beat, (self.tempo * QUARTER as f64 / beat as f64).round())
    }
}
