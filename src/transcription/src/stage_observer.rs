//! Exposes the transcriber's stages, for profiling and for comparison with the training code.

use crate::features::Features;
use crate::live::Prediction;
use crate::network::{Activations, Embedding};
use crate::units::Frame;

/// A stage that has just finished, with its output. They come in this order.
pub enum Stage<'a> {
    /// One subframe at the model's rate. Every fourth one ends a frame.
    Samples(&'a [f32]),
    /// Of every frame, and in Live of the subframes between two frames while a note may be
    /// beginning.
    Spectra(&'a Features),
    FrontEnd(&'a Embedding),
    /// `[key, PERIODICITY_WIDTH]`.
    Periodicity(&'a [f32]),
    LiveStreams(&'a Activations),
    /// For the candidate keys only.
    OnsetHead(&'a [Prediction]),
    /// The feature vectors of the keys that may have an unsent note, and the log odds of sending it
    /// now. An observer may modify `logits`.
    Policy {
        keys: &'a [usize],
        vectors: &'a [f32],
        logits: &'a mut [f32],
    },
    /// The steps that the GRU has just taken, in either mode, for the note that `started` in that
    /// frame: `[step, TECHNIQUE_INPUTS]`, and the last one's logits.
    Technique {
        started: Frame,
        vectors: &'a [f32],
        logits: &'a [f32],
    },
    LiveNotes,
    /// `[frame, width]`, for a chunk of frames.
    Encoder(&'a [f32]),
    StudioStreams(&'a [Activations]),
    StudioNotes,
}

pub type StageObserver<'a> = &'a mut dyn FnMut(Stage);
