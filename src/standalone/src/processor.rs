use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use anyhow::Result;
use bowline_engine::{BlockParameters, Engine, NoteOffGuard};
use bowline_midi::{INTERRUPTED_SECONDS, Message};
use bowline_session::Session;

use crate::audio_output::AudioOutput;
use crate::midi_input::MidiReceiver;

pub const MAX_BLOCK: usize = 8192;
/// Beyond the time that the receiver's controllers wait, this is long enough for a block or two.
const CLOSING_SECONDS: f64 = 0.2;

#[derive(Default)]
pub struct Status {
    closing: AtomicBool,
    /// Set by the driver's callback for errors.
    pub is_lost: AtomicBool,
    /// Counted by the callback: some drivers just stop calling it.
    pub blocks: AtomicU64,
}

/// What an audio callback runs. It leaves only Bowline's own sound in the channels, since a
/// microphone that reached the speakers would howl.
pub struct Processor {
    engine: Engine,
    note_off_guard: NoteOffGuard,
    session: Arc<Session>,
    /// Set by a signal. The notes end even if the editor is not being drawn.
    interrupted: Arc<AtomicBool>,
    pub status: Arc<Status>,
}

impl Processor {
    pub fn start(
        session: Arc<Session>,
        interrupted: Arc<AtomicBool>,
        sample_rate: f64,
    ) -> Result<Self> {
        let engine = Engine::start(
            session.editor_link().clone(),
            sample_rate,
            1,
            MAX_BLOCK,
            session.params.get_block_parameters(),
        )?;
        Ok(Self {
            engine,
            note_off_guard: NoteOffGuard::default(),
            session,
            interrupted,
            status: Arc::default(),
        })
    }

    /// MIDI that came in at `offset` into the next block.
    pub fn receive(&mut self, offset: u32, message: Message) {
        if !self.session.handle_midi_control(message) && !self.is_closing() {
            self.engine.receive_message(offset, message);
        }
    }

    fn is_closing(&self) -> bool {
        self.status.closing.load(Relaxed) || self.interrupted.load(Relaxed)
    }

    pub fn process(&mut self, samples: &mut [f32], send: impl FnMut(u32, Message) -> bool) {
        let block_parameters = BlockParameters {
            dry_gain: 0.0,
            bypass: self.is_closing(),
            ..self.session.params.get_block_parameters()
        };
        self.engine.process(
            &mut [samples],
            block_parameters,
            &mut self.note_off_guard,
            send,
        );
        self.status.blocks.fetch_add(1, Relaxed);
    }
}

/// Running streams. Dropping them ends every note first.
pub struct Connection {
    pub status: Arc<Status>,
    pub channels: usize,
    /// What could not be opened, though the rest works.
    pub warning: Option<String>,
    pub has_port: bool,
    /// For the system's MIDI input. `None` in JACK, which has a port of its own.
    pub midi_receiver: Option<MidiReceiver>,
    /// `None` where one stream has both the input and the output.
    pub audio_output: Option<AudioOutput>,
    pub _streams: Box<dyn Any + Send>,
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.status.closing.store(true, Relaxed);
        if !self.status.is_lost.load(Relaxed) {
            std::thread::sleep(Duration::from_secs_f64(
                INTERRUPTED_SECONDS + CLOSING_SECONDS,
            ));
        }
    }
}
