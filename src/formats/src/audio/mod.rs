//! Decodes an audio file packet by packet, at a constant sample rate and channel count.
//!
//! The `container` module splits a file into streams. Each `stream` is decoded, and resampled if it
//! differs from the first.

mod aac;
mod container;
mod decoder;
mod ffmpeg_hint;
mod input_source;
mod opus;
mod resample;
mod stream;

use anyhow::{Result, anyhow, ensure};
use bowline_transcription::features::{Downmix, SAMPLE_RATES};

use self::container::{FileReader, Input, Segment, Track, UnrecoverableInput};
use self::decoder::PcmFormat;
use self::resample::Converter;
use self::stream::Stream;

pub use self::input_source::{InputSource, STANDARD_INPUT};

/// AAC's lowest rate lies just under what the transcriber takes, so it is converted.
const LOWEST_RATE: u32 = 7350;

/// What to take from a file. Both count from 1.
#[derive(Clone, Copy, Default)]
pub struct AudioSelection {
    /// Without one, the file's default.
    pub track: Option<usize>,
    /// Without one, all.
    pub channel: Option<usize>,
}

/// An audio file. Its content decides its format, not its name.
pub struct Recording {
    source: InputSource,
    selection: AudioSelection,
    track: Option<Track>,
    /// The file, and where its next stream begins.
    file: Option<(FileReader, u64)>,
    stream: Option<Stream>,
    /// These two are those of the first packet.
    pub sample_rate: f64,
    pub channels: usize,
    pub samples_read: u64,
    converter: Option<Converter>,
    downmix: Option<(usize, Downmix)>,
    /// The first packet has been decoded, and not yet handed out.
    is_ahead: bool,
    interleaved: Vec<f32>,
    mono: Vec<f32>,
    damaged_packets: usize,
    faults: Vec<String>,
}

impl Recording {
    pub fn open(source: &InputSource, selection: AudioSelection) -> Result<Self> {
        let mut recording = Self {
            source: source.clone(),
            selection,
            track: None,
            file: None,
            stream: None,
            sample_rate: 0.0,
            channels: 0,
            samples_read: 0,
            converter: None,
            downmix: None,
            is_ahead: true,
            interleaved: Vec::new(),
            mono: Vec::new(),
            damaged_packets: 0,
            faults: Vec::new(),
        };
        recording
            .open_first_stream()
            .map_err(|error| recording.describe_error(error))?;
        Ok(recording)
    }

    pub fn get_name(&self) -> String {
        self.source.get_name()
    }

    /// Decodes the next packet. Returns false at the end.
    pub fn advance(&mut self) -> Result<bool> {
        if !std::mem::take(&mut self.is_ahead) {
            self.decode().map_err(|error| self.describe_error(error))?;
        }
        self.samples_read += self.mono.len() as u64;
        Ok(!self.mono.is_empty())
    }

    /// The packet, mixed down.
    pub fn mono_samples(&self) -> &[f32] {
        &self.mono
    }

    pub fn interleaved_samples(&self) -> &[f32] {
        &self.interleaved
    }

    /// The bytes read and the bytes in all, unless it comes through a pipe.
    pub fn get_progress(&self) -> Option<(u64, u64)> {
        self.file
            .as_ref()
            .map(|(reader, _)| (reader.get_position(), reader.length))
    }

    /// Which track is read, where the user has left the choice among several to the file.
    pub fn get_track_notice(&self) -> Option<String> {
        let Track { index, count } = self
            .track
            .filter(|track| track.count > 1 && self.selection.track.is_none())?;
        Some(format!(
            "{} has {count} sound tracks. Reading track {}, its default; --track chooses another.",
            self.get_name(),
            index + 1
        ))
    }

    /// What was wrong with the file, once it has been read to its end.
    pub fn get_warnings(&self) -> Vec<String> {
        let damage = (self.damaged_packets > 0).then(|| {
            format!(
                "has {} damaged packets, read as silence",
                self.damaged_packets
            )
        });
        self.faults
            .iter()
            .chain(&damage)
            .map(|fault| format!("{} {fault}", self.get_name()))
            .collect()
    }

    fn describe_error(&self, error: anyhow::Error) -> anyhow::Error {
        let error = if error.is::<UnrecoverableInput>() || error.is::<std::io::Error>() {
            error
        } else {
            anyhow!(
                "{error:#}. {}",
                ffmpeg_hint::suggest_command(&self.source.path, self.track)
            )
        };
        error.context(format!("cannot read {}", self.get_name()))
    }

    fn open_first_stream(&mut self) -> Result<()> {
        match self.source.open()? {
            Input::File(reader) => self.file = Some((reader, 0)),
            Input::Stream(source) => {
                self.stream = Some(Stream::open(
                    source,
                    &Segment::default(),
                    self.selection.track,
                    &mut self.track,
                )?)
            }
        }
        self.decode()?;
        ensure!(
            !self.mono.is_empty(),
            "it holds no audio that can be decoded"
        );
        Ok(())
    }

    fn next_stream(&mut self) -> Result<Option<Stream>> {
        let Some((reader, start)) = self.file.as_mut() else {
            return Ok(None);
        };
        if *start > 0 {
            let (next, unread) = container::find_next_stream(reader, *start)?;
            let fault = || {
                format!(
                    "has {} kB in no known format, which were not read",
                    unread / 1000
                )
            };
            self.faults.extend((unread > 0).then(fault));
            *start = next;
            if next >= reader.length {
                return Ok(None);
            }
        }
        let segment = container::parse_segment_at(reader, *start, self.selection.track)?;
        *start = segment.next.unwrap_or(segment.range.end).max(*start + 1);
        Stream::open(
            segment.to_media_source(reader),
            &segment,
            self.selection.track,
            &mut self.track,
        )
        .map(Some)
    }

    /// Leaves samples, unless there are no more.
    fn decode(&mut self) -> Result<()> {
        self.mono.clear();
        self.interleaved.clear();
        let mut samples = Vec::new();
        while self.mono.is_empty() {
            let seconds = self.samples_read as f64 / self.sample_rate.max(1.0);
            let Some(stream) = &mut self.stream else {
                self.stream = match self.next_stream() {
                    Err(error) if seconds > 0.0 && !error.is::<std::io::Error>() => {
                        self.file = None;
                        self.faults.push(format!(
                            "was read for {seconds:.1} s, and not the file that is joined to it \
                             there: {error:#}"
                        ));
                        None
                    }
                    next => next?,
                };
                if self.stream.is_none() {
                    return self.end_conversion();
                }
                continue;
            };
            match stream.decode_next(&mut samples)? {
                Some(pcm_format) => self.convert_samples(pcm_format, &mut samples)?,
                None => {
                    self.damaged_packets += stream.damaged_packets;
                    self.faults.extend(stream.describe_fault(seconds));
                    self.stream = None;
                }
            }
        }
        Ok(())
    }

    fn convert_samples(&mut self, mut pcm_format: PcmFormat, samples: &mut Vec<f32>) -> Result<()> {
        let rate = f64::from(pcm_format.rate);
        ensure!(
            pcm_format.rate >= LOWEST_RATE && rate <= *SAMPLE_RATES.end(),
            "its sample rate is {rate} Hz, outside 8 to 384 kHz"
        );
        if let Some(channel) = self.selection.channel {
            let count = pcm_format.channels;
            ensure!(
                (1..=count).contains(&channel),
                UnrecoverableInput(format!("it has no channel {channel}, only {count}"))
            );
            *samples = samples
                .iter()
                .skip(channel - 1)
                .step_by(count)
                .copied()
                .collect();
            pcm_format.channels = 1;
        }
        if self.channels == 0 {
            self.sample_rate = rate.max(*SAMPLE_RATES.start());
            self.channels = pcm_format.channels;
        }
        if self
            .converter
            .as_ref()
            .is_some_and(|converter| converter.from != pcm_format)
        {
            self.end_conversion()?;
        }
        if rate != self.sample_rate {
            let mut converter = self
                .converter
                .take()
                .map_or_else(|| Converter::new(pcm_format, self.sample_rate), Ok)?;
            converter.push(&std::mem::take(samples), samples)?;
            self.converter = Some(converter);
        }
        self.append_samples(pcm_format.channels, samples);
        Ok(())
    }

    fn end_conversion(&mut self) -> Result<()> {
        if let Some(converter) = self.converter.take() {
            let channels = converter.from.channels;
            let mut samples = Vec::new();
            converter.finish(&mut samples)?;
            self.append_samples(channels, &samples);
        }
        Ok(())
    }

    /// With other channels than at first, the mix goes to each of the first's.
    fn append_samples(&mut self, channels: usize, samples: &[f32]) {
        self.downmix.take_if(|(known, _)| *known != channels);
        let (_, downmix) = self
            .downmix
            .get_or_insert_with(|| (channels, Downmix::new(channels, self.sample_rate)));
        let before = self.mono.len();
        self.mono.resize(before + samples.len() / channels, 0.0);
        downmix.mix_all(samples, &mut self.mono[before..]);
        if channels == self.channels {
            self.interleaved.extend_from_slice(samples);
        } else {
            self.interleaved.extend(
                self.mono[before..]
                    .iter()
                    .flat_map(|sample| std::iter::repeat_n(sample, self.channels)),
            );
        }
    }
}
