//! Time is a count of samples, or of hops.

/// The model's sample rate, in hertz.
pub const MODEL_SAMPLE_RATE: f64 = 22_050.0;
/// Model samples from one frame to the next.
pub const HOP: usize = 256;
/// While a note may be about to begin, Live steps this often in a frame.
pub const SUBFRAMES_PER_FRAME: usize = 4;
/// Model samples in a subframe.
pub const SUBFRAME: usize = HOP / SUBFRAMES_PER_FRAME;
pub const SUBFRAME_SECONDS: f32 = SUBFRAME as f32 / MODEL_SAMPLE_RATE as f32;
pub const HOP_SECONDS: f64 = HOP as f64 / MODEL_SAMPLE_RATE;

/// A count of hops. Frame `n` ends with model sample `(n + 1) * HOP - 1`.
pub type Frame = i64;
