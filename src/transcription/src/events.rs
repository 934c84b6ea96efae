//! The note events that the transcriber outputs.

use crate::units::Pitch;

/// The upper bound of `Attack::late_seconds`.
pub const MAX_LATENESS_SECONDS: f32 = 1.0;

/// The longest time between the starts of two notes of a trill.
const MAX_TRILL_INTERVAL_SECONDS: f64 = 0.22;

/// Identifies a note from its start to its end.
pub type NoteId = u32;

/// How a note sounds in one frame.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct ExpressionFrame {
    /// A fractional MIDI key, where 69 is the reference A.
    pub pitch: Pitch,
    /// Linear in decibels, and mostly from 0 to 1.
    pub loudness: f32,
    /// From 0 to 1: from a bow over the fingerboard to one at the bridge.
    pub brightness: f32,
}

impl ExpressionFrame {
    /// For a note of which only the pitch is known.
    pub fn from_pitch(pitch: Pitch) -> Self {
        Self {
            pitch,
            loudness: 0.7,
            brightness: 0.5,
        }
    }
}

/// How a note begins.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Attack {
    /// The MIDI key.
    pub key: u8,
    /// From 0 to 1.
    pub velocity: f32,
    /// The note follows another under the same bow.
    pub slurred: bool,
    /// How long before this event the note really began. Live learns of a note only after that.
    pub late_seconds: f32,
}

/// Lets an event cross to another process, and keeps serde out of the public API.
#[cfg(feature = "serde")]
#[derive(serde::Serialize, serde::Deserialize)]
#[serde(remote = "Attack")]
struct AttackFields {
    key: u8,
    velocity: f32,
    slurred: bool,
    late_seconds: f32,
}

/// How a note is played.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Technique {
    /// Bowed and held, slurred or not.
    #[default]
    Long,
    /// Staccato, spiccato or martelé.
    Short,
    /// Plucked.
    Pizzicato,
    /// A stroke of a tremolo, or all of it.
    Tremolo,
    /// A note of a trill.
    Trill,
    /// A natural or an artificial harmonic.
    Harmonic,
}

impl Technique {
    #[doc(hidden)]
    pub const ALL: [Self; 6] = [
        Self::Long,
        Self::Short,
        Self::Pizzicato,
        Self::Tremolo,
        Self::Trill,
        Self::Harmonic,
    ];

    /// Returns the name used in files.
    #[doc(hidden)]
    pub fn name(self) -> &'static str {
        ["long", "short", "pizzicato", "tremolo", "trill", "harmonic"][self as usize]
    }

    #[doc(hidden)]
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|technique| technique.name() == name)
    }
}

/// For `serde(with)`, which keeps serde out of the public API.
#[cfg(feature = "serde")]
#[derive(serde::Serialize, serde::Deserialize)]
#[serde(remote = "Technique")]
pub enum TechniqueVariants {
    Long,
    Short,
    Pizzicato,
    Tremolo,
    Trill,
    Harmonic,
}

/// A technique, with all that a sample library must be told of it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Articulation {
    #[cfg_attr(feature = "serde", serde(with = "TechniqueVariants"))]
    pub technique: Technique,
    /// A trill's other key, if that is known.
    pub other_key: Option<u8>,
}

impl Articulation {
    /// Returns the articulation of a note on `key` that starts `seconds` before or after one on
    /// `other_key`.
    pub fn from_adjacent_note(technique: Technique, key: u8, other_key: u8, seconds: f64) -> Self {
        let is_partner = (1..=2).contains(&key.abs_diff(other_key))
            && seconds.abs() < MAX_TRILL_INTERVAL_SECONDS;
        Self {
            technique,
            other_key: (technique == Technique::Trill && is_partner).then_some(other_key),
        }
    }
}

impl From<Technique> for Articulation {
    fn from(technique: Technique) -> Self {
        Self {
            technique,
            other_key: None,
        }
    }
}

/// Every `Start` is followed by one `Move` a frame and then one `End`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Event {
    /// A note begins.
    Start(
        NoteId,
        #[cfg_attr(feature = "serde", serde(with = "AttackFields"))] Attack,
        ExpressionFrame,
    ),
    /// The note continues for another frame.
    Move(NoteId, ExpressionFrame),
    /// The note's technique. It is sent at the start, and again whenever the classification
    /// changes.
    Articulation(NoteId, Articulation),
    /// The note ends.
    End(NoteId),
    /// This MIDI key was detected just now, but under the threshold for a note.
    SubthresholdDetection(u8),
}
