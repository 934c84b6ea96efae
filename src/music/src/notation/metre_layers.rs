//! The forward pass of the metre network, which `models/training/metre/network.py` defines.

use anyhow::Result;
use bowline_transcription::network::ops::{LayerNorm, add_rows, relu, softmax};
use bowline_transcription::network::{GruCell, Linear, Weights};

use super::metre_features::{ChordInput, compute_features};

const KERNEL_SIZE: usize = 5;
const HEAD_COUNT: usize = 2;

struct BidirectionalGru {
    forward: GruCell,
    backward: GruCell,
}

impl BidirectionalGru {
    fn read(weights: &Weights, name: &str, input_count: usize, width: usize) -> Result<Self> {
        let read_cell = |suffix: &str| -> Result<GruCell> {
            let read_layer = |source: &str, input_count: usize| -> Result<Linear> {
                Ok(Linear::new(
                    &weights.get_values(
                        &format!("{name}.weight_{source}_l0{suffix}"),
                        3 * width * input_count,
                    )?,
                    &weights.get_values(&format!("{name}.bias_{source}_l0{suffix}"), 3 * width)?,
                ))
            };
            Ok(GruCell {
                from_input: read_layer("ih", input_count)?,
                from_state: read_layer("hh", width)?,
            })
        };
        Ok(Self {
            forward: read_cell("")?,
            backward: read_cell("_reverse")?,
        })
    }

    /// Maps `rows`, `[step, input]`, to `[step, 2 * width]`: the forward state, then the backward
    /// one.
    fn run(&self, rows: &[f32]) -> Vec<f32> {
        let width = self.forward.width();
        let mut output = Vec::new();
        for (offset, cell) in [(0, &self.forward), (width, &self.backward)] {
            let inputs = cell.from_input.forward(rows);
            let step_count = inputs.len() / (3 * width);
            output.resize(step_count * 2 * width, 0.0);
            let mut state = vec![0.0; width];
            for count in 0..step_count {
                let step = if offset == 0 {
                    count
                } else {
                    step_count - 1 - count
                };
                cell.update_state(&inputs[step * 3 * width..][..3 * width], &mut state);
                output[step * 2 * width + offset..][..width].copy_from_slice(&state);
            }
        }
        output
    }
}

pub struct MetreLayers {
    metre_count: usize,
    width: usize,
    convolution: Linear,
    near: BidirectionalGru,
    overall: Linear,
    norm: LayerNorm,
    attend: Linear,
    recall: Linear,
    far: BidirectionalGru,
    mix: Linear,
    output: Linear,
}

impl MetreLayers {
    pub fn read(weights: &Weights, metre_count: usize) -> Result<Self> {
        let width = weights.get_row_count("take.weight")?;
        let feature_count = weights
            .get_dimensions("take.weight")?
            .get(1)
            .copied()
            .unwrap_or(0) as usize;
        Ok(Self {
            metre_count,
            width,
            convolution: weights.read_linear("take", feature_count * KERNEL_SIZE, width)?,
            near: BidirectionalGru::read(weights, "near", width, width / 2)?,
            overall: weights.read_linear("overall", width, width)?,
            norm: LayerNorm::new(vec![1.0; width], vec![0.0; width]),
            attend: weights.read_linear("attend", width, 3 * width)?,
            recall: weights.read_linear("recall", width, width)?,
            far: BidirectionalGru::read(weights, "far", width, width)?,
            mix: weights.read_linear("mix", 3 * width, 2 * width)?,
            output: weights.read_linear("out", 2 * width, weights.get_row_count("out.weight")?)?,
        })
    }

    /// Returns `[chord, class]`: the logits of the metres, of the positions in the bar and of the
    /// lengths.
    pub fn forward(&self, chords: &[ChordInput]) -> Vec<f32> {
        let features = compute_features(chords, self.metre_count);
        let hidden = relu(
            self.convolution
                .forward(&gather_windows(&features, chords.len())),
        );
        let hidden = add_rows(self.near.run(&hidden), &hidden);
        let mean: Vec<f32> = (0..self.width)
            .map(|channel| {
                hidden[channel..].iter().step_by(self.width).sum::<f32>() / chords.len() as f32
            })
            .collect();
        let hidden = self.norm.forward(&add_rows(
            hidden,
            &self.overall.forward(&mean).repeat(chords.len()),
        ));
        let hidden = add_rows(self.recall.forward(&self.apply_attention(&hidden)), &hidden);
        self.output.forward(&relu(
            self.mix.forward_joined(&[&hidden, &self.far.run(&hidden)]),
        ))
    }

    /// Self-attention over all chords: `[chord, width]` in and out.
    fn apply_attention(&self, hidden: &[f32]) -> Vec<f32> {
        let head_width = self.width / HEAD_COUNT;
        let scale = (head_width as f32).sqrt().recip();
        // Each row holds the queries, the keys and the values of all heads.
        let projected = self.attend.forward(hidden);
        let rows = || projected.chunks(3 * self.width);
        let mut output = vec![0.0; hidden.len()];
        for (index, mixed) in output.chunks_mut(head_width).enumerate() {
            let offset = index % HEAD_COUNT * head_width;
            let query = &projected[index / HEAD_COUNT * 3 * self.width + offset..][..head_width];
            let compute_score = |row: &[f32]| {
                scale
                    * query
                        .iter()
                        .zip(&row[self.width + offset..])
                        .map(|(a, b)| a * b)
                        .sum::<f32>()
            };
            for (weight, row) in softmax(rows().map(compute_score).collect())
                .into_iter()
                .zip(rows())
            {
                for (sum, value) in mixed.iter_mut().zip(&row[2 * self.width + offset..]) {
                    *sum += weight * value;
                }
            }
        }
        output
    }
}

/// Maps `[chord, feature]` to `[chord, feature, tap]`, zero-padded, so that a convolution is a
/// matrix product.
fn gather_windows(features: &[f32], chord_count: usize) -> Vec<f32> {
    let feature_count = features.len() / chord_count;
    let padding = vec![0.0; KERNEL_SIZE / 2 * feature_count];
    let padded = [&padding, features, &padding].concat();
    let mut windows = Vec::with_capacity(features.len() * KERNEL_SIZE);
    for index in 0..features.len() {
        windows.extend(
            padded[index..]
                .iter()
                .step_by(feature_count)
                .take(KERNEL_SIZE),
        );
    }
    windows
}

#[cfg(test)]
mod tests {
    use bowline_offline::TractRunner;

    use super::*;

    const ONNX: &[u8] = include_bytes!("../../../../models/metre.onnx");

    /// Returns irregular but repeatable columns, in the order of the graph's input.
    fn generate_columns(index: usize, given_tempo: f32, given_metre: f32) -> [f32; 10] {
        let seconds = [0.01, 0.12, 0.25, 0.5, 0.26, 1.1, 7.0][index * index % 7];
        let key = (55 + index * index * 5 % 31) as f32;
        let held_seconds = seconds * [1.0, 0.4][index % 2];
        let note_count = [1.0, 1.0, 2.0, 4.0, 1.0][index % 5];
        let slurred = (index % 3 / 2) as f32;
        let velocity = 0.4 + (index % 11) as f32 / 25.0;
        let bass_fifths = (index * 5 % 12) as f32;
        [
            seconds,
            held_seconds,
            key,
            key * 7.0 % 12.0,
            note_count,
            slurred,
            velocity,
            given_tempo,
            given_metre,
            bass_fifths,
        ]
    }

    #[test]
    fn log_probabilities_match_tract() {
        let layers = MetreLayers::read(&Weights::read(ONNX).unwrap(), 7).unwrap();
        for (chord_count, tempo, metre) in [(1, 0.0, 0.0), (7, 96.0, 0.0), (160, 0.0, 5.0)] {
            let columns: Vec<_> = (0..chord_count)
                .map(|index| generate_columns(index, tempo, metre))
                .collect();
            let expected = TractRunner::new(ONNX, chord_count)
                .unwrap()
                .run(&[columns.as_flattened()])
                .unwrap();
            let chords: Vec<_> = columns
                .iter()
                .map(
                    |&[
                        seconds_to_next,
                        held_seconds,
                        top_key,
                        top_fifths,
                        note_count,
                        slurred,
                        velocity,
                        given_tempo,
                        given_metre,
                        bass_fifths,
                    ]| ChordInput {
                        seconds_to_next,
                        held_seconds,
                        top_key,
                        top_fifths,
                        note_count,
                        slurred,
                        velocity,
                        given_tempo,
                        given_metre,
                        bass_fifths,
                    },
                )
                .collect();
            let logits = layers.forward(&chords);
            for (chord, mut row) in logits.chunks(logits.len() / chord_count).enumerate() {
                for output in &expected {
                    let class_count = output.len() / chord_count;
                    let actual = crate::notation::metre_network::log_softmax(
                        row.split_off(..class_count).unwrap(),
                    );
                    for (actual, expected) in actual.iter().zip(&output[chord * class_count..]) {
                        assert!(
                            (actual - expected).abs() < 1e-3,
                            "chord {chord}: {actual}, expected {expected}"
                        );
                    }
                }
                assert!(row.is_empty());
            }
        }
    }
}
