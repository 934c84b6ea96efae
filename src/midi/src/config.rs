//! The MIDI output's settings.

use bowline_music::theory::scale::Scale;

use crate::{Articulations, Controller};

/// General MIDI keeps this channel for drums, and its players know nothing of MPE.
pub const DRUM_CHANNEL: u8 = 9;
/// The number of MPE member channels: without the score's other parts, and with them.
const MPE_MEMBERS: [u8; 2] = [15, 6];
pub const MAX_BEND_RANGE: u8 = 48;
pub const MAX_TRANSPOSITION: i8 = 36;
/// In decibels. A quiet microphone needs far more than a hot one.
pub const TRIM_RANGE_DB: std::ops::RangeInclusive<f32> = -24.0..=60.0;

/// Returns what retunes a receiver from 440 Hz to `reference_hz`: a transposition in semitones, and
/// a fraction of General MIDI's bend range.
pub fn compute_receiver_tuning(reference_hz: f32) -> (f32, f32) {
    const BEND_SEMITONES: f32 = 2.0;
    let semitones = 12.0 * (reference_hz / 440.0).log2();
    let beyond = if semitones.abs() > BEND_SEMITONES {
        semitones.round()
    } else {
        0.0
    };
    (beyond, (semitones - beyond) / BEND_SEMITONES)
}

/// Where a note's loudness goes while it sounds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum LoudnessTarget {
    /// CC 11 on one channel, and pressure in MPE.
    #[default]
    Auto,
    To(Controller),
    Nowhere,
}

/// Where the notes on one side of a split go.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SplitSide {
    /// Counted from 0. MPE chooses its own.
    pub channel: u8,
    /// Added to the output's transposition.
    pub transposition: i8,
}

/// A side that is `None` is silent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Split {
    /// The upper side's lowest key, as it is played.
    pub key: u8,
    pub lower: Option<SplitSide>,
    pub upper: Option<SplitSide>,
}

/// The settings with which notes are encoded as MIDI.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MidiOutputConfig {
    pub mpe: bool,
    pub bend: bool,
    /// In semitones. `None` is what receivers expect: 2 on one channel, 48 in MPE.
    pub bend_range: Option<u8>,
    pub transposition: i8,
    /// A note is held a little into the one slurred to it.
    pub overlap_slurs: bool,
    /// CC 68 marks the slurs.
    pub legato: bool,
    pub loudness_target: LoudnessTarget,
    pub articulations: Articulations,
    /// Velocity and loudness are sent as if the playing were this much louder.
    pub trim_db: f32,
    pub scale: Option<Scale>,
    /// The zero-based channel, when there is neither MPE nor a split.
    pub channel: u8,
    pub split: Option<Split>,
    /// The score's other parts are played too, and need channels.
    pub has_parts: bool,
}

impl Default for MidiOutputConfig {
    fn default() -> Self {
        Self {
            mpe: false,
            bend: true,
            bend_range: None,
            transposition: 0,
            overlap_slurs: false,
            legato: true,
            loudness_target: LoudnessTarget::Auto,
            articulations: Articulations::Off,
            trim_db: 0.0,
            scale: None,
            channel: 0,
            split: None,
            has_parts: false,
        }
    }
}

impl MidiOutputConfig {
    /// Returns the destination of a played `key`, or `None` if its side is silent.
    pub fn get_side(&self, key: u8) -> Option<SplitSide> {
        let whole = Some(SplitSide {
            channel: self.channel,
            transposition: 0,
        });
        self.split.map_or(whole, |split| {
            if key < split.key {
                split.lower
            } else {
                split.upper
            }
        })
    }

    /// Returns the channels that notes can use. In MPE these are all of the zone's members.
    pub fn note_channels(self) -> impl Iterator<Item = u8> {
        let sides =
            [u8::MIN, u8::MAX].map(|key| self.get_side(key).map(|split_side| split_side.channel));
        (0..16).filter(move |channel| {
            if self.mpe {
                (1..=self.zone_size()).contains(channel)
            } else {
                sides.contains(&Some(*channel))
            }
        })
    }

    /// Returns the number of MPE member channels, or 0.
    pub fn zone_size(&self) -> u8 {
        MPE_MEMBERS[usize::from(self.has_parts)] * u8::from(self.mpe)
    }

    /// Returns the channel of accompanying `part`. The parts use the free channels in turn.
    pub fn get_part_channel(self, part: usize) -> u8 {
        let violins = Self {
            has_parts: true,
            ..self
        };
        let is_left = |channel: &u8| {
            *channel != DRUM_CHANNEL && violins.program_channels().all(|value| value != *channel)
        };
        (0..16).filter(is_left).cycle().nth(part).unwrap_or(0)
    }

    /// Returns the channels that get a program change. General MIDI players need one on each MPE
    /// channel.
    pub fn program_channels(self) -> impl Iterator<Item = u8> {
        let manager = self.mpe.then_some(0);
        manager.into_iter().chain(
            self.note_channels()
                .filter(move |value| !self.mpe || *value != DRUM_CHANNEL),
        )
    }

    pub fn bend_semitones(&self) -> u8 {
        self.bend_range
            .unwrap_or(if self.mpe { MAX_BEND_RANGE } else { 2 })
    }

    pub fn loudness_controller(&self) -> Option<Controller> {
        match self.loudness_target {
            LoudnessTarget::Auto => Some(if self.mpe {
                Controller::Pressure
            } else {
                Controller::Expression
            }),
            LoudnessTarget::To(controller) => Some(controller),
            LoudnessTarget::Nowhere => None,
        }
    }

    /// Returns a velocity or a loudness with the trim applied.
    pub fn apply_trim(&self, loudness: f32) -> f32 {
        loudness + self.trim_db / bowline_transcription::units::LOUDNESS_RANGE_DB
    }
}
