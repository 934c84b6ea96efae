//! Opus with any number of channels. `opus-pure` decodes each stream. Its multistream decoder takes
//! no header's map of them, so a packet is split here.

use opus_pure::OpusDecoder;

/// Whatever rate the encoder was given.
pub const RATE: u32 = 48_000;
/// libopus's delay, for a CAF file that does not state it.
pub const DEFAULT_PRIMING_SECONDS: f64 = 0.0065;
const MAX_PACKET: usize = 5760;

pub struct Opus {
    /// Each stream's decoder and its number of channels.
    streams: Vec<(OpusDecoder, usize)>,
    /// For each channel, its offset among all the streams' channels.
    pub mapping: Vec<u8>,
    pub priming: Option<u16>,
}

fn frame_length(bytes: &mut &[u8]) -> Option<usize> {
    let first = usize::from(*bytes.split_off_first()?);
    Some(if first < 252 {
        first
    } else {
        first + 4 * usize::from(*bytes.split_off_first()?)
    })
}

/// Takes a self-delimiting packet (appendix B) from the front of `bytes`, and returns it as a plain
/// one.
fn remove_self_delimiting(bytes: &mut &[u8]) -> Option<Vec<u8>> {
    let whole = *bytes;
    let code = *bytes.split_off_first()? & 3;
    let mut length = 0;
    let mut frames_of_last_length = 1;
    match code {
        0 => {}
        1 => frames_of_last_length = 2,
        2 => length = frame_length(bytes)?,
        _ => {
            let flags = *bytes.split_off_first()?;
            let is_variable = flags & 0x80 != 0;
            let mut is_padded = flags & 0x40 != 0;
            let frames = usize::from(flags & 0x3F);
            while is_padded {
                let padding = *bytes.split_off_first()?;
                length += usize::from(padding.min(254));
                is_padded = padding == 255;
            }
            if is_variable {
                length += (1..frames)
                    .map(|_| frame_length(bytes))
                    .sum::<Option<usize>>()?;
            } else {
                frames_of_last_length = frames;
            }
        }
    }
    let header = &whole[..whole.len() - bytes.len()];
    length += frames_of_last_length * frame_length(bytes)?;
    Some([header, bytes.split_off(..length)?].concat())
}

impl Opus {
    /// `head` is the identification header of RFC 7845.
    pub fn new(head: &[u8]) -> Option<Self> {
        let channels = usize::from(*head.get(9).filter(|channels| **channels > 0)?);
        let (streams, coupled, mapping) = match head.get(18..)? {
            [0, ..] => (1, channels - 1, [0, 1].get(..channels)?),
            [_, streams @ 1..=255, coupled, mapping @ ..] => (
                usize::from(*streams),
                usize::from(*coupled),
                mapping.get(..channels)?,
            ),
            _ => return None,
        };
        let widths = (0..streams).map(|stream| if stream < coupled { 2 } else { 1 });
        let streams = widths
            .map(|width| Some((OpusDecoder::new(RATE as i32, width).ok()?, width)))
            .collect::<Option<_>>()?;
        Some(Self {
            streams,
            mapping: mapping.to_vec(),
            // MP4 has the same header, with version 0 and in the other order of bytes.
            priming: Some(if head[8] == 0 {
                u16::from_be_bytes
            } else {
                u16::from_le_bytes
            }([head[10], head[11]])),
        })
    }

    /// CAF has no such header, which only one or two channels can do without.
    pub fn without_head(channels: usize) -> Option<Self> {
        let mapping = [0, 1].get(..channels)?.to_vec();
        Some(Self {
            streams: vec![(OpusDecoder::new(RATE as i32, channels).ok()?, channels)],
            mapping,
            priming: None,
        })
    }

    /// Interleaved samples, or `None` if the packet is damaged.
    pub fn decode(&mut self, mut packet: &[u8]) -> Option<Vec<f32>> {
        let last = self.streams.len() - 1;
        let mut planes = Vec::<Vec<f32>>::new();
        for (index, (decoder, width)) in self.streams.iter_mut().enumerate() {
            let current = if index < last {
                remove_self_delimiting(&mut packet)?
            } else {
                packet.to_vec()
            };
            let mut samples = vec![0.0; MAX_PACKET * *width];
            let length = decoder
                .decode(
                    Some(&current).filter(|item| !item.is_empty())?,
                    MAX_PACKET,
                    &mut samples,
                )
                .ok()?;
            planes.extend((0..*width).map(|channel| {
                samples
                    .iter()
                    .skip(channel)
                    .step_by(*width)
                    .take(length)
                    .copied()
                    .collect()
            }));
        }
        let sample = |index: usize, plane: u8| {
            planes
                .get(usize::from(plane))
                .and_then(|plane| plane.get(index))
                .copied()
                .unwrap_or(0.0)
        };
        Some(
            (0..planes[0].len())
                .flat_map(|index| self.mapping.iter().map(move |plane| sample(index, *plane)))
                .collect(),
        )
    }
}
