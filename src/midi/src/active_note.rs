//! A key that is down, and the running centre of its vibrato.

use bowline_transcription::NoteId;
use bowline_transcription::units::{HOP_SECONDS, Pitch};

use crate::articulations::Ornament;
use crate::glissando::GlissandoDetector;

/// The filter's time constant. It removes a thirtieth of the width of a 5.5 Hz vibrato.
const CENTRE_SECONDS: f32 = 0.14;

/// A low-pass filter of the pitch, in which the attack quickly loses weight.
#[derive(Clone, Copy)]
pub struct CentreFilter {
    pub pitch: Pitch,
    frames: f32,
}

impl CentreFilter {
    pub fn new(pitch: Pitch) -> Self {
        Self { pitch, frames: 1.0 }
    }

    /// Takes one frame's pitch.
    pub fn update(&mut self, pitch: Pitch) {
        self.frames += 1.0;
        self.pitch += (2.0 / (self.frames + 1.0)).max(HOP_SECONDS as f32 / CENTRE_SECONDS)
            * (pitch - self.pitch);
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum SustainSource {
    Bow,
    /// The note has ended, and is held until this time to overlap a slur or to await its ornament's
    /// next note.
    Overlap(f64),
    BowAndPedal,
    Pedal,
}

#[derive(Clone, Copy)]
pub struct ActiveNote {
    pub id: NoteId,
    /// A number that increases with each note-on.
    pub serial_number: u32,
    pub channel: u8,
    pub played_key: u8,
    /// The key after snapping to the scale and before transposition. The bend is relative to it.
    pub key: u8,
    pub transposition: i8,
    pub velocity: u8,
    pub glissando_detector: GlissandoDetector,
    pub centre_filter: CentreFilter,
    pub sustain: SustainSource,
    pub ornament: Option<Ornament>,
}

impl ActiveNote {
    pub fn sent_key(&self) -> u8 {
        let key = i16::from(self.key) + i16::from(self.transposition);
        // A key outside MIDI's range is moved by octaves.
        (if key < 0 {
            key.rem_euclid(12)
        } else {
            key.min(116 + (key - 116).rem_euclid(12))
        }) as u8
    }

    pub fn is_sustained_by_pedal(&self) -> bool {
        matches!(
            self.sustain,
            SustainSource::BowAndPedal | SustainSource::Pedal
        )
    }

    pub fn release_seconds(&self) -> Option<f64> {
        if let SustainSource::Overlap(seconds) = self.sustain {
            Some(seconds)
        } else {
            None
        }
    }
}
