//! Sub-threshold detections: keys that the network activates and that never become notes.
//!
//! A short weak note, or the weak half of a double stop, is too uncertain to send, but too likely
//! for practice feedback to report it as missed.

use crate::Event;
use crate::expression::{ActiveNotes, MeasuredBend};
use crate::network::Activations;
use crate::pitch_grid::KEYS;

/// A key is detected where its frame stream is above this.
const MIN_PROBABILITY: f32 = 0.1;
/// A shorter detection is not reported.
const MIN_FRAMES: u8 = 2;

/// Consecutive frames in which a key is active.
#[derive(Clone, Copy, Default)]
struct Run {
    frames: u8,
    was_note: bool,
}

pub struct SubthresholdDetector([Run; KEYS]);

impl SubthresholdDetector {
    pub fn new() -> Self {
        Self([Run::default(); KEYS])
    }

    /// Reports each detection when it is over.
    pub fn step(
        &mut self,
        frame: &Activations,
        active_notes: &ActiveNotes<MeasuredBend>,
        events: &mut Vec<Event>,
    ) {
        for (key, run) in self.0.iter_mut().enumerate() {
            if frame.is_candidate(key) && frame.frame_probability(key) > MIN_PROBABILITY {
                *run = Run {
                    frames: run.frames.saturating_add(1),
                    was_note: run.was_note || active_notes.contains_key(key),
                };
            } else if let Run {
                frames: MIN_FRAMES..,
                was_note: false,
            } = std::mem::take(run)
            {
                events.push(Event::SubthresholdDetection(
                    active_notes.transcriber_config.to_midi_key(key),
                ));
            }
        }
    }
}
