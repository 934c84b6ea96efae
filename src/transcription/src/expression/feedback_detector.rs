//! Distinguishes the violin from the built-in voice and the drone, which the loudspeakers feed
//! back.

use super::PartialAnalyser;
use crate::TranscriberConfig;
use crate::units::{Frame, Pitch};

/// The number of frames needed to recognise feedback. Its attack has even partials in any room, and
/// a new drone is not yet filtered out.
pub const SETTLING_FRAMES: Frame = 35;

#[derive(Default)]
pub struct FeedbackDetector {
    drone_hz: f32,
    /// Frames for which the drone has had that frequency.
    drone_frames: Frame,
}

impl FeedbackDetector {
    pub fn advance_frame(&mut self, transcriber_config: &TranscriberConfig) {
        self.drone_frames = if self.drone_hz == transcriber_config.drone_hz {
            self.drone_frames + 1
        } else {
            0
        };
        self.drone_hz = transcriber_config.drone_hz;
    }

    /// The built-in sounds have no even partials. Once the drone is filtered out, a violin note an
    /// octave above it can appear on its key, with no odd partials.
    pub fn is_feedback(
        &self,
        pitch: Pitch,
        partial_analyser: &PartialAnalyser,
        transcriber_config: &TranscriberConfig,
    ) -> bool {
        let lacks =
            || partial_analyser.detect_missing_partials(pitch, transcriber_config.reference_hz);
        let is_new =
            self.drone_hz != transcriber_config.drone_hz || self.drone_frames < SETTLING_FRAMES;
        transcriber_config.has_drone_partial_at(pitch) && (is_new || lacks().contains(&true))
            || transcriber_config.has_voice && lacks()[0]
    }
}
