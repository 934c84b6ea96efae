//! A small recurrent classifier: a layer, a GRU and the logits, as in
//! `models/training/technique/network.py`.

use anyhow::Result;

use super::ops::{exp, relu};
use super::{Linear, Weights};

fn sigmoid(value: f32) -> f32 {
    (1.0 + exp(-value)).recip()
}

/// A gated recurrent unit. Each layer gives the reset gate, the update gate and the new state, side
/// by side.
pub struct GruCell {
    pub from_input: Linear,
    pub from_state: Linear,
}

impl GruCell {
    pub fn width(&self) -> usize {
        self.from_state.outputs / 3
    }

    /// Advances `state` by one step. `input` is one row of the output of `from_input`.
    pub fn update_state(&self, input: &[f32], state: &mut [f32]) {
        let width = state.len();
        let past = self.from_state.forward(state);
        let gates: Vec<f32> = input[..2 * width]
            .iter()
            .zip(&past)
            .map(|(a, b)| sigmoid(a + b))
            .collect();
        let (resets, updates) = gates.split_at(width);
        let parts = input[2 * width..]
            .iter()
            .zip(&past[2 * width..])
            .zip(resets.iter().zip(updates));
        for (value, ((input, past), (reset, update))) in state.iter_mut().zip(parts) {
            let new = 2.0 * sigmoid(2.0 * (input + reset * past)) - 1.0;
            *value = new + update * (*value - new);
        }
    }
}

pub struct Gru {
    first: Linear,
    cell: GruCell,
    out: Linear,
}

impl Gru {
    pub fn read(onnx: &[u8], inputs: usize, outputs: usize) -> Result<Self> {
        let weights = Weights::read(onnx)?;
        let width = weights.get_row_count("first.weight")?;
        Ok(Self {
            first: weights.read_linear("first", inputs, width)?,
            cell: GruCell {
                from_input: weights.read_linear("from_input", width, 3 * width)?,
                from_state: weights.read_linear("from_state", width, 3 * width)?,
            },
            out: weights.read_linear("out", width, outputs)?,
        })
    }

    pub fn create_state(&self) -> Vec<f32> {
        vec![0.0; self.cell.width()]
    }

    /// `[step, input]` in, and the last step's logits out.
    pub fn forward(&self, vectors: &[f32], state: &mut [f32]) -> Vec<f32> {
        for input in self
            .cell
            .from_input
            .forward(&relu(self.first.forward(vectors)))
            .chunks(3 * state.len())
        {
            self.cell.update_state(input, state);
        }
        self.out.forward(state)
    }
}
