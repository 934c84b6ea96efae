//! The synthesiser's state for each MIDI channel.

use bowline_midi::{Controller, Message, MidiOutputConfig, compute_receiver_tuning};
use bowline_transcription::units::pitch_to_hertz;
use wmidi::MidiMessage;

use super::Timbre;

/// The loudness of an accompanying part in a SoundFont, low enough for several to stay below the
/// violin.
const FONT_LOUDNESS: f32 = 0.7;

#[derive(Clone, Copy, PartialEq)]
pub struct ChannelKey {
    pub channel: u8,
    pub number: u8,
}

#[derive(Clone, Copy)]
pub struct Expression {
    /// In semitones.
    pub bend: f32,
    /// These two are from 0 to 1.
    pub loudness: f32,
    pub brightness: f32,
}

pub struct ChannelStates {
    expressions: [Expression; 16],
    pub output_config: MidiOutputConfig,
    pub reference_hz: f32,
}

impl ChannelStates {
    pub fn new(reference_hz: f32) -> Self {
        let at_rest = Expression {
            bend: 0.0,
            loudness: 1.0,
            brightness: 0.5,
        };
        Self {
            expressions: [at_rest; 16],
            output_config: MidiOutputConfig::default(),
            reference_hz,
        }
    }

    pub fn get_expression(&self, channel_key: ChannelKey) -> Expression {
        self.expressions[usize::from(channel_key.channel)]
    }

    pub fn compute_frequency(&self, channel_key: ChannelKey) -> f32 {
        pitch_to_hertz(
            f32::from(channel_key.number) + self.get_expression(channel_key).bend,
            self.reference_hz,
        )
    }

    /// Prepares `channel` for an accompaniment note, which has only a velocity. A SoundFont applies
    /// that itself.
    pub fn prepare_accompaniment_note(
        &mut self,
        channel: u8,
        timbre: Option<Timbre>,
        velocity: u8,
    ) {
        let loudness = if let Some(Timbre::Font(_)) = timbre {
            FONT_LOUDNESS
        } else {
            f32::from(velocity) / 127.0
        };
        // Only a reference pitch beyond the bend range transposes the key.
        let bend = -compute_receiver_tuning(self.reference_hz).0;
        self.expressions[usize::from(channel)] = Expression {
            bend,
            loudness,
            brightness: 0.5,
        };
    }

    pub fn handle_message(&mut self, message: &MidiMessage) {
        let Some(channel) = message.channel() else {
            return;
        };
        let expression = &mut self.expressions[usize::from(channel.index())];
        let loudness = self.output_config.loudness_controller();
        match (message, Controller::from_message(message)) {
            (MidiMessage::NoteOn(_, _, velocity), _) if loudness.is_none() => {
                expression.loudness = f32::from(u8::from(*velocity)) / 127.0
            }
            (MidiMessage::PitchBendChange(_, value), _) => {
                expression.bend =
                    Message::bend_share(*value) * f32::from(self.output_config.bend_semitones())
            }
            (_, Some((Controller::Brightness, value))) => {
                expression.brightness = f32::from(value) / 127.0
            }
            (_, Some((moved, value))) if Some(moved) == loudness => {
                expression.loudness = f32::from(value) / 127.0
            }
            _ => {}
        }
    }
}
