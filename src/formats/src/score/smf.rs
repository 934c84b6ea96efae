//! The events of a standard MIDI file.
//!
//! Sequencers continue a running status after a meta event, although the standard cancels it.
//! `midly` silently drops the rest of such a track, so the file is parsed here.

use anyhow::{Context, Result, bail, ensure};

pub enum Event<'a> {
    /// The status, and its data.
    Channel(u8, [u8; 2]),
    Meta(u8, &'a [u8]),
}

/// Each event with its time in quarter notes.
pub type Track<'a> = Vec<(f64, Event<'a>)>;

const END_OF_TRACK: u8 = 0x2F;

fn read_variable_length(bytes: &mut &[u8]) -> Option<usize> {
    let length = bytes.iter().take(4).position(|byte| *byte < 0x80)? + 1;
    Some(
        bytes
            .split_off(..length)?
            .iter()
            .fold(0, |value, byte| value << 7 | usize::from(byte & 0x7F)),
    )
}

fn read_length_prefixed<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = read_variable_length(bytes)?;
    bytes.split_off(..length)
}

/// `None` if it ends within an event, or has data before any status.
fn parse_track(mut bytes: &[u8], ticks_per_quarter: f64) -> Option<Track<'_>> {
    let mut events = Vec::new();
    let mut ticks = 0;
    let mut running = None;
    while !bytes.is_empty() {
        ticks += read_variable_length(&mut bytes)?;
        let now = ticks as f64 / ticks_per_quarter;
        match if *bytes.first()? < 0x80 {
            running?
        } else {
            *bytes.split_off_first()?
        } {
            0xFF => match *bytes.split_off_first()? {
                END_OF_TRACK => break,
                kind => events.push((now, Event::Meta(kind, read_length_prefixed(&mut bytes)?))),
            },
            0xF0 | 0xF7 => _ = read_length_prefixed(&mut bytes)?,
            0xF1.. => return None,
            status => {
                let data = bytes.split_off(
                    ..if matches!(status >> 4, 0xC | 0xD) {
                        1
                    } else {
                        2
                    },
                )?;
                events.push((
                    now,
                    Event::Channel(
                        status,
                        [data[0], data[data.len() - 1]].map(|byte| byte.min(127)),
                    ),
                ));
                running = Some(status);
            }
        }
    }
    Some(events)
}

pub fn parse_tracks(bytes: &[u8]) -> Result<Vec<Track<'_>>> {
    // RIFF wraps the same file.
    let start = bytes
        .windows(4)
        .take(64)
        .position(|mark| mark == b"MThd")
        .context("it is a RIFF file, but not MIDI")?;
    let mut bytes = &bytes[start..];
    let mut tracks = Vec::new();
    let header = bytes
        .get(10..14)
        .context("its MIDI is cut short in the header")?;
    let [count, ticks] = [0, 2].map(|index| u16::from_be_bytes([header[index], header[index + 1]]));
    ensure!(ticks < 0x8000, "it counts time in frames, not in beats");
    ensure!(ticks > 0, "its MIDI is damaged (no ticks in a beat)");
    while tracks.len() < usize::from(count) {
        let number = tracks.len() + 1;
        let chunk = bytes.split_off(..8).and_then(|head| {
            Some((
                &head[..4],
                bytes.split_off(..u32::from_be_bytes(*head.last_chunk()?) as usize)?,
            ))
        });
        match chunk {
            Some((b"MTrk", body)) => tracks.push(
                parse_track(body, ticks.into())
                    .with_context(|| format!("its MIDI is damaged in track {number}"))?,
            ),
            Some(_) => {}
            None => bail!("its MIDI is cut short in track {number}"),
        }
    }
    Ok(tracks)
}
