//! Prints where the follower is in a score whenever that changes, for
//! `xtask/evaluation/suites/score_following.py`.

use std::path::PathBuf;

use anyhow::Result;
use bowline_cli::print_line;
use bowline_cli::score_args::ScoreArguments;
use bowline_cli::transcription_args::{ListenArguments, TranscriptionJob};
use bowline_engine::AccompanistConfig;
use bowline_formats::InputSource;
use bowline_transcription::Mode;
use clap::Args;

#[derive(Args)]
pub struct Arguments {
    /// A line has the seconds, the bar's index, and the quarter notes
    audio: PathBuf,
    #[command(flatten)]
    score: ScoreArguments,
    #[command(flatten)]
    listen: ListenArguments,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let transcription_job = TranscriptionJob::for_solo(&arguments.listen)?;
    let transcription_job = transcription_job.with_score(
        &arguments.score.read(&transcription_job)?,
        AccompanistConfig {
            is_playing: true,
            ..AccompanistConfig::default()
        },
    );
    let mut last = None;
    transcription_job.run_with_score(
        &InputSource::new(&arguments.audio),
        Mode::Live,
        &mut |frame| {
            if let Some((bar, quarters)) = frame
                .accompanist
                .get_position()
                .filter(|item| last.replace(*item) != Some(*item))
            {
                print_line!("{:.4} {bar} {quarters}", frame.seconds);
            }
            Ok(())
        },
    )
}
