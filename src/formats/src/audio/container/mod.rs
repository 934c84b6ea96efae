//! Parses a file's container before symphonia reads it: the extent of each concatenated stream, the
//! selected audio track, and truncation.

mod aiff;
mod caf;
mod concatenation;
mod error;
mod frame_headers;
mod framed_streams;
mod matroska;
mod mp4;
mod segment;
mod track;
mod wav;

use std::io::{Read, Seek, Write};

use anyhow::{Result, bail, ensure};
use symphonia::core::io::{MediaSource, ReadOnlySource};

pub use self::error::UnrecoverableInput;
use self::segment::read_array;
pub use self::track::Track;

pub use self::concatenation::find_next_stream;
pub use self::segment::{FileReader, Segment};

/// How far into a WAV stream its audio may begin.
const MAX_HEADER: u64 = 1 << 20;
const MAX_CHUNKS: usize = 1000;

/// Each signature with its offset. Some of these formats hold MP3 frames, which symphonia would
/// misread.
const UNSUPPORTED_FORMATS: [(usize, &[u8], &str); 14] = [
    (8, b"AVI ", "an AVI video"),
    (0, b"\x30\x26\xB2\x75", "Windows Media"),
    (0, b"FLV\x01", "a Flash video"),
    (0, b"\0\0\x01\xBA", "an MPEG program stream"),
    (0, b"#!AMR", "AMR"),
    (0, b"\x0B\x77", "AC-3"),
    (0, b"\x7F\xFE\x80\x01", "DTS"),
    (0, b"wvpk", "WavPack"),
    (0, b"MAC ", "Monkey's Audio"),
    (0, b"TTA1", "True Audio"),
    (0, b".snd", "Sun audio"),
    (0, b"riff\x2E\x91", "Wave64"),
    (0, b"RIFX", "big-endian WAV"),
    (0, b"DSD ", "DSD"),
];

pub enum Input {
    /// A WAV stream of no stated length, which is read as it comes.
    Stream(Box<dyn MediaSource>),
    File(FileReader),
}

/// Other formats need a look at their end, so a pipe's are first copied to a temporary file.
pub fn from_pipe(mut pipe: impl Read + Send + Sync + 'static) -> Result<Input> {
    let mut head = Vec::new();
    pipe.by_ref().take(MAX_HEADER).read_to_end(&mut head)?;
    ensure!(!head.is_empty(), UnrecoverableInput("it is empty".into()));
    if let Some(mended) = wav::patch_streaming_header(&head) {
        return Ok(Input::Stream(Box::new(ReadOnlySource::new(
            std::io::Cursor::new(mended).chain(pipe),
        ))));
    }
    let mut copy = tempfile::tempfile()?;
    copy.write_all(&head)?;
    std::io::copy(&mut pipe, &mut copy)?;
    copy.rewind()?;
    Ok(Input::File(FileReader::new(copy)?))
}

fn is_transport_stream(head: &[u8]) -> bool {
    [(0, 188), (4, 192)]
        .iter()
        .any(|(first, step)| (0..4).all(|packet| head.get(first + packet * step) == Some(&0x47)))
}

/// A program that cannot go back to write a size leaves none, or about the largest that fits. SoX
/// leaves less in AIFF.
fn is_placeholder_size(stated_bytes: u64) -> bool {
    const SLACK: u64 = 1 << 17;
    let largest = [0x7F00_0000, 1 << 31, 1 << 32, 1 << 63, u64::MAX];
    stated_bytes == 0
        || largest
            .iter()
            .any(|most| stated_bytes.abs_diff(*most) <= SLACK)
}

/// The stream that begins at `start`. Where it ends, another may begin.
pub fn parse_segment_at(reader: &FileReader, start: u64, track: Option<usize>) -> Result<Segment> {
    let body = frame_headers::skip_tags(reader, start)?;
    let head = reader.read_at(body, 1024)?;
    if let Some((.., name)) = UNSUPPORTED_FORMATS.iter().find(|(offset, mark, _)| {
        head.get(*offset..)
            .is_some_and(|rest| rest.starts_with(mark))
    }) {
        bail!("it is {name}, which Bowline cannot read");
    }
    Ok(match head[..] {
        _ if wav::has_signature(&head) => wav::parse_segment(reader, body)?,
        [_, _, _, _, b'f', b't', b'y', b'p', ..] => mp4::parse_segment(reader, body, track)?,
        [0x1A, 0x45, 0xDF, 0xA3, ..] => matroska::parse_segment(reader, body, track)?,
        [b'O', b'g', b'g', b'S', ..] => framed_streams::parse_ogg(reader, body)?,
        [b'f', b'L', b'a', b'C', ..] => framed_streams::parse_flac(reader, body)?,
        [0xFF, 0xF0 | 0xF1 | 0xF8 | 0xF9, ..] => framed_streams::parse_adts(reader, body)?,
        [0xFF, kind @ 0xE0..=0xFF, ..] if kind & 4 != 0 => {
            bail!("it is MPEG layer 1 or 2, which Bowline cannot decode")
        }
        [0xFF, 0xE0..=0xFF, ..] => framed_streams::parse_mp3(reader, body)?,
        [b'F', b'O', b'R', b'M', ..] => aiff::parse_segment(reader, body)?,
        [b'c', b'a', b'f', b'f', ..] => caf::parse_segment(reader, body)?,
        _ if is_transport_stream(&head) => {
            bail!("it is an MPEG transport stream, which Bowline cannot read")
        }
        _ => Segment::from_range(body..reader.length),
    })
}
