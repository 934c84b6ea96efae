//! Where another file begins, among files of any formats that are joined end to end.

use std::io;

use super::frame_headers::{id3_length, is_run_of_frames};
use super::{FileReader, read_array};

const SEARCH_BYTES: u64 = 1 << 20;
/// Enough for a run of the longest frames.
const MAX_HEADER_BYTES: u64 = 1 << 16;
const MAX_SIGNATURE_BYTES: u64 = 64;
/// Tags and padding may leave this many bytes between two files, or after the last.
const MAX_PADDING_BYTES: u64 = 4096;

/// Returns whether `head` starts with a file signature that is too long to occur in audio by
/// chance.
pub fn has_signature(head: &[u8]) -> bool {
    let has = |word: &[u8]| {
        head.windows(word.len())
            .take(MAX_SIGNATURE_BYTES as usize)
            .any(|item| item == word)
    };
    match head {
        [b'R' | b'B' | b'F', ..] => matches!(
            (read_array(head, 0).as_ref(), read_array(head, 8).as_ref()),
            (Some(b"RIFF" | b"RF64" | b"BW64"), Some(b"WAVE" | b"AVI "))
                | (Some(b"FORM"), Some(b"AIFF" | b"AIFC"))
        ),
        [0x1A, 0x45, 0xDF, 0xA3, ..] => has(b"webm") || has(b"matroska"),
        [0, 0, 0, _, b'f', b't', b'y', b'p', ..]
        | [b'c', b'a', b'f', b'f', 0, 1, 0, 0, ..]
        | [b'O', b'g', b'g', b'S', 0, 2, 0, 0, ..]
        | [b'f', b'L', b'a', b'C', 0 | 0x80, 0, 0, 0x22, ..]
        | [0x30, 0x26, 0xB2, 0x75, 0x8E, 0x66, 0xCF, 0x11, ..] => true,
        _ => false,
    }
}

/// The same, also for a file that has a tag first.
pub fn has_signature_or_tag(reader: &FileReader, head: &[u8], offset: u64) -> bool {
    let is_sound = |body: Vec<u8>| has_signature(&body) || is_run_of_frames(&body);
    has_signature(head)
        || id3_length(head).is_some_and(|length| {
            reader
                .read_at(offset + length, MAX_HEADER_BYTES)
                .is_ok_and(is_sound)
        })
}

/// Whether a file or a tag begins at `offset`, where the structure of the file before has ended.
pub fn is_file_start(reader: &FileReader, offset: u64) -> io::Result<bool> {
    let head = reader.read_at(offset, MAX_SIGNATURE_BYTES)?;
    Ok(has_signature(&head)
        || id3_length(&head).is_some()
        || head.first() == Some(&0xFF)
            && is_run_of_frames(&reader.read_at(offset, MAX_HEADER_BYTES)?))
}

/// Returns the first offset from `start` at which `is_start` holds, or the file's length.
pub fn find_offset(
    reader: &FileReader,
    start: u64,
    is_start: impl Fn(&[u8], u64) -> bool,
) -> io::Result<u64> {
    for first in (start..reader.length).step_by(SEARCH_BYTES as usize) {
        let block = reader.read_at(first, SEARCH_BYTES + MAX_HEADER_BYTES)?;
        let mut indices = 0..block.len().min(SEARCH_BYTES as usize);
        if let Some(index) = indices.find(|index| is_start(&block[*index..], first + *index as u64))
        {
            return Ok(first + index as u64);
        }
    }
    Ok(reader.length)
}

/// Where sound of no stated length ends.
pub fn find_next_file(reader: &FileReader, start: u64) -> io::Result<u64> {
    find_offset(reader, start, |head, offset| {
        has_signature_or_tag(reader, head, offset)
    })
}

/// After a file that ends at `end`: where the next begins, and how many bytes before it may have
/// been sound.
pub fn find_next_stream(reader: &FileReader, end: u64) -> io::Result<(u64, u64)> {
    let end = super::frame_headers::skip_tags(reader, end)?;
    let next = if is_file_start(reader, end)? {
        end
    } else {
        find_next_file(reader, end)?
    };
    let is_tag = reader.read_at(end, 8)? == b"APETAGEX";
    let is_harmless = next - end <= MAX_PADDING_BYTES
        || is_tag
        || find_offset(reader, end, |head, _| head[0] != 0)? >= next;
    Ok((next, if is_harmless { 0 } else { next - end }))
}
