//! The score model.

mod backtrace;
mod bar_attributes;
mod exercise;
mod jumps;
mod onset_graph;
mod playback_order;
mod structure;
mod tempo_marks;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use crate::theory::{Clef, Metre};

pub use self::backtrace::Backtrace;
pub use self::bar_attributes::{BarAttributes, get_bar_attributes};
pub use self::exercise::Exercise;
pub use self::jumps::find_jumps;
pub use self::onset_graph::{ScoreOnset, get_onsets};
pub use self::playback_order::{get_playback_order, get_single_pass};
pub use self::structure::{estimate_tonics, get_movements};
pub use self::tempo_marks::{Direction, TempoMarking, TempoSection, TempoSections};

pub const MAX_NOTES: usize = 20_000;
pub const MAX_BARS: usize = 10_000;
/// Times in quarter notes that differ by less are the same.
pub const SAME_TIME: f64 = 1e-4;
/// A microtone this far from its key may be heard as the next.
const BETWEEN_KEYS_CENTS: u8 = 20;

/// One part of a score, as written: repeats are marked, not unfolded.
///
/// Stored in projects. Fields with defaults are absent in older projects and in scores read from
/// MIDI files.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Score {
    pub title: String,
    /// Its name, if the file is one movement of the work that has the title.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub movement: String,
    pub bars: Vec<Bar>,
    /// In the order of their starts.
    pub notes: Vec<ScoreNote>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Bar {
    /// As printed.
    pub number: String,
    pub opens_repeat: bool,
    pub closes_repeat: bool,
    /// The bar begins a first, second or later ending.
    pub opens_ending: bool,
    /// What that ending is called.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub ending: String,
    /// Each with its time in quarter notes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[serde(rename = "signs")]
    pub marks: Vec<(NavigationMark, f64)>,
    /// Its start and its end, in quarter notes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub span: Option<(f64, f64)>,
    /// These three hold until another bar has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub metre: Option<Metre>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sharps: Option<i32>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub clef: Option<Clef>,
    /// The key note's pitch class, where the file states it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tonic: Option<u8>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub directions: Vec<Direction>,
}

/// A segno and a coda stand at their own time. The others belong to the end of their bar.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum NavigationMark {
    Segno,
    Coda,
    ToCoda,
    Fine,
    DaCapo,
    DalSegno,
    DoubleBar,
    EndingStop,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum NoteMark {
    /// Staccato, or plucked.
    Short,
    Plucked,
    Fermata,
    Trill,
    Turn,
    Mordent,
    Tremolo,
    /// A fiddler's ornament, whose upper note may be a fourth away.
    Roll,
    Harmonic,
    /// Printed small, and so need not be played.
    Small,
    /// Held over a jump, and so not always struck.
    Held,
    /// In one of several lines, of which a player takes any: a divisi, or an ossia and what it
    /// stands for.
    Divided,
    /// A glissando or a portamento leaves it.
    Slide,
}

impl NoteMark {
    pub fn is_ornament(self) -> bool {
        matches!(
            self,
            Self::Trill | Self::Turn | Self::Mordent | Self::Tremolo | Self::Roll
        )
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ScoreNote {
    /// In quarter notes.
    pub start: f64,
    pub length: f64,
    /// As it sounds.
    pub key: u8,
    /// An index into the bars.
    pub bar: usize,
    /// Under the same slur as the note before. `None` in a format without slurs.
    pub slurred: Option<bool>,
    pub grace: bool,
    /// Carries a trill, a turn, a mordent or a tremolo, so more notes are played than are written.
    pub ornamented: bool,
    /// Its name, as a position on the line of fifths.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fifths: Option<i32>,
    /// How far it is written above `key`.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub microtone_cents: i8,
    /// The key at which its slide ends.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub slides_to: Option<u8>,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub voice: u8,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub marks: Vec<NoteMark>,
    /// The times at which it is tied to a further head.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ties: Vec<f64>,
    /// Where the print can be read in several ways, the other keys that are right.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub other_keys: Vec<u8>,
}

fn is_zero<T: Default + PartialEq>(number: &T) -> bool {
    *number == T::default()
}

impl ScoreNote {
    pub fn end(&self) -> f64 {
        self.start + self.length
    }

    pub fn has_mark(&self, mark: NoteMark) -> bool {
        self.marks.contains(&mark)
    }

    pub fn is_optional(&self) -> bool {
        self.grace
            || self.has_mark(NoteMark::Small)
            || self.has_mark(NoteMark::Held)
            || self.has_mark(NoteMark::Divided)
    }

    pub fn sounds_as(&self, key: u8) -> bool {
        let is_beside = self.microtone_cents.unsigned_abs() >= BETWEEN_KEYS_CENTS
            && self.key.checked_add_signed(self.microtone_cents.signum()) == Some(key);
        self.key == key || is_beside || self.other_keys.contains(&key)
    }

    /// Whether `key` may be played as part of its ornament, or of its slide.
    pub fn is_ornament_key(&self, key: u8) -> bool {
        self.slides_to
            .is_some_and(|end| self.key.min(end) < key && key < self.key.max(end))
            || self.ornamented
                && self.key.abs_diff(key) <= if self.has_mark(NoteMark::Roll) { 5 } else { 2 }
    }
}

impl Bar {
    pub fn has_mark(&self, mark: NavigationMark) -> bool {
        self.marks.iter().any(|(other_mark, _)| *other_mark == mark)
    }
}

impl Score {
    /// With its movement's.
    pub fn get_full_title(&self) -> String {
        if self.movement.is_empty() {
            self.title.clone()
        } else {
            format!("{}: {}", self.title, self.movement)
        }
    }

    /// Checks the invariants of a score read from a file or from saved state.
    pub fn validate(&self) -> Result<()> {
        ensure!(!self.notes.is_empty(), "its part has no notes");
        ensure!(
            self.notes.len() <= MAX_NOTES,
            "its part has more than {MAX_NOTES} notes"
        );
        ensure!(
            self.bars.len() <= MAX_BARS,
            "it has more than {MAX_BARS} bars"
        );
        let is_sound = |note: &ScoreNote| {
            let is_named =
                |fifths: i32| fifths.abs() < 20 && (7 * fifths - i32::from(note.key)) % 12 == 0;
            note.bar < self.bars.len()
                && note.key < 128
                && note.end().is_finite()
                && note.fifths.is_none_or(is_named)
        };
        ensure!(
            self.notes.iter().all(is_sound),
            "a note has an impossible pitch, time or bar"
        );
        let is_possible = |bar: &Bar| {
            bar.sharps.is_none_or(|sharps| (-7..=7).contains(&sharps))
                && bar
                    .metre
                    .is_none_or(|metre| metre.beats > 0 && metre.unit > 0)
        };
        ensure!(
            self.bars.iter().all(is_possible),
            "a bar has an impossible key or metre"
        );
        let mut directions = self.bars.iter().flat_map(|bar| &bar.directions);
        ensure!(
            directions.all(|direction| direction.at.is_finite()),
            "a tempo mark has an impossible time"
        );
        Ok(())
    }
}
