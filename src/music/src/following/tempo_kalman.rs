//! A Kalman filter over note onsets that estimates the player's time and tempo.

use super::unfolded_score::TimedOnset;

/// Standard deviations: of a detected onset around the beat, and of the beat's and the relative
/// tempo's drift over one second.
const ONSET_SECONDS: f64 = 0.025;
const DRIFT_SECONDS: f64 = 0.035;
const TEMPO_DRIFT: f64 = 0.035;
/// Where the score frees the tempo, both drift this many times as fast.
const RUBATO_FACTOR: f64 = 2.5;
/// The standard deviations of a new tempo and of an entry's time.
const NEW_TEMPO: f64 = 0.45;
const ENTRY_SECONDS: f64 = 0.5;
/// The probability and the deviation factor of a loosely timed onset; and the probability of an
/// onset after a hold.
const LOOSE: (f64, f64) = (0.1, 3.0);
const HOLD_PROBABILITY: f64 = 0.04;
/// A hold may also have been the start of a slower tempo.
const TEMPO_AFTER_HOLD: f64 = 0.15;
/// Relative to the marked tempo.
const PACE_LIMITS: [f64; 2] = [0.25, 5.0];

#[derive(Clone, Copy)]
pub struct TempoKalman {
    /// The estimated or predicted time of the onset.
    pub seconds: f64,
    /// Real seconds per nominal second.
    pub pace: f64,
    /// The variance of `seconds`, the covariance, and the variance of `pace`.
    covariance: [f64; 3],
}

fn normal_density(error: f64, variance: f64) -> f64 {
    (-0.5 * error * error / variance).exp() / (std::f64::consts::TAU * variance).sqrt()
}

impl TempoKalman {
    /// With a `pace` that is a guess, unless it `is_given`.
    pub fn new(seconds: f64, pace: f64, is_given: bool) -> Self {
        let unknown = if is_given { TEMPO_DRIFT } else { NEW_TEMPO };
        Self {
            seconds,
            pace,
            covariance: [ONSET_SECONDS.powi(2), 0.0, (unknown * pace).powi(2)],
        }
    }

    /// The prediction for `to`, which is `gap` nominal seconds on.
    pub fn predict(self, to: &TimedOnset, gap: f64) -> Self {
        let [time, both, pace] = self.covariance;
        let passed = gap * self.pace;
        let drift = passed
            * if to.is_free {
                RUBATO_FACTOR.powi(2)
            } else {
                1.0
            };
        let pace = pace + drift * (TEMPO_DRIFT * self.pace).powi(2);
        let time = time + 2.0 * gap * both + gap * gap * pace + drift * DRIFT_SECONDS.powi(2);
        let [entry, new] = [
            (to.is_entry, ENTRY_SECONDS),
            (to.opens_section, NEW_TEMPO * self.pace),
        ]
        .map(|(is_so, deviation)| f64::from(is_so) * deviation * deviation);
        Self {
            seconds: self.seconds + passed,
            pace: self.pace,
            covariance: [time + entry, both + gap * pace, pace + new],
        }
    }

    /// Returns the standard deviation of an onset around the prediction, in seconds.
    pub fn get_onset_deviation(&self) -> f64 {
        (self.covariance[0] + ONSET_SECONDS.powi(2)).sqrt()
    }

    /// Returns the relative standard deviation of the tempo.
    pub fn get_tempo_deviation(&self) -> f64 {
        self.covariance[2].sqrt() / self.pace
    }

    /// The probability that the start has not come by `seconds`.
    pub fn get_survival_probability(&self, seconds: f64) -> f64 {
        let error = seconds - self.seconds;
        // The logistic curve stands in for the normal distribution's.
        let later = |deviation: f64| 1.0 / (1.0 + (1.7 * error / deviation).exp());
        (1.0 - LOOSE.0 - HOLD_PROBABILITY) * later(self.get_onset_deviation())
            + LOOSE.0 * later(LOOSE.1 * self.get_onset_deviation())
            + HOLD_PROBABILITY / (1.0 + error.max(0.0))
    }

    /// Returns the probability density of an onset at `seconds`, and the posterior state.
    pub fn update(self, seconds: f64) -> (f64, Self) {
        let error = seconds - self.seconds;
        let variance = self.get_onset_deviation().powi(2);
        let [time, both, pace] = self.covariance;
        let tight = (1.0 - LOOSE.0 - HOLD_PROBABILITY) * normal_density(error, variance);
        let loose = LOOSE.0 * normal_density(error, LOOSE.1.powi(2) * variance);
        let held = HOLD_PROBABILITY * f64::from(error > 0.0) / (1.0 + error.abs()).powi(2);
        let density = tight + loose + held;
        if held >= tight + loose {
            let spread = [
                ONSET_SECONDS.powi(2),
                0.0,
                pace + (TEMPO_AFTER_HOLD * self.pace).powi(2),
            ];
            return (
                density,
                Self {
                    seconds,
                    pace: self.pace,
                    covariance: spread,
                },
            );
        }
        // A loose start has moved the beat, and says little of the tempo.
        let jolt = variance * (LOOSE.1.powi(2) - 1.0) * loose / (tight + loose);
        let time = time + jolt;
        let variance = variance + jolt;
        let tempo_kalman = Self {
            seconds: self.seconds + error * time / variance,
            pace: (self.pace + error * both / variance).clamp(PACE_LIMITS[0], PACE_LIMITS[1]),
            covariance: [
                time - time * time / variance,
                both - time * both / variance,
                pace - both * both / variance,
            ],
        };
        (density, tempo_kalman)
    }
}
