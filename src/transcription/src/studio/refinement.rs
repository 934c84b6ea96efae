//! The MLP that corrects a key's first-pass logits, from what came before and after.
//!
//! `models/training/refinement.py` defines its feature vector. A model's file calls it `reviser`.

use std::sync::Arc;

use anyhow::Result;

use crate::features::KEY_WIDTH;
use crate::network::mlp::{Offset, ResidualMlp, ScaledLogits, get_max_lag, read_frame_lags};
use crate::network::ops::RingBuffer;
use crate::network::{Embedding, STREAM_COUNT, Shape, Weights};

pub struct RefinementHead {
    /// Where it reads the embeddings.
    front: Vec<Offset>,
    /// The lags at which it reads the embeddings' maximum over keys.
    overall: Vec<usize>,
    /// Where it reads the spectra.
    features: Vec<Offset>,
    /// Where it reads the first pass's onset and frame.
    far: Vec<Offset>,
    mlp: ResidualMlp,
}

impl RefinementHead {
    pub fn read(weights: &Weights, Shape { key_width, width }: Shape) -> Result<Self> {
        let front = Offset::read_list(weights, "reviser_front")?;
        let overall = read_frame_lags(weights, "reviser_overall")?;
        let features = Offset::read_list(weights, "reviser_features")?;
        let far = Offset::read_list(weights, "reviser_far")?;
        let inputs = (front.len() + overall.len()) * key_width
            + features.len() * KEY_WIDTH
            + 2 * far.len()
            + STREAM_COUNT
            + width;
        let mlp = ResidualMlp::read(weights, "reviser", inputs, STREAM_COUNT)?;
        Ok(Self {
            front,
            overall,
            features,
            far,
            mlp,
        })
    }

    pub fn get_max_lag(&self) -> usize {
        get_max_lag(&[&self.front, &self.features, &self.far], &self.overall)
    }

    /// Appends the feature vector of `key` in the newest of the `first_passes`.
    pub fn write_features(
        &self,
        key: usize,
        embeddings: &RingBuffer<Arc<Embedding>>,
        first_passes: &RingBuffer<ScaledLogits>,
        context: &[f32],
        out: &mut Vec<f32>,
    ) {
        for offset in &self.front {
            offset.write_row(key, &embeddings.get_at_lag(offset.frame_lag).keys, out);
        }
        for ago in &self.overall {
            out.extend_from_slice(&embeddings.get_at_lag(*ago).strongest);
        }
        for offset in &self.features {
            match offset.get_key(key) {
                Some(key) => embeddings
                    .get_at_lag(offset.frame_lag)
                    .features
                    .write_key(key, out),
                None => out.extend([0.0; KEY_WIDTH]),
            }
        }
        out.extend(self.far.iter().flat_map(|offset| {
            offset.get_onset_and_frame(key, first_passes.get_at_lag(offset.frame_lag))
        }));
        out.extend(first_passes.get_at_lag(0)[key]);
        out.extend_from_slice(context);
    }

    /// For each feature vector, what to add to the log odds of the streams.
    pub fn forward(&self, vectors: &[f32]) -> Vec<[f32; STREAM_COUNT]> {
        self.mlp.forward(vectors).as_chunks().0.to_vec()
    }
}
