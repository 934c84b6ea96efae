//! The output of one step of the transcriber.

use crate::Event;
use crate::Mode;
use crate::network::Activations;

/// One step's events. In Live, Studio's come too, a fifth of a second later, for the take.
pub struct FrameOutput<'a> {
    pub mode: Mode,
    /// The input sample at which the events belong, as in a `Report`.
    pub sample: u64,
    pub events: &'a [Event],
    /// `None` between two frames.
    pub activations: Option<&'a Activations>,
    /// The transposition of the activations' keys above the played pitch.
    pub raised_semitones: u8,
    /// A steady note is being played below the instrument's range.
    pub is_too_low: bool,
}
