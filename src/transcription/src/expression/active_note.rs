//! Tracks the pitch, loudness and brightness of one sounding note.

use super::offset_detector::OffsetDetector;
use super::{PartialAnalyser, PitchMeasurement, PitchPath};
use crate::network::Activations;
use crate::units::{Frame, Pitch, amplitude_to_loudness};
use crate::{Attack, ExpressionFrame, NoteId};

/// The change of pitch in one frame of a slide, in semitones.
const SLIDE_STEPS: std::ops::Range<f32> = 0.025..0.4;
/// The per-frame smoothing factor of a note's brightness, and of its pitch's centre and speed.
const SMOOTHING: f32 = 0.12;

/// Gives the pitch to send, from one note's measurements.
pub trait BendSource: Default {
    /// Returns the pitch to send for one frame. `fresh` is the measurement in the short window, if
    /// there is one.
    fn compute_pitch(&mut self, steady: PitchMeasurement, fresh: Option<PitchMeasurement>)
    -> Pitch;
}

/// With look-ahead, the measured pitch is the one to send.
#[derive(Default)]
pub struct MeasuredBend;

impl BendSource for MeasuredBend {
    fn compute_pitch(&mut self, steady: PitchMeasurement, _: Option<PitchMeasurement>) -> Pitch {
        steady.pitch
    }
}

pub struct ActiveNote<B> {
    pub id: NoteId,
    pub key: usize,
    pub start_frame: Frame,
    /// Present until the note's start has been reported.
    pub attack: Option<Attack>,
    pub path: PitchPath,
    /// The network's pitch on `path`.
    pub pitch: Pitch,
    /// The last pitch measured from the partials.
    pub measured_pitch: Pitch,
    /// The measured pitch, smoothed over a vibrato cycle.
    pub centre: Pitch,
    pub offset_detector: OffsetDetector,
    /// The number of frames for which the pitch has been rising, or if negative, falling.
    pub sliding_frames: i32,
    /// The smoothed absolute change of pitch, in semitones per frame.
    pub speed: f32,
    /// The number of frames classified as feedback of the built-in sound, minus the others.
    pub feedback_frames: Frame,
    pub brightness: f32,
    pub bend: B,
}

impl<B: BendSource> ActiveNote<B> {
    /// Advances the pitch by one frame, avoiding the pitches of `others`.
    pub fn advance(&mut self, window: &[Activations], others: &[Pitch]) {
        self.path.advance(window, others);
        self.pitch = self.path.estimate_pitch(&window[0]);
    }

    /// Measures the note's pitch, loudness and brightness in `partials`.
    pub fn measure_expression(
        &mut self,
        partial_analyser: &PartialAnalyser,
        others: &[Pitch],
        reference_hz: f32,
    ) -> ExpressionFrame {
        let steady = partial_analyser.measure_pitch(self.pitch, others, reference_hz);
        let measured = steady.pitch;
        self.centre += SMOOTHING * (measured - self.centre);
        let step = measured - std::mem::replace(&mut self.measured_pitch, measured);
        self.speed += SMOOTHING * (step.abs() - self.speed);
        let direction = if SLIDE_STEPS.contains(&step.abs()) {
            step.signum() as i32
        } else {
            0
        };
        self.sliding_frames = direction
            + if direction == self.sliding_frames.signum() {
                self.sliding_frames
            } else {
                0
            };
        // An attack is mostly noise, and says nothing of the brightness.
        if self.attack.is_none() {
            self.brightness += SMOOTHING
                * (partial_analyser.measure_brightness(self.pitch, reference_hz) - self.brightness);
        }
        let bent = self.bend.compute_pitch(
            steady,
            partial_analyser.measure_pitch_in_short_window(self.pitch, others, reference_hz),
        );
        ExpressionFrame {
            pitch: bent,
            loudness: amplitude_to_loudness(steady.power.sqrt()),
            brightness: self.brightness,
        }
    }
}
