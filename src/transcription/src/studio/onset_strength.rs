//! Computes the evidence for an onset in the first frame of a window of activations.

use crate::network::{Activations, compute_mean, get_following_frames, to_log_odds};
use crate::pitch_grid::KEYS;

/// Two neighbouring keys whose probabilities add up to more than this are a real semitone.
const SEMITONE_PROBABILITY: f32 = 1.3;
/// A soft onset spans several frames, so the next frame counts with this weight.
const NEXT_FRAME_WEIGHT: f32 = 0.5;

fn iter_neighbours(key: usize) -> impl Iterator<Item = usize> {
    [key.wrapping_sub(1), key + 1]
        .into_iter()
        .filter(|key| *key < KEYS)
}

/// A note between two keys splits its probability, so the stronger key takes the weaker's.
fn pool_neighbours(key: usize, probability: impl Fn(usize) -> f32) -> f32 {
    let key_probability = probability(key);
    key_probability
        + iter_neighbours(key)
            .map(&probability)
            .filter(|other| *other < key_probability)
            .fold(0.0, f32::max)
}

/// The probability that `key` is played in the frames ahead.
pub fn compute_presence(window: &[Activations], key: usize) -> f32 {
    pool_neighbours(key, |key| {
        compute_mean(get_following_frames(window), |frame| {
            frame.frame_probability(key)
        })
    })
}

/// Whether a neighbouring key explains the same sound better.
pub fn is_shadow(window: &[Activations], key: usize) -> bool {
    let level = |key| {
        compute_mean(get_following_frames(window), |frame| {
            frame.frame_probability(key) + frame.onset_probability(key)
        })
    };
    let played = |key| {
        compute_mean(get_following_frames(window), |frame| {
            frame.frame_probability(key)
        })
    };
    iter_neighbours(key).any(|other| {
        level(other) > level(key) && played(other) + played(key) < SEMITONE_PROBABILITY
    })
}

/// The log odds of a note that starts on `key` now, unless the onset has a higher peak ahead.
pub fn compute_onset_log_odds(window: &[Activations], key: usize) -> Option<f32> {
    let at = |frame: &Activations| pool_neighbours(key, |key| frame.onset_probability(key));
    let peak = at(&window[0]);
    let next = at(&get_following_frames(window)[0]);
    get_following_frames(window)
        .iter()
        .all(|frame| at(frame) <= peak)
        .then(|| to_log_odds(peak + NEXT_FRAME_WEIGHT * next))
}
