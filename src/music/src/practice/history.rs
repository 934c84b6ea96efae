//! What was practised, piece by piece and day by day. `docs/formats.md` describes the format.

use std::collections::BTreeMap;
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use bowline_transcription::units::round_to_decimals;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{Attempt, Evaluator, MatchKind, NoteReview};

const FORMAT: &str = "bowline-history";
/// Raise it, add a migration and add a fixture in `tests/fixtures` when a field changes its
/// meaning.
const VERSION: u32 = 1;
/// The number of opening keys that distinguish pieces with the same title.
const OPENING_NOTES: usize = 8;
/// The longest pause between attempts that counts as practice time.
const PAUSE_SECONDS: f64 = 30.0;
/// An attempt with a smaller fraction of correct notes is treated as other music.
const MIN_CORRECT_FRACTION: f64 = 0.5;
/// A tempo counts as reached in an attempt with this many correct notes and this fraction correct.
const REACHED: (usize, f64) = (4, 0.95);
/// A bar or a note stays hard if at least this fraction of it was faulted on the last day that it
/// was played, and on another of the last this many such days, if there were any.
const HARD_FRACTION: f64 = 0.2;
const RECENT_DAYS: usize = 5;
const MAX_NAMED: usize = 5;

/// By name: the notes that were played, and those of them that had a fault.
type Faults = BTreeMap<String, (u32, u32)>;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Day {
    pub seconds: f64,
    /// The fastest that was reached, in beats per minute.
    pub tempo: Option<f64>,
    /// Of the written notes, and of those whose pitch was judged.
    notes: u32,
    right: u32,
    judged: u32,
    in_tune: u32,
    bars: Faults,
    keys: Faults,
    /// A checksum of each recording that the command has added.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub recordings: Vec<u32>,
}

impl Day {
    /// Summarises the notes of `attempts` that lie `within` that time range.
    pub fn from_attempts(evaluator: &Evaluator, attempts: &[Attempt], within: Range<f64>) -> Self {
        let mut day = Self::default();
        let mut last_end = None::<f64>;
        for attempt in attempts
            .iter()
            .filter(|attempt| attempt.counts.right_share() >= MIN_CORRECT_FRACTION)
        {
            let from = last_end
                .replace(attempt.end_seconds)
                .map_or(attempt.seconds, |end| {
                    end.max(attempt.seconds - PAUSE_SECONDS)
                });
            day.seconds += (attempt.end_seconds.min(within.end) - from.max(within.start)).max(0.0);
            let is_reached =
                attempt.counts.right >= REACHED.0 && attempt.counts.right_share() >= REACHED.1;
            day.record_tempo(
                evaluator
                    .get_attempt_tempo(attempt)
                    .filter(|_| is_reached && within.contains(&attempt.end_seconds)),
            );
            for bar in &attempt.bars {
                let written = bar
                    .notes
                    .iter()
                    .filter(|note| note.kind != MatchKind::Extra);
                for note in written.filter(|note| within.contains(&note.seconds)) {
                    day.count_note(note, evaluator.describe_bars(bar.index, bar.index));
                }
            }
        }
        day
    }

    fn record_tempo(&mut self, tempo: Option<f64>) {
        self.tempo = self
            .tempo
            .into_iter()
            .chain(tempo.map(f64::round))
            .reduce(f64::max);
    }

    fn count_note(&mut self, note: &NoteReview, bar: String) {
        self.notes += 1;
        self.right += u32::from(note.kind == MatchKind::Right);
        self.judged += u32::from(note.cents.is_some());
        self.in_tune += u32::from(note.cents.is_some() && !note.out_of_tune);
        add_faults(&mut self.bars, bar, (1, note.is_fault().into()));
        let is_off = note.out_of_tune || note.kind == MatchKind::Wrong;
        add_faults(
            &mut self.keys,
            note.written_name.clone().unwrap_or_default(),
            (1, is_off.into()),
        );
    }

    fn add(&mut self, more: Self) {
        self.seconds = round_to_decimals(self.seconds + more.seconds, 1);
        self.record_tempo(more.tempo);
        let current = [
            &mut self.notes,
            &mut self.right,
            &mut self.judged,
            &mut self.in_tune,
        ];
        for (value, more) in
            current
                .into_iter()
                .zip([more.notes, more.right, more.judged, more.in_tune])
        {
            *value = value.saturating_add(more);
        }
        for (name, counts) in more.bars {
            add_faults(&mut self.bars, name, counts);
        }
        for (name, counts) in more.keys {
            add_faults(&mut self.keys, name, counts);
        }
        self.recordings.extend(more.recordings);
    }

    pub fn right_percent(&self) -> Option<f64> {
        (self.notes > 0).then(|| 100.0 * f64::from(self.right) / f64::from(self.notes))
    }

    pub fn in_tune_percent(&self) -> Option<f64> {
        (self.judged > 0).then(|| 100.0 * f64::from(self.in_tune) / f64::from(self.judged))
    }
}

fn add_faults(faults: &mut Faults, name: String, more: (u32, u32)) {
    let current = faults.entry(name).or_default();
    *current = (
        current.0.saturating_add(more.0),
        current.1.saturating_add(more.1),
    );
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PieceHistory {
    pub title: String,
    opening: Vec<u8>,
    pub days: BTreeMap<Date, Day>,
}

impl PieceHistory {
    /// Creates an empty history for the evaluator's score.
    pub fn from_evaluator(evaluator: &Evaluator) -> Self {
        let opening = evaluator
            .score()
            .notes
            .iter()
            .take(OPENING_NOTES)
            .map(|note| note.key)
            .collect();
        Self {
            title: evaluator.score().get_full_title(),
            opening,
            days: BTreeMap::new(),
        }
    }

    pub fn with_day(self, date: Date, day: Day) -> Self {
        Self {
            days: [(date, day)].into(),
            ..self
        }
    }

    fn is_same_piece(&self, other: &Self) -> bool {
        (&self.title, &self.opening) == (&other.title, &other.opening)
    }

    /// The hardest first, each with the fraction of it that was faulted lately.
    fn list_difficult(&self, of: fn(&Day) -> &Faults) -> Vec<String> {
        let mut fractions = BTreeMap::<&str, Vec<f64>>::new();
        for (name, (notes, faults)) in self.days.values().rev().flat_map(of) {
            fractions
                .entry(name)
                .or_default()
                .push(f64::from(*faults) / f64::from(*notes).max(1.0));
        }
        let stays = |(name, mut days): (&str, Vec<f64>)| {
            days.truncate(RECENT_DAYS);
            let hard_days = days
                .iter()
                .filter(|fraction| **fraction >= HARD_FRACTION)
                .count();
            let percent = 100.0 * days.iter().sum::<f64>() / days.len() as f64;
            (days[0] >= HARD_FRACTION && hard_days >= days.len().min(2))
                .then(|| (percent, format!("{name} ({percent:.0} %)")))
        };
        let mut hard: Vec<(f64, String)> = fractions.into_iter().filter_map(stays).collect();
        hard.sort_by(|a, b| b.0.total_cmp(&a.0));
        hard.into_iter()
            .take(MAX_NAMED)
            .map(|(_, text)| text)
            .collect()
    }

    /// The time spent, and what stays hard, in sentences.
    pub fn describe(&self) -> Vec<String> {
        let minutes = (self.days.values().map(|day| day.seconds).sum::<f64>() / 60.0).ceil();
        let days = if self.days.len() == 1 { "day" } else { "days" };
        let hard = [
            ("Bars", self.list_difficult(|day| &day.bars)),
            ("Notes", self.list_difficult(|day| &day.keys)),
        ];
        let sentences = hard.into_iter().filter(|(_, names)| !names.is_empty());
        let sentences =
            sentences.map(|(what, names)| format!("{what} that stay hard: {}.", names.join(", ")));
        [format!("{minutes} min on {} {days}.", self.days.len())]
            .into_iter()
            .chain(sentences)
            .collect()
    }
}

#[derive(Clone)]
pub enum HistoryChange {
    Add(PieceHistory),
    Delete(PieceHistory),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct History {
    format: String,
    version: u32,
    /// The one that was practised last comes first.
    pub pieces: Vec<PieceHistory>,
}

impl Default for History {
    fn default() -> Self {
        Self {
            format: FORMAT.into(),
            version: VERSION,
            pieces: Vec::new(),
        }
    }
}

impl History {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let value: serde_json::Value =
            serde_json::from_slice(bytes).context("it is damaged, or no history")?;
        ensure!(value["format"] == FORMAT, "it is no practice history");
        ensure!(
            value["version"] == VERSION,
            "another version of Bowline wrote it"
        );
        serde_json::from_value(value).context("it is damaged")
    }

    pub fn find(&self, piece_history: &PieceHistory) -> Option<&PieceHistory> {
        self.pieces
            .iter()
            .find(|piece_historie| piece_historie.is_same_piece(piece_history))
    }

    pub fn apply(&mut self, change: HistoryChange) {
        let (HistoryChange::Add(piece_history) | HistoryChange::Delete(piece_history)) = &change;
        let known = self
            .pieces
            .iter()
            .position(|piece_historie| piece_historie.is_same_piece(piece_history))
            .map(|index| self.pieces.remove(index));
        if let HistoryChange::Add(mut piece_history) = change {
            let days = std::mem::replace(
                &mut piece_history.days,
                known
                    .map(|piece_history| piece_history.days)
                    .unwrap_or_default(),
            );
            for (date, day) in days {
                piece_history.days.entry(date).or_default().add(day);
            }
            self.pieces.insert(0, piece_history);
        }
    }
}
