//! Combines each key's embedding with the conformer's context and outputs the key's streams.

use anyhow::Result;

use super::activations::OUTPUTS_PER_KEY;
use super::linear::Linear;
use super::ops::{add_rows, relu};
use super::{Activations, Embedding, Shape, Weights};
use crate::pitch_grid::KEYS;
use crate::simd::run_vectorised;

pub struct OutputHead {
    /// The lags, in frames, at which it reads the front end.
    taps: &'static [usize],
    key_context: Linear,
    shared_context: Linear,
    join: Linear,
    out: Linear,
}

/// One frame's context, projected for a head.
pub struct Projection {
    /// `[key, key_width / 2]`.
    pub per_key: Vec<f32>,
    /// `[2 * key_width]`, shared by all keys.
    pub shared: Vec<f32>,
}

impl OutputHead {
    pub(super) fn read(
        weights: &Weights,
        name: &str,
        shape: Shape,
        taps: &'static [usize],
    ) -> Result<Self> {
        let Shape { key_width, width } = shape;
        let linear =
            |part, inputs, outputs| weights.read_linear(&format!("{name}.{part}"), inputs, outputs);
        Ok(Self {
            taps,
            key_context: linear("own_context", width, KEYS * (key_width / 2))?,
            shared_context: linear("common_context", width, 2 * key_width)?,
            join: linear(
                "join",
                taps.len() * key_width + key_width / 2,
                2 * key_width,
            )?,
            out: linear("out", 2 * key_width, OUTPUTS_PER_KEY)?,
        })
    }

    pub fn get_max_lag(&self) -> usize {
        self.taps[self.taps.len() - 1]
    }

    pub fn zeros(&self) -> Projection {
        Projection {
            per_key: vec![0.0; self.key_context.outputs],
            shared: vec![0.0; self.shared_context.outputs],
        }
    }

    /// `contexts` is `[frame, width]`.
    pub fn project(&self, contexts: &[f32]) -> Vec<Projection> {
        let per_key = self.key_context.forward(contexts);
        let common = self.shared_context.forward(contexts);
        let rows = per_key
            .chunks_exact(self.key_context.outputs)
            .zip(common.chunks_exact(self.shared_context.outputs));
        rows.map(|(per_key, common)| Projection {
            per_key: per_key.to_vec(),
            shared: common.to_vec(),
        })
        .collect()
    }

    /// `embedding` maps a lag in frames to that frame's embedding. `per_key` and `common` are the
    /// fields of a `Projection`.
    pub fn forward<'a>(
        &self,
        embedding: impl Fn(usize) -> &'a Embedding,
        per_key: &'a [f32],
        common: &[f32],
    ) -> Activations {
        let parts: Vec<&[f32]> = self
            .taps
            .iter()
            .map(|ago| &embedding(*ago).keys[..])
            .chain([per_key])
            .collect();
        let joined = self.join.forward_joined(&parts);
        let hidden = run_vectorised(
            #[inline(always)]
            || relu(add_rows(joined, common)),
        );
        Activations::from_log_odds(&self.out.forward(&hidden))
    }
}
