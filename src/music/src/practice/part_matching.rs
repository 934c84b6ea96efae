//! Finds the part of a score, and the semitone offset of the reference pitch, that fit a
//! performance best.

use bowline_transcription::Instrument;

use super::estimate_offset_cents;
use crate::following::ViterbiFollower;
use crate::score::Score;
use crate::take::Note;

/// The number of notes compared. They are taken from the middle, since a take often begins with
/// tuning.
const TRIED_NOTES: usize = 160;
/// From A = 392 to A = 466, and one more either way for an A that lies between two.
const SEMITONES: [i8; 6] = [0, -1, 1, -2, 2, -3];
/// `PLAYERS_HZ`, with room for a player who is flat or sharp of their own A.
const PLAUSIBLE_CENTS: std::ops::Range<f32> = -275.0..175.0;
/// In the follower's costs: what another part than the likeliest, and another A than the nearest,
/// must gain.
const OTHER_PART: f32 = 6.0;
const OTHER_SEMITONE: f32 = 8.0;

/// The index of the score that `notes` follow best, and the semitones by which they lie above it.
///
/// `scores` begin with the likeliest. `cents` is how far the notes lie from their keys, if their A
/// is free.
pub fn find_best_match(scores: &[&Score], notes: &[Note], cents: Option<f32>) -> (usize, i8) {
    let tried =
        &notes[notes.len().saturating_sub(TRIED_NOTES) / 2..][..notes.len().min(TRIED_NOTES)];
    let is_plausible = |semitones: &i8| {
        cents.map_or(*semitones == 0, |cents| {
            PLAUSIBLE_CENTS.contains(&(cents + 100.0 * f32::from(*semitones)))
        })
    };
    let key = |note: &Note| {
        cents.map_or(note.key, |cents| {
            (note.compute_centre() - cents / 100.0).round() as u8
        })
    };
    let mut best = (f32::MAX, 0, 0);
    for (index, score) in scores.iter().enumerate() {
        for semitones in SEMITONES.into_iter().filter(is_plausible) {
            let mut follower = ViterbiFollower::new((*score).clone());
            follower.cost =
                OTHER_PART * f32::from(index > 0) + OTHER_SEMITONE * f32::from(semitones != 0);
            for note in tried {
                follower.push_note(key(note).saturating_add_signed(-semitones), note.start);
                if follower.cost >= best.0 {
                    break;
                }
            }
            if follower.cost < best.0 {
                best = (follower.cost, index, semitones);
            }
        }
    }
    (best.1, best.2)
}

/// Which score a performance follows, and how its tuning differs from the reference that
/// transcribed it.
pub struct PerformanceMatch {
    pub score_index: usize,
    /// It includes whole semitones, as when a violin tuned to 415 Hz was transcribed at 440 Hz.
    pub offset_cents: f32,
}

/// Matches `notes` to one of `scores`. The offset is 0 unless `measures_tuning` is set.
pub fn match_performance(
    scores: &[&Score],
    notes: &[Note],
    instrument: Option<Instrument>,
    measures_tuning: bool,
) -> PerformanceMatch {
    let measure_offset =
        |semitones| estimate_offset_cents(notes, semitones, instrument).filter(|_| measures_tuning);
    let (score_index, semitones) = find_best_match(scores, notes, measure_offset(0));
    PerformanceMatch {
        score_index,
        offset_cents: measure_offset(semitones).unwrap_or(0.0),
    }
}
