//! Converts the onset head's predictions to events: which notes start, and which they replace.

use super::bend_predictor::BendPredictor;
use super::candidate::{Candidate, PolicyContext};
use super::key_state::KeyStates;
use super::{Policy, Prediction};
use crate::expression::{
    ANALYSED_SAMPLES, ActiveNotes, Onset, PartialAnalyser, PitchPath, PolyphonyLimits,
};
use crate::features::SampleBuffer;
use crate::network::{Activations, to_log_odds};
use crate::pitch_grid::KEYS;
use crate::stage_observer::StageObserver;
use crate::units::{HOP, SUBFRAMES_PER_FRAME};
use crate::{Event, Stage, TranscriberConfig};

/// The policy weighs a key from this probability of an unsent note on, and Live then steps twice a
/// frame.
const CANDIDATE_PROBABILITY: f32 = 0.1;
/// From this probability on, a note may be due at any moment, and Live steps at every subframe.
const IMMINENT_PROBABILITY: f32 = 0.4;
/// A note that is older than this is late already, and not worth a step between two frames.
const URGENT_SECONDS: f32 = 0.1;
/// While nothing sounds, a likely note is sent after this timeout regardless of the policy, which
/// would never pick up a note that a louder sound had masked. Sensitivity scales the timeout from
/// 1.5 to 0.5 times this.
const MAX_WAIT_SECONDS: f32 = 0.1;
/// A note that the score does not expect must be likely for this long. Most false positives end
/// sooner.
const UNLIKELY_KEY_WAIT_SECONDS: f32 = 0.06;
/// A note that sounds makes way for a new one unless it is this likely to last.
const LASTING_PROBABILITY: f32 = 0.3;
/// The most keys on which the onset head runs in one step, which bounds the step's time.
const MAX_PREDICTIONS: usize = 8;

pub struct NoteDecider {
    active_notes: ActiveNotes<BendPredictor>,
    /// Where each of the onset head's classes of age begins.
    age_seconds: Vec<f32>,
    key_states: KeyStates,
    /// The subframe of the last step.
    last_step_subframe: i64,
    stride: usize,
}

impl NoteDecider {
    pub fn new(age_seconds: Vec<f32>, transcriber_config: TranscriberConfig) -> Self {
        let active_notes = ActiveNotes::new(
            PolyphonyLimits::VIOLIN,
            transcriber_config,
            PartialAnalyser::new_causal(),
        );
        Self {
            active_notes,
            age_seconds,
            key_states: KeyStates::new(),
            last_step_subframe: 0,
            stride: SUBFRAMES_PER_FRAME,
        }
    }

    pub fn configure(&mut self, transcriber_config: TranscriberConfig) {
        self.active_notes.transcriber_config = transcriber_config;
    }

    pub fn transposition_semitones(&self) -> u8 {
        self.active_notes.transposition_semitones()
    }

    pub fn end_all(&mut self) -> Vec<Event> {
        self.active_notes.end_all()
    }

    /// The next step is to be at a multiple of this many subframes.
    pub fn get_stride(&self) -> usize {
        self.stride
    }

    /// The keys on which a prediction could change anything. In a steady note there is none.
    pub fn select_keys_to_predict(&self, activations: &Activations) -> Vec<usize> {
        let lowest = self.active_notes.lowest_key();
        let mut keys: Vec<usize> = (lowest..KEYS)
            .filter(|key| activations.is_candidate(*key))
            .collect();
        let is_changing = keys.iter().any(|key| activations.is_changing(*key));
        keys.retain(|key| {
            is_changing || !self.active_notes.contains_key(*key) || !activations.is_settled(*key)
        });
        let claim = |key: &usize| {
            f32::from(self.active_notes.contains_key(*key))
                + activations.onset_probability(*key)
                + activations.frame_probability(*key)
        };
        keys.sort_by(|a, b| claim(b).total_cmp(&claim(a)));
        keys.truncate(MAX_PREDICTIONS);
        keys
    }

    /// `None` where no note is likely to have begun, and none to have been ended wrongly.
    fn create_candidate<'a>(
        &self,
        prediction: &'a Prediction,
        window: &[Activations],
    ) -> Option<Candidate<'a>> {
        // The first swing of a wide vibrato may have been sent on the next key. It is still that
        // one note.
        let key = prediction.key;
        let holder = self
            .active_notes
            .find_covering_note(key)
            .or_else(|| self.active_notes.find_vibrating_neighbour(key));
        // A start is a new one if it is nearer to now than to the last. The last class of age has
        // no end.
        let oldest = if holder.is_some() {
            self.age_seconds[self.age_seconds.len() - 1]
        } else {
            f32::MAX
        };
        let since_start = self.key_states.get_state(holder.unwrap_or(key)).since_start;
        let (unsent, age_seconds) =
            prediction.estimate_recent_note(&self.age_seconds, oldest.min(since_start / 2.0));
        (unsent > CANDIDATE_PROBABILITY).then(|| Candidate {
            prediction,
            unsent_probability: unsent,
            age_seconds,
            path: PitchPath::new(key, window),
        })
    }

    /// Whether the score makes `key` unlikely, and a note on it has not yet lasted long enough.
    fn should_wait_for_unlikely_key(&self, key: usize) -> bool {
        self.active_notes.transcriber_config.is_unlikely_key(key)
            && self.key_states.get_state(key).likely_seconds < UNLIKELY_KEY_WAIT_SECONDS
    }

    /// Returns the `candidates` that the policy sends now, the likeliest first.
    fn select_candidates<'a>(
        &mut self,
        candidates: Vec<Candidate<'a>>,
        predictions: &[Prediction],
        activations: &Activations,
        watch: StageObserver,
    ) -> Vec<Candidate<'a>> {
        let Self {
            key_states,
            active_notes,
            ..
        } = &*self;
        let policy_context = PolicyContext {
            activations,
            predictions,
            candidates: &candidates,
            key_states,
            active_notes,
        };
        let vectors: Vec<f32> = candidates
            .iter()
            .flat_map(|candidate| policy_context.build_features(candidate))
            .collect();
        let mut logits = Policy::load_embedded().forward(&vectors);
        let keys: Vec<usize> = candidates
            .iter()
            .map(|candidate| candidate.prediction.key)
            .collect();
        let timeout_seconds =
            MAX_WAIT_SECONDS * (1.5 - self.active_notes.transcriber_config.sensitivity);
        for (logit, key) in logits.iter_mut().zip(&keys) {
            if self.active_notes.is_empty()
                && self.key_states.get_state(*key).likely_seconds > timeout_seconds
            {
                *logit = logit.max(f32::MIN_POSITIVE);
            } else if self.key_states.is_second_guess(*key)
                || self.should_wait_for_unlikely_key(*key)
            {
                *logit = logit.min(0.0);
            }
        }
        watch(Stage::Policy {
            keys: &keys,
            vectors: &vectors,
            logits: &mut logits,
        });
        self.key_states.update_candidates(
            candidates
                .iter()
                .map(|candidate| (candidate.prediction.key, candidate.unsent_probability)),
        );
        let (mut sent, waiting): (Vec<_>, Vec<_>) = candidates
            .into_iter()
            .zip(logits)
            .partition(|(_, logit)| *logit > 0.0);
        let urgent = waiting
            .iter()
            .filter(|(candidate, _)| candidate.age_seconds < URGENT_SECONDS);
        let strides = urgent.map(|(candidate, _)| {
            if candidate.unsent_probability > IMMINENT_PROBABILITY {
                1
            } else {
                SUBFRAMES_PER_FRAME / 2
            }
        });
        self.stride = strides.min().unwrap_or(SUBFRAMES_PER_FRAME);
        sent.sort_by(|a, b| b.1.total_cmp(&a.1));
        sent.into_iter().map(|(candidate, _)| candidate).collect()
    }

    /// Decides the newest subframe of `sample_buffer`. Between two frames, notes only start or make
    /// way.
    pub fn step(
        &mut self,
        activations: &mut Activations,
        predictions: &[Prediction],
        sample_buffer: &SampleBuffer,
        events: &mut Vec<Event>,
        watch: StageObserver,
    ) {
        let frame = sample_buffer.frame_count();
        let is_frame = sample_buffer.ends_with_frame();
        let passed = sample_buffer.subframe_count()
            - std::mem::replace(&mut self.last_step_subframe, sample_buffer.subframe_count());
        self.key_states
            .advance_time(passed as usize, self.active_notes.iter_keys());
        // The onset head is more reliable than the frame stream about whether a note continues.
        for prediction in predictions
            .iter()
            .filter(|prediction| self.active_notes.contains_key(prediction.key))
        {
            activations
                .set_frame_log_odds(prediction.key, to_log_odds(prediction.total_probability()));
        }
        let window = std::slice::from_ref(&*activations);
        let candidates: Vec<Candidate> = predictions
            .iter()
            .filter_map(|prediction| self.create_candidate(prediction, window))
            .collect();
        if !candidates.is_empty() || is_frame && !self.active_notes.is_empty() {
            self.active_notes
                .partial_analyser
                .analyse(sample_buffer.get_newest(ANALYSED_SAMPLES));
        }
        let sent = self.select_candidates(candidates, predictions, activations, watch);
        for key in self
            .active_notes
            .iter_keys()
            .filter(|_| !sent.is_empty())
            .collect::<Vec<_>>()
        {
            let lasts = predictions
                .iter()
                .find(|prediction| prediction.key == key)
                .map(|prediction| prediction.lasting_probability);
            if lasts.unwrap_or(activations.frame_probability(key)) < LASTING_PROBABILITY {
                self.active_notes.end_note(key, events);
            }
        }
        if is_frame {
            self.active_notes.end_faded_notes(
                window,
                frame,
                &[],
                || self.stride < SUBFRAMES_PER_FRAME,
                events,
            );
        }
        for Candidate {
            prediction: &Prediction { key, bowed, .. },
            age_seconds,
            path,
            ..
        } in sent
        {
            let onset = Onset {
                key,
                bowed,
                path,
                pitch: path.estimate_pitch(activations),
                samples: sample_buffer.get_newest(HOP),
                late_seconds: age_seconds.max(0.0),
                continues_slide: false,
            };
            if self.active_notes.start_note(onset, frame, events) {
                self.key_states.record_start(key, age_seconds);
            }
        }
        if is_frame {
            self.active_notes.advance_notes(window, frame, events)
        } else {
            self.active_notes.report_new_notes(events)
        }
    }
}
