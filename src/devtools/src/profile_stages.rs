//! Watches the transcriber's stages, for `cargo xtask bench` and for the parity tests.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Result, ensure};
use bowline_cli::print_line;
use bowline_cli::transcription_args::read_model;
use bowline_formats::{InputSource, Recording};
use bowline_transcription::pitch_grid::KEYS;
use bowline_transcription::units::{HOP_SECONDS, SUBFRAMES_PER_FRAME};
use bowline_transcription::{Mode, ModelOptions, Stage, Transcriber, TranscriberConfig, simd};
use clap::Args;

#[derive(Args)]
pub struct Arguments {
    recording: PathBuf,
    /// Write each stage's output there, as little-endian floats, in place of timing them
    #[arg(long, value_name = "FOLDER")]
    dump: Option<PathBuf>,
    #[arg(long)]
    accompanied: bool,
    #[arg(long)]
    model: Option<PathBuf>,
    /// Time Studio's stages, as for a file, in place of Live's
    #[arg(long)]
    file: bool,
    /// Leave out AVX-512, which most processors lack
    #[arg(long)]
    avx2: bool,
}

/// The seconds that each stage has taken, from the end of the one before it.
struct Timer {
    seconds: BTreeMap<&'static str, f64>,
    last: Instant,
    subframes: usize,
    steps: usize,
}

impl Timer {
    fn record_lap(&mut self, name: &'static str) {
        let last = std::mem::replace(&mut self.last, Instant::now());
        *self.seconds.entry(name).or_default() += (self.last - last).as_secs_f64();
    }

    fn observe_stage(&mut self, stage: Stage) {
        self.subframes += usize::from(matches!(stage, Stage::Samples(_)));
        self.steps += usize::from(matches!(stage, Stage::Spectra(_)));
        self.record_lap(match stage {
            Stage::Samples(_) => "resampling",
            Stage::Spectra(_) => "spectra",
            Stage::FrontEnd(_) => "front end",
            Stage::Periodicity(_) => "periodicity",
            Stage::LiveStreams(_) => "Live's streams",
            Stage::OnsetHead(_) => "onset head",
            Stage::Policy { .. } => "policy",
            Stage::Technique { .. } => "notes, techniques",
            Stage::LiveNotes => "Live's notes",
            Stage::Encoder(_) => "encoder",
            Stage::StudioStreams(_) => "Studio's streams",
            Stage::StudioNotes => "Studio's notes",
        });
    }

    fn print_timings(&self) {
        let per_frame =
            |seconds: f64| 1e6 * seconds * SUBFRAMES_PER_FRAME as f64 / self.subframes as f64;
        for (name, seconds) in &self.seconds {
            print_line!("  {name:18}{:5.1} us a frame", per_frame(*seconds));
        }
        print_line!(
            "  {:18}{:5.2} % of a core, in {:.2} steps a frame",
            "in all",
            per_frame(self.seconds.values().sum()) / 1e4 / HOP_SECONDS,
            per_frame(self.steps as f64) / 1e6
        );
    }
}

/// Each stage's outputs for whole frames, by the name of the file that they go to.
#[derive(Default)]
struct Dump {
    outputs: BTreeMap<&'static str, Vec<f32>>,
    subframes: usize,
}

impl Dump {
    fn get_output_buffer(&mut self, name: &'static str) -> &mut Vec<f32> {
        self.outputs.entry(name).or_default()
    }

    fn observe_stage(&mut self, stage: Stage) {
        match stage {
            Stage::Samples(samples) => {
                self.subframes += 1;
                self.get_output_buffer("samples").extend(samples);
            }
            _ if !self.subframes.is_multiple_of(SUBFRAMES_PER_FRAME) => {}
            Stage::Spectra(features) => {
                for key in 0..KEYS {
                    features.write_key(key, self.get_output_buffer("features"));
                }
            }
            Stage::FrontEnd(embedding) => self.get_output_buffer("front").extend(&embedding.keys),
            Stage::Periodicity(values) => self.get_output_buffer("periodicity").extend(values),
            Stage::LiveStreams(streams) => {
                self.get_output_buffer("live").extend(streams.log_odds())
            }
            Stage::OnsetHead(predictions) => {
                let frame = (self.subframes / SUBFRAMES_PER_FRAME - 1) as f32;
                for prediction in predictions {
                    let row = [
                        &[frame, prediction.key as f32][..],
                        &prediction.ages,
                        &[prediction.bowed, prediction.lasting_probability],
                    ]
                    .concat();
                    self.get_output_buffer("predictions").extend(row);
                }
            }
            Stage::Encoder(contexts) => self.get_output_buffer("context").extend(contexts),
            Stage::StudioStreams(frames) => self
                .get_output_buffer("studio")
                .extend(frames.iter().flat_map(|activations| activations.log_odds())),
            Stage::Policy { .. }
            | Stage::Technique { .. }
            | Stage::LiveNotes
            | Stage::StudioNotes => {}
        }
    }

    fn write(&self, directory: &Path) -> std::io::Result<()> {
        self.outputs.iter().try_for_each(|(name, values)| {
            std::fs::write(
                directory.join(name),
                values
                    .iter()
                    .flat_map(|value| value.to_le_bytes())
                    .collect::<Vec<u8>>(),
            )
        })
    }
}

pub fn run(arguments: &Arguments) -> Result<()> {
    ensure!(
        !arguments.avx2 || simd::limit_to_avx2(),
        "this processor has no AVX2"
    );
    let mut timer = Timer {
        seconds: BTreeMap::new(),
        last: Instant::now(),
        subframes: 0,
        steps: 0,
    };
    let model = arguments.model.as_deref().map(read_model).transpose()?;
    let mut recording =
        Recording::open(&InputSource::new(&arguments.recording), Default::default())?;
    let mut transcriber = Transcriber::with_options(
        ModelOptions {
            model,
            is_file: true,
            ..ModelOptions::default()
        },
        recording.sample_rate,
        if arguments.file {
            Mode::Studio
        } else {
            Mode::Live
        },
        TranscriberConfig {
            accompanied: arguments.accompanied,
            ..TranscriberConfig::default()
        },
    )?;
    timer.record_lap("loading");
    let mut dump = Dump::default();
    while recording.advance()? {
        timer.record_lap("decoding");
        transcriber.process_with_observer(recording.mono_samples(), &mut |_| {}, &mut |stage| {
            match arguments.dump {
                Some(_) => dump.observe_stage(stage),
                None => timer.observe_stage(stage),
            }
        })?;
    }
    match &arguments.dump {
        Some(directory) => dump.write(directory)?,
        None => timer.print_timings(),
    }
    Ok(())
}
