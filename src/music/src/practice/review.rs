//! A whole performance against its score, bar by bar. `docs/practice.md` describes the JSON.

use std::fmt::{self, Display};

use anyhow::{Context, Result, ensure};
use bowline_transcription::Instrument;
use bowline_transcription::units::round_to_decimals;
use serde::Serialize;

use super::reference_pitch::estimate_drift;
use super::{
    Attempt, BarReview, Criteria, Evaluator, MatchKind, NoteMatch, ReferencePitch,
    compute_statistics, estimate_offset_cents, get_latest_bars, match_notes, merge_attempts,
    shift_by_cents,
};
use crate::score::Score;
use crate::take::Note;

const JSON_VERSION: u32 = 1;
/// The follower's mean cost per note above which a performance is rejected as another piece. A
/// wrong note costs about 4.
const MAX_MEAN_COST: f32 = 1.9;
const MAX_LISTED_STATISTICS: usize = 3;

/// The error for a performance that does not match the score with this title.
#[derive(Debug)]
pub struct ScoreMismatchError(pub String);

impl Display for ScoreMismatchError {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(
            out,
            "it seems to be another piece than {}",
            self.0.replace(char::is_control, " ")
        )
    }
}

#[derive(Serialize)]
pub struct Review {
    format: &'static str,
    version: u32,
    pub title: String,
    pub reference_hz: f64,
    pub(super) reference_measured: bool,
    /// How far the whole instrument rose from the first note to the last. The notes are judged
    /// without it.
    pub(super) drift_cents: Option<f64>,
    /// The bars that were played. One that was played twice holds the notes of both times.
    pub bars: Vec<BarReview>,
    /// Never empty.
    #[serde(rename = "tries")]
    pub attempts: Vec<Attempt>,
    pub habits: Vec<String>,
    /// The same bars, as they were last played.
    #[serde(skip)]
    pub latest: Vec<BarReview>,
    #[serde(skip)]
    pub(super) statistic_weights: Vec<f32>,
    #[serde(skip)]
    pub evaluator: Evaluator,
}

fn collect_correct_notes<'a>(note_matchs: &[NoteMatch], notes: &'a [Note]) -> Vec<&'a Note> {
    let right = note_matchs
        .iter()
        .filter(|note_match| note_match.kind == MatchKind::Right);
    right
        .filter_map(|note_match| Some(&notes[note_match.played?]))
        .collect()
}

fn transpose_down(notes: &mut [Note], cents: impl Fn(f64) -> f32) {
    for note in notes {
        let semitones = cents(note.start) / 100.0;
        for expression in &mut note.curve {
            expression.pitch -= semitones;
        }
    }
}

/// Takes the instrument's drift out of `notes`, and returns it. A measured A becomes that of the
/// start.
fn remove_drift(
    notes: &mut [Note],
    note_matchs: &[NoteMatch],
    reference: &mut ReferencePitch,
    instrument: Instrument,
) -> Option<f64> {
    let slope = estimate_drift(&collect_correct_notes(note_matchs, notes))?;
    let first = notes[0].start;
    transpose_down(notes, |seconds| slope * (seconds - first) as f32);
    if let Some(cents) =
        estimate_offset_cents(notes, 0, Some(instrument)).filter(|_| reference.is_measured)
    {
        transpose_down(notes, |_| cents);
        reference.hz = shift_by_cents(reference.hz, cents);
    }
    Some(round_to_decimals(
        f64::from(slope) * (notes[notes.len() - 1].start - first),
        0,
    ))
}

impl Review {
    pub fn new(
        score: Score,
        mut notes: Vec<Note>,
        criteria: Criteria,
        mut reference: ReferencePitch,
        instrument: Instrument,
    ) -> Result<Self> {
        ensure!(!notes.is_empty(), "no violin can be heard in it");
        let mut evaluator = Evaluator::new(score, criteria);
        for note in &notes {
            evaluator.follower.push_note(note.key, note.start);
        }
        let misfit = evaluator
            .follower
            .compute_mean_cost(&notes.iter().map(|note| note.key).collect::<Vec<u8>>());
        let title = evaluator.score().title.clone();
        ensure!(
            misfit.context("it has nothing but open strings, as in tuning")? < MAX_MEAN_COST,
            ScoreMismatchError(title)
        );
        let note_matchs = match_notes(&evaluator.follower, &notes);
        let drift_cents = remove_drift(
            &mut notes,
            &note_matchs.concat(),
            &mut reference,
            instrument,
        );
        let attempts: Vec<Attempt> = note_matchs
            .iter()
            .filter_map(|pass| evaluator.review_attempt(pass, &notes, f64::INFINITY))
            .collect();
        ensure!(!attempts.is_empty(), ScoreMismatchError(title));
        let mut intonation_statistics = compute_statistics(
            attempts
                .iter()
                .flat_map(|attempt| attempt.iter_intonations(0.0)),
        );
        intonation_statistics.truncate(MAX_LISTED_STATISTICS);
        Ok(Self {
            format: "bowline-practice",
            version: JSON_VERSION,
            title,
            reference_hz: round_to_decimals(reference.hz, 1),
            reference_measured: reference.is_measured,
            drift_cents,
            bars: merge_attempts(&attempts),
            latest: get_latest_bars(&attempts),
            attempts,
            habits: intonation_statistics
                .iter()
                .map(|intonation_statistic| intonation_statistic.describe(&evaluator.names))
                .collect(),
            statistic_weights: intonation_statistics
                .iter()
                .map(|intonation_statistic| intonation_statistic.weight)
                .collect(),
            evaluator,
        })
    }

    /// Returns a checksum that identifies the performance.
    pub fn compute_checksum(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        let notes = self.bars.iter().flat_map(|bar| &bar.notes);
        for note in notes {
            hasher.update(
                format!("{} {:?} {:?}", note.seconds, note.played_key, note.cents).as_bytes(),
            )
        }
        hasher.finalize()
    }
}
