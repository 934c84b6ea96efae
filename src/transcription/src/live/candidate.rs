//! A key on which a note may have begun that has not been sent, and the policy's feature vector for
//! it.

use super::bend_predictor::BendPredictor;
use super::key_state::KeyStates;
use super::{POLICY_INPUTS, Prediction};
use crate::expression::{ActiveNotes, PitchPath};
use crate::network::{Activations, to_log_odds};
use crate::pitch_grid::{KEYS, key_to_pitch};
use crate::units::{Pitch, SUBFRAME_SECONDS, amplitude_to_loudness};

/// In semitones: the features do not tell larger distances apart.
const MAX_DISTANCE_SEMITONES: f32 = 2.0;
/// The intervals from a note to its second, third and fourth partials.
const PARTIAL_SEMITONES: [usize; 3] = [12, 19, 24];

pub struct Candidate<'a> {
    pub prediction: &'a Prediction,
    /// The probability that a note has begun there since the last one that was sent.
    pub unsent_probability: f32,
    /// How long ago that note began, if it has.
    pub age_seconds: f32,
    pub path: PitchPath,
}

/// The inputs of the policy in one subframe.
pub struct PolicyContext<'a> {
    pub activations: &'a Activations,
    pub predictions: &'a [Prediction],
    pub candidates: &'a [Candidate<'a>],
    pub key_states: &'a KeyStates,
    /// Its partials have analysed the subframe.
    pub active_notes: &'a ActiveNotes<BendPredictor>,
}

/// On a log scale, up to a second.
fn scale_time(seconds: f32) -> f32 {
    seconds.clamp(SUBFRAME_SECONDS, 1.0).ln()
}

fn find_max(values: impl Iterator<Item = f32>) -> f32 {
    values.fold(0.0, f32::max)
}

impl PolicyContext<'_> {
    pub fn build_features(&self, candidate: &Candidate) -> [f32; POLICY_INPUTS] {
        let transcriber_config = &self.active_notes.transcriber_config;
        let key = candidate.prediction.key;
        let setting = [
            transcriber_config.sensitivity,
            f32::from(transcriber_config.is_expected_key(key)),
            f32::from(transcriber_config.accompanied),
            key as f32 / KEYS as f32,
        ];
        let parts: [&[f32]; 5] = [
            &setting,
            &self.build_network_features(candidate),
            &self.build_partial_features(candidate),
            &self.build_history_features(key),
            &self.build_competitor_features(key),
        ];
        parts.concat().try_into().expect("the parts add up")
    }

    /// Returns the features that come from the networks' outputs.
    fn build_network_features(
        &self,
        &Candidate {
            prediction,
            unsent_probability: unsent,
            age_seconds,
            path,
        }: &Candidate,
    ) -> [f32; 14] {
        let [onset, offset, frame, bow] = self.activations.get_streams(prediction.key);
        let state = self.key_states.get_state(prediction.key);
        [
            to_log_odds(unsent),
            unsent,
            age_seconds.min(1.0),
            to_log_odds(prediction.total_probability()),
            to_log_odds(prediction.bowed),
            to_log_odds(prediction.lasting_probability),
            // The first class of age is of notes whose pitch is yet to arrive.
            prediction.ages[0],
            onset,
            offset,
            frame,
            bow,
            path.log_odds(self.activations),
            to_log_odds(state.last_unsent_probability),
            scale_time(state.expected_delay_seconds),
        ]
    }

    /// Returns the features of the key's partials, in both windows, given the sounding notes.
    fn build_partial_features(&self, candidate: &Candidate) -> [f32; 14] {
        let ActiveNotes {
            partial_analyser,
            transcriber_config,
            average_level: default_level,
            ..
        } = self.active_notes;
        let pitch = candidate.path.estimate_pitch(self.activations);
        let steady = partial_analyser.measure_pitch(pitch, &[], transcriber_config.reference_hz);
        let fresh = partial_analyser
            .measure_pitch_in_short_window(pitch, &[], transcriber_config.reference_hz)
            .unwrap_or(steady);
        let [steady_level, fresh_level] = [steady, fresh]
            .map(|pitch_measurement| amplitude_to_loudness(pitch_measurement.power.sqrt()));
        let in_tune = key_to_pitch(candidate.prediction.key);
        let distance = |from: Pitch, to: Pitch| (from - to).abs().min(MAX_DISTANCE_SEMITONES);
        let nearest = |to: &dyn Fn(Pitch, Pitch) -> f32| {
            self.active_notes
                .iter_pitches()
                .map(|(now, centre)| to(now, centre))
                .fold(MAX_DISTANCE_SEMITONES, f32::min)
        };
        let nearest_centre = self
            .active_notes
            .iter_pitches()
            .map(|(_, centre)| centre)
            .find(|centre| (centre - in_tune).abs() < MAX_DISTANCE_SEMITONES);
        [
            (steady_level - amplitude_to_loudness(*default_level)).clamp(-1.0, 1.0),
            (fresh_level - steady_level).clamp(-1.0, 1.0),
            steady.clear_fraction,
            fresh.clear_fraction,
            steady.spread,
            fresh.spread,
            pitch - in_tune,
            distance(pitch, in_tune),
            distance(steady.pitch, in_tune),
            distance(fresh.pitch, in_tune),
            nearest(&|now, _| distance(now, fresh.pitch)),
            nearest(&|_, centre| distance(centre, fresh.pitch)),
            nearest(&|_, centre| distance(centre, in_tune)),
            nearest_centre.map_or(0.0, |centre| distance(centre, centre.round())),
        ]
    }

    /// Returns the features of the notes already sent.
    fn build_history_features(&self, key: usize) -> [f32; 9] {
        let state = self.key_states.get_state(key);
        let [last, second, third, fourth] = self.key_states.get_gaps();
        [
            f32::from(self.active_notes.find_covering_note(key).is_some()),
            scale_time(state.since_start),
            scale_time(state.since_sounding),
            scale_time(state.candidate_seconds),
            scale_time(self.key_states.get_silence_seconds()),
            scale_time(last),
            scale_time(second),
            scale_time(third),
            scale_time(fourth),
        ]
    }

    /// Returns the features of the other keys: those that sound, and those that are candidates too.
    fn build_competitor_features(&self, key: usize) -> [f32; 11] {
        let sounding = || self.active_notes.iter_keys().filter(|other| *other != key);
        let lasts = |other: usize| {
            let prediction = self
                .predictions
                .iter()
                .find(|prediction| prediction.key == other);
            prediction.map_or(self.activations.frame_probability(other), |prediction| {
                prediction.lasting_probability
            })
        };
        let is_partial = |other: &usize| PARTIAL_SEMITONES.contains(&other.abs_diff(key));
        let is_next = |other: &usize| other.abs_diff(key) == 1;
        let unsent = |is_counted: &dyn Fn(&usize) -> bool| {
            let others = self
                .candidates
                .iter()
                .filter(|candidate| candidate.prediction.key != key);
            find_max(
                others
                    .filter(|candidate| is_counted(&candidate.prediction.key))
                    .map(|candidate| candidate.unsent_probability),
            )
        };
        [
            sounding().count() as f32,
            find_max(sounding().map(lasts)),
            find_max(sounding().map(|other| self.activations.offset_probability(other))),
            f32::from(sounding().any(|other| is_partial(&other))),
            find_max(sounding().filter(is_partial).map(lasts)),
            f32::from(sounding().any(|other| is_next(&other))),
            find_max(sounding().filter(is_next).map(lasts)),
            unsent(&|_| true),
            unsent(&is_partial),
            unsent(&is_next),
            find_max(
                (0..KEYS)
                    .filter(is_next)
                    .map(|other| self.activations.frame_probability(other)),
            ),
        ]
    }
}
