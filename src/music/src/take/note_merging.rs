//! Names a sung note by where its pitch settles.
//!
//! A singer scoops and drifts over the line between two keys, and the tracker starts a note on
//! each.

use bowline_transcription::ExpressionFrame;
use bowline_transcription::units::{HOP_SECONDS, LOUDNESS_RANGE_DB, Pitch};

use super::Note;
use crate::statistics::compute_median;

/// One note follows another at once when no more than this lies between them.
const TOUCHING_SECONDS: f64 = 0.04;
/// Pitches nearer than this many semitones are no step of a tune.
const DRIFT: Pitch = 0.7;
/// A scoop is at most so long, rises by at least so much, and begins at most so far below its note.
const SCOOP_SECONDS: f64 = 0.15;
const SCOOP_RISE: Pitch = 0.2;
const SCOOP_DEPTH: Pitch = 2.0;
/// A new syllable dips the level by this much, within the last and the first frames around it.
const SYLLABLE_DB: f32 = 3.0;
const DIP_FRAMES: usize = 6;
/// The frames to either side that give the level from which it dips.
const LEVEL_FRAMES: usize = 16;

fn compute_median_or_zero(values: impl Iterator<Item = f32>) -> f32 {
    compute_median(values).unwrap_or_default()
}

/// Without the scoop and the fall.
fn get_settled_pitch(note: &Note) -> Pitch {
    let length = note.curve.len();
    compute_median_or_zero(
        note.curve[length / 5..length - length / 10]
            .iter()
            .map(|expression| expression.pitch),
    )
}

fn measure_dip_db(before: &Note, after: &Note) -> f32 {
    let loudness = |expression: &ExpressionFrame| expression.loudness;
    let last = |count| before.curve.iter().rev().take(count).map(loudness);
    let first = |count| after.curve.iter().take(count).map(loudness);
    let lowest = last(DIP_FRAMES)
        .chain(first(DIP_FRAMES))
        .fold(f32::MAX, f32::min);
    (compute_median_or_zero(last(LEVEL_FRAMES)).min(compute_median_or_zero(first(LEVEL_FRAMES)))
        - lowest)
        * LOUDNESS_RANGE_DB
}

/// Among other voices, a key that is struck again with no dip is mostly another voice's note.
fn is_continuation(before: &Note, after: &Note, is_alone: bool) -> bool {
    is_alone && is_scoop(before, after)
        || (before.end - after.start).abs() < TOUCHING_SECONDS
            && (is_alone || before.key != after.key)
            && (get_settled_pitch(before) - get_settled_pitch(after)).abs() < DRIFT
            && measure_dip_db(before, after) < SYLLABLE_DB
}

/// A small note has a pitch of its own. A scoop only passes through.
fn is_scoop(before: &Note, after: &Note) -> bool {
    let seconds = after.start - before.start;
    let edge = before.curve.len() / 6;
    seconds < SCOOP_SECONDS.min((after.end - after.start) / 2.0)
        && before.curve[before.curve.len() - 1 - edge].pitch - before.curve[edge].pitch > SCOOP_RISE
        && (0.0..SCOOP_DEPTH).contains(&(get_settled_pitch(after) - get_settled_pitch(before)))
}

fn merge_into(before: &mut Note, after: Note) {
    let frames = ((after.start - before.start) / HOP_SECONDS).round() as usize;
    before.curve.resize(frames.max(1), after.curve[0]);
    before.curve.extend(after.curve);
    before.end = after.end;
    before.key = get_settled_pitch(before).round() as u8;
}

/// Joins the notes that one breath and one pitch made. They must be in the order of their starts.
pub fn merge_sung_notes(notes: Vec<Note>) -> Vec<Note> {
    let (mut merged, mut sounding): (Vec<Note>, Vec<usize>) = (Vec::new(), Vec::new());
    for note in notes {
        sounding.retain(|index| merged[*index].end > note.start - TOUCHING_SECONDS);
        match sounding
            .iter()
            .find(|index| is_continuation(&merged[**index], &note, sounding.len() == 1))
        {
            Some(index) => merge_into(&mut merged[*index], note),
            None => {
                sounding.push(merged.len());
                merged.push(note);
            }
        }
    }
    merged
}

#[cfg(test)]
mod tests {
    use super::*;

    fn create_note(start: f64, end: f64, pitch: Pitch) -> Note {
        let curve =
            vec![ExpressionFrame::from_pitch(pitch); ((end - start) / HOP_SECONDS) as usize];
        Note {
            start,
            end,
            key: pitch.round() as u8,
            velocity: 0.7,
            slurred: false,
            curve,
            technique: Default::default(),
            subthreshold_keys: Vec::new(),
        }
    }

    fn merge_to_tuples(notes: Vec<Note>) -> Vec<(f64, f64, u8)> {
        merge_sung_notes(notes)
            .iter()
            .map(|note| (note.start, note.end, note.key))
            .collect()
    }

    #[test]
    fn scoop_takes_the_key_on_which_it_settles() {
        assert_eq!(
            merge_to_tuples(vec![
                create_note(0.0, 0.2, 56.4),
                create_note(0.2, 0.8, 56.9)
            ]),
            [(0.0, 0.8, 57)]
        );
    }

    #[test]
    fn rising_scoop_is_no_note_but_a_steady_grace_is() {
        let mut before = create_note(0.0, 0.12, 55.7);
        assert_eq!(
            merge_to_tuples(vec![before.clone(), create_note(0.12, 0.8, 57.0)]).len(),
            2
        );
        for (frame, expression) in (0u8..).zip(&mut before.curve) {
            expression.pitch += 0.08 * f32::from(frame);
        }
        assert_eq!(
            merge_to_tuples(vec![before, create_note(0.12, 0.8, 57.0)]),
            [(0.0, 0.8, 57)]
        );
    }

    #[test]
    fn narrow_semitone_and_new_syllable_stay_notes() {
        assert_eq!(
            merge_to_tuples(vec![
                create_note(0.0, 0.2, 56.1),
                create_note(0.2, 0.8, 56.9)
            ])
            .len(),
            2
        );
        let mut syllable = create_note(0.2, 0.8, 57.0);
        syllable.curve[0].loudness -= 6.0 / LOUDNESS_RANGE_DB;
        assert_eq!(
            merge_to_tuples(vec![create_note(0.0, 0.2, 57.0), syllable]).len(),
            2
        );
    }

    #[test]
    fn key_is_struck_again_with_no_dip_only_among_other_voices() {
        let twice = [create_note(0.1, 0.5, 57.0), create_note(0.5, 0.9, 57.0)];
        assert_eq!(merge_to_tuples(twice.to_vec()), [(0.1, 0.9, 57)]);
        assert_eq!(
            merge_to_tuples([&[create_note(0.0, 1.0, 45.0)], &twice[..]].concat()).len(),
            3
        );
    }
}
