//! Follows a sounding note's pitch, loudness, brightness and technique, from its start to its end.

mod active_note;
mod active_notes;
mod echo_suppressor;
mod feedback_detector;
mod offset_detector;
mod partials;
mod pitch_viterbi;
mod polyphony_limits;
mod technique_classifier;

pub use self::active_note::{BendSource, MeasuredBend};
pub use self::active_notes::{ActiveNotes, Onset, STROKE_PROBABILITY};
pub use self::partials::{
    ANALYSED_SAMPLES, PartialAnalyser, PitchMeasurement, get_centred_samples,
};
pub use self::pitch_viterbi::{PitchPath, compute_pitch_curve};
pub use self::polyphony_limits::PolyphonyLimits;
pub use self::technique_classifier::{TECHNIQUE_INPUTS, TechniqueClassifier};
