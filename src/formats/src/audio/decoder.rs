//! Packets to samples: symphonia's codecs, and Opus, which it lacks.

use anyhow::{Context, Result, anyhow, bail, ensure};
use symphonia::core::codecs::audio::well_known::{
    CODEC_ID_AAC, CODEC_ID_MP1, CODEC_ID_MP2, CODEC_ID_MP3, CODEC_ID_OPUS, CODEC_ID_PCM_F32BE,
    CODEC_ID_PCM_F32LE, CODEC_ID_PCM_F64BE, CODEC_ID_PCM_F64LE, CODEC_ID_PCM_S24BE,
    CODEC_ID_PCM_S24LE, CODEC_ID_PCM_S32BE, CODEC_ID_PCM_S32LE,
};
use symphonia::core::codecs::audio::{AudioCodecParameters, AudioDecoder, AudioDecoderOptions};
use symphonia::core::errors::Error;
use symphonia::core::packet::Packet;

use super::opus::Opus;
use super::{aac, opus};

/// What a decoder really gave, which need not be what the container states.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PcmFormat {
    pub rate: u32,
    pub channels: usize,
}

pub enum Decoder {
    Symphonia(Box<dyn AudioDecoder>),
    /// With the version, layer, rate and channels of the last frame. A decoder takes only one such
    /// kind.
    Mpeg(Box<dyn AudioDecoder>, Option<(u8, u8, bool)>),
    Opus(Opus),
}

/// symphonia's gapless MP3 ends at the stated length, so it is trimmed by the caller instead.
fn create_decoder(
    parameters: &AudioCodecParameters,
    is_mpeg: bool,
) -> Result<Box<dyn AudioDecoder>, Error> {
    symphonia::default::get_codecs().make_audio_decoder(
        parameters,
        &AudioDecoderOptions::default().gapless(!is_mpeg),
    )
}

impl Decoder {
    /// `name` is what the container calls the codec.
    pub fn new(parameters: &AudioCodecParameters, name: &str, is_big_endian: bool) -> Result<Self> {
        let is_mpeg = [CODEC_ID_MP1, CODEC_ID_MP2, CODEC_ID_MP3].contains(&parameters.codec);
        let mut parameters = parameters.clone();
        let channels = parameters
            .channels
            .as_ref()
            .map_or(0, |channel_states| channel_states.count());
        match (parameters.codec, parameters.extra_data.as_deref()) {
            (CODEC_ID_OPUS, Some(head)) if head.starts_with(b"OpusHead") => {
                return Opus::new(head)
                    .map(Self::Opus)
                    .context("its Opus header is damaged");
            }
            (CODEC_ID_OPUS, _) => {
                let opus = Opus::without_head(channels).map(Self::Opus);
                return opus.with_context(|| {
                    format!("its sound is Opus with {channels} channels and no map of them")
                });
            }
            (CODEC_ID_AAC, Some(config)) => {
                parameters.extra_data = Some(aac::extract_lc_config(config)?)
            }
            (CODEC_ID_AAC, None) => ensure!(
                channels <= 2,
                "its sound is AAC with {channels} channels, which Bowline cannot decode"
            ),
            (CODEC_ID_MP1 | CODEC_ID_MP2, _) => {
                bail!("its sound is MPEG layer 1 or 2, which Bowline cannot decode")
            }
            (CODEC_ID_PCM_S24LE, _) if is_big_endian => parameters.codec = CODEC_ID_PCM_S24BE,
            (CODEC_ID_PCM_S32LE, _) if is_big_endian => parameters.codec = CODEC_ID_PCM_S32BE,
            (CODEC_ID_PCM_F32LE, _) if is_big_endian => parameters.codec = CODEC_ID_PCM_F32BE,
            (CODEC_ID_PCM_F64LE, _) if is_big_endian => parameters.codec = CODEC_ID_PCM_F64BE,
            _ => {}
        }
        let decoder = create_decoder(&parameters, is_mpeg).map_err(|error| {
            anyhow!("its sound is in {name}, which Bowline cannot decode ({error})")
        })?;
        Ok(if is_mpeg {
            Self::Mpeg(decoder, None)
        } else {
            Self::Symphonia(decoder)
        })
    }

    /// The encoder's own sound at the start, which `decode` does not leave out, if the codec states
    /// it.
    pub fn priming_seconds(&self) -> Option<f64> {
        let Self::Opus(opus) = self else { return None };
        opus.priming
            .map(|samples| f64::from(samples) / f64::from(opus::RATE))
    }

    /// `None` if the packet is damaged.
    pub fn decode(
        &mut self,
        packet: &Packet,
        interleaved: &mut Vec<f32>,
    ) -> Result<Option<PcmFormat>> {
        if let (Self::Mpeg(decoder, last), [0xFF, a, b, c, ..]) = (&mut *self, &packet.data[..]) {
            let kind = (a & 0x1E, b & 0x0C, c >> 6 == 3);
            if last.replace(kind).is_some_and(|last| last != kind) {
                *decoder = create_decoder(decoder.codec_params(), true)?;
            }
        }
        match self {
            Self::Symphonia(decoder) | Self::Mpeg(decoder, _) => match decoder.decode(packet) {
                Ok(audio) => {
                    interleaved.resize(audio.samples_interleaved(), 0.0);
                    audio.copy_to_slice_interleaved(&mut *interleaved);
                    Ok(Some(PcmFormat {
                        rate: audio.spec().rate(),
                        channels: audio.spec().channels().count().max(1),
                    }))
                }
                Err(Error::DecodeError(_) | Error::IoError(_)) => Ok(None),
                Err(error) => bail!("its sound cannot be decoded ({error})"),
            },
            Self::Opus(opus) => Ok(opus.decode(&packet.data).map(|samples| {
                let channels = opus.mapping.len();
                *interleaved = samples;
                interleaved.truncate(
                    interleaved
                        .len()
                        .saturating_sub(packet.trim_end.get() as usize * channels),
                );
                PcmFormat {
                    rate: opus::RATE,
                    channels,
                }
            })),
        }
    }
}
