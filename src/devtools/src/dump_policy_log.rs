//! Logs the choices that Live's policy faces, for `models/training/policy.py`.
//!
//! What waiting would have shown is only known if the policy sometimes waits. So some of the notes
//! that it would send are held back for a while.

use std::collections::HashMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::{Path, PathBuf};

use anyhow::Result;
use bowline_cli::transcription_args::{InstrumentName, read_model, read_onnx};
use bowline_transcription::units::SUBFRAME_SECONDS;
use bowline_transcription::{ModelOptions, POLICY_INPUTS, Policy, Stage, TranscriberConfig};
use clap::Args;

use crate::clip_runner::{observe_live, write_logs};

#[derive(Args)]
pub struct Arguments {
    /// Each gets a .log file beside it. A row is one candidate in one step: the step's number, its
    /// time in seconds, the key, whether it is held back, the logit, and the features
    recordings: Vec<PathBuf>,
    #[arg(long)]
    policy: PathBuf,
    #[arg(long)]
    model: PathBuf,
    #[arg(long)]
    accompanied: bool,
    #[arg(long)]
    instrument: InstrumentName,
    /// Hold back one in so many of the notes, at random
    #[arg(long)]
    hold_every: u64,
    #[arg(long)]
    hold_seconds: f32,
}

fn log_candidates(
    arguments: &Arguments,
    model_options: ModelOptions,
    policy: &Policy,
    path: &Path,
) -> Result<Vec<f32>> {
    let transcriber_config = TranscriberConfig {
        accompanied: arguments.accompanied,
        instrument: arguments.instrument.into(),
        ..TranscriberConfig::default()
    };
    let mut rows = Vec::new();
    let mut seconds = 0.0;
    let mut step = 0.0;
    let mut notes = 0usize;
    // A pattern in the holds would show in the features, and be learnt.
    let draws = BuildHasherDefault::<DefaultHasher>::new();
    // For each candidate that has been due, the time until which it waits.
    let mut held: HashMap<usize, f32> = HashMap::new();
    let watch = |stage: Stage| match stage {
        Stage::Samples(_) => seconds += SUBFRAME_SECONDS,
        Stage::Policy {
            keys,
            vectors,
            logits,
        } => {
            step += 1.0;
            held.retain(|key, _| keys.contains(key));
            logits.copy_from_slice(&policy.forward(vectors));
            for ((key, vector), logit) in keys.iter().zip(vectors.chunks(POLICY_INPUTS)).zip(logits)
            {
                if *logit > 0.0 && !held.contains_key(key) {
                    notes += 1;
                    let is_held = draws
                        .hash_one((notes, key, seconds.to_bits()))
                        .is_multiple_of(arguments.hold_every);
                    held.insert(*key, seconds + arguments.hold_seconds * f32::from(is_held));
                }
                let is_held = held.get(key).is_some_and(|until| seconds < *until);
                rows.extend(
                    [step, seconds, *key as f32, f32::from(is_held), *logit]
                        .iter()
                        .chain(vector),
                );
                if is_held {
                    *logit = f32::MIN;
                } else if *logit > 0.0 {
                    held.remove(key);
                }
            }
        }
        _ => {}
    };
    observe_live(path, model_options, transcriber_config, watch)?;
    Ok(rows)
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let policy = Policy::read(&read_onnx(&arguments.policy)?)?;
    let model_options = ModelOptions {
        model: Some(read_model(&arguments.model)?),
        ..ModelOptions::default()
    };
    write_logs(&arguments.recordings, |path| {
        log_candidates(arguments, model_options.clone(), &policy, path)
    })
}
