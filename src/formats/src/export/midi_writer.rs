//! Writes a standard MIDI file as its events arrive. MIDI libraries need them all first.

use std::io::{self, Seek, SeekFrom, Write};

use bowline_midi::Message;
use bowline_music::theory::Metre;

const TICKS_PER_BEAT: u16 = 1920;
const MAX_DELTA: u64 = 0x0FFF_FFFF;

pub enum Meta<'a> {
    TrackName(&'a str),
    /// Quarter notes per minute.
    Tempo(f64),
    Metre(Metre),
}

/// Times are in quarter notes, and must not go back within a track.
pub struct MidiWriter<W: Write + Seek> {
    out: W,
    track_start: u64,
    ticks: u64,
}

impl<W: Write + Seek> MidiWriter<W> {
    /// Writes the header, and opens the first of `tracks`.
    pub fn new(mut out: W, tracks: u16) -> io::Result<Self> {
        out.write_all(b"MThd\0\0\0\x06")?;
        for field in [u16::from(tracks > 1), tracks, TICKS_PER_BEAT] {
            out.write_all(&field.to_be_bytes())?;
        }
        let mut writer = Self {
            out,
            track_start: 0,
            ticks: 0,
        };
        writer.open_track()?;
        Ok(writer)
    }

    pub fn write_message(&mut self, beats: f64, message: Message) -> io::Result<()> {
        self.write_delta_time(beats)?;
        self.out.write_all(message.bytes())
    }

    pub fn write_meta(&mut self, beats: f64, meta: Meta) -> io::Result<()> {
        let (kind, data) = match meta {
            Meta::TrackName(name) => (0x03, name.as_bytes().to_vec()),
            Meta::Tempo(tempo) => (
                0x51,
                ((6e7 / tempo).round().clamp(1.0, 16_777_215.0) as u32).to_be_bytes()[1..].to_vec(),
            ),
            Meta::Metre(metre) => {
                // A click is a beat, in MIDI clocks, of which a whole note has 96.
                let clocks = (96 / metre.unit.max(1)).saturating_mul(if metre.is_compound() {
                    3
                } else {
                    1
                });
                (
                    0x58,
                    vec![metre.beats, metre.unit.max(1).ilog2() as u8, clocks, 8],
                )
            }
        };
        self.write_delta_time(beats)?;
        self.out.write_all(&[0xFF, kind])?;
        self.write_variable_length(data.len() as u64)?;
        self.out.write_all(&data)
    }

    pub fn next_track(&mut self) -> io::Result<()> {
        self.close_track()?;
        self.open_track()
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.close_track()?;
        self.out.flush()
    }

    fn open_track(&mut self) -> io::Result<()> {
        self.out.write_all(b"MTrk\0\0\0\0")?;
        self.track_start = self.out.stream_position()?;
        self.ticks = 0;
        Ok(())
    }

    fn close_track(&mut self) -> io::Result<()> {
        self.out.write_all(&[0, 0xFF, 0x2F, 0])?;
        let end = self.out.stream_position()?;
        let length = u32::try_from(end - self.track_start)
            .map_err(|_| io::Error::other("a MIDI track cannot exceed 4 GB"))?;
        self.out.seek(SeekFrom::Start(self.track_start - 4))?;
        self.out.write_all(&length.to_be_bytes())?;
        self.out.seek(SeekFrom::Start(end)).map(drop)
    }

    /// Rounds up, so that no event stands earlier than it happened.
    fn write_delta_time(&mut self, beats: f64) -> io::Result<()> {
        let ticks = (beats * f64::from(TICKS_PER_BEAT) - 1e-6).ceil() as u64;
        let delta = ticks.saturating_sub(self.ticks).min(MAX_DELTA);
        self.ticks += delta;
        self.write_variable_length(delta)
    }

    fn write_variable_length(&mut self, value: u64) -> io::Result<()> {
        for shift in [21, 14, 7].into_iter().filter(|shift| value >> shift > 0) {
            self.out.write_all(&[0x80 | (value >> shift) as u8])?;
        }
        self.out.write_all(&[value as u8 & 0x7F])
    }
}
