//! One causal conformer layer. Each `forward` takes `[frame, width]` and gives the same.

use anyhow::{Result, ensure};
use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::linear::Linear;
use super::ops::{LayerNorm, RingBuffer, add_rows, dot, relu, softmax, weighted_sum};
use super::{Weights, to_probability};
use crate::simd;

struct FeedForward(LayerNorm, Linear, Linear);

impl FeedForward {
    fn read(weights: &Weights, name: &str, width: usize) -> Result<Self> {
        Ok(Self(
            weights.read_layer_norm(&format!("{name}.0"), width)?,
            weights.read_linear(&format!("{name}.1"), width, 2 * width)?,
            weights.read_linear(&format!("{name}.3"), 2 * width, width)?,
        ))
    }

    #[inline(always)]
    fn forward(&self, frames: &[f32]) -> Vec<f32> {
        self.2
            .forward(&relu(self.1.forward(&self.0.forward(frames))))
    }
}

/// Attention over a bounded past, with ALiBi: each head prefers recent frames by its own fixed
/// slope.
struct Attention {
    heads: usize,
    past_frames: usize,
    norm: LayerNorm,
    query: Linear,
    /// Gives keys and then values.
    memory: Linear,
    out: Linear,
}

impl Attention {
    fn read(weights: &Weights, name: &str, width: usize) -> Result<Self> {
        let heads = weights.get_shape_size("heads")?;
        let linear = |part, outputs| weights.read_linear(&format!("{name}.{part}"), width, outputs);
        ensure!(
            width.is_multiple_of(heads),
            "the number of attention heads must divide the layer's width"
        );
        Ok(Self {
            heads,
            past_frames: weights.get_shape_size("attention_frames")?,
            norm: weights.read_layer_norm(&format!("{name}.norm"), width)?,
            query: linear("query", width)?,
            memory: linear("memory", 2 * width)?,
            out: linear("out", width)?,
        })
    }

    #[inline(always)]
    fn forward<S: Simd>(
        &self,
        simd: S,
        frames: &[f32],
        past: &mut RingBuffer<Vec<f32>>,
    ) -> Vec<f32> {
        let normed = self.norm.forward(frames);
        let width = self.out.outputs;
        let mut mixed = self.query.forward(&normed);
        let head_width = width / self.heads;
        let scale = (head_width as f32).sqrt().recip();
        let mut fractions = vec![0.0; self.past_frames + 1];
        for (row, memory) in mixed
            .chunks_exact_mut(width)
            .zip(self.memory.forward(&normed).chunks_exact(2 * width))
        {
            past.push(memory.to_vec());
            let past: Vec<&[f32]> = past.iter().map(Vec::as_slice).collect();
            for (head, item) in row.chunks_exact_mut(head_width).enumerate() {
                let first = head * head_width;
                let slope = 0.25f32.powi(head as i32 + 1);
                for (age, (fraction, memory)) in fractions.iter_mut().zip(&past).enumerate() {
                    *fraction = scale * dot(simd, item, &memory[first..][..head_width])
                        - slope * age as f32;
                }
                fractions = softmax(fractions);
                weighted_sum(simd, &fractions, &past, width + first, item);
            }
        }
        self.out.forward(&mixed)
    }
}

/// A gated depthwise convolution.
struct Convolution {
    norm: LayerNorm,
    signal: Linear,
    gate: Linear,
    /// Each channel's weight for the newest frame, for the one before, and so on.
    taps: Vec<Vec<f32>>,
    biases: Vec<f32>,
    out: Linear,
}

impl Convolution {
    fn read(weights: &Weights, name: &str, width: usize) -> Result<Self> {
        let kernel = weights.get_shape_size("kernel")?;
        let linear = |part| weights.read_linear(&format!("{name}.{part}"), width, width);
        let depthwise = weights.get_values(&format!("{name}.depthwise.weight"), width * kernel)?;
        Ok(Self {
            norm: weights.read_layer_norm(&format!("{name}.norm"), width)?,
            signal: linear("signal")?,
            gate: linear("gate")?,
            taps: (0..kernel)
                .rev()
                .map(|tap| depthwise[tap..].iter().step_by(kernel).copied().collect())
                .collect(),
            biases: weights.get_values(&format!("{name}.depthwise.bias"), width)?,
            out: linear("out")?,
        })
    }

    #[inline(always)]
    fn forward(&self, frames: &[f32], past: &mut RingBuffer<Vec<f32>>) -> Vec<f32> {
        let normed = self.norm.forward(frames);
        let width = self.out.outputs;
        let mut rows = self.signal.forward(&normed);
        for (row, gates) in rows
            .chunks_exact_mut(width)
            .zip(self.gate.forward(&normed).chunks_exact(width))
        {
            for (signal, gate) in row.iter_mut().zip(gates) {
                *signal *= to_probability(*gate);
            }
            past.push(row.to_vec());
            row.copy_from_slice(&self.biases);
            for (weights, gated) in self.taps.iter().zip(past.iter()) {
                for (sum, (weight, value)) in row.iter_mut().zip(weights.iter().zip(gated)) {
                    *sum += weight * value;
                }
            }
            for value in row.iter_mut() {
                *value *= to_probability(*value);
            }
        }
        self.out.forward(&rows)
    }
}

pub struct ConformerLayer {
    before: FeedForward,
    attention: Attention,
    convolution: Convolution,
    after: FeedForward,
}

/// What one run of a layer keeps of its last frames: the KV cache, and the convolution's inputs.
pub struct LayerCache {
    keys_and_values: RingBuffer<Vec<f32>>,
    gated: RingBuffer<Vec<f32>>,
}

impl ConformerLayer {
    pub fn read(weights: &Weights, index: usize, width: usize) -> Result<Self> {
        let name = |part: &str| format!("blocks.{index}.{part}");
        Ok(Self {
            before: FeedForward::read(weights, &name("before"), width)?,
            attention: Attention::read(weights, &name("attention"), width)?,
            convolution: Convolution::read(weights, &name("convolution"), width)?,
            after: FeedForward::read(weights, &name("after"), width)?,
        })
    }

    pub fn create_cache(&self) -> LayerCache {
        LayerCache {
            keys_and_values: RingBuffer::new(
                vec![0.0; self.attention.memory.outputs],
                self.attention.past_frames,
            ),
            gated: RingBuffer::new(
                vec![0.0; self.convolution.out.outputs],
                self.convolution.taps.len() - 1,
            ),
        }
    }

    pub fn forward(&self, frames: &[f32], cache: &mut LayerCache) -> Vec<f32> {
        dispatch!(simd::get_level(), simd => self.run_sublayers(simd, frames, cache))
    }

    #[inline(always)]
    fn run_sublayers<S: Simd>(&self, simd: S, frames: &[f32], cache: &mut LayerCache) -> Vec<f32> {
        let frames = add_rows(self.before.forward(frames), frames);
        let frames = add_rows(
            self.attention
                .forward(simd, &frames, &mut cache.keys_and_values),
            &frames,
        );
        let frames = add_rows(self.convolution.forward(&frames, &mut cache.gated), &frames);
        add_rows(self.after.forward(&frames), &frames)
    }
}
