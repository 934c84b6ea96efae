use wmidi::{Channel, ControlFunction, MidiMessage, Note, U7, U14};

const BEND_CENTRE: f32 = 8192.0;

/// A channel message, in a form that can be copied through a ring.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Message {
    bytes: [u8; 3],
    length: u8,
}

/// Converts a fraction from 0 to 1 to a velocity or a controller value of at least 1.
pub fn to_seven_bits(fraction: f32) -> u8 {
    (127.0 * fraction).round().clamp(1.0, 127.0) as u8
}

fn index_to_channel(index: u8) -> Channel {
    Channel::from_index(index).unwrap_or(Channel::Ch1)
}

impl Message {
    fn new(message: &MidiMessage) -> Self {
        let mut bytes = [0; 3];
        let length = message.copy_to_slice(&mut bytes).unwrap_or(0) as u8;
        Self { bytes, length }
    }

    /// Returns `None` unless `bytes` is a complete channel message. A note-on with velocity 0
    /// becomes a note-off.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let parsed = MidiMessage::try_from(bytes)
            .ok()
            .filter(|message| message.channel().is_some());
        parsed.map(|message| Self::new(&message))
    }

    pub fn note_on(channel: u8, key: u8, velocity: u8) -> Self {
        Self::new(&MidiMessage::NoteOn(
            index_to_channel(channel),
            Note::from_u8_lossy(key),
            U7::from_u8_lossy(velocity.max(1)),
        ))
    }

    pub fn note_off(channel: u8, key: u8) -> Self {
        Self::new(&MidiMessage::NoteOff(
            index_to_channel(channel),
            Note::from_u8_lossy(key),
            U7::from_u8_lossy(64),
        ))
    }

    pub fn control_change(channel: u8, function: ControlFunction, value: u8) -> Self {
        Self::new(&MidiMessage::ControlChange(
            index_to_channel(channel),
            function,
            U7::from_u8_lossy(value),
        ))
    }

    pub fn channel_pressure(channel: u8, value: u8) -> Self {
        Self::new(&MidiMessage::ChannelPressure(
            index_to_channel(channel),
            U7::from_u8_lossy(value),
        ))
    }

    pub fn program_change(channel: u8, program: u8) -> Self {
        Self::new(&MidiMessage::ProgramChange(
            index_to_channel(channel),
            U7::from_u8_lossy(program),
        ))
    }

    /// `fraction` is of the bend range, from -1 to 1.
    pub fn pitch_bend(channel: u8, fraction: f32) -> Self {
        let value =
            U14::try_from((BEND_CENTRE * (1.0 + fraction)).round() as u16).unwrap_or(U14::MAX);
        Self::new(&MidiMessage::PitchBendChange(
            index_to_channel(channel),
            value,
        ))
    }

    /// The inverse of `pitch_bend`.
    pub fn bend_share(value: U14) -> f32 {
        f32::from(u16::from(value)) / BEND_CENTRE - 1.0
    }

    /// Whether it sets a registered parameter or an articulation, and so must precede the next
    /// message. VST3 passes controllers in queues that keep neither their order nor two values at
    /// one sample.
    pub fn is_order_dependent(&self) -> bool {
        use ControlFunction as Function;
        const STEPS: [Function; 5] = [
            Function::BANK_SELECT_LSB,
            Function::REGISTERED_PARAMETER_NUMBER_MSB,
            Function::REGISTERED_PARAMETER_NUMBER_LSB,
            Function::DATA_ENTRY_MSB,
            Function::DATA_ENTRY_LSB,
        ];
        matches!(self.to_midi_message(), Some(MidiMessage::ControlChange(_, function, _)) if STEPS.contains(&function))
    }

    pub fn is_note_on(&self) -> bool {
        matches!(self.to_midi_message(), Some(MidiMessage::NoteOn(..)))
    }

    pub fn channel(&self) -> u8 {
        self.bytes[0] & 0x0F
    }

    pub fn with_channel(mut self, channel: u8) -> Self {
        self.bytes[0] = self.bytes[0] & 0xF0 | channel & 0x0F;
        self
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes[..usize::from(self.length)]
    }

    pub fn to_midi_message(&self) -> Option<MidiMessage<'_>> {
        MidiMessage::try_from(self.bytes()).ok()
    }
}
