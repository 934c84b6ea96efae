//! What a review says of one bar, and of each of its notes.

use bowline_transcription::units::round_to_decimals;
use serde::Serialize;

use super::{Intonation, MatchKind, describe_cents};

const NOTABLE_TEMPO_PERCENT: f64 = 10.0;
/// A bar's intonation is remarked on if at least one of this many of its notes is out of tune.
const NOTES_PER_NOTABLE_ERROR: usize = 4;

#[derive(Clone, Serialize)]
pub struct NoteReview {
    #[serde(rename = "verdict")]
    pub kind: MatchKind,
    pub seconds: f64,
    /// The position in the score, in quarter notes.
    pub quarters: f64,
    pub written_key: Option<u8>,
    pub played_key: Option<u8>,
    pub cents: Option<f64>,
    pub out_of_tune: bool,
    pub bowing_differs: bool,
    pub written_name: Option<String>,
    pub played_name: Option<String>,
    pub timing: Option<Timing>,
    pub cut_short: bool,
    pub not_plucked: bool,
    /// An index into the score's notes: its own, or for an extra note the one before.
    #[serde(skip)]
    pub note_index: usize,
    #[serde(skip)]
    pub intonation: Option<Intonation>,
}

impl NoteReview {
    /// A bowing difference is not a fault, because it is the least reliable result.
    pub fn is_fault(&self) -> bool {
        self.kind != MatchKind::Right
            || self.out_of_tune
            || self.timing.is_some()
            || self.cut_short
            || self.not_plucked
    }
}

#[derive(Clone, Copy, Serialize)]
pub struct Counts {
    pub right: usize,
    pub wrong: usize,
    pub missed: usize,
    pub extra: usize,
    pub bowings: usize,
    pub rhythm: usize,
    pub cut_short: usize,
    pub not_plucked: usize,
    pub out_of_tune: usize,
    /// The mean error of the right notes, and its mean size.
    pub cents: Option<f64>,
    pub cents_spread: Option<f64>,
}

pub(super) fn compute_mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (count, sum) = values.fold((0.0, 0.0), |(count, sum), value| (count + 1.0, sum + value));
    (count > 0.0).then(|| sum / count)
}

impl Counts {
    pub fn from_notes<'a>(notes: impl Iterator<Item = &'a NoteReview> + Clone) -> Self {
        let count =
            |is: &dyn Fn(&NoteReview) -> bool| notes.clone().filter(|note| is(note)).count();
        let having = |kind| count(&|note| note.kind == kind);
        let cents = |of: fn(f64) -> f64| {
            compute_mean(notes.clone().filter_map(|note| note.cents).map(of))
                .map(|value| round_to_decimals(value, 1))
        };
        Self {
            right: having(MatchKind::Right),
            wrong: having(MatchKind::Wrong),
            missed: having(MatchKind::Missed),
            extra: having(MatchKind::Extra),
            bowings: count(&|note| note.bowing_differs),
            rhythm: count(&|note| note.timing.is_some()),
            cut_short: count(&|note| note.cut_short),
            not_plucked: count(&|note| note.not_plucked),
            out_of_tune: count(&|note| note.out_of_tune),
            cents: cents(|cents| cents),
            cents_spread: cents(f64::abs),
        }
    }

    /// Each kind with its count. Those that are not of intonation come first.
    pub fn get_fault_counts(&self) -> [(usize, &'static str); 7] {
        [
            (self.wrong, "wrong"),
            (self.missed, "missed"),
            (self.extra, "extra"),
            (self.rhythm, "out of rhythm"),
            (self.cut_short, "cut short"),
            (self.not_plucked, "not plucked"),
            (self.out_of_tune, "out of tune"),
        ]
    }

    /// Of the written notes.
    pub fn right_share(&self) -> f64 {
        self.right as f64 / (self.right + self.wrong + self.missed).max(1) as f64
    }
}

pub(super) fn describe_counts(faults: &[(usize, &str)]) -> Vec<String> {
    faults
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, what)| format!("{count} {what}"))
        .collect()
}

#[derive(Clone, Serialize)]
pub struct BarReview {
    pub number: String,
    /// Counted from 1.
    pub movement: usize,
    #[serde(flatten)]
    pub counts: Counts,
    /// Above zero the bar is faster than those around it.
    pub tempo_percent: Option<f64>,
    pub notes: Vec<NoteReview>,
    /// An index into the score's bars.
    #[serde(skip)]
    pub index: usize,
    /// When it was played, each time, in seconds.
    #[serde(skip)]
    pub times: Vec<(f64, f64)>,
}

impl BarReview {
    /// The errors of the notes that are out of tune, if they are enough to speak of.
    fn get_notable_cents(&self) -> Vec<f64> {
        let judged = self.notes.iter().filter(|note| note.cents.is_some());
        let is_notable =
            NOTES_PER_NOTABLE_ERROR * self.counts.out_of_tune >= judged.clone().count();
        judged
            .filter(|note| is_notable && note.out_of_tune)
            .filter_map(|note| note.cents)
            .collect()
    }

    fn get_notable_tempo(&self) -> Option<f64> {
        self.tempo_percent
            .filter(|percent| percent.abs() >= NOTABLE_TEMPO_PERCENT)
    }

    /// Returns the practice priority. A wrong note counts 1, and a bowing difference 0.
    pub(super) fn get_priority(&self) -> f64 {
        let Counts {
            wrong,
            missed,
            extra,
            rhythm,
            cut_short,
            not_plucked,
            ..
        } = self.counts;
        (wrong + missed) as f64
            + 0.5 * (extra + rhythm + cut_short + not_plucked) as f64
            + 0.4 * self.get_notable_cents().len() as f64
            + 0.5 * (self.get_notable_tempo().unwrap_or(0.0).abs() / NOTABLE_TEMPO_PERCENT).min(3.0)
    }

    /// Describes the bar's faults.
    pub fn describe_faults(&self) -> String {
        let [faults @ .., out_of_tune] = self.counts.get_fault_counts();
        let cents = self.get_notable_cents();
        let mut remarks = describe_counts(&faults);
        let is_alike = cents.windows(2).all(|pair| pair[0] * pair[1] > 0.0);
        match compute_mean(cents.iter().copied()) {
            Some(mean) if is_alike && 2 * cents.len() > self.counts.right => {
                remarks.push(describe_cents(mean as f32))
            }
            Some(_) => remarks.extend(describe_counts(&[out_of_tune])),
            None => {}
        }
        remarks.extend(self.get_notable_tempo().map(|percent| {
            format!(
                "{} by {:.0} %",
                if percent > 0.0 { "rushing" } else { "dragging" },
                percent.abs()
            )
        }));
        remarks.extend(describe_counts(&[(self.counts.bowings, "bowed otherwise")]));
        remarks.join(", ")
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Timing {
    Early,
    Late,
}
