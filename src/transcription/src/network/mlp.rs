//! What the onset head and the refinement head share, as in `models/training/mlp.py`.
//!
//! Each is an MLP that runs only on the few candidate keys, on a feature vector gathered around the
//! key.

use anyhow::Result;

use super::activations::STREAM_COUNT;
use super::linear::Linear;
use super::ops::{LayerNorm, add_rows, relu};
use super::{Activations, Weights};
use crate::pitch_grid::KEYS;

const MAX_LOG_ODDS: f32 = 8.0;

/// `[key, stream]` without f0, scaled to 0..=4.
pub type ScaledLogits = [[f32; STREAM_COUNT]; KEYS];

pub fn scale_logits(activations: &Activations) -> ScaledLogits {
    let scaled =
        |log_odds: f32| 2.0 + log_odds.clamp(-MAX_LOG_ODDS, MAX_LOG_ODDS) * (2.0 / MAX_LOG_ODDS);
    std::array::from_fn(|key| activations.get_streams(key).map(scaled))
}

/// The position of a feature relative to the candidate key and the current frame.
#[derive(Clone, Copy)]
pub struct Offset {
    pub frame_lag: usize,
    key_offset: isize,
}

impl Offset {
    pub fn read_list(weights: &Weights, property: &str) -> Result<Vec<Self>> {
        let offset = |[ago, up]: &[f32; 2]| Self {
            frame_lag: *ago as usize,
            key_offset: *up as isize,
        };
        Ok(weights
            .get_numbers(property)?
            .as_chunks()
            .0
            .iter()
            .map(offset)
            .collect())
    }

    /// Returns `None` outside the key grid.
    pub fn get_key(self, from: usize) -> Option<usize> {
        from.checked_add_signed(self.key_offset)
            .filter(|key| *key < KEYS)
    }

    /// Appends the row at this offset. `rows` has one row per key.
    pub fn write_row(self, from: usize, rows: &[f32], out: &mut Vec<f32>) {
        let width = rows.len() / KEYS;
        match self.get_key(from) {
            Some(key) => out.extend_from_slice(&rows[key * width..][..width]),
            None => out.resize(out.len() + width, 0.0),
        }
    }

    pub fn get_onset_and_frame(self, from: usize, streams: &ScaledLogits) -> [f32; 2] {
        self.get_key(from)
            .map_or([0.0; 2], |key| [streams[key][0], streams[key][2]])
    }
}

pub fn read_frame_lags(weights: &Weights, property: &str) -> Result<Vec<usize>> {
    Ok(weights
        .get_numbers(property)?
        .iter()
        .map(|ago| *ago as usize)
        .collect())
}

pub fn get_max_lag(offsets: &[&[Offset]], agos: &[usize]) -> usize {
    offsets
        .concat()
        .iter()
        .map(|offset| offset.frame_lag)
        .chain(agos.iter().copied())
        .max()
        .unwrap_or(0)
}

pub struct ResidualMlp {
    first: Linear,
    norm: LayerNorm,
    expansion: Linear,
    contraction: Linear,
    out: Linear,
}

impl ResidualMlp {
    pub fn read(weights: &Weights, name: &str, inputs: usize, outputs: usize) -> Result<Self> {
        let width = weights.get_row_count(&format!("{name}.first.weight"))?;
        let linear =
            |part, inputs, outputs| weights.read_linear(&format!("{name}.{part}"), inputs, outputs);
        Ok(Self {
            first: linear("first", inputs, width)?,
            norm: weights.read_layer_norm(&format!("{name}.norm"), width)?,
            expansion: linear("wider", width, 2 * width)?,
            contraction: linear("narrower", 2 * width, width)?,
            out: linear("out", width, outputs)?,
        })
    }

    /// `[vector, input]` in, `[vector, output]` out.
    pub fn forward(&self, vectors: &[f32]) -> Vec<f32> {
        let hidden = self.norm.forward(&self.first.forward(vectors));
        self.out.forward(&relu(add_rows(
            self.contraction
                .forward(&relu(self.expansion.forward(&hidden))),
            &hidden,
        )))
    }
}
