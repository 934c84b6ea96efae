//! Attempts at a passage: individually, merged, and compared.

use std::collections::{BTreeMap, HashSet};

use bowline_transcription::units::round_to_decimals;
use serde::Serialize;

use super::bar_review::{compute_mean, describe_counts};
use super::{BarReview, Counts, Intonation, NoteReview};

/// A clean attempt may have one out-of-tune note in this many.
const NOTES_PER_TOLERATED_ERROR: usize = 8;
/// Tempi that differ by a smaller fraction are the same.
const SAME_TEMPO: f64 = 0.04;

#[derive(Serialize)]
pub struct Attempt {
    first_bar: String,
    last_bar: String,
    /// That of its first bar.
    movement: usize,
    #[serde(flatten)]
    pub counts: Counts,
    /// In quarter notes per minute.
    pub tempo: Option<f64>,
    pub seconds: f64,
    pub end_seconds: f64,
    /// In the score's order. Never empty.
    #[serde(skip)]
    pub bars: Vec<BarReview>,
}

impl Attempt {
    pub(super) fn new(bars: Vec<BarReview>, tempo: Option<f64>) -> Option<Self> {
        let times = bars.iter().flat_map(|bar| bar.times.iter().copied());
        let (start, end) = times.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
        Some(Self {
            first_bar: bars[0].number.clone(),
            last_bar: bars[bars.len() - 1].number.clone(),
            movement: bars[0].movement,
            counts: Counts::from_notes(bars.iter().flat_map(|bar| &bar.notes)),
            tempo: tempo.map(|tempo| round_to_decimals(tempo, 0)),
            seconds: round_to_decimals(start, 3),
            end_seconds: round_to_decimals(end, 3),
            bars,
        })
    }

    /// Indices into the score's bars.
    pub fn get_bar_range(&self) -> (usize, usize) {
        (self.bars[0].index, self.bars[self.bars.len() - 1].index)
    }

    pub fn iter_notes(&self) -> impl Iterator<Item = &NoteReview> + Clone {
        self.bars.iter().flat_map(|bar| &bar.notes)
    }

    /// Of the notes from a time on, each with its key.
    pub fn iter_intonations(&self, since: f64) -> impl Iterator<Item = (u8, Intonation)> {
        let key = |note: &NoteReview| {
            note.played_key
                .filter(|key| {
                    note.written_key
                        .is_some_and(|written_key| written_key.abs_diff(*key) > 1)
                })
                .or(note.written_key)
        };
        self.iter_notes()
            .filter(move |note| note.seconds >= since)
            .filter_map(move |note| key(note).zip(note.intonation))
    }

    pub fn is_clean(&self) -> bool {
        let [others @ .., (out_of_tune, _)] = self.counts.get_fault_counts();
        others.iter().all(|(count, _)| *count == 0)
            && NOTES_PER_TOLERATED_ERROR * out_of_tune <= self.counts.right
    }

    /// Such as `1 wrong, 2 out of tune`.
    pub fn describe_faults(&self) -> String {
        Some(describe_counts(&self.counts.get_fault_counts()).join(", "))
            .filter(|text| !text.is_empty())
            .unwrap_or("no fault".into())
    }

    fn get_positions(&self) -> HashSet<u64> {
        self.iter_notes()
            .map(|note| note.quarters.to_bits())
            .collect()
    }
}

fn group_by_bar(attempts: &[Attempt]) -> impl Iterator<Item = Vec<&BarReview>> {
    let mut bars = BTreeMap::<usize, Vec<&BarReview>>::new();
    for bar in attempts.iter().flat_map(|attempt| &attempt.bars) {
        bars.entry(bar.index).or_default().push(bar);
    }
    bars.into_values()
}

/// It has the times of all the `versions`, of which there is at least one.
fn join_versions(
    versions: &[&BarReview],
    notes: Vec<NoteReview>,
    tempo_percent: Option<f64>,
) -> BarReview {
    let BarReview {
        number,
        movement,
        index,
        ..
    } = versions[0];
    let counts = Counts::from_notes(notes.iter());
    let times = versions
        .iter()
        .flat_map(|bar| bar.times.iter().copied())
        .collect();
    BarReview {
        number: number.clone(),
        movement: *movement,
        counts,
        tempo_percent,
        notes,
        index: *index,
        times,
    }
}

/// Returns each bar with the notes of all attempts.
pub fn merge_attempts(attempts: &[Attempt]) -> Vec<BarReview> {
    let bar = |versions: Vec<&BarReview>| {
        let tempo = compute_mean(versions.iter().filter_map(|bar| bar.tempo_percent))
            .map(|value| round_to_decimals(value, 0));
        join_versions(
            &versions,
            versions.iter().flat_map(|bar| bar.notes.clone()).collect(),
            tempo,
        )
    };
    group_by_bar(attempts).map(bar).collect()
}

/// Returns each note as played in the last attempt that reached it. The times begin with the last
/// attempt.
pub fn get_latest_bars(attempts: &[Attempt]) -> Vec<BarReview> {
    let bar = |mut versions: Vec<&BarReview>| {
        let mut notes: Vec<NoteReview> = Vec::new();
        versions.reverse();
        for version in &versions {
            let known: HashSet<u64> = notes.iter().map(|note| note.quarters.to_bits()).collect();
            notes.extend(
                version
                    .notes
                    .iter()
                    .filter(|note| !known.contains(&note.quarters.to_bits()))
                    .cloned(),
            );
        }
        join_versions(&versions, notes, versions[0].tempo_percent)
    };
    group_by_bar(attempts).map(bar).collect()
}

/// Compares the last attempt with the first that covers most of it, on their common notes.
pub fn describe_progress(attempts: &[Attempt]) -> Option<String> {
    let (last, earlier) = attempts.split_last()?;
    let hash_set = last.get_positions();
    let shared = |(number, first): (usize, &Attempt)| {
        let (from, to) = first.get_bar_range();
        let (own_from, own_to) = last.get_bar_range();
        (from <= own_to && own_from <= to).then_some(())?;
        let positions: HashSet<u64> = first
            .get_positions()
            .intersection(&hash_set)
            .copied()
            .collect();
        (2 * positions.len() > hash_set.len()).then_some((number, positions))
    };
    let (number, positions) = earlier.iter().enumerate().find_map(shared)?;
    let [before, after] = [&earlier[number], last].map(|attempt| {
        Counts::from_notes(
            attempt
                .iter_notes()
                .filter(|note| positions.contains(&note.quarters.to_bits())),
        )
        .get_fault_counts()
    });
    let [mut better, mut worse] = [Vec::new(), Vec::new()];
    for ((old, what), (new, _)) in before
        .into_iter()
        .zip(after)
        .filter(|(old, new)| old.0 != new.0)
    {
        if new < old { &mut better } else { &mut worse }
            .push(format!("{new} {what} in place of {old}"));
    }
    if let Some(ratio) = earlier[number]
        .tempo
        .zip(last.tempo)
        .map(|(old, new)| new / old)
    {
        let is_gain = ratio > 1.0 + SAME_TEMPO && worse.is_empty();
        better.extend(is_gain.then(|| format!("it is {:.0} % faster", 100.0 * (ratio - 1.0))));
    }
    let number = number + 1;
    let better = better.join(", and ");
    let worse = worse.join(", and ");
    Some(match (better.is_empty(), worse.is_empty()) {
        (true, true) => format!("The same as try {number}."),
        (false, true) => format!("Better than try {number}: {better}."),
        (true, false) => format!("Not as good as try {number}: {worse}."),
        (false, false) => format!("Since try {number}, {better}; but {worse}."),
    })
}
