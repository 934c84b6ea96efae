//! Brings a later stream's samples to the rate at which the recording began.

use anyhow::Result;
use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{
    Async, FixedAsync, Resampler, SincInterpolationParameters, SincInterpolationType,
    WindowFunction,
};

use super::decoder::PcmFormat;

const CHUNK: usize = 256;

pub struct Converter {
    pub from: PcmFormat,
    resampler: Async<f32>,
    ratio: f64,
    pending_samples: Vec<f32>,
    /// In each channel: samples taken, and samples made, of which the first are the filter's delay.
    input_count: usize,
    output_count: usize,
}

impl Converter {
    pub fn new(from: PcmFormat, rate: f64) -> Result<Self> {
        let ratio = rate / f64::from(from.rate);
        let parameters = SincInterpolationParameters {
            sinc_len: 64 * (1.0 / ratio).ceil() as usize,
            f_cutoff: Some(0.92),
            oversampling_factor: 128,
            interpolation: SincInterpolationType::Linear,
            window: WindowFunction::Blackman,
        };
        let resampler = Async::new_sinc(
            ratio,
            1.0,
            &parameters,
            CHUNK,
            from.channels,
            FixedAsync::Input,
        )?;
        Ok(Self {
            from,
            resampler,
            ratio,
            pending_samples: Vec::new(),
            input_count: 0,
            output_count: 0,
        })
    }

    /// Appends to `out` what `samples` complete.
    pub fn push(&mut self, samples: &[f32], out: &mut Vec<f32>) -> Result<()> {
        self.input_count += samples.len() / self.from.channels;
        self.pending_samples.extend_from_slice(samples);
        while self.pending_samples.len() >= CHUNK * self.from.channels {
            self.step(out)?;
        }
        Ok(())
    }

    /// Appends the rest, so that the sound keeps its length.
    pub fn finish(mut self, out: &mut Vec<f32>) -> Result<()> {
        while self.output_count < self.get_expected_output_count() {
            self.pending_samples.resize(CHUNK * self.from.channels, 0.0);
            self.step(out)?;
        }
        out.truncate(out.len().saturating_sub(
            (self.output_count - self.get_expected_output_count()) * self.from.channels,
        ));
        Ok(())
    }

    fn get_expected_output_count(&self) -> usize {
        self.resampler.output_delay() + (self.input_count as f64 * self.ratio).round() as usize
    }

    fn step(&mut self, out: &mut Vec<f32>) -> Result<()> {
        let channels = self.from.channels;
        let most = self.resampler.output_frames_max();
        let mut block = vec![0.0; most * channels];
        let from = InterleavedSlice::new(&self.pending_samples[..], channels, CHUNK)?;
        let (_, made) = self.resampler.process_into_buffer(
            &from,
            &mut InterleavedSlice::new_mut(&mut block[..], channels, most)?,
            None,
        )?;
        let delayed = self
            .resampler
            .output_delay()
            .saturating_sub(self.output_count)
            .min(made);
        out.extend_from_slice(&block[delayed * channels..made * channels]);
        self.pending_samples.drain(..CHUNK * channels);
        self.output_count += made;
        Ok(())
    }
}
