//! The system's own audio devices.

use std::sync::atomic::Ordering::Relaxed;
use std::thread::Thread;

use anyhow::{Context, Result};
use bowline_midi::Message;
use bowline_transcription::features::Downmix;
use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use cpal::{
    BufferSize, Device, FromSample, Sample, SampleFormat, SizedSample, Stream, StreamConfig,
    SupportedBufferSize, SupportedStreamConfig,
};
use rtrb::{Consumer, Producer};

use crate::audio_output::AudioOutput;
use crate::audio_output::is_loss;
use crate::midi_input::MidiReceiver;
use crate::midi_output::{MidiSender, open_port};
use crate::processor::{Connection, MAX_BLOCK, Processor};
use crate::settings::DEFAULT_INPUT;
use crate::settings::Devices;

const BLOCK: u32 = 128;

/// ALSA gives several devices one name, so a name is followed by the device's ID.
fn format_label(device: &Device) -> String {
    match device.id() {
        Ok(id) if cfg!(target_os = "linux") => format!("{device} ({id})"),
        _ => device.to_string(),
    }
}

pub fn list_inputs() -> Vec<String> {
    cpal::default_host()
        .input_devices()
        .into_iter()
        .flatten()
        .map(|device| format_label(&device))
        .collect()
}

/// The device's default, or where that lacks the `channel`, the least that has it; and the most
/// channels of any.
///
/// ALSA's default is stereo wherever that can be had.
fn choose_configuration(
    device: &Device,
    channel: Option<usize>,
) -> Result<(SupportedStreamConfig, usize)> {
    let default_config = device
        .default_input_config()
        .with_context(|| format!("cannot open the audio input {device}"))?;
    let others = device.supported_input_configs().into_iter().flatten();
    let mut all: Vec<_> = others
        .filter_map(|range| range.try_with_sample_rate(default_config.sample_rate()))
        .collect();
    all.retain(|other| {
        other.channels() > default_config.channels()
            && other.sample_format() == default_config.sample_format()
    });
    all.push(default_config);
    all.sort_by_key(SupportedStreamConfig::channels);
    let most = all.last().map_or(0, |widest| widest.channels().into());
    let fitting = all.into_iter().find(|config| {
        channel.is_none_or(|number| (1..=config.channels().into()).contains(&number))
    });
    Ok((
        fitting.with_context(|| format!("{device} has {most} channels"))?,
        most,
    ))
}

/// The audio callback's ends of the lock-free queues.
struct CallbackQueues {
    incoming: Consumer<Message>,
    voice: Producer<f32>,
    messages: Producer<Message>,
    sender: Thread,
}

fn open_stream<T: SizedSample>(
    device: &Device,
    config: StreamConfig,
    channel: Option<usize>,
    mut processor: Processor,
    mut callback_queues: CallbackQueues,
) -> Result<Stream>
where
    f32: FromSample<T>,
{
    let channels = usize::from(config.channels);
    let status = processor.status.clone();
    let heard = channel.map_or(0..channels, |number| number - 1..number);
    let mut downmix = Downmix::new(heard.len(), config.sample_rate.into());
    let mut mono = vec![0.0; MAX_BLOCK];
    let hear = move |interleaved: &[T], _: &_| {
        while let Ok(message) = callback_queues.incoming.pop() {
            processor.receive(0, message);
        }
        for block in interleaved.chunks(MAX_BLOCK * channels) {
            let mono = &mut mono[..block.len() / channels];
            for (sample, frame) in mono.iter_mut().zip(block.chunks(channels)) {
                *sample = downmix.mix_frame(
                    frame[heard.clone()]
                        .iter()
                        .map(|sample| f32::from_sample(*sample)),
                );
            }
            processor.process(mono, |_, message| {
                callback_queues.messages.push(message).is_ok()
            });
            mono.iter()
                .for_each(|sample| _ = callback_queues.voice.push(*sample));
        }
        callback_queues.sender.unpark();
    };
    let watch = move |error| _ = status.is_lost.fetch_or(is_loss(&error), Relaxed);
    let stream = device.build_input_stream(config, hear, watch, None)?;
    stream.play()?;
    Ok(stream)
}

pub fn connect(
    chosen: &Devices,
    start: impl FnOnce(f64) -> Result<Processor>,
) -> Result<Connection> {
    let host = cpal::default_host();
    let port = &chosen.midi_out;
    let device = match chosen.input.as_str() {
        DEFAULT_INPUT => host
            .default_input_device()
            .context("there is no audio input")?,
        name => host
            .input_devices()?
            .find(|device| format_label(device) == name || device.to_string() == name)
            .with_context(|| format!("there is no audio input {name}"))?,
    };
    let channel = chosen.channel;
    let (supported, channels) = choose_configuration(&device, chosen.channel)?;
    let buffer_size = match *supported.buffer_size() {
        SupportedBufferSize::Range { min, max } => BufferSize::Fixed(BLOCK.clamp(min, max)),
        SupportedBufferSize::Unknown => BufferSize::Default,
    };
    let config = StreamConfig {
        buffer_size,
        ..supported.config()
    };
    let processor = start(config.sample_rate.into())?;
    let status = processor.status.clone();
    let (audio_output, voice) = AudioOutput::new(config.sample_rate);
    let port = open_port(port).with_context(|| format!("cannot open the MIDI port {port}"));
    let lack = port.as_ref().err().map(|error| format!("{error:#}"));
    let has_port = port.is_ok();
    let mut port = port.ok().flatten();
    let (midi_sender, messages, sender_thread) =
        MidiSender::spawn(move |bytes| port.iter_mut().for_each(|port| _ = port.send(bytes)));
    let (midi_receiver, incoming) = MidiReceiver::new();
    let callback_queues = CallbackQueues {
        incoming,
        voice,
        messages,
        sender: sender_thread,
    };
    let input = match supported.sample_format() {
        SampleFormat::I16 => {
            open_stream::<i16>(&device, config, channel, processor, callback_queues)
        }
        SampleFormat::I24 => {
            open_stream::<cpal::I24>(&device, config, channel, processor, callback_queues)
        }
        SampleFormat::I32 => {
            open_stream::<i32>(&device, config, channel, processor, callback_queues)
        }
        _ => open_stream::<f32>(&device, config, channel, processor, callback_queues),
    };
    let input = input.with_context(|| format!("cannot open the audio input {device}"))?;
    Ok(Connection {
        status,
        channels,
        warning: lack,
        has_port,
        midi_receiver: Some(midi_receiver),
        audio_output: Some(audio_output),
        _streams: Box::new((input, midi_sender)),
    })
}
