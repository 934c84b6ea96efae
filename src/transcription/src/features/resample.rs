use std::ops::RangeInclusive;

use anyhow::Result;
use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{
    Async, FixedAsync, Resampler, SincInterpolationParameters, SincInterpolationType,
    WindowFunction,
};

use crate::units::{Frame, HOP, MODEL_SAMPLE_RATE, SUBFRAME};

pub const SAMPLE_RATES: RangeInclusive<f64> = 8_000.0..=384_000.0;

/// Gathers input at any rate into subframes at the model's rate.
pub struct SubframeResampler {
    resampler: Async<f32>,
    buffer: Vec<f32>,
    /// Input samples per model sample.
    step: f64,
    delay_samples: f64,
}

impl SubframeResampler {
    pub fn new(sample_rate: f64) -> Result<Self> {
        let step = sample_rate / MODEL_SAMPLE_RATE;
        // A short filter: it adds under a millisecond, and what it folds lies above the top band.
        let sinc_len = 8 * (4.0 * step.max(1.0)).ceil() as usize;
        let parameters = SincInterpolationParameters {
            sinc_len,
            f_cutoff: Some(0.95),
            oversampling_factor: 512,
            interpolation: SincInterpolationType::Nearest,
            window: WindowFunction::Blackman,
        };
        let resampler = Async::new_sinc(
            1.0 / step,
            1.0,
            &parameters,
            SUBFRAME,
            1,
            FixedAsync::Output,
        )?;
        Ok(Self {
            resampler,
            buffer: Vec::new(),
            step,
            delay_samples: sinc_len as f64 / 2.0,
        })
    }

    /// Input samples that the next subframe still lacks.
    pub fn samples_until_subframe(&self) -> usize {
        self.resampler.input_frames_next() - self.buffer.len()
    }

    /// Takes samples from the front of `input`, and returns a subframe if they complete one.
    pub fn consume_samples(&mut self, input: &mut &[f32]) -> Result<Option<[f32; SUBFRAME]>> {
        let (taken, rest) = input.split_at(self.samples_until_subframe().min(input.len()));
        self.buffer.extend_from_slice(taken);
        *input = rest;
        if self.samples_until_subframe() > 0 {
            return Ok(None);
        }
        let mut subframe = [0.0; SUBFRAME];
        let from = InterleavedSlice::new(&self.buffer[..], 1, self.buffer.len())?;
        self.resampler.process_into_buffer(
            &from,
            &mut InterleavedSlice::new_mut(&mut subframe[..], 1, SUBFRAME)?,
            None,
        )?;
        self.buffer.clear();
        Ok(Some(subframe))
    }

    /// Input samples in `frames` hops.
    pub fn frames_to_samples(&self, frames: usize) -> f64 {
        (frames * HOP) as f64 * self.step
    }

    /// The input sample at which `frame` stands, with the filter's delay taken off.
    pub fn frame_to_input_sample(&self, frame: Frame) -> u64 {
        ((frame + 1) as f64 * self.frames_to_samples(1) - self.delay_samples).round() as u64
    }
}
