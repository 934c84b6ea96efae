//! Separates the violin from a mixture, with a deep filter steered by the accompanied transcriber's
//! f0 stream.
//!
//! `models/training/separator.py` defines the network and its input.

mod overlap_add;

use anyhow::Result;
use bowline_transcription::network::Activations;
use bowline_transcription::pitch_grid::F0_BINS;
use bowline_transcription::units::{HOP, MODEL_SAMPLE_RATE, semitones_to_ratio};
use bowline_transcription::{FrameOutput, Mode, ModelOptions, Transcriber, TranscriberConfig};
use realfft::num_complex::Complex32;

use self::overlap_add::OverlapAdd;
use crate::TractRunner;

/// The window, in samples at the model's rate. At any rate, its bins have the same frequencies.
const WINDOW_SAMPLES: f64 = 2048.0;
const BIN_COUNT: usize = 512;
/// Bins above the network's range get the mean gain of this many of its highest bins.
const TOP_BINS: usize = 64;
/// The filter's hop, in transcriber frames.
const STRIDE: usize = 2;
/// The frame offsets that each output bin sums over.
const TAPS: [isize; 9] = [0, -4, -3, -2, -1, 1, 2, 3, 4];
/// The network filters a chunk of frames, with context before and after it.
const CHUNK_FRAMES: usize = 32;
const PAST_FRAMES: usize = 10;
const INPUT_FRAMES: usize = PAST_FRAMES + CHUNK_FRAMES + 4;
const ROW_WIDTH: usize = 2 * BIN_COUNT + F0_BINS;

/// Outputs the violin at the input's rate and timing, with a bounded delay.
pub struct Separator {
    transcriber: Transcriber,
    deep_filter: DeepFilter,
}

struct Channel {
    overlap_add: OverlapAdd,
    /// One for each frame in `DeepFilter::rows`.
    spectra: Vec<Vec<Complex32>>,
}

struct DeepFilter {
    tract_runner: TractRunner,
    channels: Vec<Channel>,
    mono: OverlapAdd,
    /// The network's input so far, `[frame, ROW_WIDTH]`, and the sample on which each frame is
    /// centred.
    rows: Vec<f32>,
    centres: Vec<f64>,
    /// The filter's hop, in transcriber frames and in samples.
    stride: usize,
    hop: f64,
    frame_count: usize,
}

impl Separator {
    pub fn new(
        sample_rate: f64,
        channels: usize,
        transcriber_config: TranscriberConfig,
    ) -> Result<Self> {
        // A cello's f0 stream is an octave too high, and at half the speed so are the bins.
        let slower =
            semitones_to_ratio(transcriber_config.instrument.transposition_semitones()).round();
        let overlap_add = || {
            OverlapAdd::new(
                2 * (slower * WINDOW_SAMPLES * sample_rate / MODEL_SAMPLE_RATE / 2.0).round()
                    as usize,
            )
        };
        let model_options = ModelOptions {
            is_file: true,
            ..ModelOptions::default()
        };
        let transcriber_config = TranscriberConfig {
            accompanied: true,
            ..transcriber_config
        };
        let silence = vec![vec![Complex32::ZERO; overlap_add().bin_count()]; PAST_FRAMES];
        let mut row = vec![0.0; ROW_WIDTH];
        row[2 * BIN_COUNT..].fill(Activations::SILENT.f0_log_odds(0));
        let deep_filter = DeepFilter {
            tract_runner: TractRunner::new(
                include_bytes!("../../../../models/separator.onnx"),
                INPUT_FRAMES,
            )?,
            channels: (0..channels)
                .map(|_| Channel {
                    overlap_add: overlap_add(),
                    spectra: silence.clone(),
                })
                .collect(),
            mono: overlap_add(),
            rows: row.repeat(PAST_FRAMES),
            centres: vec![0.0; PAST_FRAMES],
            stride: STRIDE * slower as usize,
            hop: slower * (STRIDE * HOP) as f64 * sample_rate / MODEL_SAMPLE_RATE,
            frame_count: 0,
        };
        Ok(Self {
            transcriber: Transcriber::with_options(
                model_options,
                sample_rate,
                Mode::Studio,
                transcriber_config,
            )?,
            deep_filter,
        })
    }

    /// Takes the same audio `interleaved` and as `mono`, and appends interleaved samples of the
    /// violin.
    pub fn push(&mut self, interleaved: &[f32], mono: &[f32], violin: &mut Vec<f32>) -> Result<()> {
        let Self {
            transcriber,
            deep_filter,
        } = self;
        deep_filter.mono.push(mono.iter().copied());
        let count = deep_filter.channels.len();
        for (index, channel) in deep_filter.channels.iter_mut().enumerate() {
            channel
                .overlap_add
                .push(interleaved.iter().skip(index).step_by(count).copied());
        }
        transcriber.process(mono, &mut |frame| deep_filter.handle_frame(frame))?;
        while deep_filter.centres.len() >= INPUT_FRAMES {
            deep_filter.filter_chunk(violin)?;
        }
        Ok(())
    }
}

impl DeepFilter {
    /// The transcriber's look-ahead exceeds half a window, so the frame's audio has already been
    /// pushed.
    fn handle_frame(&mut self, frame: &FrameOutput) {
        if let Some(activations) = frame
            .activations
            .filter(|_| self.frame_count.is_multiple_of(self.stride))
        {
            // The steering needs the frames evenly spaced, and `sample` is rounded.
            let next = self
                .centres
                .last()
                .filter(|_| self.frame_count > 0)
                .map(|last| last + self.hop);
            self.add_frame(next.unwrap_or(frame.sample as f64), activations);
        }
        self.frame_count += 1;
    }

    fn add_frame(&mut self, centre: f64, activations: &Activations) {
        let spectrum = self.mono.compute_spectrum(centre);
        let bins = (0..BIN_COUNT).map(|bin| spectrum.get(bin).copied().unwrap_or_default());
        self.rows
            .extend(bins.clone().map(|bin| bin.re).chain(bins.map(|bin| bin.im)));
        self.rows
            .extend((0..F0_BINS).map(|bin| activations.f0_log_odds(bin)));
        for channel in &mut self.channels {
            channel
                .spectra
                .push(channel.overlap_add.compute_spectrum(centre));
        }
        self.centres.push(centre);
    }

    fn filter_chunk(&mut self, violin: &mut Vec<f32>) -> Result<()> {
        let output = self
            .tract_runner
            .run(&[&self.rows[..INPUT_FRAMES * ROW_WIDTH]])?
            .remove(0);
        let factors: Vec<Complex32> = output
            .as_chunks()
            .0
            .iter()
            .map(|&[re, im]| Complex32::new(re, im))
            .collect();
        for (frame, bins) in (PAST_FRAMES..).zip(
            factors
                .as_chunks::<{ TAPS.len() }>()
                .0
                .as_chunks::<BIN_COUNT>()
                .0,
        ) {
            let top = bins[BIN_COUNT - TOP_BINS..]
                .iter()
                .map(|taps| taps[0].re)
                .sum::<f32>()
                / TOP_BINS as f32;
            for Channel {
                overlap_add,
                spectra,
            } in &mut self.channels
            {
                let filtered = |bin: usize| {
                    let heard = TAPS
                        .iter()
                        .map(|tap| spectra[frame.wrapping_add_signed(*tap)][bin]);
                    let sum = |taps: &[Complex32; TAPS.len()]| {
                        heard
                            .zip(taps)
                            .map(|(complex, factor)| complex * factor)
                            .sum()
                    };
                    bins.get(bin).map_or(spectra[frame][bin] * top, sum)
                };
                overlap_add.add_spectrum(
                    self.centres[frame],
                    (0..spectra[frame].len()).map(filtered).collect(),
                );
            }
        }
        let last = self.centres[PAST_FRAMES + CHUNK_FRAMES - 1] as u64;
        self.rows.drain(..CHUNK_FRAMES * ROW_WIDTH);
        self.centres.drain(..CHUNK_FRAMES);
        self.channels
            .iter_mut()
            .for_each(|channel| _ = channel.spectra.drain(..CHUNK_FRAMES));
        self.mono.drain_finished_samples(last);
        let done: Vec<Vec<f32>> = self
            .channels
            .iter_mut()
            .map(|channel| channel.overlap_add.drain_finished_samples(last))
            .collect();
        violin.extend(
            (0..done[0].len()).flat_map(|index| done.iter().map(move |channel| channel[index])),
        );
        Ok(())
    }
}
