//! A block's MIDI from the host.
//!
//! VST3 brings controllers as 2,080 hidden parameters. Some hosts, Ardour among them, set every
//! parameter when they load a plugin, and that must not press the pedal or reach an instrument.

use bowline_midi::Message;
use nice_plug::midi::{MidiResult, NoteEvent};

pub const MAX_MESSAGES: usize = 4096;
/// No player moves this many controllers at one sample, and no host's panic does.
const MAX_SIMULTANEOUS_CONTROLLERS: usize = 256;

/// It never grows.
pub struct MidiInputFilter(Vec<(u32, Message)>);

impl Default for MidiInputFilter {
    fn default() -> Self {
        Self(Vec::with_capacity(MAX_MESSAGES))
    }
}

impl MidiInputFilter {
    /// Each message with its offset into the block. `events` are in order.
    pub fn filter(
        &mut self,
        events: impl Iterator<Item = NoteEvent<()>>,
        mut take: impl FnMut(u32, Message),
    ) {
        let mut messages = events.filter_map(|event| match event.as_midi()? {
            MidiResult::Basic(bytes) => Some((event.timing(), Message::from_bytes(&bytes)?)),
            MidiResult::SysEx(..) => None,
        });
        self.0.extend(messages.by_ref().take(MAX_MESSAGES));
        let is_setting = |(offset, message): &(u32, Message)| {
            *offset == 0 && matches!(message.bytes()[0] >> 4, 0xB | 0xD | 0xE)
        };
        let is_sweep =
            self.0.iter().filter(|item| is_setting(item)).count() > MAX_SIMULTANEOUS_CONTROLLERS;
        let all = self.0.drain(..).chain(messages);
        for (offset, message) in all.filter(|item| !(is_sweep && is_setting(item))) {
            take(offset, message);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn filter_controllers(controllers: std::ops::Range<u8>) -> Vec<Vec<u8>> {
        let each = |channel| {
            controllers.clone().map(move |cc| NoteEvent::MidiCC {
                timing: 0,
                channel,
                cc,
                value: 0.5,
            })
        };
        let played = [(0, [0x90, 60, 90]), (9, [0xB0, 64, 127])]
            .map(|(at, bytes)| NoteEvent::from_midi(at, &bytes).unwrap());
        let mut taken = Vec::new();
        MidiInputFilter::default().filter((0..16).flat_map(each).chain(played), |_, message| {
            taken.push(message.bytes().into())
        });
        taken
    }

    #[test]
    fn host_that_sets_every_controller_is_ignored_and_its_panic_is_not() {
        assert_eq!(
            filter_controllers(0..128),
            [[0x90, 60, 90], [0xB0, 64, 127]]
        );
        assert_eq!(filter_controllers(120..128).len(), 16 * 8 + 2);
    }
}
