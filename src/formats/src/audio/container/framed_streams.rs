//! Formats that are a run of frames or pages, and so can be joined end to end: Ogg, ADTS, FLAC and
//! MP3.

use anyhow::Result;

use super::concatenation::{find_next_file, find_offset, has_signature_or_tag, is_file_start};
use super::frame_headers::{is_run_of_frames, parse_frame_header};
use super::{FileReader, Segment, read_array};

const FIRST_OGG_PAGE: u8 = 2;
const LAST_FLAC_BLOCK: u8 = 0x80;

pub fn parse_flac(reader: &FileReader, start: u64) -> Result<Segment> {
    // A block of metadata may keep the header of the file that was encoded.
    let mut offset = start + 4;
    while let Some([flags, a, b, c]) = read_array(&reader.read_at(offset, 4)?, 0) {
        offset += 4 + u64::from(u32::from_be_bytes([0, a, b, c]));
        if flags & LAST_FLAC_BLOCK != 0 {
            break;
        }
    }
    // FLAC's own frames begin as those of MPEG-2's ADTS do.
    let end = find_offset(reader, offset, |head, offset| {
        has_signature_or_tag(reader, head, offset)
            || is_run_of_frames(head) && head[1] & 0xFE != 0xF8
    })?;
    Ok(Segment {
        states_length: true,
        ..Segment::from_range(start..end)
    })
}

/// A joined MP3 that has no tag of its own is read on as part of the one before.
pub fn parse_mp3(reader: &FileReader, start: u64) -> Result<Segment> {
    let end = find_offset(reader, start + 1, |head, offset| {
        has_signature_or_tag(reader, head, offset)
            || matches!(head, [0xFF, 0xF1 | 0xF9, ..]) && is_run_of_frames(head)
    })?;
    Ok(Segment {
        states_length: true,
        ..Segment::from_range(start..end)
    })
}

/// symphonia takes the first frame's rate and channels for all, so a piece ends where they change.
pub fn parse_adts(reader: &FileReader, start: u64) -> Result<Segment> {
    let mut offset = start;
    let mut first = None;
    while let Some((kind, length)) = parse_frame_header(&reader.read_at(offset, 6)?) {
        if *first.get_or_insert(kind) != kind {
            return Ok(Segment::from_range(start..offset));
        }
        offset += length as u64;
    }
    Ok(Segment {
        is_truncated: offset > reader.length,
        ..Segment::from_range(start..find_next_file(reader, offset.max(start + 1))?)
    })
}

/// One link of a chain: the first pages of its streams, and all up to the next such page.
pub fn parse_ogg(reader: &FileReader, start: u64) -> Result<Segment> {
    let mut offset = start;
    let mut has_begun = false;
    while offset < reader.length {
        let head = reader.read_at(offset, 27 + 255)?;
        if !head.starts_with(&b"OggS"[..head.len().min(4)]) {
            let is_next = |head: &[u8], offset| {
                head.starts_with(b"OggS\0") || has_signature_or_tag(reader, head, offset)
            };
            let next = if is_file_start(reader, offset)? {
                offset
            } else {
                find_offset(reader, offset, is_next)?
            };
            if reader.read_at(next, 4)? != b"OggS" {
                break;
            }
            offset = next;
            continue;
        }
        let is_first = head.get(5).is_some_and(|flags| flags & FIRST_OGG_PAGE != 0);
        if is_first && has_begun {
            break;
        }
        has_begun |= !is_first;
        let segments = head.get(26).map_or(0, |count| usize::from(*count));
        offset += 27
            + segments as u64
            + head
                .iter()
                .skip(27)
                .take(segments)
                .map(|size| u64::from(*size))
                .sum::<u64>();
    }
    Ok(Segment {
        is_truncated: offset > reader.length,
        can_seek: offset <= reader.length,
        ..Segment::from_range(start..offset)
    })
}
