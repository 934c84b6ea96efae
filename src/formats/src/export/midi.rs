//! Writes a take as a MIDI file, through the same encoder as the plugin.

use std::io::{self, Seek, Write};

use bowline_midi::{DRUM_CHANNEL, Message, MidiEncoder, MidiOutputConfig};
use bowline_music::take::{Grid, Part};
use bowline_transcription::Event;

use super::{Meta, MidiWriter, replay_notes};

type Track = Vec<(f64, Message)>;

/// Hands `send` the messages that wait for no event and are due before `seconds`.
pub fn play_until(encoder: &mut MidiEncoder, seconds: f64, mut send: impl FnMut(f64, Message)) {
    let mut out = Vec::new();
    while let Some(due) = encoder.get_next_due_time().filter(|due| *due < seconds) {
        encoder.encode_events(due, &[], &mut out);
        for message in out.drain(..) {
            send(due, message);
        }
    }
}

/// Parts that share their channels are voiced together. A message goes to the track of its
/// channel's last note.
fn encode_parts(parts: &[Part], output_config: MidiOutputConfig) -> Vec<Track> {
    let owners: Vec<usize> = (0..)
        .zip(parts)
        .flat_map(|(index, part)| vec![index; part.notes.len()])
        .collect();
    let mut encoder = MidiEncoder::new(output_config);
    let mut out = Vec::new();
    let mut tracks = vec![Track::new(); parts.len()];
    let mut track_of = [0; 16];
    let mut enter = |track_of: [usize; 16], seconds, message: Message| {
        tracks[track_of[usize::from(message.channel())]].push((seconds, message))
    };
    encoder.send_setup(
        parts.first().map(|part| part.choose_clef().midi_program()),
        &mut out,
    );
    for message in out.drain(..) {
        enter(track_of, f64::MIN, message);
    }
    for (seconds, frame) in replay_notes((0..).zip(parts.iter().flat_map(|part| part.notes.iter())))
    {
        play_until(&mut encoder, seconds, |due, message| {
            enter(track_of, due, message)
        });
        encoder.encode_events(seconds, &frame, &mut out);
        for event in frame {
            if let Event::Start(id, ..) = event
                && let Some(channel) = encoder.find_channel(id)
            {
                track_of[usize::from(channel)] = owners[id as usize];
            }
        }
        for message in out.drain(..) {
            enter(track_of, seconds, message);
        }
    }
    play_until(&mut encoder, f64::INFINITY, |due, message| {
        enter(track_of, due, message)
    });
    tracks
}

/// The messages of one player's notes, each with its seconds. Those that set the receiver up are
/// before any time.
pub fn encode_part(part: Part, output_config: MidiOutputConfig) -> Track {
    encode_parts(&[part], output_config).concat()
}

fn encode_tracks(parts: &[Part], output_config: MidiOutputConfig) -> Vec<Track> {
    if output_config.mpe || parts.len() == 1 {
        return encode_parts(parts, output_config);
    }
    let alone = |(part, channel)| {
        let messages = encode_parts(std::slice::from_ref(part), output_config)
            .into_iter()
            .flatten();
        messages
            .map(|(seconds, message)| (seconds, message.with_channel(channel)))
            .collect()
    };
    parts
        .iter()
        .zip((0..16).filter(|channel| *channel != DRUM_CHANNEL).cycle())
        .map(alone)
        .collect()
}

/// A tempo track, and a track for each part. Outside MPE, each of several parts has a channel of
/// its own.
pub fn write_midi(
    out: impl Write + Seek,
    parts: &[Part],
    grid: &Grid,
    output_config: MidiOutputConfig,
) -> io::Result<()> {
    write_tracks(
        out,
        parts
            .iter()
            .map(|part| &*part.name)
            .zip(encode_tracks(parts, output_config))
            .collect(),
        grid,
    )
}

/// A tempo track, and these, each with its name.
pub fn write_tracks(
    out: impl Write + Seek,
    tracks: Vec<(&str, Track)>,
    grid: &Grid,
) -> io::Result<()> {
    let mut writer = MidiWriter::new(out, 1 + tracks.len() as u16)?;
    let mut metre = None;
    for (index, tempo_segment) in grid.segments.iter().enumerate() {
        let quarters = if index == 0 {
            0.0
        } else {
            tempo_segment.quarters
        };
        if metre.replace(tempo_segment.metre) != Some(tempo_segment.metre) {
            writer.write_meta(quarters, Meta::Metre(tempo_segment.metre))?;
        }
        writer.write_meta(quarters, Meta::Tempo(tempo_segment.tempo))?;
    }
    for (name, track) in tracks {
        writer.next_track()?;
        writer.write_meta(0.0, Meta::TrackName(name))?;
        for (seconds, message) in track {
            writer.write_message(
                if seconds < 0.0 {
                    0.0
                } else {
                    grid.quarters_at(seconds)
                },
                message,
            )?;
        }
    }
    writer.finish()
}
