//! Evidence of a key that comes before its partials can be told apart: the normalised
//! autocorrelation at its period, and the instantaneous frequency of its partials.
//!
//! `models/training/periodicity.py` defines it and gives the reasons.

use std::f32::consts::{FRAC_PI_2, LN_2, PI, TAU};
use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16};
use rustfft::num_complex::Complex32;

use super::{FFT_SIZE, SampleBuffer, SpectrumPair, Window};
use crate::pitch_grid::{KEYS, LOWEST_KEY};
use crate::simd;
use crate::simd::run_vectorised;
use crate::units::{MODEL_SAMPLE_RATE, SUBFRAME};

/// The lengths of the two correlations.
const SHORT_SUBFRAMES: usize = 2;
const LONG_SUBFRAMES: usize = 6;
const MIN_LAG: f64 = 64.0;
/// Enough for C3 at any reference A.
const MAX_LAG: usize = 208;
const CELLS_PER_KEY: usize = 3;
const PARTIAL_COUNT: usize = 8;
const PHASE_WINDOW: usize = 448;
const PHASE_FALL: usize = 128;
const PHASE_SHIFT: usize = 4;
/// In cycles a sample.
const MAX_PARTIAL_FREQUENCY: f64 = 0.45;
const FURTHEST_SEMITONES: f32 = 1.5;
const TINY_POWER: f32 = 1e-14;
pub const PERIODICITY_WIDTH: usize = 2 * 2 * CELLS_PER_KEY + 2 + PARTIAL_COUNT;
const SPAN: usize = LONG_SUBFRAMES * SUBFRAME + MAX_LAG;
/// Lags are worked on this many at a time, in vector registers.
const LANES: usize = 32;

/// `f32::atan2` to within 1e-5, in a form that the compiler can vectorise.
#[inline(always)]
fn approximate_atan2(y: f32, x: f32) -> f32 {
    let ratio = x.abs().min(y.abs()) / x.abs().max(y.abs()).max(f32::MIN_POSITIVE);
    let square = ratio * ratio;
    let series = [0.020_835_1, -0.085_133, 0.180_141, -0.330_299_5, 0.999_866];
    let eighth = ratio * series.iter().fold(0.0, |sum, term| sum * square + term);
    let quarter = if y.abs() > x.abs() {
        FRAC_PI_2 - eighth
    } else {
        eighth
    };
    (if x < 0.0 { PI - quarter } else { quarter }).copysign(y)
}

/// Each key's lags and bins, at one reference pitch. Lags are counted down from the longest.
struct LagTable {
    reference_hz: f32,
    cells: Vec<[Range<usize>; CELLS_PER_KEY]>,
    /// All that the cells cover.
    lags: Range<usize>,
    /// Each partial's bin, and its period in samples, which is 0 beyond the spectrum.
    partials: Vec<[(usize, f32); PARTIAL_COUNT]>,
}

impl LagTable {
    fn new(reference_hz: f32) -> Self {
        let period = |key: usize, reference_hz: f64| {
            MODEL_SAMPLE_RATE
                / reference_hz
                / ((f64::from(LOWEST_KEY) + key as f64 - 69.0) / 12.0).exp2()
        };
        let cells = |key| {
            let lag = period(key, reference_hz.into()) * (MIN_LAG / period(key, 440.0)).ceil();
            let edge = |cell: usize| {
                let lag = lag * ((cell as f64 / CELLS_PER_KEY as f64 - 0.5) / 12.0).exp2();
                MAX_LAG - (lag.round() as usize).clamp(LANES, MAX_LAG)
            };
            std::array::from_fn(|cell| edge(cell + 1)..edge(cell) + 1)
        };
        let partials = |key| {
            std::array::from_fn(|index| {
                match (index + 1) as f64 / period(key, reference_hz.into()) {
                    cycles if cycles < MAX_PARTIAL_FREQUENCY => (
                        (cycles * FFT_SIZE as f64).round() as usize,
                        cycles.recip() as f32,
                    ),
                    _ => (0, 0.0),
                }
            })
        };
        let cells: Vec<[Range<usize>; CELLS_PER_KEY]> = (0..KEYS).map(cells).collect();
        let around = |all: Range<usize>, cell: Range<usize>| {
            all.start.min(cell.start)..all.end.max(cell.end)
        };
        let lags = cells
            .iter()
            .flatten()
            .cloned()
            .reduce(around)
            .unwrap_or_default();
        Self {
            reference_hz,
            cells,
            lags,
            partials: (0..KEYS).map(partials).collect(),
        }
    }
}

/// One signal's products with its own past, for each of the last subframes, the newest first.
struct Autocorrelation([[f32; MAX_LAG + LANES]; LONG_SUBFRAMES]);

/// Returns the dot products of `subframe` with `older` at successive offsets.
#[inline(always)]
fn compute_lag_products<S: Simd>(
    simd: S,
    subframe: &[f32],
    older: &[f32],
) -> [[f32; 16]; LANES / 16] {
    let mut sums = [f32x16::splat(simd, 0.0); LANES / 16];
    for (sample, older) in subframe.iter().zip(older.array_windows::<LANES>()) {
        for (sum, older) in sums.iter_mut().zip(older.as_chunks().0) {
            *sum += f32x16::load_array_ref(simd, older) * *sample;
        }
    }
    sums.map(f32x16::to_array)
}

impl Autocorrelation {
    /// Writes each key's normalised autocorrelation over the short and the long span, from `column`
    /// on. Returns the log ratio of their mean powers.
    #[inline(always)]
    fn analyse(
        &mut self,
        signal: &[f32],
        new_subframes: usize,
        lag_table: &LagTable,
        out: &mut [f32],
        column: usize,
    ) -> f32 {
        self.0.rotate_right(new_subframes);
        let lags = lag_table.lags.clone();
        for (row, start) in self
            .0
            .iter_mut()
            .zip((1..=new_subframes).map(|back| SPAN - back * SUBFRAME))
        {
            for first in lags.clone().step_by(LANES) {
                let subframe = &signal[start..][..SUBFRAME];
                let older = &signal[start - MAX_LAG + first..];
                let sums = dispatch!(simd::get_level(), simd => compute_lag_products(simd, subframe, older));
                row[first..][..LANES].copy_from_slice(sums.as_flattened());
            }
        }
        let mut running = [0.0; SPAN + 1];
        let mut total = 0.0;
        for (sum, sample) in running[1..].iter_mut().zip(signal) {
            total += f64::from(*sample).powi(2);
            *sum = total;
        }
        let power = |end: usize, subframes: usize| {
            (running[end] - running[end - subframes * SUBFRAME]) as f32
        };
        for (subframes, column) in [
            (SHORT_SUBFRAMES, column),
            (LONG_SUBFRAMES, column + CELLS_PER_KEY),
        ] {
            let current = power(SPAN, subframes) + TINY_POWER;
            let mut normalised = [0.0; MAX_LAG];
            for products in &self.0[..subframes] {
                for (sum, product) in normalised.iter_mut().zip(products) {
                    *sum += product;
                }
            }
            let ends = &running[SPAN - MAX_LAG..];
            let starts = &running[SPAN - MAX_LAG - subframes * SUBFRAME..];
            for (value, (end, start)) in normalised.iter_mut().zip(ends.iter().zip(starts)) {
                *value /= (current * ((end - start) as f32 + TINY_POWER)).sqrt();
            }
            for (cells, out) in lag_table
                .cells
                .iter()
                .zip(out.as_chunks_mut::<PERIODICITY_WIDTH>().0)
            {
                for (cell, out) in cells.iter().zip(&mut out[column..]) {
                    *out = normalised[cell.clone()]
                        .iter()
                        .fold(
                            -1.0f32,
                            |most, value| if *value > most { *value } else { most },
                        )
                        .min(1.0);
                }
            }
        }
        let mean = |subframes: usize| {
            power(SPAN, subframes) / (subframes / SHORT_SUBFRAMES) as f32 + TINY_POWER
        };
        (mean(SHORT_SUBFRAMES) / mean(LONG_SUBFRAMES))
            .ln()
            .clamp(-2.0, 2.0)
    }
}

pub struct Periodicity {
    lag_table: LagTable,
    /// Of the samples, and of their differences.
    autocorrelations: [Autocorrelation; 2],
    window: Window,
    /// For each bin, the phase de-rotation that cancels the advance of a partial at the bin's
    /// centre.
    derotations: Vec<Complex32>,
    /// How many subframes there had been at the last analysis.
    last_subframe_count: i64,
}

impl Periodicity {
    pub fn new(reference_hz: f32) -> Self {
        let derotation =
            |bin: usize| Complex32::cis(-TAU * (PHASE_SHIFT * bin) as f32 / FFT_SIZE as f32);
        Self {
            lag_table: LagTable::new(reference_hz),
            autocorrelations: [(); 2]
                .map(|()| Autocorrelation([[0.0; MAX_LAG + LANES]; LONG_SUBFRAMES])),
            window: Window::new(PHASE_WINDOW, PHASE_FALL),
            derotations: (0..FFT_SIZE / 2).map(derotation).collect(),
            last_subframe_count: 0,
        }
    }

    pub fn retune(&mut self, reference_hz: f32) {
        if reference_hz != self.lag_table.reference_hz {
            self.lag_table = LagTable::new(reference_hz);
        }
    }

    /// `[key, PERIODICITY_WIDTH]`, for the newest subframe.
    pub fn analyse(&mut self, sample_buffer: &SampleBuffer) -> Vec<f32> {
        run_vectorised(
            #[inline(always)]
            || self.compute_features(sample_buffer),
        )
    }

    #[inline(always)]
    fn compute_features(&mut self, sample_buffer: &SampleBuffer) -> Vec<f32> {
        let samples = sample_buffer.get_newest(SPAN + 1);
        let mut out = vec![0.0; KEYS * PERIODICITY_WIDTH];
        let differences: [f32; SPAN] =
            std::array::from_fn(|index| samples[index + 1] - samples[index]);
        // A decimated subframe is half of one here, and after an odd number no product can be kept.
        let passed = sample_buffer
            .subframes_to_samples(sample_buffer.subframe_count() - self.last_subframe_count);
        let new_subframes = if passed.is_multiple_of(SUBFRAME) {
            LONG_SUBFRAMES.min(passed / SUBFRAME)
        } else {
            LONG_SUBFRAMES
        };
        self.last_subframe_count = sample_buffer.subframe_count();
        let [plain, sharp] = &mut self.autocorrelations;
        let rises = [
            plain.analyse(&samples[1..], new_subframes, &self.lag_table, &mut out, 0),
            sharp.analyse(
                &differences,
                new_subframes,
                &self.lag_table,
                &mut out,
                2 * CELLS_PER_KEY,
            ),
        ];
        let spectra = SpectrumPair::new([
            (&self.window, &samples[..samples.len() - PHASE_SHIFT]),
            (&self.window, samples),
        ]);
        let mut heard = [0.0; FFT_SIZE / 2];
        for (([earlier, later], derotation), heard) in
            spectra.bins().zip(&self.derotations).zip(&mut heard)
        {
            let turn = later * earlier.conj() * derotation;
            *heard = approximate_atan2(turn.im, turn.re + TINY_POWER) / (TAU * PHASE_SHIFT as f32);
        }
        for (partials, out) in self
            .lag_table
            .partials
            .iter()
            .zip(out.as_chunks_mut::<PERIODICITY_WIDTH>().0)
        {
            out[4 * CELLS_PER_KEY..][..2].copy_from_slice(&rises);
            for (&(bin, period), out) in partials.iter().zip(&mut out[4 * CELLS_PER_KEY + 2..]) {
                let semitones =
                    ((bin as f32 / FFT_SIZE as f32 + heard[bin]) * period - 1.0) * (12.0 / LN_2);
                *out = if period > 0.0 {
                    (semitones / FURTHEST_SEMITONES).clamp(-1.0, 1.0)
                } else {
                    0.0
                };
            }
        }
        out
    }
}
