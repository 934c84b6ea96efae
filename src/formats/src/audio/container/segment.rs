//! A byte range of a file, patched for symphonia.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::Arc;

use symphonia::core::io::{MediaSource, ReadOnlySource};

use super::Track;

pub fn read_array<const N: usize>(bytes: &[u8], offset: usize) -> Option<[u8; N]> {
    bytes.get(offset..)?.first_chunk().copied()
}

#[derive(Clone)]
pub struct FileReader {
    file: Arc<File>,
    pub length: u64,
}

impl FileReader {
    pub fn new(file: File) -> io::Result<Self> {
        Ok(Self {
            length: file.metadata()?.len(),
            file: Arc::new(file),
        })
    }

    /// Fewer than `count` at the file's end.
    pub fn read_at(&self, offset: u64, count: u64) -> io::Result<Vec<u8>> {
        let mut file = &*self.file;
        let offset = offset.min(self.length);
        let mut bytes = vec![0; count.min(self.length - offset) as usize];
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(&mut bytes).map(|()| bytes)
    }

    /// How far the latest reading got.
    pub fn get_position(&self) -> u64 {
        (&*self.file).stream_position().unwrap_or(0)
    }
}

#[derive(Default)]
pub struct Segment {
    pub range: Range<u64>,
    /// Where the next stream begins, if not at the end of `range`.
    pub next: Option<u64>,
    /// Stands before the range, instead of a header that symphonia would not take.
    pub header: Vec<u8>,
    /// Replacement bytes, by file offset.
    pub patches: Vec<(u64, u8)>,
    /// Without it, symphonia neither looks at the end, which may be lost, nor guesses a length.
    pub can_seek: bool,
    /// The encoder's own sound, before the recording's.
    pub priming_seconds: Option<f64>,
    /// The track that was chosen, with the others hidden, and its codec's name.
    pub track: Option<(Track, String)>,
    /// The PCM is big-endian, although symphonia reports otherwise.
    pub is_big_endian: bool,
    /// The container is truncated.
    pub is_truncated: bool,
    /// The count of samples that symphonia gives is the encoder's, so fewer mean that some are
    /// lost.
    pub states_length: bool,
}

impl Segment {
    pub fn from_range(range: Range<u64>) -> Self {
        Self {
            range,
            ..Self::default()
        }
    }

    pub fn add_patch(&mut self, offset: u64, bytes: &[u8]) {
        self.patches.extend((offset..).zip(bytes.iter().copied()));
    }

    pub fn to_media_source(&self, reader: &FileReader) -> Box<dyn MediaSource> {
        let range = self.range.start.min(reader.length)..self.range.end.min(reader.length);
        let segment_reader = SegmentReader {
            reader: reader.clone(),
            position: range.start,
            range,
            patches: self.patches.clone(),
        };
        if self.can_seek {
            Box::new(segment_reader)
        } else {
            Box::new(ReadOnlySource::new(
                Cursor::new(self.header.clone()).chain(segment_reader),
            ))
        }
    }
}

struct SegmentReader {
    reader: FileReader,
    range: Range<u64>,
    patches: Vec<(u64, u8)>,
    position: u64,
}

impl Read for SegmentReader {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let read = self.reader.read_at(
            self.position,
            self.range
                .end
                .saturating_sub(self.position)
                .min(out.len() as u64),
        )?;
        let span = self.position..self.position + read.len() as u64;
        out[..read.len()].copy_from_slice(&read);
        for (offset, byte) in self
            .patches
            .iter()
            .filter(|(offset, _)| span.contains(offset))
        {
            out[(offset - span.start) as usize] = *byte;
        }
        self.position = span.end;
        Ok(read.len())
    }
}

impl Seek for SegmentReader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let offset = match to {
            SeekFrom::Start(offset) => self.range.start.checked_add(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
            SeekFrom::End(offset) => self.range.end.checked_add_signed(offset),
        };
        self.position = offset
            .filter(|offset| *offset >= self.range.start)
            .ok_or(io::ErrorKind::InvalidData)?;
        Ok(self.position - self.range.start)
    }
}

impl MediaSource for SegmentReader {
    fn is_seekable(&self) -> bool {
        true
    }

    fn byte_len(&self) -> Option<u64> {
        Some(self.range.end - self.range.start)
    }
}
