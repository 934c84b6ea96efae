//! WAV and RF64. Their sizes are judged here, and symphonia gets a header that states none.

use anyhow::{Context, Result, ensure};

use super::{FileReader, MAX_CHUNKS, Segment, concatenation, is_placeholder_size, read_array};

const MAX_FORMAT: u64 = 1024;

struct Header {
    /// The whole `fmt ` chunk.
    format: Vec<u8>,
    audio_start: u64,
    stated_bytes: u64,
}

pub fn has_signature(head: &[u8]) -> bool {
    matches!(
        read_array(head, 0).as_ref(),
        Some(b"RIFF" | b"RF64" | b"BW64")
    ) && read_array(head, 8) == Some(*b"WAVE")
}

fn parse_chunk_header(bytes: &[u8]) -> Option<([u8; 4], u64)> {
    Some((
        read_array(bytes, 0)?,
        u32::from_le_bytes(read_array(bytes, 4)?).into(),
    ))
}

impl Header {
    fn read(start: u64, at: impl Fn(u64, u64) -> Option<Vec<u8>>) -> Option<Self> {
        let mut offset = start + 12;
        let mut format = None;
        let mut wide_length = None;
        for _ in 0..MAX_CHUNKS {
            let (name, length) = parse_chunk_header(&at(offset, 8)?)?;
            let whole = 8 + length.next_multiple_of(2);
            match &name {
                b"data" => {
                    let stated_bytes = wide_length
                        .filter(|_| length == u64::from(u32::MAX))
                        .unwrap_or(length);
                    return Some(Self {
                        format: format?,
                        audio_start: offset + 8,
                        stated_bytes,
                    });
                }
                b"fmt " if length <= MAX_FORMAT => format = at(offset, whole),
                b"ds64" => {
                    wide_length = read_array(&at(offset + 16, 8)?, 0).map(u64::from_le_bytes)
                }
                _ => {}
            }
            offset += whole;
        }
        None
    }

    fn without_sizes(&self) -> Vec<u8> {
        [
            b"RIFF\xff\xff\xff\xffWAVE",
            &self.format[..],
            b"data\xff\xff\xff\xff",
        ]
        .concat()
    }
}

/// Returns the start of a WAV stream of unstated length, with its header patched.
pub fn patch_streaming_header(head: &[u8]) -> Option<Vec<u8>> {
    let at = |offset: u64, count: u64| {
        Some(
            head.get(offset as usize..(offset + count) as usize)?
                .to_vec(),
        )
    };
    let header = Header::read(0, at)
        .filter(|header| has_signature(head) && is_placeholder_size(header.stated_bytes))?;
    Some(
        [
            &header.without_sizes(),
            &head[header.audio_start as usize..],
        ]
        .concat(),
    )
}

/// Where the chunks end that follow the audio at `start`. `None` if what follows is more audio.
fn find_trailer_end(reader: &FileReader, start: u64) -> Option<u64> {
    let mut offset = start;
    for _ in 0..MAX_CHUNKS {
        let head = parse_chunk_header(&reader.read_at(offset, 8).ok()?);
        let Some((name, length)) =
            head.filter(|_| !concatenation::is_file_start(reader, offset).unwrap_or(false))
        else {
            break;
        };
        let is_chunk = name.iter().all(|letter| (b' '..=b'~').contains(letter))
            && offset + 8 + length <= reader.length;
        if !is_chunk {
            return (name.starts_with(b"TAG") || offset > start).then_some(offset);
        }
        offset += 8 + length.next_multiple_of(2);
    }
    Some(offset)
}

pub fn parse_segment(reader: &FileReader, start: u64) -> Result<Segment> {
    let header = Header::read(start, |offset, count| reader.read_at(offset, count).ok())
        .context("its WAV header is damaged")?;
    let tag = read_array(&header.format, 8).map_or(0, u16::from_le_bytes);
    let known = [1, 2, 3, 6, 7, 0x11, 0xFFFE];
    ensure!(
        known.contains(&tag),
        "its sound is in WAV's codec {tag:#06x}, which Bowline cannot decode"
    );
    let stated_end = header.audio_start.saturating_add(header.stated_bytes);
    // Not every writer pads a chunk of odd length.
    let ends = [
        stated_end.saturating_add(header.stated_bytes % 2),
        stated_end,
    ];
    let next = ends
        .into_iter()
        .filter(|end| *end <= reader.length)
        .find_map(|end| find_trailer_end(reader, end));
    let end = if next.is_some() {
        stated_end
    } else {
        concatenation::find_next_file(reader, header.audio_start)?
    };
    Ok(Segment {
        header: header.without_sizes(),
        is_truncated: stated_end > end && !is_placeholder_size(header.stated_bytes),
        next,
        ..Segment::from_range(header.audio_start..end)
    })
}
