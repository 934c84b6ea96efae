//! The transcriber's user settings.

use std::ops::RangeInclusive;

use crate::pitch_grid::LOWEST_KEY;
use crate::units::{Pitch, pitch_to_hertz};

/// The trade between delay and exactness.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Each note as soon as it is known.
    Live,
    /// Looks ahead, and places each note where it was played.
    Studio,
}

/// How low the notes go. A five-string violin, or one tuned down, counts as a viola.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Instrument {
    /// From F#3, which a G string tuned flat can reach.
    #[default]
    Violin,
    /// From C3.
    Viola,
    /// From C2.
    Cello,
}

impl Instrument {
    #[doc(hidden)]
    pub fn lowest_key(self) -> u8 {
        self.open_strings()[0] - u8::from(self == Self::Violin)
    }

    #[doc(hidden)]
    pub fn open_strings(self) -> [u8; 4] {
        match self {
            Self::Violin => [55, 62, 69, 76],
            Self::Viola => [48, 55, 62, 69],
            Self::Cello => [36, 43, 50, 57],
        }
    }

    /// The interval by which the input is transposed up for its network, without a change of speed.
    #[doc(hidden)]
    pub fn transposition_semitones(self) -> u8 {
        if self == Self::Cello { 12 } else { 0 }
    }

    #[doc(hidden)]
    pub fn name(self) -> &'static str {
        match self {
            Self::Violin => "Violin",
            Self::Viola => "Viola",
            Self::Cello => "Cello",
        }
    }
}

/// Settings of the transcriber that may change while it runs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TranscriberConfig {
    /// From 0 to 1. Higher finds more notes, and more false ones.
    pub sensitivity: f32,
    /// The frequency of the player's A.
    pub reference_hz: f32,
    /// Follow the violin alone, while other instruments play too.
    pub accompanied: bool,
    /// What is played.
    pub instrument: Instrument,
    /// Treat a much softer sound on a key that has just sounded as an echo, as from a delay pedal.
    pub ignore_echoes: bool,
    /// A bit for each MIDI key that a score expects next. Live sends those sooner.
    #[doc(hidden)]
    pub expected_keys: u128,
    /// A bit for each MIDI key that the score makes unlikely. Live waits longer before it sends
    /// those.
    #[doc(hidden)]
    pub unlikely_keys: u128,
    /// The built-in voice is on, and the microphone may hear it.
    #[doc(hidden)]
    pub has_voice: bool,
    /// The frequency of the drone, which the microphone may hear; or 0.
    #[doc(hidden)]
    pub drone_hz: f32,
}

impl Default for TranscriberConfig {
    fn default() -> Self {
        Self {
            sensitivity: 0.5,
            reference_hz: 440.0,
            accompanied: false,
            instrument: Instrument::Violin,
            ignore_echoes: false,
            expected_keys: 0,
            unlikely_keys: 0,
            has_voice: false,
            drone_hz: 0.0,
        }
    }
}

impl TranscriberConfig {
    /// Converts one of the network's key indices to a MIDI key.
    #[doc(hidden)]
    pub fn to_midi_key(&self, key: usize) -> u8 {
        LOWEST_KEY + key as u8 - self.instrument.transposition_semitones()
    }

    pub(crate) fn is_expected_key(&self, key: usize) -> bool {
        self.expected_keys >> self.to_midi_key(key) & 1 == 1
    }

    pub(crate) fn is_unlikely_key(&self, key: usize) -> bool {
        self.unlikely_keys >> self.to_midi_key(key) & 1 == 1
    }

    /// Whether a partial of the drone lies on the network's `pitch`.
    pub(crate) fn has_drone_partial_at(&self, pitch: Pitch) -> bool {
        let pitch = pitch - Pitch::from(self.instrument.transposition_semitones());
        let semitones = 12.0 * (pitch_to_hertz(pitch, self.reference_hz) / self.drone_hz).log2();
        MONITOR_PARTIALS
            .iter()
            .any(|(number, _)| (semitones - 12.0 * number.log2()).abs() < 0.7)
    }
}

/// The number and the amplitude of each partial of the built-in voice and of the drone. They have
/// no even one, and a bowed string always has, so they can be told from it in any room.
pub const MONITOR_PARTIALS: [(f32, f32); 4] = [(1.0, 1.0), (3.0, 0.45), (5.0, 0.22), (7.0, 0.1)];

pub const REFERENCE_RANGE_HZ: RangeInclusive<f32> = 390.0..=470.0;
