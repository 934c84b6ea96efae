//! A JACK client with the ports `in`, `voice`, `midi_in` and `midi_out`.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Result, anyhow, ensure};
use bowline_midi::Message;
use jack::contrib::ClosureProcessHandler;
use jack::{
    AudioIn, AudioOut, Client, ClientOptions, ClientStatus, Control, MidiIn, MidiOut,
    NotificationHandler, PortFlags, PortSpec, ProcessScope, RawMidi,
};

use crate::processor::{Connection, Processor, Status};

struct ShutdownHandler(Arc<Status>);

impl NotificationHandler for ShutdownHandler {
    /// A store to an atomic is safe even in a signal handler, as this must be.
    unsafe fn shutdown(&mut self, _: ClientStatus, _: &str) {
        self.0.is_lost.store(true, Relaxed);
    }
}

/// `channel` counts the system's capture ports from 1.
pub fn connect(
    channel: Option<usize>,
    start: impl FnOnce(f64) -> Result<Processor>,
) -> Result<Connection> {
    let (client, _) = Client::new("Bowline", ClientOptions::NO_START_SERVER)
        .map_err(|error| anyhow!("JACK is not running ({error})"))?;
    let input = client.register_port("in", AudioIn::default())?;
    let mut voice = client.register_port("voice", AudioOut::default())?;
    let pedals = client.register_port("midi_in", MidiIn::default())?;
    let mut midi = client.register_port("midi_out", MidiOut::default())?;
    let input_name = input.name()?;
    let voice_name = voice.name()?;
    let mut processor = start(f64::from(client.sample_rate()))?;
    let status = processor.status.clone();
    let process = move |_: &Client, block: &ProcessScope| {
        let samples = voice.as_mut_slice(block);
        let mut writer = midi.writer(block);
        samples.copy_from_slice(input.as_slice(block));
        for RawMidi { time, bytes } in pedals.iter(block) {
            if let Some(message) = Message::from_bytes(bytes) {
                processor.receive(time, message);
            }
        }
        processor.process(samples, |time, message| {
            writer
                .write(&RawMidi {
                    time,
                    bytes: message.bytes(),
                })
                .is_ok()
        });
        Control::Continue
    };
    let active = client.activate_async(
        ShutdownHandler(status.clone()),
        ClosureProcessHandler::new(process),
    )?;
    let client = active.as_client();
    let physical = |direction| {
        client.ports(
            None,
            Some(AudioIn::default().jack_port_type()),
            PortFlags::IS_PHYSICAL | direction,
        )
    };
    let microphones = physical(PortFlags::IS_OUTPUT);
    let channels = microphones.len();
    ensure!(
        channel.is_none_or(|number| (1..=channels).contains(&number)),
        "JACK has {channels} capture ports"
    );
    if let Some(microphone) = microphones.get(channel.unwrap_or(1) - 1) {
        client.connect_ports_by_name(microphone, &input_name)?;
    }
    for speaker in physical(PortFlags::IS_INPUT).iter().take(2) {
        client.connect_ports_by_name(&voice_name, speaker)?;
    }
    Ok(Connection {
        status,
        channels,
        warning: None,
        has_port: true,
        midi_receiver: None,
        audio_output: None,
        _streams: Box::new(active),
    })
}
