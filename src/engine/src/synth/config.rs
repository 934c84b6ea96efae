//! The settings and buffer types that the synthesisers share.

/// The number of samples rendered with one value of each envelope.
pub const CHUNK_SAMPLES: usize = 64;

pub type Stereo = [[f32; CHUNK_SAMPLES]; 2];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Timbre {
    Voice,
    Pad,
    Lead,
    Pluck,
    Organ,
    /// A program of the SoundFont. With none loaded, the voice plays.
    Font(u16),
}

#[derive(Clone, Copy, Debug)]
pub struct SynthConfig {
    pub timbre: Option<Timbre>,
    /// The timbre of the score's other parts. In a SoundFont, each part plays its own program.
    pub accompaniment_timbre: Option<Timbre>,
    pub gain: f32,
    /// From 0 to 1. The voice has none.
    pub reverb: f32,
}

impl Default for SynthConfig {
    fn default() -> Self {
        Self {
            timbre: None,
            accompaniment_timbre: Some(Timbre::Pluck),
            gain: 1.0,
            reverb: 0.25,
        }
    }
}
