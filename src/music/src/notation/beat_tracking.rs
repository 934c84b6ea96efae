//! Assigns metrical positions to chords under a drifting tempo, by beam search over bar position
//! and tempo.
//!
//! Any chord may follow a pause, which costs a fixed amount, and so never moves the bar lines after
//! it.

use std::collections::BTreeMap;

use super::chords::Chord;
use super::metre_network::MetricalLogProbabilities;
use super::ornaments::{may_be_broken, may_be_grace};
use super::{EIGHTH, QUARTER};
use crate::score::Backtrace;

/// Neighbouring chords' probabilities are correlated, so they are down-weighted.
const POSITION_WEIGHT: f64 = 0.3;
const LENGTH_WEIGHT: f64 = 0.7;
const MIN_LOG_PROBABILITY: f32 = -12.0;
/// The deviation of a played length from its written length: relative and absolute.
const SPREAD: f64 = 0.15;
const SPREAD_SECONDS: f64 = 0.025;
/// In nats: the cost of a pause, and of an omission.
const PAUSE_COST: f64 = 5.5;
const OMISSION_COST: f64 = 10.0;
/// The tempo follows the playing of about this long.
const MEMORY_SECONDS: f64 = 1.5;
/// The cost, for each chord, of a tempo that is e times the given one.
const TEMPO_PRIOR_COST: f64 = 6.0;
/// Tempi whose logarithms lie within this are one hypothesis.
const TEMPO_RESOLUTION: f64 = 0.12;
const MAX_PATHS: usize = 48;
/// A note that is slurred to the same key is its second half, if the network is this sure of it.
const SPLIT_LOG_PROBABILITY: f32 = -0.4;
/// A grace note takes this fraction of its time from the note before.
const GRACE_AHEAD: f64 = 0.4;

#[derive(Clone)]
struct Path {
    cost: f64,
    tick: i64,
    seconds: f64,
    /// The logarithm of the seconds that a tick takes.
    pace: f64,
    backtrace: Backtrace<(usize, i64)>,
}

pub struct Search<'a> {
    pub chords: &'a [Chord],
    pub probabilities: &'a MetricalLogProbabilities,
    /// The period of the metrical position in ticks: a bar, or a beat if the network does not know
    /// the metre.
    pub cycle: i64,
    pub tempo: Option<f64>,
}

fn tempo_to_pace(tempo: f64) -> f64 {
    (60.0 / tempo / QUARTER as f64).ln()
}

fn to_cost(log_belief: f32, weight: f64) -> f64 {
    -weight * f64::from(log_belief.max(MIN_LOG_PROBABILITY))
}

impl Search<'_> {
    /// Returns whether a chord, not the last, may be a grace note or the lower part of a broken
    /// chord.
    fn may_lead_into_next(&self, index: usize) -> bool {
        may_be_grace(self.chords, index)
            || may_be_broken(&self.chords[index], &self.chords[index + 1])
    }

    fn may_skip(&self, index: usize) -> bool {
        let is_split = index > 0
            && self.chords[index].slurred
            && self.chords[index].keys == self.chords[index - 1].keys;
        index + 1 < self.chords.len()
            && (self.may_lead_into_next(index)
                || is_split && self.probabilities.get_unwritten(index) > SPLIT_LOG_PROBABILITY)
    }

    /// Each position in the cycle at which a note can be written, with its cost for this chord.
    fn get_position_costs(&self, index: usize) -> Vec<(i64, f64)> {
        let writable = (0..self.cycle)
            .filter(|tick| tick % 3 == 0 || tick % 4 == 0 && self.cycle % EIGHTH == 0);
        writable
            .map(|tick| {
                (
                    tick,
                    to_cost(
                        self.probabilities.get_position(index, tick, self.cycle),
                        POSITION_WEIGHT,
                    ),
                )
            })
            .collect()
    }

    /// Returns the cost and the new pace of extending `path` from chord `from` by `length` ticks.
    fn step(&self, path: &Path, from: usize, length: i64, seconds: f64) -> Option<(f64, f64)> {
        let start = path.tick;
        let end = path.tick + length;
        let is_mixed = start / EIGHTH == end / EIGHTH
            && (start % 3 != 0 || end % 3 != 0)
            && (start % 4 != 0 || end % 4 != 0);
        if length < 3 || is_mixed {
            return None;
        }
        let error = (seconds / length as f64).ln() - path.pace;
        let timing =
            2.5 * (1.0 + (error / SPREAD.hypot(SPREAD_SECONDS / seconds)).powi(2) / 4.0).ln();
        let most = if error > 0.0 && seconds > 0.3 {
            PAUSE_COST
        } else {
            OMISSION_COST
        };
        let pace = path.pace
            + f64::from(timing < most) * error.clamp(-0.25, 0.25) * seconds
                / (seconds + MEMORY_SECONDS);
        let pull = self.tempo.map_or(0.0, |tempo| {
            TEMPO_PRIOR_COST * (pace - tempo_to_pace(tempo)).powi(2)
        });
        Some((
            timing.min(most)
                + pull
                + to_cost(self.probabilities.get_length(from, length), LENGTH_WEIGHT),
            pace,
        ))
    }

    /// Returns each chord's tick, or `None` for an unwritten chord, and the mean cost per chord.
    pub fn run(&self) -> (Vec<Option<i64>>, f64) {
        let tempi: Vec<f64> = self.tempo.map_or(
            (0..23)
                .map(|step| 20.0 * (TEMPO_RESOLUTION * f64::from(step)).exp())
                .collect(),
            |given| vec![given],
        );
        // The chords that the next may follow, each with its paths; and the cost of having placed
        // none so far.
        let mut origins = Vec::<(usize, Vec<Path>)>::new();
        let mut unbegun = Some(0.0);
        for (index, chord) in self.chords.iter().enumerate() {
            let positions = self.get_position_costs(index);
            let mut best = BTreeMap::<(i64, i64), Path>::new();
            let mut offer = |cost: f64,
                             tick: i64,
                             seconds: f64,
                             pace: f64,
                             backtrace: &Backtrace<(usize, i64)>| {
                let slot = (tick % self.cycle, (pace / TEMPO_RESOLUTION).round() as i64);
                if best.get(&slot).is_none_or(|retained| cost < retained.cost) {
                    best.insert(
                        slot,
                        Path {
                            cost,
                            tick,
                            seconds,
                            pace,
                            backtrace: backtrace.clone(),
                        },
                    );
                }
            };
            for (cost, (tick, value)) in unbegun
                .iter()
                .flat_map(|cost| positions.iter().map(move |position| (cost, position)))
            {
                for tempo in &tempi {
                    offer(
                        cost + value,
                        *tick,
                        chord.start,
                        tempo_to_pace(*tempo),
                        &Backtrace::START,
                    )
                }
            }
            for (from, path) in origins
                .iter()
                .flat_map(|(from, paths)| paths.iter().map(move |path| (*from, path)))
            {
                let first_grace = (from + 1..index)
                    .find(|at| self.may_lead_into_next(*at))
                    .map_or(chord, |at| &self.chords[at]);
                let now = first_grace.start + GRACE_AHEAD * (chord.start - first_grace.start);
                let seconds = (now - path.seconds).max(0.02);
                for (tick, value) in &positions {
                    let nearest = (tick - path.tick - 1).rem_euclid(self.cycle) + 1;
                    let cycles = ((seconds / path.pace.exp() - nearest as f64) / self.cycle as f64)
                        .round()
                        .clamp(1.0, 64.0);
                    for length in [nearest, nearest + cycles as i64 * self.cycle] {
                        if let Some((cost, pace)) = self.step(path, from, length, seconds) {
                            offer(
                                path.cost + value + cost,
                                path.tick + length,
                                now,
                                pace,
                                &path.backtrace,
                            );
                        }
                    }
                }
            }
            let mut paths: Vec<Path> = best.into_values().collect();
            paths.sort_by(|a, b| a.cost.total_cmp(&b.cost));
            paths.truncate(if origins.is_empty() {
                4 * MAX_PATHS
            } else {
                MAX_PATHS
            });
            for path in &mut paths {
                path.backtrace = path.backtrace.append((index, path.tick));
            }
            let skipping = self
                .may_skip(index)
                .then(|| to_cost(self.probabilities.get_unwritten(index), 1.0));
            origins.retain(|(from, _)| skipping.is_some() && index - from < 4);
            for path in origins.iter_mut().flat_map(|(_, paths)| paths) {
                path.cost += skipping.unwrap_or(0.0);
            }
            unbegun = unbegun.zip(skipping).map(|(cost, more)| cost + more);
            origins.push((index, paths));
        }
        let mut ticks = vec![None; self.chords.len()];
        let best = origins.last().and_then(|(_, paths)| paths.first());
        for (index, tick) in best.iter().flat_map(|path| path.backtrace.iter_reversed()) {
            ticks[*index] = Some(*tick);
        }
        (
            ticks,
            best.map_or(f64::MAX, |path| path.cost / self.chords.len() as f64),
        )
    }
}
