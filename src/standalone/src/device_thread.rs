//! Runs the device connection on a separate thread, because device calls are slow and a hidden
//! editor may not be drawn.

use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use crate::audio_input;
use crate::device_connection::DeviceConnection;
use crate::settings::DEFAULT_INPUT;
use crate::settings::Devices;
use crate::settings::JACK;
use crate::{midi_input, midi_output};

const PERIOD: Duration = Duration::from_millis(100);

/// What the editor shows of the devices.
#[derive(Clone, Default)]
pub struct DeviceState {
    pub inputs: Vec<String>,
    pub ports: Vec<String>,
    pub pedal_ports: Vec<String>,
    pub channels: usize,
    pub errors: Vec<String>,
}

/// Dropping it ends every note, and waits until the devices are closed.
pub struct DeviceThread {
    running: Option<(Sender<Devices>, JoinHandle<()>)>,
    state: Arc<Mutex<DeviceState>>,
}

fn run_device_loop(
    mut connection: DeviceConnection,
    mut chosen: Devices,
    choices: &Receiver<Devices>,
    shown: &Mutex<DeviceState>,
) {
    let mut state = DeviceState::default();
    let mut is_new = true;
    loop {
        if is_new {
            connection.disconnect();
            state.inputs = list_inputs();
            state.ports = midi_output::list_ports();
            state.pedal_ports = midi_input::list_ports();
            connection.connect(&chosen);
        }
        connection.poll(&chosen);
        state.channels = connection.channel_count();
        state.errors = connection.get_errors();
        shown
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone_from(&state);
        (chosen, is_new) = match choices.recv_timeout(PERIOD) {
            Ok(choice) => (choices.try_iter().last().unwrap_or(choice), true),
            Err(RecvTimeoutError::Timeout) => (chosen, false),
            Err(RecvTimeoutError::Disconnected) => return,
        };
    }
}

impl DeviceThread {
    pub fn start(connection: DeviceConnection, chosen: Devices) -> Self {
        let (choose, choices) = channel();
        let state = Arc::<Mutex<DeviceState>>::default();
        let shown = state.clone();
        Self {
            running: Some((
                choose,
                std::thread::spawn(move || run_device_loop(connection, chosen, &choices, &shown)),
            )),
            state,
        }
    }

    /// Looks for devices again, and connects to these.
    pub fn connect(&self, chosen: &Devices) {
        self.running
            .iter()
            .for_each(|(choose, _)| _ = choose.send(chosen.clone()));
    }

    pub fn get_state(&self) -> DeviceState {
        self.state
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }

    pub fn stop(&mut self) {
        if let Some((choose, thread)) = self.running.take() {
            drop(choose);
            _ = thread.join();
        }
    }
}

impl Drop for DeviceThread {
    fn drop(&mut self) {
        self.stop();
    }
}

pub fn list_inputs() -> Vec<String> {
    [DEFAULT_INPUT.to_owned(), JACK.to_owned()]
        .into_iter()
        .chain(audio_input::list_inputs())
        .collect()
}
