//! The element-wise operations between the matrix products, on row-major data.

use std::collections::VecDeque;
use std::f32::consts::{LN_2, LOG2_E};

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16};

use crate::simd;

#[inline(always)]
pub fn relu(mut values: Vec<f32>) -> Vec<f32> {
    for value in &mut values {
        *value = if *value > 0.0 { *value } else { 0.0 };
    }
    values
}

/// A shorter `other` is added to each row.
#[inline(always)]
pub fn add_rows(mut values: Vec<f32>, other: &[f32]) -> Vec<f32> {
    for row in values.chunks_mut(other.len().max(1)) {
        for (value, other) in row.iter_mut().zip(other) {
            *value += other;
        }
    }
    values
}

/// The largest value in each column.
#[inline(always)]
pub fn compute_column_maxima(rows: &[f32], width: usize) -> Vec<f32> {
    let mut maxima = vec![f32::MIN; width];
    for row in rows.chunks_exact(width) {
        for (most, value) in maxima.iter_mut().zip(row) {
            *most = if *value > *most { *value } else { *most };
        }
    }
    maxima
}

#[inline(always)]
pub fn dot<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> f32 {
    let (a, a_rest) = a.as_chunks();
    let (b, b_rest) = b.as_chunks();
    let mut sums = f32x16::splat(simd, 0.0);
    for (a, b) in a.iter().zip(b) {
        sums = f32x16::load_array_ref(simd, a).mul_add(f32x16::load_array_ref(simd, b), sums);
    }
    a_rest
        .iter()
        .zip(b_rest)
        .fold(sums.reduce_sum(), |sum, (a, b)| sum + a * b)
}

/// Writes the weighted sum of `rows`, starting at column `first`.
#[inline(always)]
pub fn weighted_sum<S: Simd>(
    simd: S,
    weights: &[f32],
    rows: &[&[f32]],
    first: usize,
    out: &mut [f32],
) {
    let (whole, rest) = out.as_chunks_mut::<16>();
    for (out, column) in whole.iter_mut().zip((first..).step_by(16)) {
        let mut sums = f32x16::splat(simd, 0.0);
        for (weight, row) in weights.iter().zip(rows) {
            sums = f32x16::from_slice(simd, &row[column..][..16]).mul_add(*weight, sums);
        }
        sums.store_array(out);
    }
    for (out, column) in rest.iter_mut().zip(first + 16 * whole.len()..) {
        *out = weights
            .iter()
            .zip(rows)
            .map(|(weight, row)| weight * row[column])
            .sum();
    }
}

/// `f32::exp` to within five parts in a million, in a form that the compiler can vectorise.
#[inline(always)]
pub fn exp(value: f32) -> f32 {
    // Adding this constant leaves the rounded integer in the low mantissa bits.
    const ROUNDING: f32 = (3 << 22) as f32;
    let octaves = value.clamp(-80.0, 80.0) * LOG2_E;
    let whole = octaves + ROUNDING;
    let rest = (octaves - (whole - ROUNDING)) * LN_2;
    let series = [720.0f32, 120.0, 24.0, 6.0, 2.0, 1.0, 1.0]
        .iter()
        .fold(0.0f32, |sum, factorial| sum * rest + factorial.recip());
    f32::from_bits(series.to_bits().wrapping_add(whole.to_bits() << 23))
}

#[inline(always)]
pub fn softmax(mut logits: Vec<f32>) -> Vec<f32> {
    let most = logits.iter().copied().fold(
        f32::MIN,
        |most, logit| if logit > most { logit } else { most },
    );
    for logit in &mut logits {
        *logit = exp(*logit - most);
    }
    let fraction = logits.iter().sum::<f32>().recip();
    for value in &mut logits {
        *value *= fraction;
    }
    logits
}

pub struct LayerNorm {
    gains: Vec<f32>,
    biases: Vec<f32>,
    /// `1 / width` for each channel, so that the mean is a dot product.
    mean_weights: Vec<f32>,
}

impl LayerNorm {
    pub fn new(gains: Vec<f32>, biases: Vec<f32>) -> Self {
        Self {
            mean_weights: vec![1.0 / gains.len() as f32; gains.len()],
            gains,
            biases,
        }
    }

    pub fn forward(&self, rows: &[f32]) -> Vec<f32> {
        dispatch!(simd::get_level(), simd => self.normalise(simd, rows))
    }

    #[inline(always)]
    fn normalise<S: Simd>(&self, simd: S, rows: &[f32]) -> Vec<f32> {
        let mut out = rows.to_vec();
        let width = self.gains.len();
        for row in out.chunks_exact_mut(width) {
            let mean = dot(simd, row, &self.mean_weights);
            for value in row.iter_mut() {
                *value -= mean;
            }
            let scale = (dot(simd, row, row) / width as f32 + 1e-5).sqrt().recip();
            for (value, (gain, bias)) in row.iter_mut().zip(self.gains.iter().zip(&self.biases)) {
                *value = *value * scale * gain + bias;
            }
        }
        out
    }
}

/// A ring buffer of recent values, indexed by lag.
#[derive(Clone)]
pub struct RingBuffer<T>(VecDeque<T>);

impl<T: Clone> RingBuffer<T> {
    /// `blank` fills the history before the first value.
    pub fn new(blank: T, furthest: usize) -> Self {
        Self(vec![blank; furthest + 1].into())
    }

    pub fn push(&mut self, newest: T) {
        self.0.pop_back();
        self.0.push_front(newest);
    }

    /// Pushes a copy of the newest value.
    pub fn repeat_newest(&mut self) {
        self.push(self.0[0].clone());
    }

    pub fn get_at_lag(&self, steps: usize) -> &T {
        &self.0[steps]
    }

    pub fn newest_mut(&mut self) -> &mut T {
        &mut self.0[0]
    }

    /// The newest first.
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.0.iter()
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn exp_is_as_exact_as_it_says() {
        for value in (-4000..4000).map(|step| step as f32 / 100.0) {
            assert!(
                (super::exp(value) / value.exp() - 1.0).abs() < 5e-6,
                "{value}"
            );
        }
    }
}
