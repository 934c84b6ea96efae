//! Logs what the classifier of techniques is given, for `models/training/technique`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use bowline_cli::transcription_args::InstrumentName;
use bowline_transcription::expression::TECHNIQUE_INPUTS;
use bowline_transcription::units::HOP_SECONDS;
use bowline_transcription::{ModelOptions, Stage, TranscriberConfig};
use clap::Args;

use crate::clip_runner::{observe_live, write_logs};

#[derive(Args)]
pub struct Arguments {
    /// Each gets a .log file beside it. A row is one step in either mode: when its note started, in
    /// seconds; the logits after the steps that were taken with it; and the feature vector
    recordings: Vec<PathBuf>,
    #[arg(long)]
    instrument: InstrumentName,
}

fn log_features(path: &Path, transcriber_config: TranscriberConfig) -> Result<Vec<f32>> {
    let mut rows = Vec::new();
    let watch = |stage: Stage| {
        let Stage::Technique {
            started,
            vectors,
            logits,
        } = stage
        else {
            return;
        };
        for vector in vectors.chunks(TECHNIQUE_INPUTS) {
            rows.push((started as f64 * HOP_SECONDS) as f32);
            rows.extend(logits.iter().chain(vector));
        }
    };
    observe_live(path, ModelOptions::default(), transcriber_config, watch)?;
    Ok(rows)
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let transcriber_config = TranscriberConfig {
        instrument: arguments.instrument.into(),
        ..TranscriberConfig::default()
    };
    write_logs(&arguments.recordings, |path| {
        log_features(path, transcriber_config)
    })
}
