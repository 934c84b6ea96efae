//! The last gate before a Web MIDI port. It ends the notes itself, since the engine worker may be
//! gone.

use bowline_engine::NoteOffGuard;
use bowline_midi::{INTERRUPTED_SECONDS, Message};
use js_sys::{Function, Uint8Array};
use wasm_bindgen::prelude::*;

#[wasm_bindgen]
pub struct MidiPortGuard {
    note_off_guard: NoteOffGuard,
    port: Function,
}

/// A port that throws has been unplugged, and there is nothing to wait for.
fn sending_to(port: &Function) -> impl FnMut(Message) -> bool {
    |message| {
        _ = port.call1(&JsValue::NULL, &Uint8Array::from(message.bytes()));
        true
    }
}

#[wasm_bindgen]
impl MidiPortGuard {
    /// `port` takes one message's bytes.
    #[wasm_bindgen(constructor)]
    pub fn new(port: Function) -> Self {
        Self {
            note_off_guard: NoteOffGuard::default(),
            port,
        }
    }

    /// Takes what `Listener.takeMidi` gives.
    pub fn pass(&mut self, mut midi: &[u8]) {
        while let Some((length, rest)) = midi.split_first()
            && let Some((bytes, rest)) = rest.split_at_checked((*length).into())
        {
            if let Some(message) = Message::from_bytes(bytes) {
                self.note_off_guard
                    .send_message(message, &mut sending_to(&self.port));
            }
            midi = rest;
        }
    }

    /// Ends every note, and puts every bend and controller back at once, as a page that closes has
    /// no later.
    pub fn release(&mut self) {
        self.note_off_guard.release_all();
        self.note_off_guard.advance_time(INTERRUPTED_SECONDS);
        self.note_off_guard
            .send_pending(&mut sending_to(&self.port));
    }
}
