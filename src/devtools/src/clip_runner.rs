//! Runs Live on training clips, for the commands that log what its small networks are given.

use std::path::{Path, PathBuf};

use anyhow::Result;
use bowline_formats::{InputSource, Recording};
use bowline_transcription::{Mode, ModelOptions, Stage, Transcriber, TranscriberConfig};

pub fn observe_live(
    path: &Path,
    model_options: ModelOptions,
    transcriber_config: TranscriberConfig,
    mut watch: impl FnMut(Stage),
) -> Result<()> {
    let mut recording = Recording::open(&InputSource::new(path), Default::default())?;
    let mut transcriber = Transcriber::with_options(
        model_options,
        recording.sample_rate,
        Mode::Live,
        transcriber_config,
    )?;
    while recording.advance()? {
        transcriber.process_with_observer(recording.mono_samples(), &mut |_| {}, &mut watch)?;
    }
    Ok(())
}

/// Writes each recording's `log` beside it, as little-endian floats.
pub fn write_logs(recordings: &[PathBuf], log: impl Fn(&Path) -> Result<Vec<f32>>) -> Result<()> {
    for path in recordings {
        let bytes: Vec<u8> = log(path)?
            .iter()
            .flat_map(|value| value.to_le_bytes())
            .collect();
        std::fs::write(path.with_extension("log"), bytes)?;
    }
    Ok(())
}
