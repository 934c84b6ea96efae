//! Encodes note events as MIDI messages.

mod active_note;
mod articulations;
mod channel_state;
mod config;
mod controller;
mod encoder;
mod glissando;
mod message;

#[cfg(test)]
mod articulation_tests;
#[cfg(test)]
mod tests;

pub use self::articulations::{Articulations, DEFAULT_SWITCH_KEYS, STRING_PROGRAMS, SWITCHES};
pub use self::config::{
    DRUM_CHANNEL, LoudnessTarget, MAX_BEND_RANGE, MAX_TRANSPOSITION, MidiOutputConfig, Split,
    SplitSide, TRIM_RANGE_DB, compute_receiver_tuning,
};
pub use self::controller::Controller;
pub use self::encoder::{INTERRUPTED_SECONDS, MidiEncoder};
pub use self::message::{Message, to_seven_bits};
