//! Studio's activations: a first pass over all keys, then the refinement head on uncertain
//! candidates.

use std::sync::Arc;

use super::RefinementHead;
use crate::network::mlp::{ScaledLogits, scale_logits};
use crate::network::ops::RingBuffer;
use crate::network::{Activations, Embedding, Network, STREAM_COUNT};
use crate::pitch_grid::KEYS;

pub struct StudioInference {
    network: Arc<Network>,
    refinement: Option<Arc<RefinementHead>>,
    embeddings: RingBuffer<Arc<Embedding>>,
    first_passes: RingBuffer<ScaledLogits>,
}

impl StudioInference {
    pub fn new(network: Arc<Network>, refinement: Option<Arc<RefinementHead>>) -> Self {
        let furthest = refinement.as_ref().map_or(0, |head| head.get_max_lag());
        Self {
            embeddings: RingBuffer::new(
                Embedding::zeros(network.shape),
                furthest.max(network.studio.get_max_lag()),
            ),
            first_passes: RingBuffer::new([[0.0; STREAM_COUNT]; KEYS], furthest),
            network,
            refinement,
        }
    }

    /// One result for each of the `frames`. `contexts` is `[frame, width]`, or empty in a long
    /// silence.
    pub fn forward(&mut self, frames: &[Arc<Embedding>], contexts: &[f32]) -> Vec<Activations> {
        if contexts.is_empty() {
            return vec![Activations::SILENT; frames.len()];
        }
        let Self {
            network,
            refinement,
            embeddings,
            first_passes,
        } = self;
        let mut streams = Vec::with_capacity(frames.len());
        let mut positions = Vec::new();
        let mut vectors = Vec::new();
        let rows = contexts
            .chunks_exact(network.shape.width)
            .zip(network.studio.project(contexts));
        for (frame, (newest, (context, projection))) in frames.iter().zip(rows).enumerate() {
            embeddings.push(newest.clone());
            streams.push(network.studio.forward(
                |ago| embeddings.get_at_lag(ago),
                &projection.per_key,
                &projection.shared,
            ));
            let Some(head) = refinement else { continue };
            first_passes.push(scale_logits(&streams[frame]));
            for key in (0..KEYS)
                .filter(|key| streams[frame].is_candidate(*key) && !streams[frame].is_settled(*key))
            {
                positions.push((frame, key));
                head.write_features(key, embeddings, first_passes, context, &mut vectors);
            }
        }
        let corrections = refinement.iter().flat_map(|head| head.forward(&vectors));
        for ((frame, key), correction) in positions.into_iter().zip(corrections) {
            streams[frame].add_corrections(key, correction);
        }
        streams
    }
}
