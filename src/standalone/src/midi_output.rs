//! The system's MIDI outputs. Their calls may lock, so they have a thread of their own.

use std::thread::{JoinHandle, Thread};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use bowline_engine::{NoteOffGuard, ThreadPriority};
use bowline_midi::{INTERRUPTED_SECONDS, Message};
use midir::{MidiOutput, MidiOutputConnection};
use rtrb::{Consumer, Producer, RingBuffer};

/// Our own name, and on the systems that let a program make a port, that port's.
pub const VIRTUAL_PORT: &str = "Bowline";
pub const NO_PORT: &str = "None";
/// The ports that are there without any device. The first is the default.
pub const FIXED_PORTS: &[&str] = if cfg!(unix) {
    &[VIRTUAL_PORT, NO_PORT]
} else {
    &[NO_PORT]
};
const MESSAGES: usize = 4096;

pub fn list_ports() -> Vec<String> {
    let others = MidiOutput::new(VIRTUAL_PORT).into_iter().flat_map(|midi| {
        midi.ports()
            .iter()
            .flat_map(|port| midi.port_name(port))
            .collect::<Vec<_>>()
    });
    FIXED_PORTS
        .iter()
        .map(ToString::to_string)
        .chain(others)
        .collect()
}

/// ALSA ends a name with an address, such as `24:0`, which changes when the device is plugged in
/// again.
pub fn is_same_port(first: &str, second: &str) -> bool {
    let is_address = |word: &str| {
        word.split_once(':')
            .is_some_and(|(client, _)| client.parse::<u8>().is_ok())
    };
    let stem = |name: &str| {
        name.rsplit_once(' ')
            .filter(|(_, last)| is_address(last))
            .map_or(name, |(stem, _)| stem)
            .to_owned()
    };
    stem(first) == stem(second)
}

/// `None` where the player has chosen no port.
pub fn open_port(name: &str) -> Result<Option<MidiOutputConnection>> {
    (name != NO_PORT).then(|| connect(name)).transpose()
}

fn connect(name: &str) -> Result<MidiOutputConnection> {
    let midi = MidiOutput::new(VIRTUAL_PORT)?;
    #[cfg(unix)]
    if name == VIRTUAL_PORT {
        return midir::os::unix::VirtualOutput::create_virtual(midi, VIRTUAL_PORT)
            .map_err(|error| anyhow!("{error}"));
    }
    let find = |is_it: &dyn Fn(&str) -> bool| {
        midi.ports()
            .into_iter()
            .find(|port| midi.port_name(port).is_ok_and(|found| is_it(&found)))
    };
    let port = find(&|found| found == name).or_else(|| find(&|found| is_same_port(found, name)));
    midi.connect(&port.context("there is no such port")?, VIRTUAL_PORT)
        .map_err(|error| anyhow!("{error}"))
}

/// Dropping it, after its producer, waits until every note that it sent has been ended.
pub struct MidiSender(Option<JoinHandle<()>>);

/// The callback may be gone with its device, so the thread ends the notes itself.
fn forward(mut messages: Consumer<Message>, mut port: impl FnMut(&[u8])) {
    let mut note_off_guard = NoteOffGuard::default();
    let mut thread_priority = ThreadPriority::default();
    thread_priority.set_real_time(true);
    let mut send = |message: Message| {
        port(message.bytes());
        true
    };
    while !(messages.is_abandoned() && messages.is_empty()) {
        match messages.pop() {
            Ok(message) => _ = note_off_guard.send_message(message, &mut send),
            Err(_) => std::thread::park_timeout(Duration::from_millis(100)),
        }
    }
    note_off_guard.release_all();
    note_off_guard.send_pending(&mut send);
    std::thread::sleep(Duration::from_secs_f64(INTERRUPTED_SECONDS));
    note_off_guard.advance_time(INTERRUPTED_SECONDS);
    note_off_guard.send_pending(&mut send);
}

impl MidiSender {
    /// Whoever pushes a message unparks the thread.
    pub fn spawn(port: impl FnMut(&[u8]) + Send + 'static) -> (Self, Producer<Message>, Thread) {
        let (producer, messages) = RingBuffer::new(MESSAGES);
        let handle = std::thread::spawn(|| forward(messages, port));
        let sender_thread = handle.thread().clone();
        (Self(Some(handle)), producer, sender_thread)
    }
}

impl Drop for MidiSender {
    fn drop(&mut self) {
        if let Some(handle) = self.0.take() {
            handle.thread().unpark();
            _ = handle.join();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use bowline_midi::Controller;

    #[test]
    fn lost_input_ends_its_notes() {
        let (port, received) = std::sync::mpsc::channel();
        let (midi_sender, mut messages, _) =
            MidiSender::spawn(move |bytes| port.send(bytes.to_vec()).unwrap());
        for message in [
            Controller::Expression.create_message(0, 40),
            Controller::Legato.create_message(0, 127),
            Message::note_on(0, 69, 90),
        ] {
            messages.push(message).unwrap();
        }
        drop((messages, midi_sender));
        assert_eq!(
            received.iter().skip(3).collect::<Vec<_>>(),
            [[0x80, 69, 64], [0xB0, 68, 0], [0xB0, 11, 127]]
        );
    }

    #[test]
    fn port_is_known_again_at_another_address() {
        assert!(is_same_port(
            "Synth:Synth MIDI 1 24:0",
            "Synth:Synth MIDI 1 28:0"
        ));
        assert!(!is_same_port(
            "Synth:Synth MIDI 1 24:0",
            "Synth:Synth MIDI 2 24:1"
        ));
    }
}
