//! Causal log-frequency spectra. `models/training/features.py` defines them and gives the reasons.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2};

use super::windowed_fft::compute_long_powers;
use super::{FFT_SIZE, SampleBuffer, SpectrumPair, Window};
use crate::pitch_grid::{KEYS, LOWEST_KEY};
use crate::simd::run_vectorised;
use crate::units::{HOP_SECONDS, MODEL_SAMPLE_RATE, decibels_to_gain};

/// Each window's length, its falling part, and the size of its FFT.
const WINDOWS: [(usize, usize, usize); 3] = [
    (384, 48, FFT_SIZE),
    (1024, 96, FFT_SIZE),
    (2048, 512, 2 * FFT_SIZE),
];
const MAX_WINDOW_SAMPLES: usize = WINDOWS[2].0;
const LOWEST_ROW: usize = 42;
const ROW_COUNT: usize = 81;
const BANDS_PER_ROW: usize = 3;
pub const ROW_WIDTH: usize = WINDOWS.len() * BANDS_PER_ROW;
const HARMONIC_ROWS: [isize; 14] = [-19, -12, -1, 0, 1, 7, 12, 19, 24, 28, 31, 34, 36, 38];
/// The rows that the keys read, and how many of those lie below the spectrum.
const PADDED_ROWS: usize = KEYS + HARMONIC_ROWS[HARMONIC_ROWS.len() - 1].abs_diff(HARMONIC_ROWS[0]);
const ROWS_BELOW: usize = HARMONIC_ROWS[0].unsigned_abs() - (LOWEST_KEY as usize - LOWEST_ROW);
pub const KEY_WIDTH: usize = HARMONIC_ROWS.len() * ROW_WIDTH;

const LEVEL_DECAY_DB_PER_SECOND: f32 = 4.0;
const LEVEL_FLOOR_DB: f32 = -66.0;
const SILENCE_DB: f32 = -96.0;
const DYNAMIC_RANGE_DB: f32 = 66.0;

/// Each band's first FFT bin and its number of weights, and all their weights in a row.
#[derive(Default)]
struct Filterbank {
    bands: Vec<[u16; 2]>,
    weights: Vec<[f32; LANES]>,
}

/// Bands are summed this many bins at a time, in vector registers.
const LANES: usize = 4;

/// `f32::ln` of a normal number to within 1e-6, in a form that the compiler can vectorise.
#[inline(always)]
fn approximate_ln(value: f32) -> f32 {
    let exponent = (value.to_bits() as i32 - FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let mantissa = f32::from_bits((value.to_bits() as i32 - (exponent << 23)) as u32);
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let square = ratio * ratio;
    exponent as f32 * LN_2
        + ratio * (2.0 + square * (2.0 / 3.0 + square * (0.4 + square * (2.0 / 7.0))))
}

/// Triangles that move with the reference A, so that the network hears every tuning as 440 Hz.
fn build_filterbank(size: usize, reference_hz: f32) -> Filterbank {
    let spacing = (1.0 / (12 * BANDS_PER_ROW) as f64).exp2() - 1.0;
    let mut bank = Filterbank::default();
    for index in 0..ROW_COUNT * BANDS_PER_ROW {
        let pitch = LOWEST_ROW as f64 + (index as f64 - 1.0) / BANDS_PER_ROW as f64;
        let centre = f64::from(reference_hz) * ((pitch - 69.0) / 12.0).exp2() * size as f64
            / MODEL_SAMPLE_RATE;
        let width = (centre * spacing).max(1.0);
        let first = ((centre - width).ceil() as usize).min(size / 2);
        let weight = |bin: usize| (1.0 - (bin as f64 - centre).abs() / width).max(0.0) as f32;
        let groups = (first..=((centre + width) as usize).min(size / 2)).step_by(LANES);
        bank.bands
            .push([first as u16, groups.clone().count() as u16]);
        bank.weights
            .extend(groups.map(|bin| std::array::from_fn(|lane| weight(bin + lane))));
    }
    bank
}

/// One subframe's spectra, in a row for each semitone.
#[derive(Clone)]
pub struct Features {
    /// `[row, window and band]`, between rows of zeros that stand for all that lies off the
    /// spectrum.
    rows: [[f32; ROW_WIDTH]; PADDED_ROWS],
    pub is_silent: bool,
}

impl Features {
    pub const SILENT: Self = Self {
        rows: [[0.0; ROW_WIDTH]; PADDED_ROWS],
        is_silent: true,
    };

    /// For each harmonic, `[key, window and band]` from the `first` key up. Side by side, they are
    /// `[key, KEY_WIDTH]`.
    pub fn get_harmonic_rows(&self, first: usize) -> [&[f32]; HARMONIC_ROWS.len()] {
        HARMONIC_ROWS.map(|offset| {
            self.rows[offset.abs_diff(HARMONIC_ROWS[0])..][first..KEYS].as_flattened()
        })
    }

    /// Appends the `KEY_WIDTH` values that `key` sees.
    pub fn write_key(&self, key: usize, out: &mut Vec<f32>) {
        for offset in HARMONIC_ROWS {
            out.extend_from_slice(&self.rows[key + offset.abs_diff(HARMONIC_ROWS[0])]);
        }
    }
}

pub struct SpectrumAnalyser {
    windows: [Window; 3],
    filterbanks: [Filterbank; 3],
    /// The peak follower to which magnitudes are relative.
    level: f32,
}

impl SpectrumAnalyser {
    pub fn new(reference_hz: f32) -> Self {
        Self {
            windows: WINDOWS.map(|(length, fall, _)| Window::new(length, fall)),
            filterbanks: WINDOWS.map(|(.., size)| build_filterbank(size, reference_hz)),
            level: 0.0,
        }
    }

    pub fn retune(&mut self, reference_hz: f32) {
        self.filterbanks = WINDOWS.map(|(.., size)| build_filterbank(size, reference_hz));
    }

    /// The features of the newest subframe.
    pub fn analyse(&mut self, sample_buffer: &SampleBuffer) -> Features {
        run_vectorised(
            #[inline(always)]
            || self.compute_features(sample_buffer),
        )
    }

    #[inline(always)]
    fn compute_features(&mut self, sample_buffer: &SampleBuffer) -> Features {
        let samples = sample_buffer.get_newest(MAX_WINDOW_SAMPLES);
        let silence = decibels_to_gain(SILENCE_DB);
        let mut features = Features {
            is_silent: false,
            ..Features::SILENT
        };
        let rows = features.rows[ROWS_BELOW..][..ROW_COUNT].as_flattened_mut();
        // No band can exceed four times the largest sample.
        if samples.iter().any(|sample| 4.0 * sample.abs() > silence) {
            self.compute_bands(samples, rows);
        }
        // Positive floats are in the order of their bits, whose maximum the compiler can vectorise.
        let peak = f32::from_bits(rows.iter().map(|value| value.to_bits()).fold(0, u32::max));
        let decayed =
            self.level * decibels_to_gain(-LEVEL_DECAY_DB_PER_SECOND * HOP_SECONDS as f32);
        let level = peak.max(decayed).max(decibels_to_gain(LEVEL_FLOOR_DB));
        // A step between two frames does not update the level, so that Studio's input is the same
        // in both modes.
        if sample_buffer.ends_with_frame() {
            self.level = level;
        }
        if peak <= silence {
            return Features::SILENT;
        }
        let scale = decibels_to_gain(DYNAMIC_RANGE_DB) / level;
        for value in rows.iter_mut() {
            *value = approximate_ln(1.0 + *value * scale) / 4.0;
        }
        features
    }

    #[inline(always)]
    fn compute_bands(&self, samples: &[f32], rows: &mut [f32]) {
        let mut all = [[0.0; MAX_WINDOW_SAMPLES / 2 + 1 + LANES]; WINDOWS.len()];
        let [short, middle, long] = &self.windows;
        let [first, second, third] = &mut all;
        let pair = SpectrumPair::new([(short, samples), (middle, samples)]);
        for ((first, second), bins) in first[..=FFT_SIZE / 2]
            .iter_mut()
            .zip(second)
            .zip(pair.bins())
        {
            *first = bins[0].norm_sqr();
            *second = bins[1].norm_sqr();
        }
        compute_long_powers(long, samples, third);
        for (window, (powers, bank)) in all.iter().zip(&self.filterbanks).enumerate() {
            let mut weights = bank.weights.iter();
            for (index, band) in bank.bands.iter().enumerate() {
                let [first, count] = band.map(usize::from);
                let mut sums = [0.0; LANES];
                for (powers, weights) in powers[first..].as_chunks::<LANES>().0[..count]
                    .iter()
                    .zip(&mut weights)
                {
                    sums = std::array::from_fn(|lane| sums[lane] + weights[lane] * powers[lane]);
                }
                rows[index / BANDS_PER_ROW * ROW_WIDTH
                    + window * BANDS_PER_ROW
                    + index % BANDS_PER_ROW] = sums.iter().sum();
            }
        }
        for power in rows.iter_mut() {
            *power = power.sqrt();
        }
    }
}
