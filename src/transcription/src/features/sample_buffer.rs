use super::decimator::Decimator;
use crate::units::{Frame, HOP, SUBFRAME, SUBFRAMES_PER_FRAME};

/// The latest audio as the network hears it. Before the start and after the end it is silent.
pub struct SampleBuffer {
    samples: Vec<f32>,
    retained_samples: usize,
    subframes: i64,
    /// If present, a frame has half the samples. All pitches then appear an octave higher, and the
    /// frames keep their times.
    decimator: Option<Decimator>,
}

impl SampleBuffer {
    pub fn new(retained_frames: usize) -> Self {
        let retained = retained_frames * HOP + HOP;
        Self {
            samples: vec![0.0; retained],
            retained_samples: retained,
            subframes: 0,
            decimator: None,
        }
    }

    /// Sets the transposition to 0 or 12 semitones, and clears the samples.
    pub fn set_transposition(&mut self, semitones: u8) {
        self.samples.fill(0.0);
        self.decimator = (semitones > 0).then(Decimator::new);
    }

    /// The samples in a frame.
    pub fn hop_samples(&self) -> usize {
        if self.decimator.is_some() {
            HOP / 2
        } else {
            HOP
        }
    }

    /// The samples in this many subframes.
    pub fn subframes_to_samples(&self, subframes: i64) -> usize {
        subframes as usize * self.hop_samples() / SUBFRAMES_PER_FRAME
    }

    pub fn push(&mut self, subframe: &[f32; SUBFRAME]) {
        if self.samples.len() >= 2 * self.retained_samples {
            self.samples.drain(..self.retained_samples);
        }
        match &mut self.decimator {
            Some(decimator) => self.samples.extend(decimator.decimate(subframe)),
            None => self.samples.extend_from_slice(subframe),
        }
        self.subframes += 1;
    }

    pub fn subframe_count(&self) -> i64 {
        self.subframes
    }

    /// The number of whole frames heard so far.
    pub fn frame_count(&self) -> Frame {
        self.subframes / SUBFRAMES_PER_FRAME as i64
    }

    pub fn ends_with_frame(&self) -> bool {
        self.subframes % SUBFRAMES_PER_FRAME as i64 == 0
    }

    pub fn get_newest(&self, length: usize) -> &[f32] {
        &self.samples[self.samples.len() - length..]
    }

    /// Returns the `length` samples that end with `frame`, which must still be in the buffer.
    pub fn get_ending_at(&self, frame: Frame, length: usize) -> &[f32] {
        &self.get_newest(
            length
                + self.subframes_to_samples(
                    self.subframes - SUBFRAMES_PER_FRAME as i64 * (frame + 1),
                ),
        )[..length]
    }
}
