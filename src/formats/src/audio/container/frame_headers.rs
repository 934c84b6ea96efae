//! Parses ID3 tags, and the frame headers of MP3 and ADTS.

use std::io;

use super::FileReader;
use super::read_array;

const ADTS_HEAD: usize = 7;

const ID3_HEAD: usize = 10;

/// By a frame's index of them, from 1: in MPEG-1, and in the versions for lower rates.
const MP3_KILOBITS: [[usize; 14]; 2] = [
    [
        32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320,
    ],
    [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160],
];

const RUN_FRAMES: usize = 5;

pub fn id3_length(head: &[u8]) -> Option<u64> {
    let [b'I', b'D', b'3', 2..=4, 0, flags, size @ ..] = read_array::<ID3_HEAD>(head, 0)? else {
        return None;
    };
    let length = size.iter().try_fold(0, |length, byte| {
        (*byte < 0x80).then_some(length << 7 | u64::from(*byte))
    })?;
    Some(length + ID3_HEAD as u64 * if flags & 0x10 == 0 { 1 } else { 2 })
}

/// A tag's picture can look like frames, so tags are stepped over.
pub fn skip_tags(reader: &FileReader, mut offset: u64) -> io::Result<u64> {
    while let Some(length) = id3_length(&reader.read_at(offset, ID3_HEAD as u64)?) {
        offset += length;
    }
    Ok(offset.min(reader.length))
}

/// Of an MP3 or an ADTS frame: what all frames of its stream share, and its length.
pub fn parse_frame_header(head: &[u8]) -> Option<([u8; 3], usize)> {
    let [0xFF, kind, a, b, c, d] = read_array(head, 0)? else {
        return None;
    };
    if kind & 0xF6 == 0xF0 {
        let length = (u32::from_be_bytes([0, b, c, d]) >> 5 & 0x1FFF) as usize;
        return (length >= ADTS_HEAD).then_some(([kind, a & 0xFD, b & 0xC0], length));
    }
    let (kilobits, divisor) = match kind & 0xFE {
        0xFA => (MP3_KILOBITS[0], 1),
        0xF2 => (MP3_KILOBITS[1], 1),
        0xE2 => (MP3_KILOBITS[1], 2),
        _ => return None,
    };
    let rate = [44_100, 48_000, 32_000].get(usize::from(a >> 2 & 3))? / divisor;
    let length = 144_000 * kilobits.get(usize::from(a >> 4).checked_sub(1)?)? / rate;
    Some(([kind, a & 0x0C, 0], length + usize::from(a >> 1 & 1)))
}

/// Whether MP3 or ADTS begins here, which have no mark but that one frame leads to the next.
pub fn is_run_of_frames(head: &[u8]) -> bool {
    let Some((first, _)) = parse_frame_header(head) else {
        return false;
    };
    let after = |offset: usize, _| {
        parse_frame_header(head.get(offset..)?)
            .filter(|(kind, _)| *kind == first)
            .map(|(_, length)| offset + length)
    };
    (0..RUN_FRAMES).try_fold(0, after).is_some()
}
