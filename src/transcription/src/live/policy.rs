//! The MLP that says whether to send a note now. Sending risks a wrong note, and waiting risks
//! delay.
//!
//! `models/training/policy.py` fits it to logged runs, for every Sensitivity at once.

use std::sync::LazyLock;

use anyhow::Result;

use crate::network::ops::{add_rows, relu};
use crate::network::{Linear, Weights};

/// The length of a feature vector. It begins with Sensitivity, and with whether the key is
/// expected.
pub const POLICY_INPUTS: usize = 52;

static EMBEDDED: LazyLock<Policy> = LazyLock::new(|| {
    Policy::read(include_bytes!("../../../../models/policy.onnx"))
        .expect("the embedded weights fit")
});

pub struct Policy {
    layers: [Linear; 3],
    /// Sensitivity goes through this layer alone, so that more of it never delays a note.
    direct: Linear,
}

impl Policy {
    pub fn load_embedded() -> &'static Self {
        &EMBEDDED
    }

    pub fn read(onnx: &[u8]) -> Result<Self> {
        let weights = Weights::read(onnx)?;
        let width = weights.get_row_count("first.weight")?;
        let layers = [
            weights.read_linear("first", POLICY_INPUTS, width)?,
            weights.read_linear("second", width, width)?,
            weights.read_linear("out", width, 1)?,
        ];
        Ok(Self {
            layers,
            direct: weights.read_linear("direct", POLICY_INPUTS, 1)?,
        })
    }

    /// `[candidate, POLICY_INPUTS]` in; for each candidate, the log odds that it is best sent now.
    pub fn forward(&self, vectors: &[f32]) -> Vec<f32> {
        let [first, second, out] = &self.layers;
        add_rows(
            out.forward(&relu(second.forward(&relu(first.forward(vectors))))),
            &self.direct.forward(vectors),
        )
    }
}
