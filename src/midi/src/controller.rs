//! The controllers that Bowline sends, and their defaults in a receiver.

use wmidi::{ControlFunction, MidiMessage};

use crate::Message;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Controller {
    Legato,
    /// The two halves of the number of the registered parameter that data entry changes.
    ParameterCoarse,
    ParameterFine,
    Expression,
    Modulation,
    Breath,
    Brightness,
    Pressure,
}

impl Controller {
    pub const ALL: [Self; 8] = [
        Self::Legato,
        Self::ParameterCoarse,
        Self::ParameterFine,
        Self::Expression,
        Self::Modulation,
        Self::Breath,
        Self::Brightness,
        Self::Pressure,
    ];

    fn control_function(self) -> Option<ControlFunction> {
        Some(match self {
            Self::Legato => ControlFunction::LEGATO_FOOTSWITCH,
            Self::ParameterCoarse => ControlFunction::REGISTERED_PARAMETER_NUMBER_MSB,
            Self::ParameterFine => ControlFunction::REGISTERED_PARAMETER_NUMBER_LSB,
            Self::Expression => ControlFunction::EXPRESSION_CONTROLLER,
            Self::Modulation => ControlFunction::MODULATION_WHEEL,
            Self::Breath => ControlFunction::BREATH_CONTROLLER,
            Self::Brightness => ControlFunction::SOUND_CONTROLLER_5,
            Self::Pressure => return None,
        })
    }

    pub fn default_value(self) -> u8 {
        match self {
            Self::ParameterCoarse | Self::ParameterFine | Self::Expression => 127,
            Self::Brightness => 64,
            Self::Legato | Self::Modulation | Self::Breath | Self::Pressure => 0,
        }
    }

    /// Whether moving it changes a note that is dying away.
    pub fn is_audible(self) -> bool {
        !matches!(
            self,
            Self::Legato | Self::ParameterCoarse | Self::ParameterFine
        )
    }

    pub fn create_message(self, channel: u8, value: u8) -> Message {
        self.control_function()
            .map_or(Message::channel_pressure(channel, value), |cc| {
                Message::control_change(channel, cc, value)
            })
    }

    /// The controller that a message moves, and its new value.
    pub fn from_message(message: &MidiMessage) -> Option<(Self, u8)> {
        match *message {
            MidiMessage::ChannelPressure(_, value) => Some((Self::Pressure, value.into())),
            MidiMessage::ControlChange(_, function, value) => Self::ALL
                .into_iter()
                .find(|controller| controller.control_function() == Some(function))
                .zip(Some(value.into())),
            _ => None,
        }
    }
}
