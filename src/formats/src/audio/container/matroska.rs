//! Matroska and WebM. A browser writes them as a stream, so only their elements show whether they
//! are whole.

use anyhow::Result;

use super::{FileReader, Segment, Track, concatenation};

const TRACK_ENTRY: u64 = 0xAE;
const CODEC: u64 = 0x86;
const DEFAULT_FLAG: u64 = 0x88;
/// Segment, Tracks, TrackEntry and Cluster. The first and the last may state no size.
const CONTAINER_ELEMENTS: [u64; 4] = [0x1853_8067, 0x1654_AE6B, TRACK_ENTRY, 0x1F43_B675];
const MAX_NAME: u64 = 64;

struct TrackEntry {
    codec: String,
    codec_offset: u64,
    is_default: bool,
}

/// Takes a number of variable width, with its marker bit, from the front. Returns it and that bit.
fn read_variable_integer(bytes: &mut &[u8]) -> Option<(u64, u64)> {
    let width = 1 + bytes.first().filter(|first| **first != 0)?.leading_zeros() as usize;
    Some((
        bytes
            .split_off(..width)?
            .iter()
            .fold(0, |value, byte| value << 8 | u64::from(*byte)),
        1 << (7 * width),
    ))
}

pub fn parse_segment(reader: &FileReader, start: u64, requested: Option<usize>) -> Result<Segment> {
    let mut segment = Segment::from_range(start..reader.length);
    let mut entries = Vec::<TrackEntry>::new();
    let mut offset = start;
    while offset < reader.length {
        if offset > start && concatenation::is_file_start(reader, offset)? {
            segment.range.end = offset;
            break;
        }
        let head = reader.read_at(offset, 16)?;
        let mut rest = &head[..];
        let Some(((name, _), (size, marker))) =
            read_variable_integer(&mut rest).zip(read_variable_integer(&mut rest))
        else {
            segment.range.end = concatenation::find_next_file(reader, offset.max(start + 1))?;
            break;
        };
        let body = offset + (head.len() - rest.len()) as u64;
        let size = size - marker;
        segment.is_truncated |= size != marker - 1 && body + size > reader.length;
        match (name, entries.last_mut()) {
            (TRACK_ENTRY, _) => entries.push(TrackEntry {
                codec: String::new(),
                codec_offset: 0,
                is_default: true,
            }),
            (CODEC, Some(track_entry)) => {
                track_entry.codec =
                    String::from_utf8_lossy(&reader.read_at(body, size.min(MAX_NAME))?)
                        .into_owned();
                track_entry.codec_offset = body;
            }
            (DEFAULT_FLAG, Some(track_entry)) => {
                track_entry.is_default = rest.iter().take(size as usize).any(|byte| *byte != 0)
            }
            _ => {}
        }
        offset = body
            + if CONTAINER_ELEMENTS.contains(&name) {
                0
            } else {
                size
            };
    }
    entries.retain(|track_entry| !track_entry.codec.is_empty());
    let sounds: Vec<&TrackEntry> = entries
        .iter()
        .filter(|track_entry| track_entry.codec.starts_with("A_"))
        .collect();
    anyhow::ensure!(!entries.is_empty(), "its Matroska header is damaged");
    let track = Track::choose(
        &sounds
            .iter()
            .map(|track_entry| track_entry.is_default)
            .collect::<Vec<_>>(),
        requested,
    )?;
    let chosen = sounds[track.index];
    // symphonia leaves alone a track whose codec it does not know.
    for other in entries
        .iter()
        .filter(|track_entry| track_entry.codec_offset != chosen.codec_offset)
    {
        segment.add_patch(other.codec_offset, b"X");
    }
    let name = match chosen.codec[2..].trim_end_matches('\0') {
        "AC3" => "AC-3",
        "EAC3" => "E-AC-3",
        other => other,
    };
    Ok(Segment {
        track: Some((track, name.escape_debug().to_string())),
        ..segment
    })
}
