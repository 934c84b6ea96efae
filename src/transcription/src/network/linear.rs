//! The matrix product, where nearly all of the network's time goes.
//!
//! The products have at most a few dozen rows, so a general library would spend more time packing
//! the weights on each call than multiplying. The summation order is fixed, so results do not
//! depend on the chunk length.

use std::array::from_fn;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x16};

use crate::simd;

const LANES: usize = 16;
/// A smaller matrix stays in the caches, and gains nothing from half precision.
const LARGE_WEIGHTS: usize = 8192;

/// One input's weights for `LANES` outputs.
trait WeightVector: Copy {
    fn new(weights: [f32; LANES]) -> Self;
    fn weights(&self) -> [f32; LANES];
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct F32Vector([f32; LANES]);

/// bfloat16: the upper half of each float.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct Bf16Vector([u16; LANES]);

impl WeightVector for F32Vector {
    fn new(weights: [f32; LANES]) -> Self {
        Self(weights)
    }

    #[inline(always)]
    fn weights(&self) -> [f32; LANES] {
        self.0
    }
}

impl WeightVector for Bf16Vector {
    fn new(weights: [f32; LANES]) -> Self {
        Self(weights.map(|weight| (weight.to_bits() >> 16) as u16))
    }

    #[inline(always)]
    fn weights(&self) -> [f32; LANES] {
        from_fn(|lane| f32::from_bits(u32::from(self.0[lane]) << 16))
    }
}

/// `[panel, input]`, where a panel is `LANES` outputs.
enum PackedWeights {
    F32Vector(Vec<F32Vector>),
    /// A Live step is memory-bound, so halving the bytes outweighs the conversion cost.
    Bf16Vector(Vec<Bf16Vector>),
}

pub struct Linear {
    inputs: usize,
    pub outputs: usize,
    biases: Vec<F32Vector>,
    packed_weights: PackedWeights,
}

fn pack_weights<L: WeightVector>(weights: &[f32], inputs: usize) -> Vec<L> {
    let line = |panel: &[f32], input| {
        L::new(from_fn(|lane| {
            *panel.get(lane * inputs + input).unwrap_or(&0.0)
        }))
    };
    weights
        .chunks(LANES * inputs)
        .flat_map(|panel| (0..inputs).map(move |input| line(panel, input)))
        .collect()
}

impl Linear {
    /// `weights` is `[output, input]`. They are stored in half precision only if that is lossless.
    pub fn new(weights: &[f32], biases: &[f32]) -> Self {
        let inputs = weights.len() / biases.len();
        let outputs = biases.len();
        let packed_weights = match weights.len() >= LARGE_WEIGHTS
            && weights.iter().all(|weight| weight.to_bits() as u16 == 0)
        {
            true => PackedWeights::Bf16Vector(pack_weights(weights, inputs)),
            false => PackedWeights::F32Vector(pack_weights(weights, inputs)),
        };
        Self {
            inputs,
            outputs,
            biases: pack_weights(biases, 1),
            packed_weights,
        }
    }

    /// `[row, input]` in, `[row, output]` out.
    pub fn forward(&self, rows: &[f32]) -> Vec<f32> {
        self.forward_joined(&[rows])
    }

    /// `forward` on the column-wise concatenation of `parts`.
    pub fn forward_joined(&self, parts: &[&[f32]]) -> Vec<f32> {
        self.forward_at_level(simd::get_level(), parts)
    }

    fn forward_at_level(&self, level: Level, parts: &[&[f32]]) -> Vec<f32> {
        let rows = parts.iter().map(|part| part.len()).sum::<usize>() / self.inputs;
        let mut out = vec![0.0; rows * self.outputs];
        let biases = &self.biases[..];
        let parts: Vec<_> = parts
            .iter()
            .map(|part| (*part, part.len() / rows.max(1)))
            .collect();
        let parts = &parts[..];
        let inputs = self.inputs;
        let outputs = self.outputs;
        match &self.packed_weights {
            PackedWeights::F32Vector(lines) => {
                dispatch!(level, simd => Product { simd, parts, inputs, outputs, biases, lines }.write(&mut out));
            }
            PackedWeights::Bf16Vector(lines) => {
                dispatch!(level, simd => Product { simd, parts, inputs, outputs, biases, lines }.write(&mut out));
            }
        }
        out
    }
}

struct Product<'a, S, L> {
    simd: S,
    /// Each part of the input, with the width of its rows.
    parts: &'a [(&'a [f32], usize)],
    inputs: usize,
    outputs: usize,
    biases: &'a [F32Vector],
    lines: &'a [L],
}

impl<S: Simd, L: WeightVector> Product<'_, S, L> {
    #[inline(always)]
    fn write(&self, out: &mut [f32]) {
        // Eight or more registers of sums keep the multipliers busy, so fewer rows or wider
        // registers take more panels.
        match out.len() / self.outputs {
            1 => self.compute_tiles::<1, 4>(out),
            2 => self.compute_tiles::<2, 2>(out),
            3 | 4 if S::f32s::LEN == LANES => self.compute_tiles::<4, 2>(out),
            _ if S::f32s::LEN == LANES => self.compute_tiles::<8, 2>(out),
            _ => self.compute_tiles::<4, 1>(out),
        }
    }

    /// Computes the product in tiles of up to `ROWS` rows and `PANELS` panels.
    #[inline(always)]
    fn compute_tiles<const ROWS: usize, const PANELS: usize>(&self, out: &mut [f32]) {
        let grouped = self.biases.len() / PANELS * PANELS;
        for panel in (0..grouped).step_by(PANELS) {
            self.compute_panels::<ROWS, PANELS>(panel, out);
        }
        for panel in grouped..self.biases.len() {
            self.compute_panels::<ROWS, 1>(panel, out);
        }
    }

    /// Computes `PANELS` panels, starting at `panel`, for every row of `out`.
    #[inline(always)]
    fn compute_panels<const ROWS: usize, const PANELS: usize>(
        &self,
        panel: usize,
        out: &mut [f32],
    ) {
        let rows = out.len() / self.outputs;
        let mut row = 0;
        while row < rows {
            row += match ROWS.min(rows - row) {
                1 => self.compute_tile::<1, PANELS>(row, panel, out),
                2 => self.compute_tile::<2, PANELS>(row, panel, out),
                3 => self.compute_tile::<3, PANELS>(row, panel, out),
                4..8 => self.compute_tile::<4, PANELS>(row, panel, out),
                _ => self.compute_tile::<ROWS, PANELS>(row, panel, out),
            };
        }
    }

    /// Computes the tile that starts at `row` and `panel`. Returns `ROWS`.
    #[inline(always)]
    fn compute_tile<const ROWS: usize, const PANELS: usize>(
        &self,
        row: usize,
        panel: usize,
        out: &mut [f32],
    ) -> usize {
        let Self {
            simd,
            inputs,
            outputs,
            ..
        } = *self;
        let mut sums = [from_fn::<_, PANELS, _>(|index| {
            f32x16::load_array_ref(simd, &self.biases[panel + index].0)
        }); ROWS];
        let mut first = 0;
        for &(part, width) in self.parts {
            let rows: [&[f32]; ROWS] = from_fn(|index| &part[(row + index) * width..][..width]);
            let lines: [&[L]; PANELS] =
                from_fn(|index| &self.lines[(panel + index) * inputs + first..][..width]);
            for input in 0..width {
                for (index, lines) in lines.iter().enumerate() {
                    let weights = f32x16::load_array_ref(simd, &lines[input].weights());
                    for (sums, row) in sums.iter_mut().zip(&rows) {
                        sums[index] = weights.mul_add(row[input], sums[index]);
                    }
                }
            }
            first += width;
        }
        for (index, sums) in sums.iter().enumerate() {
            let out = &mut out[(row + index) * outputs..][..outputs];
            for (index, sum) in sums.iter().enumerate() {
                let out = &mut out[(panel + index) * LANES..];
                match out.first_chunk_mut() {
                    Some(whole) => sum.store_array(whole),
                    None => out.copy_from_slice(&sum.to_array()[..out.len()]),
                }
            }
        }
        ROWS
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The SIMD levels that this processor supports.
    fn get_supported_levels() -> Vec<Level> {
        let mut levels = vec![Level::baseline()];
        #[cfg(target_arch = "x86_64")]
        levels.extend(Level::new().as_avx2().map(Level::Avx2));
        levels.push(Level::new());
        levels
    }

    #[test]
    fn weights_that_half_precision_would_round_stay_whole() {
        let fine = 1.0 + f32::EPSILON;
        let linear = Linear::new(&vec![fine; LARGE_WEIGHTS], &vec![0.0; LARGE_WEIGHTS]);
        assert_eq!(linear.forward(&[1.0]), vec![fine; LARGE_WEIGHTS]);
    }

    #[test]
    fn parts_are_read_side_by_side() {
        let linear = Linear::new(&[1.0, 10.0, 100.0], &[0.5]);
        assert_eq!(
            linear.forward_joined(&[&[1.0, 2.0, 4.0, 5.0], &[3.0, 6.0]]),
            [321.5, 654.5]
        );
    }

    #[test]
    fn every_shape_gives_the_plain_product_on_every_processor() {
        let varied = |count: usize, step: usize| -> Vec<f32> {
            (0..count).map(|n| (n * step % 13) as f32 - 6.0).collect()
        };
        for (rows, inputs, outputs) in (0..22).flat_map(|rows| {
            [
                (rows, 1, 1),
                (rows, 7, 16),
                (rows, 33, 37),
                (rows, 5, 120),
                (rows, 3, 100),
                (rows, 90, 100),
            ]
        }) {
            let weights = varied(inputs * outputs, 5);
            let biases = varied(outputs, 3);
            let input = varied(rows * inputs, 7);
            let plain = input.chunks(inputs).flat_map(|row| {
                let sum =
                    move |weights: &[f32]| weights.iter().zip(row).map(|(a, b)| a * b).sum::<f32>();
                weights
                    .chunks(inputs)
                    .zip(&biases)
                    .map(move |(weights, bias)| bias + sum(weights))
            });
            let linear = Linear::new(&weights, &biases);
            let plain = plain.collect::<Vec<_>>();
            for level in get_supported_levels() {
                assert_eq!(
                    linear.forward_at_level(level, &[&input]),
                    plain,
                    "{level:?}"
                )
            }
        }
    }
}
