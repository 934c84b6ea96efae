//! Core Audio Format. symphonia rejects truncated chunks, so their sizes are patched.

use anyhow::{Context, Result, ensure};

use super::{FileReader, MAX_CHUNKS, Segment, concatenation, read_array};

const CHUNK_HEADER_BYTES: u64 = 12;
/// The count of edits, which stands before the sound.
const EDIT_COUNT_BYTES: u64 = 4;
const MAX_PACKET: u64 = 1 << 24;

pub fn parse_segment(reader: &FileReader, start: u64) -> Result<Segment> {
    let mut segment = Segment::default();
    let end = concatenation::find_next_file(reader, start + 1)?;
    let mut offset = start + 8;
    let mut packet_bytes = None;
    let mut has_packets = false;
    for _ in 0..MAX_CHUNKS {
        let head = reader.read_at(offset, CHUNK_HEADER_BYTES + 20)?;
        let chunk = read_array::<4>(&head, 0).zip(read_array(&head, 4).map(u64::from_be_bytes));
        let Some(((name, stated), capacity)) =
            chunk.zip(end.checked_sub(offset + CHUNK_HEADER_BYTES))
        else {
            break;
        };
        // A program that cannot go back to write the size leaves -1, or that of no sound.
        let is_unstated = stated == u64::MAX || stated <= EDIT_COUNT_BYTES;
        if &name == b"data" && (is_unstated || stated > capacity) && capacity >= EDIT_COUNT_BYTES {
            let length =
                capacity - (capacity - EDIT_COUNT_BYTES) % packet_bytes.unwrap_or(1).max(1);
            segment.add_patch(offset + 4, &length.to_be_bytes());
            segment.is_truncated = !is_unstated;
            offset += CHUNK_HEADER_BYTES + length;
            break;
        }
        if stated > capacity || !name.is_ascii() || name[0] == 0 {
            break;
        }
        if &name == b"desc" {
            packet_bytes = read_array(&head, CHUNK_HEADER_BYTES as usize + 16)
                .map(|item| u64::from(u32::from_be_bytes(item)));
        }
        has_packets |= &name == b"pakt";
        offset += CHUNK_HEADER_BYTES + stated;
    }
    ensure!(
        packet_bytes
            .filter(|current| *current <= MAX_PACKET)
            .context("its CAF header is damaged")?
            > 0
            || has_packets,
        "its CAF table of packets is missing, as when a recorder did not finish"
    );
    Ok(Segment {
        range: start..offset,
        can_seek: true,
        ..segment
    })
}
