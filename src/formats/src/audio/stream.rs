//! One of a file's streams, from its first true sample to its last.

use std::io::ErrorKind;

use anyhow::{Context, Result, anyhow, bail, ensure};
use symphonia::core::codecs::audio::well_known::CODEC_ID_VORBIS;
use symphonia::core::errors::Error;
use symphonia::core::formats::FormatReader;
use symphonia::core::formats::probe::Hint;
use symphonia::core::io::{MediaSource, MediaSourceStream};

use super::container::{Segment, Track};
use super::decoder::{Decoder, PcmFormat};
use super::opus::DEFAULT_PRIMING_SECONDS;

/// Lengths in headers may be off by an encoder's padding.
const LENGTH_TOLERANCE_SECONDS: f64 = 0.15;

pub struct Stream {
    format: Box<dyn FormatReader>,
    decoder: Decoder,
    track_id: u32,
    /// That of the last packet that was sound, and its samples in each channel.
    last: Option<(PcmFormat, usize)>,
    /// `None` until the first packet's time has been seen.
    priming_seconds: Option<f64>,
    tick_seconds: f64,
    stated_seconds: Option<f64>,
    /// The stated length is exact, and is followed by an encoder's padding.
    is_padded: bool,
    /// Samples beyond such a length: padding if the stream ends now, and sound if it goes on.
    overhang: Vec<f32>,
    seconds: f64,
    is_truncated: bool,
    /// Damaged packets so far, and those of them whose silence has not yet been given.
    pub damaged_packets: usize,
    pending_silent_packets: usize,
    read_error: Option<String>,
}

impl Stream {
    /// Sets `track` as soon as it is known, for the sake of a refusal.
    pub fn open(
        source: Box<dyn MediaSource>,
        segment: &Segment,
        requested: Option<usize>,
        track: &mut Option<Track>,
    ) -> Result<Self> {
        *track = segment.track.as_ref().map(|(track, _)| *track);
        let name = segment.track.as_ref().map_or("a codec", |(_, name)| name);
        let format = symphonia::default::get_probe()
            .probe(
                &Hint::new(),
                MediaSourceStream::new(source, Default::default()),
                Default::default(),
                Default::default(),
            )
            .map_err(|error| {
                anyhow!("it is not audio in a known format, or its header is damaged ({error})")
            })?;
        let sounds: Vec<_> = format
            .tracks()
            .iter()
            .filter_map(|track| Some((track, track.codec_params.as_ref()?.audio()?)))
            .collect();
        ensure!(
            !sounds.is_empty(),
            "its sound is in {name}, which Bowline cannot decode"
        );
        let index = match track {
            Some(_) => 0,
            None => {
                track
                    .insert(Track::choose(&vec![false; sounds.len()], requested)?)
                    .index
            }
        };
        let (found, parameters) = sounds.get(index).context("it has no sound track")?;
        let decoder = Decoder::new(parameters, name, segment.is_big_endian)?;
        let seconds = |samples: u64| {
            Some(samples as f64 / f64::from(parameters.sample_rate.filter(|rate| *rate > 0)?))
        };
        let priming_seconds = match decoder {
            _ if parameters.codec == CODEC_ID_VORBIS => Some(0.0), // its decoder leaves it out
            Decoder::Opus(_) => decoder
                .priming_seconds()
                .or(found.delay.and_then(|delay| seconds(delay.into())))
                .or(Some(DEFAULT_PRIMING_SECONDS)),
            _ => found.delay.and_then(|delay| seconds(delay.into())),
        };
        Ok(Self {
            track_id: found.id,
            last: None,
            // A longer edit is a trimmed recording, whose start is left out too.
            priming_seconds: segment.priming_seconds.or(priming_seconds),
            tick_seconds: found.time_base.map_or(0.0, |base| {
                f64::from(base.numer.get()) / f64::from(base.denom.get())
            }),
            stated_seconds: found
                .num_frames
                .filter(|_| segment.states_length)
                .and_then(seconds),
            is_padded: matches!(decoder, Decoder::Mpeg(..)) && found.padding.is_some(),
            overhang: Vec::new(),
            seconds: 0.0,
            is_truncated: segment.is_truncated,
            damaged_packets: 0,
            pending_silent_packets: 0,
            read_error: None,
            format,
            decoder,
        })
    }

    /// Decodes the next packet. Returns `None` at the end.
    pub fn decode_next(&mut self, samples: &mut Vec<f32>) -> Result<Option<PcmFormat>> {
        loop {
            let packet = match self.format.next_packet() {
                Ok(Some(packet)) if packet.track_id == self.track_id => packet,
                Ok(Some(_)) => continue,
                Err(Error::IoError(error)) if error.kind() != ErrorKind::UnexpectedEof => {
                    bail!(error)
                }
                Ok(None) | Err(Error::IoError(_)) => return Ok(None),
                Err(error) => {
                    self.read_error = Some(error.to_string());
                    return Ok(None);
                }
            };
            self.priming_seconds
                .get_or_insert(-packet.pts.get().min(0) as f64 * self.tick_seconds);
            let decoded = self.decoder.decode(&packet, samples)?;
            if decoded.is_none() {
                samples.clear();
                self.damaged_packets += 1;
                self.pending_silent_packets += 1;
            }
            self.last = decoded
                .map(|pcm_format| (pcm_format, samples.len() / pcm_format.channels))
                .or(self.last);
            let Some((pcm_format, length)) = self.last else {
                continue;
            };
            ensure!(pcm_format.rate > 0, "it states no sample rate");
            // Silence of the same length keeps the later notes at their times.
            let silence = std::mem::take(&mut self.pending_silent_packets).min(64)
                * length
                * pcm_format.channels;
            samples.splice(..0, std::iter::repeat_n(0.0, silence));
            for sample in samples.iter_mut().filter(|sample| !sample.is_finite()) {
                *sample = 0.0;
            }
            self.trim_padding(pcm_format, samples);
            return Ok(Some(pcm_format));
        }
    }

    fn trim_padding(&mut self, PcmFormat { rate, channels }: PcmFormat, samples: &mut Vec<f32>) {
        let per_second = f64::from(rate) * channels as f64;
        let count =
            |seconds: f64| ((seconds * f64::from(rate)).round() as usize).saturating_mul(channels);
        if let Some(priming) = &mut self.priming_seconds {
            *priming -=
                samples.drain(..count(*priming).min(samples.len())).len() as f64 / per_second;
        }
        let before = self.seconds;
        self.seconds += samples.len() as f64 / per_second;
        if let Some(stated) = self.stated_seconds.filter(|_| self.is_padded) {
            self.overhang
                .extend(samples.drain(count(stated - before).min(samples.len())..));
            if self.seconds > stated + LENGTH_TOLERANCE_SECONDS {
                self.overhang
                    .truncate(self.overhang.len() / channels * channels);
                samples.append(&mut self.overhang);
                self.is_padded = false;
            }
        }
    }

    /// Once it has ended: describes any truncation or damage, `seconds` into the recording.
    pub fn describe_fault(&self, seconds: f64) -> Option<String> {
        let missing = self.stated_seconds.map(|stated| stated - self.seconds);
        match (
            missing.filter(|missing| *missing > LENGTH_TOLERANCE_SECONDS),
            &self.read_error,
        ) {
            (Some(missing), _) => Some(format!(
                "is cut short: it holds {seconds:.1} s of the {:.1} s that it states",
                seconds + missing
            )),
            _ if self.is_truncated => Some(format!("is cut short after {seconds:.1} s")),
            (_, Some(cause)) if missing.is_none() => Some(format!(
                "is damaged after {seconds:.1} s, and was read no further ({cause})"
            )),
            _ => None,
        }
    }
}
