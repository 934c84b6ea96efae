use std::f32::consts::PI;
use std::f64::consts::TAU;
use std::sync::Arc;

use realfft::num_complex::{Complex32, Complex64};
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

/// One channel, filtered frame by frame and put together again by weighted overlap-add.
///
/// A frame may be centred between two samples, since the model's hop is seldom a whole number of
/// them.
pub struct OverlapAdd {
    window: Vec<f32>,
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    /// Each sample, the filtered frames' sum there, and their weight. It begins with half a window
    /// of silence.
    samples: Vec<(f32, f32, f32)>,
    /// The centre of a frame that starts at the first of `samples`.
    first_centre: u64,
}

impl OverlapAdd {
    pub fn new(length: usize) -> Self {
        let mut planner = RealFftPlanner::new();
        Self {
            window: (0..length)
                .map(|index| (PI * index as f32 / length as f32).sin().powi(2))
                .collect(),
            forward: planner.plan_fft_forward(length),
            inverse: planner.plan_fft_inverse(length),
            samples: vec![(0.0, 0.0, 0.0); length / 2],
            first_centre: 0,
        }
    }

    pub fn push(&mut self, samples: impl Iterator<Item = f32>) {
        self.samples
            .extend(samples.map(|sample| (sample, 0.0, 0.0)));
    }

    pub fn bin_count(&self) -> usize {
        self.forward.complex_len()
    }

    /// Shifts `spectrum` to that of a frame which starts `samples` later.
    fn shift_phase(&self, spectrum: &mut [Complex32], samples: f64) {
        let step = Complex64::cis(TAU * samples / self.window.len() as f64);
        let turns = std::iter::successors(Some(Complex64::ONE), |turn| Some(turn * step));
        for (bin, turn) in spectrum.iter_mut().zip(turns) {
            *bin *= Complex32::new(turn.re as f32, turn.im as f32);
        }
    }

    /// Scaled so that a full-scale sine has magnitude 1.
    pub fn compute_spectrum(&self, centre: f64) -> Vec<Complex32> {
        let frame = &self.samples[(centre as u64 - self.first_centre) as usize..];
        let scale = 4.0 / self.window.len() as f32;
        let mut windowed: Vec<f32> = frame
            .iter()
            .zip(&self.window)
            .map(|((sample, ..), weight)| sample * weight * scale)
            .collect();
        let mut spectrum = self.forward.make_output_vec();
        self.forward
            .process(&mut windowed, &mut spectrum)
            .expect("the frame's audio has arrived");
        self.shift_phase(&mut spectrum, centre.fract());
        spectrum
    }

    pub fn add_spectrum(&mut self, centre: f64, mut spectrum: Vec<Complex32>) {
        self.shift_phase(&mut spectrum, -centre.fract());
        let mut filtered = self.inverse.make_output_vec();
        // Its only error is for an imaginary part at 0 Hz, which it then ignores.
        _ = self.inverse.process(&mut spectrum, &mut filtered);
        let frame = &mut self.samples[(centre as u64 - self.first_centre) as usize..];
        for (((_, sum, total), sample), weight) in frame.iter_mut().zip(filtered).zip(&self.window)
        {
            *sum += sample * weight / 4.0;
            *total += weight * weight;
        }
    }

    /// Removes and returns the samples that no frame after the one at `centre` overlaps.
    pub fn drain_finished_samples(&mut self, centre: u64) -> Vec<f32> {
        let lead_in = (self.window.len() as u64 / 2).saturating_sub(self.first_centre) as usize;
        let count = (centre - std::mem::replace(&mut self.first_centre, centre)) as usize;
        self.samples
            .drain(..count)
            .skip(lead_in)
            .map(|(_, sum, total)| sum / total.max(1e-6))
            .collect()
    }
}
