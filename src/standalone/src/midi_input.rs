//! The system's MIDI input, which may go and come while the audio goes on.

use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, Result, anyhow, ensure};
use bowline_engine::NoteOffGuard;
use bowline_midi::Message;
use midir::{MidiInput, MidiInputConnection};
use rtrb::{Consumer, Producer, RingBuffer};

use crate::midi_output::{NO_PORT, VIRTUAL_PORT, is_same_port};
use crate::settings::Devices;

const MESSAGES: usize = 1024;

pub fn list_ports() -> Vec<String> {
    let others = MidiInput::new(VIRTUAL_PORT).into_iter().flat_map(|midi| {
        midi.ports()
            .iter()
            .flat_map(|port| midi.port_name(port))
            .collect::<Vec<_>>()
    });
    // Our own output would feed itself.
    [NO_PORT.into()]
        .into_iter()
        .chain(others.filter(|name| !name.starts_with(VIRTUAL_PORT)))
        .collect()
}

/// The queue into the audio callback. It tracks held notes, to release them if the device is lost.
struct InputQueue {
    messages: Producer<Message>,
    note_off_guard: NoteOffGuard,
}

impl InputQueue {
    fn pass(&mut self, message: Message) {
        self.note_off_guard
            .send_message(message, &mut |message| self.messages.push(message).is_ok());
    }

    fn release(&mut self) {
        self.note_off_guard.release_all();
        self.note_off_guard
            .send_pending(&mut |message| self.messages.push(message).is_ok());
        self.note_off_guard = NoteOffGuard::default();
        self.pass(Message::control_change(
            0,
            wmidi::ControlFunction::DAMPER_PEDAL,
            0,
        ));
    }
}

pub struct MidiReceiver {
    connection: Option<MidiInputConnection<()>>,
    input_queue: Arc<Mutex<InputQueue>>,
}

impl MidiReceiver {
    /// It receives nothing until `ensure_open`.
    pub fn new() -> (Self, Consumer<Message>) {
        let (messages, far) = RingBuffer::new(MESSAGES);
        (
            Self {
                connection: None,
                input_queue: Arc::new(
                    InputQueue {
                        messages,
                        note_off_guard: NoteOffGuard::default(),
                    }
                    .into(),
                ),
            },
            far,
        )
    }

    /// Opens the port unless it is open, and notices one that has gone.
    pub fn ensure_open(
        &mut self,
        Devices {
            midi_in: name,
            midi_out,
            ..
        }: &Devices,
    ) -> Result<()> {
        if name == NO_PORT {
            return Ok(());
        }
        // A loopback port would return all that passes through, for ever.
        ensure!(
            !is_same_port(name, midi_out),
            "MIDI from {name} is off, because MIDI goes to it and could go round"
        );
        let midi = MidiInput::new(VIRTUAL_PORT).context("cannot open a MIDI input")?;
        let port = midi.ports().into_iter().find(|port| {
            midi.port_name(port)
                .is_ok_and(|text| is_same_port(&text, name))
        });
        if self.connection.take_if(|_| port.is_none()).is_some() {
            self.input_queue
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .release();
        }
        let port = port.with_context(|| {
            format!("The MIDI input {name} is not there. Bowline will take it up when it is")
        })?;
        if self.connection.is_none() {
            let input_queue = self.input_queue.clone();
            let hear = move |_, bytes: &[u8], (): &mut ()| {
                if let Some(message) = Message::from_bytes(bytes) {
                    input_queue
                        .lock()
                        .unwrap_or_else(PoisonError::into_inner)
                        .pass(message);
                }
            };
            let connection = midi.connect(&port, VIRTUAL_PORT, hear, ());
            self.connection = Some(
                connection
                    .map_err(|error| anyhow!("cannot open the MIDI input {name}: {error}"))?,
            );
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keyboard_that_goes_ends_its_notes_and_lifts_its_pedal() {
        let (midi_receiver, mut messages) = MidiReceiver::new();
        let mut input_queue = midi_receiver.input_queue.lock().unwrap();
        input_queue.pass(Message::note_on(3, 60, 90));
        input_queue.release();
        let received: Vec<_> =
            std::iter::from_fn(|| Some(messages.pop().ok()?.bytes().to_vec())).collect();
        assert_eq!(received, [[0x93, 60, 90], [0x83, 60, 64], [0xB0, 64, 0]]);
    }
}
