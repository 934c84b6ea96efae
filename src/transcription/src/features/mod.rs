//! From the input's samples to the network's inputs: spectra and periodicity.

mod decimator;
mod downmix;
mod drone_filter;
mod periodicity;
mod resample;
mod sample_buffer;
mod spectra;
mod windowed_fft;

pub use self::downmix::Downmix;
pub use self::drone_filter::DroneFilter;
pub use self::periodicity::{PERIODICITY_WIDTH, Periodicity};
pub use self::resample::{SAMPLE_RATES, SubframeResampler};
pub use self::sample_buffer::SampleBuffer;
pub use self::spectra::{Features, KEY_WIDTH, ROW_WIDTH, SpectrumAnalyser};
pub use self::windowed_fft::{FFT_SIZE, SpectrumPair, Window, compute_long_powers};
