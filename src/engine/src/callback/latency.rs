//! The latency that each mode reports to the host.

use bowline_transcription::Mode;
use bowline_transcription::features::SAMPLE_RATES;

pub const STUDIO_LATENCY_SECONDS: f64 = 0.25;

pub fn latency_samples(mode: Mode, sample_rate: f64) -> u32 {
    if mode == Mode::Studio && SAMPLE_RATES.contains(&sample_rate) {
        (STUDIO_LATENCY_SECONDS * sample_rate) as u32
    } else {
        0
    }
}
