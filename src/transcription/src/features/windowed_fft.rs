//! Windowed FFTs, two at a time.
//!
//! Every caller needs two spectra of real signals. One complex FFT takes both, as its real and its
//! imaginary part, and only the bins that are read are separated again.
//!
//! A worker that wakes every few milliseconds finds its caches cold. So all callers share one size
//! and its tables, and none keeps buffers: the allocator returns those that were just in use.

use std::f64::consts::{FRAC_PI_2, TAU};
use std::sync::{Arc, LazyLock};

use rustfft::num_complex::{Complex32, Complex64};
use rustfft::{Fft, FftPlanner};

use crate::simd::run_vectorised;

/// Every spectrum has half as many bins, and one more.
pub const FFT_SIZE: usize = 1024;

static FFT: LazyLock<Arc<dyn Fft<f32>>> =
    LazyLock::new(|| FftPlanner::new().plan_fft_forward(FFT_SIZE));
/// The twiddle factors that combine the spectra of the even and the odd samples into one of twice
/// the size.
static TWIDDLES: LazyLock<Vec<Complex32>> = LazyLock::new(|| {
    let twiddle = |bin: usize| Complex64::cis(-TAU * bin as f64 / (2 * FFT_SIZE) as f64);
    (0..=FFT_SIZE)
        .map(twiddle)
        .map(|exact| Complex32::new(exact.re as f32, exact.im as f32))
        .collect()
});

/// An asymmetric Hann window, scaled so that a full-scale sine has magnitude 1.
pub struct Window(Vec<f32>);

impl Window {
    /// Creates a window of `length` samples, of which the last `fall` are its falling edge.
    pub fn new(length: usize, fall: usize) -> Self {
        let rise = length - fall;
        let phases = (0..rise).map(|n| (n as f64 + 0.5) / rise as f64);
        let phases = phases.chain((0..fall).map(|n| 1.0 + (n as f64 + 0.5) / fall as f64));
        Self(
            phases
                .map(|phase| ((FRAC_PI_2 * phase).sin().powi(2) * 4.0 / length as f64) as f32)
                .collect(),
        )
    }

    #[inline(always)]
    fn apply_to<'a>(&'a self, samples: &'a [f32]) -> impl Iterator<Item = f32> + 'a {
        samples[samples.len() - self.0.len()..]
            .iter()
            .zip(&self.0)
            .map(|(sample, weight)| sample * weight)
    }
}

/// The spectra of two real signals.
#[derive(Default)]
pub struct SpectrumPair(Vec<Complex32>);

impl SpectrumPair {
    /// Transforms the end of each signal under its window, of at most `FFT_SIZE` samples.
    pub fn new([first, second]: [(&Window, &[f32]); 2]) -> Self {
        Self::from_fill(|input| {
            for (value, sample) in input.iter_mut().zip(first.0.apply_to(first.1)) {
                value.re = sample;
            }
            for (value, sample) in input.iter_mut().zip(second.0.apply_to(second.1)) {
                value.im = sample;
            }
        })
    }

    #[inline(always)]
    fn from_fill(fill: impl FnOnce(&mut [Complex32])) -> Self {
        // The first value comes again at the end, as its own mirror image. The FFT's scratch space
        // follows.
        let mut values = vec![Complex32::ZERO; FFT_SIZE + FFT.get_inplace_scratch_len().max(1)];
        let (signal, scratch) = values.split_at_mut(FFT_SIZE);
        run_vectorised(
            #[inline(always)]
            || fill(signal),
        );
        FFT.process_with_scratch(signal, scratch);
        values[FFT_SIZE] = values[0];
        values.truncate(FFT_SIZE + 1);
        Self(values)
    }

    #[inline(always)]
    fn split_bin(complex: Complex32, mirrored: Complex32) -> [Complex32; 2] {
        let sum = 0.5 * (complex + mirrored.conj());
        let difference = 0.5 * (complex - mirrored.conj());
        [sum, Complex32::new(difference.im, -difference.re)]
    }

    pub fn get_bin(&self, bin: usize) -> [Complex32; 2] {
        Self::split_bin(self.0[bin], self.0[FFT_SIZE - bin])
    }

    /// From bin 0 up.
    #[inline(always)]
    pub fn bins(&self) -> impl Iterator<Item = [Complex32; 2]> {
        self.0
            .iter()
            .zip(self.0.iter().rev())
            .map(|(complex, mirrored)| Self::split_bin(*complex, *mirrored))
    }
}

/// Writes the power in each bin of one spectrum, whose window is of twice `FFT_SIZE`.
pub fn compute_long_powers(window: &Window, samples: &[f32], powers: &mut [f32]) {
    let samples = samples[samples.len() - window.0.len()..].as_chunks().0;
    let weights = window.0.as_chunks().0;
    let halves = SpectrumPair::from_fill(|input| {
        for (value, ([even, odd], [first, second])) in
            input.iter_mut().zip(samples.iter().zip(weights))
        {
            *value = Complex32::new(even * first, odd * second);
        }
    });
    run_vectorised(
        #[inline(always)]
        || {
            for (power, ([even, odd], twiddle)) in
                powers.iter_mut().zip(halves.bins().zip(&*TWIDDLES))
            {
                *power = (even + odd * twiddle).norm_sqr();
            }
        },
    );
}
