//! Intonation tolerances.

use bowline_transcription::units::Pitch;
use serde::{Deserialize, Serialize};

use super::intonation::MIN_SECONDS;
use super::{IN_TUNE_CENTS, Temperament, Tuning};
use crate::score::ScoreNote;
use crate::take::Note;

/// A held note may lie this far from the chosen tuning, or `IN_TUNE_CENTS` beyond any other that
/// counts as right.
pub const TOLERANCE_CENTS: f32 = 15.0;
/// A shorter note has a proportionally larger tolerance, up to this factor, because its pitch is
/// harder to perceive and to correct.
const HELD_SECONDS: f64 = 1.0 / 3.0;
const MAX_TOLERANCE_FACTOR: f64 = 2.0;
/// A pure fifth is wider than a tempered one by this many cents, and A is the third above C.
const FIFTH_CENTS: f32 = 1.955;
const FIFTHS_OF_A: i32 = 3;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Strictness {
    Gentle,
    #[default]
    Normal,
    Strict,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Tolerances {
    /// Where the temperament is equal, a note is also right in the Pythagorean or the just one.
    pub takes_any_tuning: bool,
    pub strictness: Strictness,
    pub judges_bowing: bool,
}

impl Default for Tolerances {
    fn default() -> Self {
        Self {
            takes_any_tuning: true,
            strictness: Strictness::Normal,
            judges_bowing: true,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Intonation {
    /// From the chosen tuning.
    pub cents: f32,
    /// On that scale, the lowest and the highest of the tunings that count as right.
    pub accepted_cents: (f32, f32),
    pub is_out: bool,
}

impl Intonation {
    /// Against one tuning alone.
    pub fn from_cents(cents: f32) -> Self {
        Self {
            cents,
            accepted_cents: (0.0, 0.0),
            is_out: cents.abs() >= TOLERANCE_CENTS,
        }
    }
}

impl Tolerances {
    fn get_accepted_range(self, tuning: Tuning, key: u8, note: &ScoreNote) -> (f32, f32) {
        // A temperament may keep either its key note or its A where equal temperament has it.
        let anchors = |temperament: Temperament| {
            let from_key_note = Pitch::from(key)
                + temperament.get_stretch_cents(i32::from(key) - i32::from(tuning.tonic)) / 100.0;
            [
                Tuning {
                    temperament,
                    ..tuning
                }
                .get_target_pitch(key),
                from_key_note,
            ]
            .map(|value| tuning.get_error_cents(key, value))
        };
        let mut right = Vec::from(anchors(tuning.temperament));
        if self.takes_any_tuning && tuning.temperament == Temperament::Equal {
            // Built on an A that is its key's third or sixth, a just scale has notes that no
            // listener would accept.
            let others = [Temperament::Pythagorean, Temperament::Just]
                .into_iter()
                .flat_map(anchors);
            right.extend(others.map(|cents| cents.clamp(-TOLERANCE_CENTS, TOLERANCE_CENTS)));
            // In pure fifths a sharp lies above the flat of the same key.
            right.extend(
                note.fifths
                    .map(|fifths| FIFTH_CENTS * (fifths - FIFTHS_OF_A) as f32),
            );
        }
        right.into_iter().fold((0.0, 0.0), |(low, high), cents| {
            (cents.min(low), cents.max(high))
        })
    }

    /// Of a `pitch` that answers `written` on `key`, and is held for this many `seconds`.
    pub fn evaluate_pitch(
        self,
        tuning: Tuning,
        note: &ScoreNote,
        key: u8,
        pitch: Pitch,
        seconds: f64,
    ) -> Intonation {
        let key = if note.other_keys.contains(&key) {
            key
        } else {
            note.key
        };
        let cents = tuning.get_error_cents(key, pitch) - f32::from(note.microtone_cents);
        let by_level = [1.6, 1.0, 0.65][self.strictness as usize];
        let room = by_level * (HELD_SECONDS / seconds).clamp(1.0, MAX_TOLERANCE_FACTOR) as f32;
        let right = self.get_accepted_range(tuning, key, note);
        let beyond = (cents - cents.clamp(right.0, right.1)).abs();
        Intonation {
            cents,
            accepted_cents: right,
            is_out: cents.abs() >= room * TOLERANCE_CENTS && beyond >= room * IN_TUNE_CENTS,
        }
    }

    /// Unless the note is too short to judge, or is written to slide.
    pub fn evaluate_note(
        self,
        tuning: Tuning,
        score_note: &ScoreNote,
        note: &Note,
    ) -> Option<Intonation> {
        let seconds = note.end - note.start;
        (seconds >= MIN_SECONDS && score_note.slides_to.is_none()).then(|| {
            self.evaluate_pitch(tuning, score_note, note.key, note.compute_centre(), seconds)
        })
    }
}
