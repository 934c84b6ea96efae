//! A CLAP host around the built plugin, for the tests and the benchmark.

use std::collections::HashMap;
use std::ffi::CString;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use clack_extensions::latency::PluginLatency;
use clack_extensions::params::{ParamInfoBuffer, PluginParams};
use clack_extensions::render::{PluginRender, RenderMode};
use clack_extensions::state::PluginState;
use clack_host::events::event_types::{MidiEvent, ParamValueEvent, TransportEvent};
use clack_host::events::io::{OutputEventBuffer, TryPushError};
use clack_host::events::spaces::CoreEventSpace;
use clack_host::prelude::*;

pub use self::requests::Requests;

#[path = "requests.rs"]
mod requests;

/// Returns the library that the environment variable names, or else builds the plugin and returns
/// its library.
pub fn get_library_path(variable: &str) -> PathBuf {
    if let Some(path) = std::env::var_os(variable) {
        return path.into();
    }
    // Cargo sets this for tests and benchmarks, but not for the example that also uses this host.
    let Some(program) = option_env!("CARGO_BIN_EXE_bowline").map(Path::new) else {
        panic!("set {variable} to the path of the plugin's library");
    };
    let is_release = program.parent().unwrap().ends_with("release");
    // With the examples, the dependencies get the features that they have in the tests, and are not
    // rebuilt.
    let status = std::process::Command::new(env!("CARGO"))
        .args(["build", "--quiet", "--lib", "--examples"])
        .args(is_release.then_some("--release"))
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .status();
    assert!(
        status.unwrap().success(),
        "the plugin's library cannot be built"
    );
    program.with_file_name(libloading::library_filename("bowline_plugin"))
}

// SAFETY: the library is our own.
static ENTRY: LazyLock<PluginEntry> =
    LazyLock::new(|| unsafe { PluginEntry::load(get_library_path("BOWLINE_CLAP")) }.unwrap());

/// A MIDI message, and the sample at which it came.
pub type Event = (u64, [u8; 3]);

struct Receiver<'a> {
    clock: u64,
    events: &'a mut Vec<Event>,
}

impl OutputEventBuffer for Receiver<'_> {
    fn try_push(&mut self, event: &UnknownEvent) -> Result<(), TryPushError> {
        let note = |status: u8, pckn: Pckn, velocity: f64| {
            [
                status | pckn.raw_channel() as u8,
                pckn.raw_key() as u8,
                (127.0 * velocity).round() as u8,
            ]
        };
        let bytes = match event.as_core_event() {
            Some(CoreEventSpace::NoteOn(event)) => note(0x90, event.pckn(), event.velocity()),
            Some(CoreEventSpace::NoteOff(event)) => note(0x80, event.pckn(), event.velocity()),
            Some(CoreEventSpace::Midi(event)) => event.data(),
            _ => return Ok(()),
        };
        self.events
            .push((self.clock + u64::from(event.header().time()), bytes));
        Ok(())
    }
}

pub struct Host {
    processor: Option<StartedPluginAudioProcessor<Requests>>,
    pub instance: PluginInstance<Requests>,
    pub ids: HashMap<String, ClapId>,
    changes: EventBuffer,
    ports: [AudioPorts; 2],
    pub rate: f64,
    pub clock: u64,
    pub events: Vec<Event>,
    pub transport: Option<TransportEvent>,
    pub callback_times: Vec<Duration>,
}

impl Host {
    pub fn new() -> Self {
        let info = HostInfo::new("Tests", "Bowline", "", "1").unwrap();
        let mut instance = PluginInstance::<Requests>::new(
            |_| Requests::default(),
            |requests| requests,
            &ENTRY,
            c"bowline.violin-to-midi",
            &info,
        )
        .unwrap();
        let plugin = instance.plugin_handle();
        let params: PluginParams = plugin.get_extension().unwrap();
        let named = |index| {
            params
                .get_info(&plugin, index, &mut ParamInfoBuffer::new())
                .map(|info| (String::from_utf8_lossy(info.name).into(), info.id))
        };
        let ids = (0..params.count(&plugin)).filter_map(named).collect();
        let ports = [(); 2].map(|()| AudioPorts::with_capacity(2, 1));
        Self {
            processor: None,
            instance,
            ids,
            changes: EventBuffer::new(),
            ports,
            rate: 0.0,
            clock: 0,
            events: Vec::new(),
            transport: None,
            callback_times: Vec::new(),
        }
    }

    /// A running plugin with each (parameter, text) set.
    pub fn start_with(rate: f64, settings: &[(&str, &str)], mode: RenderMode) -> Self {
        let mut host = Self::new();
        for (name, text) in settings {
            host.set(name, text);
        }
        let plugin = host.instance.plugin_handle();
        plugin
            .get_extension::<PluginRender>()
            .unwrap()
            .set(&plugin, mode)
            .unwrap();
        host.activate(rate);
        host
    }

    pub fn get_params(&mut self) -> PluginParams {
        self.instance.plugin_handle().get_extension().unwrap()
    }

    /// Each parameter's name, and its lowest and highest value.
    pub fn get_ranges(&mut self) -> Vec<(String, f64, f64)> {
        let params = self.get_params();
        let plugin = self.instance.plugin_handle();
        let range = |index| {
            params
                .get_info(&plugin, index, &mut ParamInfoBuffer::new())
                .map(|info| {
                    (
                        String::from_utf8_lossy(info.name).into(),
                        info.min_value,
                        info.max_value,
                    )
                })
        };
        (0..params.count(&plugin)).filter_map(range).collect()
    }

    pub fn text_to_value(&mut self, name: &str, text: &str) -> f64 {
        let value = self.get_params().text_to_value(
            &self.instance.plugin_handle(),
            self.ids[name],
            &CString::new(text).unwrap(),
        );
        value.unwrap_or_else(|| panic!("{name} does not take {text}"))
    }

    pub fn value_to_text(&mut self, name: &str, value: Option<f64>) -> String {
        let params = self.get_params();
        let id = self.ids[name];
        let plugin = self.instance.plugin_handle();
        let value = value.or(params.get_value(&plugin, id)).unwrap();
        String::from_utf8_lossy(
            params
                .value_to_text(&plugin, id, value, &mut [0; 256])
                .unwrap(),
        )
        .into()
    }

    /// At once if the plugin is inactive, and otherwise with the next block.
    pub fn set(&mut self, name: &str, text: &str) {
        let value = self.text_to_value(name, text);
        let params = self.get_params();
        self.changes.push(&ParamValueEvent::new(
            0,
            self.ids[name],
            Pckn::match_all(),
            value,
        ));
        if let Some(mut plugin) = self.instance.inactive_plugin_handle() {
            params.flush(
                &mut plugin,
                &self.changes.as_input(),
                &mut OutputEvents::void(),
            );
            self.changes.clear();
        }
    }

    /// With the next block.
    pub fn send(&mut self, offset: u32, bytes: [u8; 3]) {
        self.changes.push(&MidiEvent::new(offset, 0, bytes));
    }

    pub fn activate(&mut self, rate: f64) {
        self.deactivate();
        let configuration = PluginAudioConfiguration {
            sample_rate: rate,
            min_frames_count: 1,
            max_frames_count: 16_384,
        };
        self.read_requests(|requests| requests.is_activating.store(true, Relaxed));
        let processor = self.instance.activate(|_, _| (), configuration).unwrap();
        self.read_requests(|requests| requests.is_activating.store(false, Relaxed));
        self.processor = Some(processor.start_processing().unwrap());
        self.rate = rate;
    }

    pub fn read_requests<T>(&self, read: impl FnOnce(&Requests) -> T) -> T {
        self.instance.access_shared_handler(read)
    }

    /// As a host's main thread does between two blocks. Like clap-validator, it calls back while
    /// inactive.
    fn handle_requests(&mut self) {
        let restarts = self.read_requests(|requests| requests.restart.swap(false, Relaxed));
        if restarts {
            self.deactivate();
        }
        if self.read_requests(|requests| requests.callback.swap(false, Relaxed)) {
            self.instance.call_on_main_thread_callback();
        }
        if restarts {
            self.activate(self.rate);
        }
    }

    pub fn deactivate(&mut self) {
        if let Some(processor) = self.processor.take() {
            self.instance.deactivate(processor.stop_processing());
        }
    }

    pub fn reset(&mut self) {
        self.processor.as_mut().unwrap().reset();
    }

    pub fn get_latency(&mut self) -> usize {
        let plugin = self.instance.plugin_handle();
        plugin
            .get_extension::<PluginLatency>()
            .unwrap()
            .get(&plugin) as usize
    }

    pub fn save(&mut self) -> Vec<u8> {
        let plugin = self.instance.plugin_handle();
        let mut bytes = Vec::new();
        plugin
            .get_extension::<PluginState>()
            .unwrap()
            .save(&plugin, &mut bytes)
            .unwrap();
        bytes
    }

    pub fn load(&mut self, mut bytes: &[u8]) -> bool {
        let plugin = self.instance.plugin_handle();
        plugin
            .get_extension::<PluginState>()
            .unwrap()
            .load(&plugin, &mut bytes)
            .is_ok()
    }

    /// Plays one block on both channels, and returns the left that comes out.
    pub fn process_block(&mut self, samples: &[f32]) -> Vec<f32> {
        self.process_stereo_block(samples, samples)
    }

    pub fn process_stereo_block(&mut self, samples: &[f32], right: &[f32]) -> Vec<f32> {
        self.handle_requests();
        let mut heard = [samples.to_vec(), right.to_vec()];
        let mut played = [(); 2].map(|()| vec![0.0; samples.len()]);
        let [input_ports, output_ports] = &mut self.ports;
        let channels =
            AudioPortBufferType::f32_input_only(heard.iter_mut().map(InputChannel::variable));
        let inputs = input_ports.with_input_buffers([AudioPortBuffer {
            latency: 0,
            channels,
        }]);
        let channels =
            AudioPortBufferType::f32_output_only(played.iter_mut().map(Vec::as_mut_slice));
        let mut outputs = output_ports.with_output_buffers([AudioPortBuffer {
            latency: 0,
            channels,
        }]);
        self.events.reserve(4096);
        let mut receiver = Receiver {
            clock: self.clock,
            events: &mut self.events,
        };
        let started = Instant::now();
        let processor = self.processor.as_mut().unwrap();
        processor
            .process(
                &inputs,
                &mut outputs,
                &self.changes.as_input(),
                &mut OutputEvents::from_buffer(&mut receiver),
                None,
                self.transport.as_ref(),
            )
            .unwrap();
        self.callback_times.push(started.elapsed());
        self.changes.clear();
        self.clock += samples.len() as u64;
        std::mem::take(&mut played[0])
    }

    /// An empty block, with the changes of parameters.
    pub fn block_on_another_thread(&mut self) {
        let processor = self.processor.as_mut().unwrap();
        let changes = std::mem::take(&mut self.changes);
        let process = move || {
            let inputs = InputAudioBuffers::empty();
            let mut outputs = OutputAudioBuffers::empty();
            processor
                .process(
                    &inputs,
                    &mut outputs,
                    &changes.as_input(),
                    &mut OutputEvents::void(),
                    None,
                    None,
                )
                .unwrap();
        };
        std::thread::scope(|scope| _ = scope.spawn(process));
    }

    /// Flat out, in blocks whose sizes go round `sizes`.
    pub fn process_unpaced(&mut self, mut samples: &[f32], sizes: &[usize]) -> Vec<f32> {
        let mut out = Vec::new();
        for size in sizes.iter().cycle() {
            let Some(block) = samples
                .split_off(..samples.len().min(*size))
                .filter(|block| !block.is_empty() || *size == 0)
            else {
                break;
            };
            out.extend(self.process_block(block));
        }
        out
    }

    /// Each note-on's seconds, less the latency, and its key.
    pub fn get_notes(&mut self) -> Vec<(f64, u8)> {
        let latency = self.get_latency() as f64;
        self.events
            .iter()
            .filter(|(_, bytes)| bytes[0] >> 4 == 9)
            .map(|(clock, bytes)| ((*clock as f64 - latency) / self.rate, bytes[1]))
            .collect()
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        self.deactivate();
    }
}

/// Plays to all `hosts` from one thread, each block when a sound card would ask for it.
pub fn process_paced(hosts: &mut [Host], samples: &[f32], size: usize) {
    let started = Instant::now();
    for (index, block) in samples.chunks(size).enumerate() {
        std::thread::sleep(
            Duration::from_secs_f64((index * size) as f64 / hosts[0].rate)
                .saturating_sub(started.elapsed()),
        );
        hosts
            .iter_mut()
            .for_each(|host| _ = host.process_block(block));
    }
}

/// A line of `/proc/self/status`, such as `VmRSS` in kilobytes.
#[cfg(target_os = "linux")]
pub fn read_process_status(name: &str) -> f64 {
    let text = std::fs::read_to_string("/proc/self/status").unwrap();
    text.lines()
        .find_map(|line| {
            line.strip_prefix(name)?
                .split_whitespace()
                .nth(1)?
                .parse()
                .ok()
        })
        .unwrap()
}
