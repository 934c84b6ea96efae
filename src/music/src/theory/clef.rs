//! Clefs.

use bowline_transcription::Instrument;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Clef {
    Treble,
    Alto,
    Bass,
    Tenor,
}

impl Clef {
    pub fn for_instrument(instrument: Instrument) -> Self {
        match instrument {
            Instrument::Viola => Self::Alto,
            Instrument::Cello => Self::Bass,
            _ => Self::Treble,
        }
    }

    /// General MIDI's violin, viola or cello, counted from 0.
    pub fn midi_program(self) -> u8 {
        40 + (self as u8).min(Self::Bass as u8)
    }
}
