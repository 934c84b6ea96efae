//! Low-latency note detection: the onset head estimates what has just begun, and the policy decides
//! when to send it.

mod bend_predictor;
mod candidate;
mod decision;
mod inference;
mod key_state;
mod onset_head;
mod policy;

#[cfg(test)]
mod tests;

use std::sync::Arc;

use self::decision::NoteDecider;
use self::inference::LiveInference;
use crate::expression::TechniqueClassifier;
use crate::features::{Periodicity, SampleBuffer};
use crate::network::{Embedding, Network};
use crate::stage_observer::StageObserver;
use crate::{Event, FrameOutput, Mode, Stage, TranscriberConfig};

pub use self::onset_head::{OnsetHead, Prediction};
pub use self::policy::{POLICY_INPUTS, Policy};

pub struct Live {
    periodicity: Periodicity,
    inference: LiveInference,
    decider: NoteDecider,
    technique_classifier: TechniqueClassifier,
    /// The events that the next report will carry.
    events: Vec<Event>,
}

impl Live {
    pub fn new(
        network: Arc<Network>,
        head: Arc<OnsetHead>,
        transcriber_config: TranscriberConfig,
    ) -> Self {
        // The small networks are read now, so that the first note does not wait for them.
        bend_predictor::load_weights();
        Policy::load_embedded();
        Self {
            periodicity: Periodicity::new(transcriber_config.reference_hz),
            decider: NoteDecider::new(head.age_seconds.clone(), transcriber_config),
            technique_classifier: TechniqueClassifier::new(Mode::Live, 0),
            inference: LiveInference::new(network, head),
            events: Vec::new(),
        }
    }

    /// The next step is to be at a multiple of this many subframes: fewer while a note may be
    /// beginning.
    pub fn get_stride(&self) -> usize {
        self.decider.get_stride()
    }

    /// Lets a subframe pass with no step.
    pub fn skip_subframe(&mut self) {
        self.inference.skip_subframe();
    }

    pub fn configure(&mut self, transcriber_config: TranscriberConfig) {
        self.periodicity.retune(transcriber_config.reference_hz);
        self.decider.configure(transcriber_config);
    }

    /// Replaces `self` by `new`, whose first report ends the sounding notes.
    pub fn replace_with(&mut self, new: Self) {
        *self = Self {
            events: self.end_all(),
            ..new
        };
    }

    pub fn end_all(&mut self) -> Vec<Event> {
        self.events
            .drain(..)
            .chain(self.decider.end_all())
            .collect()
    }

    /// Keeps the last of the encoder's `contexts`, `[frame, width]`, for the steps until its next
    /// chunk.
    pub fn cache_context(&mut self, contexts: &[f32]) {
        self.inference.cache_context(contexts);
    }

    /// Decides the newest subframe of `sample_buffer`, whose events belong at `sample`.
    pub fn step(
        &mut self,
        embedding: &Arc<Embedding>,
        sample_buffer: &SampleBuffer,
        sample: u64,
        report: &mut impl FnMut(&FrameOutput),
        watch: StageObserver,
    ) {
        let mut activations = self.inference.forward(embedding, || {
            let periodicity = self.periodicity.analyse(sample_buffer);
            watch(Stage::Periodicity(&periodicity));
            periodicity
        });
        watch(Stage::LiveStreams(&activations));
        let predictions = self
            .inference
            .predict_onsets(&self.decider.select_keys_to_predict(&activations));
        watch(Stage::OnsetHead(&predictions));
        self.decider.step(
            &mut activations,
            &predictions,
            sample_buffer,
            &mut self.events,
            watch,
        );
        let activations = sample_buffer.ends_with_frame().then_some(&activations);
        if activations.is_some() {
            self.technique_classifier.add_frame(embedding);
        }
        self.technique_classifier.append_articulations(
            &embedding.features,
            self.decider.transposition_semitones(),
            &mut self.events,
            watch,
        );
        if activations.is_some() || !self.events.is_empty() {
            report(&FrameOutput {
                mode: Mode::Live,
                sample,
                events: &self.events,
                activations,
                raised_semitones: self.decider.transposition_semitones(),
                is_too_low: false,
            });
        }
        self.events.clear();
        watch(Stage::LiveNotes);
    }
}
