//! Detects a lost device, and reconnects when it returns.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use bowline_session::Session;

use crate::processor::{Connection, Processor};
use crate::settings::Devices;
use crate::settings::JACK;
use crate::{audio_input, jack, midi_output};

/// The interval between device polls. A callback that has not run for this long has lost its
/// device.
const POLL_INTERVAL: Duration = Duration::from_secs(2);

pub struct DeviceConnection {
    session: Arc<Session>,
    interrupted: Arc<AtomicBool>,
    connection: Option<Connection>,
    /// The current errors, each until it is resolved.
    error: Option<String>,
    output_error: Option<String>,
    midi_input_error: Option<String>,
    /// The time of the last poll, and the block count then.
    last_poll: (Instant, u64),
}

/// Stores `error`, and prints it if it is new.
fn update_error(current_error: &mut Option<String>, error: Option<anyhow::Error>) {
    if let (None, Some(new)) = (&current_error, &error) {
        eprintln!("warning: {new:#}");
    }
    *current_error = error.map(|error| format!("{error:#}"));
}

impl DeviceConnection {
    pub fn new(session: Arc<Session>, interrupted: Arc<AtomicBool>) -> Self {
        Self {
            session,
            interrupted,
            connection: None,
            error: None,
            output_error: None,
            midi_input_error: None,
            last_poll: (Instant::now(), 0),
        }
    }

    pub fn channel_count(&self) -> usize {
        self.connection
            .as_ref()
            .map_or(0, |connection| connection.channels)
    }

    pub fn get_errors(&self) -> Vec<String> {
        self.error
            .iter()
            .chain(&self.output_error)
            .chain(&self.midi_input_error)
            .cloned()
            .collect()
    }

    pub fn disconnect(&mut self) {
        self.connection = None;
        self.output_error = None;
        self.midi_input_error = None;
    }

    pub fn connect(&mut self, chosen: &Devices) {
        let outcome = self.try_connect(chosen);
        self.report_error(outcome.unwrap_or_else(|error| Some(format!("{error:#}"))));
    }

    /// Call it often.
    pub fn poll(&mut self, chosen: &Devices) {
        let is_due = self.last_poll.0.elapsed() > POLL_INTERVAL;
        let Some(Connection {
            status, has_port, ..
        }) = &self.connection
        else {
            if is_due && let Ok(warning) = self.try_connect(chosen) {
                eprintln!("{} is connected.", chosen.input);
                self.report_error(warning);
            }
            return;
        };
        let blocks = status.blocks.load(Relaxed);
        if status.is_lost.load(Relaxed) || is_due && blocks == self.last_poll.1 {
            status.is_lost.store(true, Relaxed);
            self.disconnect();
            let name = if chosen.input == JACK {
                JACK
            } else {
                "The audio device"
            };
            self.report_error(Some(format!(
                "{name} is gone. Bowline will take it up again when it returns"
            )));
        } else if is_due {
            self.last_poll = (Instant::now(), blocks);
            if chosen.input != JACK && !midi_output::FIXED_PORTS.contains(&chosen.midi_out.as_str())
            {
                self.poll_midi_output(chosen, *has_port);
            }
            self.poll_midi_input(chosen);
            // ALSA complains aloud at each attempt.
            if self.session.params.voice.value()
                || self.session.editor_link().commands.drone_hz.load(Relaxed) > 0.0
            {
                self.poll_audio_output();
            }
        }
    }

    /// The input and the MIDI go on without it.
    fn poll_audio_output(&mut self) {
        let audio_output = self
            .connection
            .as_mut()
            .and_then(|connection| connection.audio_output.as_mut());
        update_error(
            &mut self.output_error,
            audio_output.and_then(|audio_output| audio_output.ensure_open().err()),
        );
    }

    fn poll_midi_input(&mut self, chosen: &Devices) {
        let midi_receiver = self
            .connection
            .as_mut()
            .and_then(|connection| connection.midi_receiver.as_mut());
        update_error(
            &mut self.midi_input_error,
            midi_receiver.and_then(|midi_receiver| midi_receiver.ensure_open(chosen).err()),
        );
    }

    fn poll_midi_output(&mut self, chosen: &Devices, had_port: bool) {
        let is_there = midi_output::list_ports()
            .iter()
            .any(|port| midi_output::is_same_port(port, &chosen.midi_out));
        if is_there && !had_port && midi_output::open_port(&chosen.midi_out).is_ok() {
            self.connect(chosen);
        } else if had_port && !is_there {
            if let Some(connection) = &mut self.connection {
                connection.has_port = false;
            }
            self.report_error(Some(
                "The MIDI port is gone. Bowline will take it up again when it returns".into(),
            ));
        }
    }

    /// Returns a warning if the input works but another device does not.
    fn try_connect(&mut self, chosen: &Devices) -> anyhow::Result<Option<String>> {
        self.disconnect();
        let start = |sample_rate| {
            Processor::start(self.session.clone(), self.interrupted.clone(), sample_rate)
        };
        let connection = if chosen.input == JACK {
            jack::connect(chosen.channel, start)
        } else {
            audio_input::connect(chosen, start)
        };
        self.last_poll = (Instant::now(), 0);
        let warning = self.connection.insert(connection?).warning.clone();
        self.poll_audio_output();
        self.poll_midi_input(chosen);
        Ok(warning)
    }

    fn report_error(&mut self, current_error: Option<String>) {
        let kind = if self.connection.is_some() {
            "warning"
        } else {
            "error"
        };
        if let Some(current_error) = &current_error {
            eprintln!("{kind}: {current_error}");
        }
        self.error = current_error;
    }
}
