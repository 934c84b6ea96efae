//! AIFF and AIFF-C. Their sizes are judged here, and symphonia gets a header with the format alone.

use anyhow::{Context, Result};

use super::{FileReader, MAX_CHUNKS, Segment, concatenation, is_placeholder_size, read_array};

const MAX_FORMAT_BYTES: u64 = 1024;

fn read_u32(bytes: &[u8], offset: usize) -> u64 {
    read_array(bytes, offset)
        .map_or(0, u32::from_be_bytes)
        .into()
}

pub fn parse_segment(reader: &FileReader, start: u64) -> Result<Segment> {
    let mut chunk_offset = start + 12;
    let mut format = None;
    let mut sound = None;
    for _ in 0..MAX_CHUNKS {
        let head = reader.read_at(chunk_offset, 12)?;
        let length = read_u32(&head, 4);
        let whole = 8 + length.next_multiple_of(2);
        match read_array(&head, 0).as_ref() {
            Some(b"COMM") if length <= MAX_FORMAT_BYTES => {
                format = Some(reader.read_at(chunk_offset, whole)?)
            }
            Some(b"SSND") => {
                let offset = read_u32(&head, 8);
                sound = Some((
                    chunk_offset + 16 + offset,
                    length.saturating_sub(8 + offset),
                ));
            }
            _ => {}
        }
        chunk_offset += whole;
        if chunk_offset >= reader.length || format.is_some() && sound.is_some() {
            break;
        }
    }
    let (format, (first, stated)) = format.zip(sound).context("its AIFF header is damaged")?;
    let found = concatenation::find_next_file(reader, first)?.saturating_sub(first);
    let is_unstated = stated == 0 || stated > found && is_placeholder_size(stated);
    let length =
        if is_unstated { found } else { stated }.min(u64::from(u32::MAX) - 2 * MAX_FORMAT_BYTES);
    let size = |bytes: u64| (bytes as u32).to_be_bytes();
    let kind = reader.read_at(start + 8, 4)?;
    let whole = size(20 + format.len() as u64 + length);
    let stated_end = start + 8 + read_u32(&reader.read_at(start, 8)?, 4);
    Ok(Segment {
        header: [
            b"FORM",
            &whole,
            &kind[..],
            &format,
            b"SSND",
            &size(8 + length),
            &[0; 8],
        ]
        .concat(),
        states_length: true,
        next: Some(stated_end.max(first + length).min(first + found)),
        ..Segment::from_range(first..first + length.min(found))
    })
}
