//! The score's other parts, and the accompanist that plays them with the violinist.
//!
//! ```text
//! Score + Backing --> Course --> Tracker (where is the player?) --> Accompanist (what sounds now?)
//! ```

mod chord_symbols;
mod scheduler;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use crate::score::{BarAttributes, MAX_NOTES, NoteMark, Score, get_bar_attributes};

pub use self::chord_symbols::{Harmony, generate_chord_parts};
pub use self::scheduler::{AccompanimentEvent, Accompanist};

/// The sounding fraction of a staccato note.
const STACCATO_FRACTION: f64 = 0.5;

/// A note of another part: start and length in quarter notes of the player's part, and key.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct PartNote(pub f64, pub f64, pub u8);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OtherPart {
    pub name: String,
    /// The zero-based General MIDI program.
    pub program: u8,
    pub is_muted: bool,
    pub level_db: f32,
    /// In the order of their starts.
    #[serde(rename = "tones")]
    pub part_notes: Vec<PartNote>,
}

/// Projects store it beside the score.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Backing {
    pub parts: Vec<OtherPart>,
    /// The tempo of the introduction and of strict time, in the first bar's beats per minute.
    /// `None` uses the score's.
    pub tempo: Option<f64>,
}

impl OtherPart {
    pub fn new(name: &str, program: u8, part_notes: Vec<PartNote>) -> Self {
        Self {
            name: name.into(),
            program,
            is_muted: false,
            level_db: 0.0,
            part_notes,
        }
    }

    /// Aligns each bar of `score` with the same bar of the player's part, even after a bar of the
    /// wrong length.
    pub fn from_score(name: &str, program: u8, score: &Score, players: &[BarAttributes]) -> Self {
        let current = get_bar_attributes(score);
        let shift = |bar: usize| {
            let bar = bar.min(players.len() - 1);
            players[bar].start - current[bar].start
        };
        let played = score
            .notes
            .iter()
            .filter(|note| !note.has_mark(NoteMark::Small));
        let mut part_notes: Vec<PartNote> = played
            .map(|note| {
                let fraction = if note.has_mark(NoteMark::Short) {
                    STACCATO_FRACTION
                } else {
                    1.0
                };
                PartNote(
                    note.start + shift(note.bar),
                    fraction * note.length,
                    note.key,
                )
            })
            .collect();
        part_notes.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self::new(name, program, part_notes)
    }
}

impl Backing {
    /// Checks values loaded from saved state.
    pub fn validate(&self) -> Result<()> {
        let is_sound = |part: &OtherPart| {
            part.part_notes.len() <= MAX_NOTES
                && part.program < 128
                && part.part_notes.is_sorted_by_key(|part_note| part_note.0)
                && part
                    .part_notes
                    .iter()
                    .all(|PartNote(start, length, key)| (start + length).is_finite() && *key < 128)
        };
        ensure!(
            self.parts.iter().all(is_sound),
            "another part has an impossible note"
        );
        ensure!(
            self.tempo.is_none_or(|tempo| tempo >= 1.0),
            "the other parts have an impossible tempo"
        );
        Ok(())
    }
}
