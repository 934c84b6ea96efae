use bowline_midi::{Controller, INTERRUPTED_SECONDS, Message};
use wmidi::MidiMessage;

/// The state that the sent messages have left on one channel.
#[derive(Clone, Copy, Default)]
struct ReceiverChannel {
    /// A bit for each key that is down.
    pressed_keys: u128,
    is_bent: bool,
    /// For each controller, whether it differs from its default.
    is_controller_moved: [bool; Controller::ALL.len()],
    /// Seconds until the audible controllers are reset, unless a note starts first.
    seconds_until_reset: Option<f64>,
    /// The guard ended this channel's notes, which the worker may still bend. Bends are deferred
    /// until the next note.
    is_cut_off: bool,
    deferred_bend: Option<Message>,
}

/// The last stage before the host. It guarantees exactly one note-off for each note-on that it
/// sends, and resets each bend and controller, whatever fails upstream.
#[derive(Default)]
pub struct NoteOffGuard {
    channels: [ReceiverChannel; 16],
    is_releasing: bool,
}

impl NoteOffGuard {
    /// Schedules a note-off for every note, which the next `send_pending` sends.
    pub fn release_all(&mut self) {
        self.is_releasing = true;
        for receiver_channel in &mut self.channels {
            receiver_channel
                .seconds_until_reset
                .get_or_insert(INTERRUPTED_SECONDS);
            receiver_channel.is_cut_off =
                receiver_channel.is_cut_off || receiver_channel.pressed_keys != 0;
            receiver_channel.deferred_bend = None;
        }
    }

    pub fn advance_time(&mut self, seconds: f64) {
        for left in self
            .channels
            .iter_mut()
            .flat_map(|receiver_channel| &mut receiver_channel.seconds_until_reset)
        {
            *left -= seconds;
        }
    }

    /// Sends the messages that `release_all` has made due. Returns false if the host refused one,
    /// which stays pending.
    pub fn send_pending(&mut self, send: &mut impl FnMut(Message) -> bool) -> bool {
        for channel in 0..16 {
            while let Some(message) = self.get_pending_message(channel) {
                if !self.send_message(message, send) {
                    return false;
                }
            }
            self.channels[usize::from(channel)]
                .seconds_until_reset
                .take_if(|left| *left <= 0.0);
        }
        self.is_releasing = false;
        true
    }

    fn get_pending_message(&self, channel: u8) -> Option<Message> {
        let receiver_channel = &self.channels[usize::from(channel)];
        let has_died_away = receiver_channel
            .seconds_until_reset
            .is_some_and(|left| left <= 0.0);
        if self.is_releasing && receiver_channel.pressed_keys != 0 {
            Some(Message::note_off(
                channel,
                receiver_channel.pressed_keys.trailing_zeros() as u8,
            ))
        } else if self.is_releasing && receiver_channel.is_bent {
            Some(Message::pitch_bend(channel, 0.0))
        } else if self.is_releasing || has_died_away {
            let is_due = |controller: &Controller| {
                receiver_channel.is_controller_moved[*controller as usize]
                    && (has_died_away || !controller.is_audible())
            };
            Controller::ALL
                .into_iter()
                .find(is_due)
                .map(|controller| controller.create_message(channel, controller.default_value()))
        } else {
            None
        }
    }

    /// Sends `message`, unless it is an unmatched note-off or a repeated note-on. Returns false if
    /// the host refused it.
    pub fn send_message(
        &mut self,
        message: Message,
        send: &mut impl FnMut(Message) -> bool,
    ) -> bool {
        let Some(parsed) = message.to_midi_message() else {
            return true;
        };
        let receiver_channel = &mut self.channels[usize::from(message.channel())];
        match parsed {
            MidiMessage::PitchBendChange(..)
                if receiver_channel.is_cut_off && !self.is_releasing =>
            {
                receiver_channel.deferred_bend = Some(message);
                return true;
            }
            MidiMessage::NoteOn(..) if receiver_channel.is_cut_off => {
                let bend = receiver_channel.deferred_bend;
                receiver_channel.is_cut_off = false;
                return bend.is_none_or(|bend| self.send_message(bend, send))
                    && self.send_message(message, send);
            }
            _ => {}
        }
        let mut next = *receiver_channel;
        match parsed {
            MidiMessage::NoteOn(_, key, _) => {
                (next.pressed_keys, next.seconds_until_reset) =
                    (receiver_channel.pressed_keys | 1 << u8::from(key), None)
            }
            MidiMessage::NoteOff(_, key, _) => next.pressed_keys &= !(1 << u8::from(key)),
            MidiMessage::PitchBendChange(_, value) => {
                next.is_bent = Message::bend_share(value) != 0.0
            }
            _ => {}
        }
        if matches!(parsed, MidiMessage::NoteOn(..) | MidiMessage::NoteOff(..))
            && next.pressed_keys == receiver_channel.pressed_keys
        {
            return true;
        }
        if let Some((controller, value)) = Controller::from_message(&parsed) {
            next.is_controller_moved[controller as usize] = value != controller.default_value();
        }
        let is_sent = send(message);
        if is_sent {
            *receiver_channel = next;
        }
        is_sent
    }
}
