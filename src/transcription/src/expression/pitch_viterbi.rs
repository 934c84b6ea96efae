//! Note-constrained Viterbi over the f0 stream (Tamer et al., section 2.5), one frame at a time.

use std::ops::Range;

use crate::network::{Activations, to_probability};
use crate::pitch_grid::{F0_BINS, F0_BINS_PER_KEY, bin_to_pitch, key_to_pitch};
use crate::units::Pitch;

/// Bins to either side of the last pitch that the search covers.
const SEARCH_RADIUS_BINS: usize = 15;
const STATE_COUNT: usize = 2 * SEARCH_RADIUS_BINS + 1;
/// The standard deviation of the change of pitch in one frame, in bins.
const STEP_SPREAD: f32 = 3.5;
/// The largest such change.
const MAX_STEP_BINS: usize = 9;
/// A note keeps this many semitones away from the other notes of a double stop.
const MIN_SEPARATION_SEMITONES: f32 = 0.5;
/// The pitch of a note whose key is known stays within this many semitones of it.
const MAX_KEY_DISTANCE_SEMITONES: f32 = 0.7;

fn get_bins_around(bin: usize, radius: usize) -> Range<usize> {
    bin.saturating_sub(radius)..(bin + radius + 1).min(F0_BINS)
}

fn compute_step_cost(from: usize, to: usize) -> f32 {
    0.5 * ((from as f32 - to as f32) / STEP_SPREAD).powi(2)
}

/// A note's current f0 bin.
#[derive(Clone, Copy)]
pub struct PitchPath(usize);

impl PitchPath {
    /// Starts on the likeliest bin of `key` in the coming frames.
    pub fn new(key: usize, window: &[Activations]) -> Self {
        let strength = |bin: &usize| {
            window
                .iter()
                .map(|frame| frame.f0_log_odds(*bin))
                .sum::<f32>()
        };
        let bins = key * F0_BINS_PER_KEY..(key + 1) * F0_BINS_PER_KEY;
        Self(
            bins.max_by(|a, b| strength(a).total_cmp(&strength(b)))
                .unwrap_or_default(),
        )
    }

    /// Takes the first step of the best path through `window`.
    pub fn advance(&mut self, window: &[Activations], others: &[Pitch]) {
        let bins = get_bins_around(self.0, SEARCH_RADIUS_BINS);
        let is_taken: [bool; STATE_COUNT] = std::array::from_fn(|state| {
            others.iter().any(|other| {
                (other - bin_to_pitch(bins.start + state)).abs() < MIN_SEPARATION_SEMITONES
            })
        });
        let mut onward = [0.0f32; STATE_COUNT];
        for (age, frame) in window.iter().enumerate().rev() {
            // With a margin of impossible states, every state has the same steps.
            let mut scores = [f32::MIN; STATE_COUNT + 2 * MAX_STEP_BINS];
            for (state, bin) in bins.clone().enumerate() {
                let current = if is_taken[state] {
                    f32::MIN
                } else {
                    frame.f0_log_odds(bin)
                };
                scores[MAX_STEP_BINS + state] = onward[state] + current;
            }
            let steps = scores.array_windows::<STATE_COUNT>().enumerate();
            let steps = steps
                .map(|(step, reached)| (step, reached, compute_step_cost(MAX_STEP_BINS, step)));
            if age == 0 {
                let moves =
                    steps.map(|(step, reached, cost)| (step, reached[self.0 - bins.start] - cost));
                let stay = (MAX_STEP_BINS, f32::MIN);
                let (step, _) =
                    moves.fold(stay, |best, next| if next.1 > best.1 { next } else { best });
                self.0 = self.0 + step - MAX_STEP_BINS;
            } else {
                onward = [f32::MIN; STATE_COUNT];
                for (_, reached, cost) in steps {
                    for (best, score) in onward.iter_mut().zip(reached) {
                        *best = if score - cost > *best {
                            score - cost
                        } else {
                            *best
                        };
                    }
                }
            }
        }
    }

    /// The centre of mass of the activations around the path.
    pub fn estimate_pitch(self, frame: &Activations) -> Pitch {
        let mut total = 1e-6;
        let mut moment = 0.0;
        for bin in get_bins_around(self.0, 2) {
            let weight = to_probability(frame.f0_log_odds(bin));
            total += weight;
            moment += weight * (bin_to_pitch(bin) - bin_to_pitch(self.0));
        }
        bin_to_pitch(self.0) + moment / total
    }

    /// The log odds of a fundamental on the path.
    pub fn log_odds(self, frame: &Activations) -> f32 {
        frame.f0_log_odds(self.0)
    }
}

/// The pitches of a note that is known to be on `key` throughout `frames`.
pub fn compute_pitch_curve(key: usize, frames: &[Activations]) -> Vec<Pitch> {
    let window = |from: usize| &frames[from..(from + 6).min(frames.len())];
    let centre = key_to_pitch(key);
    let fence = [
        centre - MAX_KEY_DISTANCE_SEMITONES - MIN_SEPARATION_SEMITONES,
        centre + MAX_KEY_DISTANCE_SEMITONES + MIN_SEPARATION_SEMITONES,
    ];
    let mut path = PitchPath::new(key, window(0));
    let step = |frame| {
        path.advance(window(frame), &fence);
        path.estimate_pitch(&frames[frame]).clamp(
            centre - MAX_KEY_DISTANCE_SEMITONES,
            centre + MAX_KEY_DISTANCE_SEMITONES,
        )
    };
    (0..frames.len()).map(step).collect()
}
