//! Chooses the metre, and the tempo that fixes the scale of the written values.
//!
//! The network sees only a few bars at a time, so each likely metre is decoded: in a wrong one the
//! bar lines soon lose phase. The network may also read one figure as eighths here and sixteenths
//! there, so each scale is decoded throughout.

use std::collections::HashMap;

use anyhow::Result;

use super::QUARTER;
use super::beat_tracking::Search;
use super::chords::Chord;
use super::metre::bar_ticks;
use super::metre_network::MetreNetwork;
use crate::statistics::compute_median;
use crate::theory::Metre;

/// A metre or a scale is tried if it has this fraction of the likeliest one's weight, on at most
/// this many chords.
const MIN_RELATIVE_WEIGHT: f64 = 0.03;
const MAX_TRIED_CHORDS: usize = 640;
/// Weights relative to the network's log probability of a metre: of the decoding cost per chord, of
/// the allowance for a longer bar, and of the fraction of repeated chords.
const COST_WEIGHT: f64 = 3.5;
const LENGTH_ALLOWANCE: f64 = 0.4;
const REPETITION_WEIGHT: f64 = 8.0;
/// An estimate is unsure if another metre is nearer than this.
const RUNNER_UP_NATS: f64 = 1.5;

#[derive(Clone, Copy)]
pub struct MetreHypothesis {
    pub metre: Metre,
    pub tempo: Option<f64>,
    /// In nats.
    cost: f64,
}

fn get_metre_family(metre: Metre) -> u8 {
    if metre.beats == 3 {
        3
    } else {
        2 + 4 * u8::from(metre.is_compound())
    }
}

/// The fraction of the chords that come again two, four or eight bars later, as a tune's phrases
/// do.
fn measure_repetition(chords: &[Chord], positions: &[Option<i64>], bar: i64) -> f64 {
    let keys: HashMap<i64, u8> = chords
        .iter()
        .zip(positions)
        .filter_map(|(chord, position)| Some(((*position)?, chord.get_top_key())))
        .collect();
    let fraction = |bars: i64| {
        let later = || {
            keys.iter()
                .filter_map(|(tick, key)| Some(keys.get(&(tick + bars * bar))? == key))
        };
        // A few notes that agree prove little.
        later().filter(|is_same| *is_same).count() as f64 / (later().count() + 16) as f64
    };
    [2, 4, 8].map(fraction).into_iter().fold(0.0, f64::max)
}

/// The seconds and the ticks of the chords that have a position.
pub fn collect_onsets(chords: &[Chord], positions: &[Option<i64>]) -> Vec<(f64, i64)> {
    chords
        .iter()
        .zip(positions)
        .filter_map(|(chord, position)| Some((chord.start, (*position)?)))
        .collect()
}

/// Over each span of a few notes, within which a lilt evens out.
fn compute_local_tempi(onsets: &[(f64, i64)]) -> Vec<f64> {
    let tempo = |(from, to): (&(f64, i64), &(f64, i64))| {
        60.0 * (to.1 - from.1) as f64 / QUARTER as f64 / (to.0 - from.0).max(0.02)
    };
    onsets
        .iter()
        .zip(onsets.iter().skip((onsets.len() / 2).clamp(1, 6)))
        .map(tempo)
        .collect()
}

pub fn compute_median_tempo(onsets: &[(f64, i64)]) -> Option<f64> {
    compute_median(compute_local_tempi(onsets))
}

/// Returns the median tempo, and its half or double if a significant fraction was decoded at that.
fn get_candidate_tempi(onsets: &[(f64, i64)]) -> Vec<f64> {
    let (tempi, Some(median)) = (compute_local_tempi(onsets), compute_median_tempo(onsets)) else {
        return Vec::new();
    };
    let near = |octaves: f64| {
        tempi
            .iter()
            .copied()
            .filter(move |tempo| (tempo / median).log2().round() == octaves)
            .collect()
    };
    let groups: [Vec<f64>; 3] = [0.0, -1.0, 1.0].map(near);
    groups
        .into_iter()
        .filter(|group| group.len() as f64 > MIN_RELATIVE_WEIGHT * tempi.len() as f64)
        .filter_map(compute_median)
        .collect()
}

pub struct Estimator<'a> {
    network: &'a MetreNetwork,
    chords: &'a [Chord],
    sharps: i32,
    /// As given.
    tempo: Option<f64>,
}

impl<'a> Estimator<'a> {
    pub fn new(
        network: &'a MetreNetwork,
        chords: &'a [Chord],
        sharps: i32,
        tempo: Option<f64>,
    ) -> Self {
        Self {
            network,
            chords,
            sharps,
            tempo,
        }
    }

    /// The best scale in one of the network's metres.
    pub fn evaluate_metre(&self, metre: Metre) -> Result<MetreHypothesis> {
        let count = self.chords.len().min(MAX_TRIED_CHORDS);
        let chords = &self.chords[(self.chords.len() - count) / 2..][..count];
        let cycle = bar_ticks(metre);
        let probabilities =
            &self
                .network
                .predict_positions(chords, self.sharps, self.tempo, metre)?;
        let read = |tempo: Option<f64>| {
            let (positions, cost) = Search {
                chords,
                probabilities,
                cycle,
                tempo,
            }
            .run();
            // A longer bar has more positions, and so a higher entropy.
            let seconds = cycle as f64
                / compute_median_tempo(&collect_onsets(chords, &positions)).unwrap_or(60.0);
            let doubt = COST_WEIGHT * (cost - LENGTH_ALLOWANCE * seconds.ln())
                - REPETITION_WEIGHT * measure_repetition(chords, &positions, cycle);
            (
                MetreHypothesis {
                    metre,
                    tempo,
                    cost: doubt,
                },
                positions,
            )
        };
        let (free, positions) = read(self.tempo);
        let scales = if self.tempo.is_none() {
            get_candidate_tempi(&collect_onsets(chords, &positions))
        } else {
            Vec::new()
        };
        if let [tempo] = scales[..] {
            return Ok(MetreHypothesis {
                tempo: Some(tempo),
                ..free
            });
        }
        Ok(scales
            .into_iter()
            .map(|tempo| read(Some(tempo)).0)
            .min_by(|a, b| a.cost.total_cmp(&b.cost))
            .unwrap_or(free))
    }

    /// The best reading in any metre, and another metre that is nearly as likely.
    pub fn find_best(&self) -> Result<(MetreHypothesis, Option<Metre>)> {
        let metres = self
            .network
            .predict_metres(self.chords, self.sharps, self.tempo)?;
        let most = metres
            .iter()
            .map(|(_, probability)| *probability)
            .fold(0.0, f64::max);
        let mut ranked = Vec::new();
        for &(metre, probability) in metres
            .iter()
            .filter(|(_, probability)| *probability > MIN_RELATIVE_WEIGHT * most)
        {
            let of_family: f64 = metres
                .iter()
                .filter(|(other, _)| get_metre_family(*other) == get_metre_family(metre))
                .map(|(_, p)| p)
                .sum();
            let metre_hypothesis = self.evaluate_metre(metre)?;
            ranked.push(MetreHypothesis {
                cost: metre_hypothesis.cost - (probability * of_family).sqrt().ln(),
                ..metre_hypothesis
            });
        }
        ranked.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        let best = ranked.first().copied().unwrap_or(MetreHypothesis {
            metre: Metre::COMMON,
            tempo: self.tempo,
            cost: 0.0,
        });
        Ok((
            best,
            ranked
                .get(1)
                .filter(|rival| rival.cost - best.cost < RUNNER_UP_NATS)
                .map(|rival| rival.metre),
        ))
    }
}
