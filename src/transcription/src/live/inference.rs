//! Live's part of the network: its streams for every key, and the onset head for the few
//! candidates.
//!
//! It may step at any subframe, and reads its past at whole frames from there.

use std::sync::Arc;

use super::onset_head::{KeyFeatures, OnsetHead, Prediction};
use crate::features::PERIODICITY_WIDTH;
use crate::network::mlp::scale_logits;
use crate::network::ops::{RingBuffer, add_rows};
use crate::network::{Activations, Embedding, Network, Projection, STREAM_COUNT};
use crate::pitch_grid::KEYS;
use crate::units::SUBFRAMES_PER_FRAME;

pub struct LiveInference {
    network: Arc<Network>,
    head: Arc<OnsetHead>,
    /// `[width]`: the encoder's output for the last frame that it has seen.
    context: Vec<f32>,
    projection: Projection,
    past: RingBuffer<Arc<KeyFeatures>>,
    memory_subframes: usize,
    silent_subframes: usize,
}

impl LiveInference {
    pub fn new(network: Arc<Network>, head: Arc<OnsetHead>) -> Self {
        let memory_subframes =
            SUBFRAMES_PER_FRAME * head.history_frames().max(network.live.get_max_lag());
        let zeros = KeyFeatures {
            streams: [[0.0; STREAM_COUNT]; KEYS],
            embedding: Embedding::zeros(network.shape),
            periodicity: vec![0.0; KEYS * PERIODICITY_WIDTH],
        };
        Self {
            context: vec![0.0; network.shape.width],
            projection: network.live.zeros(),
            past: RingBuffer::new(Arc::new(zeros), memory_subframes),
            memory_subframes,
            silent_subframes: 0,
            network,
            head,
        }
    }

    pub fn cache_context(&mut self, contexts: &[f32]) {
        if let Some(context) = contexts.rchunks_exact(self.context.len()).next() {
            self.context.copy_from_slice(context);
            self.projection = self.network.live.project(context).remove(0);
        }
    }

    /// Fills a subframe without a step by repeating the previous one.
    pub fn skip_subframe(&mut self) {
        self.past.repeat_newest();
        self.silent_subframes += usize::from(self.silent_subframes > 0);
    }

    /// Once silence has filled the memory, nothing is computed, not even the `periodicity`.
    pub fn forward(
        &mut self,
        embedding: &Arc<Embedding>,
        periodicity: impl FnOnce() -> Vec<f32>,
    ) -> Activations {
        self.silent_subframes = if embedding.features.is_silent {
            self.silent_subframes + 1
        } else {
            0
        };
        if self.silent_subframes > 2 * self.memory_subframes {
            return Activations::SILENT;
        }
        let periodicity = periodicity();
        let common = add_rows(
            self.head.fresh.forward(&embedding.strongest),
            &self.projection.shared,
        );
        let earlier = |ago: usize| {
            if ago == 0 {
                &**embedding
            } else {
                &self
                    .past
                    .get_at_lag(SUBFRAMES_PER_FRAME * ago - 1)
                    .embedding
            }
        };
        let activations = self
            .network
            .live
            .forward(earlier, &self.projection.per_key, &common);
        let streams = scale_logits(&activations);
        self.past.push(Arc::new(KeyFeatures {
            streams,
            embedding: embedding.clone(),
            periodicity,
        }));
        activations
    }

    /// The onset head's predictions for `keys` at the last step.
    pub fn predict_onsets(&self, keys: &[usize]) -> Vec<Prediction> {
        self.head.forward(
            keys,
            |ago| self.past.get_at_lag(SUBFRAMES_PER_FRAME * ago),
            &self.context,
        )
    }
}
