//! A score's movements and key notes, which few files state.

use super::{Bar, BarAttributes, Score, ScoreNote};

/// The key notes that a signature may stand for, in fifths above its major one's, each with its
/// prior odds: major, minor, Dorian and Mixolydian.
const MODES: [(i32, f64); 4] = [(0, 1.2), (3, 1.1), (2, 1.0), (1, 1.0)];
/// The last note counts for the key note as much as this fraction of all notes does.
const LAST_NOTE_FRACTION: f64 = 0.15;

/// For each bar, counted from 1. One begins where the bars' numbers start again.
pub fn get_movements(bars: &[Bar]) -> Vec<usize> {
    let mut movement = 1;
    let mut last = 0;
    let of_bar = |bar: &Bar| {
        let number = bar.number.trim().parse().unwrap_or(last);
        movement += usize::from(number <= 1 && std::mem::replace(&mut last, number) > 1);
        last = number;
        movement
    };
    bars.iter().map(of_bar).collect()
}

/// The one whose triad the notes dwell on, and on which they end.
fn estimate_tonic(notes: &[ScoreNote], sharps: i32) -> u8 {
    let mut quarters = [0.0; 12];
    for note in notes {
        quarters[usize::from(note.key % 12)] += note.length;
    }
    let total: f64 = quarters.iter().sum();
    let last = notes
        .chunk_by(|a, b| a.start == b.start)
        .next_back()
        .map(|chord| chord[0].key % 12);
    let weighed = MODES.map(|(fifths, odds)| {
        let tonic = (7 * (sharps + fifths)).rem_euclid(12) as u8;
        let on = |semitones: u8| quarters[usize::from((tonic + semitones) % 12)];
        let ending = LAST_NOTE_FRACTION * total * f64::from(last == Some(tonic));
        (
            tonic,
            odds * (2.0 * (on(0) + ending) + on(3).max(on(4)) + on(7)),
        )
    });
    weighed
        .into_iter()
        .rev()
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .map_or(0, |(tonic, _)| tonic)
}

/// For each bar, as a pitch class. It changes with the signature and with the movement.
pub fn estimate_tonics(score: &Score, bar_attributess: &[BarAttributes]) -> Vec<u8> {
    let movements = get_movements(&score.bars);
    let bars = (0..score.bars.len()).collect::<Vec<usize>>();
    let is_one_key = |&bar: &usize, &next: &usize| {
        (bar_attributess[bar].sharps, movements[bar])
            == (bar_attributess[next].sharps, movements[next])
            && score.bars[next]
                .tonic
                .is_none_or(|tonic| score.bars[bar].tonic == Some(tonic))
    };
    let of_passage = |passage: &[usize]| {
        let [first, end] = [passage[0], passage[0] + passage.len()]
            .map(|bar| score.notes.partition_point(|note| note.bar < bar));
        let found = || {
            estimate_tonic(
                &score.notes[first..end.max(first)],
                bar_attributess[passage[0]].sharps,
            )
        };
        vec![
            score.bars[passage[0]]
                .tonic
                .map_or_else(found, |tonic| tonic % 12);
            passage.len()
        ]
    };
    bars.chunk_by(is_one_key).flat_map(of_passage).collect()
}
