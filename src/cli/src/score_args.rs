//! The flags that name a score, and the first pass that matches a recording to it.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use bowline_formats::{InputSource, PartSelector, ScoreFile, ScorePart};
use bowline_music::practice::{PerformanceMatch, match_performance};
use clap::Args;

use crate::transcription_args::TranscriptionJob;

#[derive(Args)]
pub struct ScoreArguments {
    /// MusicXML, .mxl, ABC or MIDI
    #[arg(required = true)]
    pub score: Option<PathBuf>,
    #[command(flatten)]
    part: PartArguments,
}

#[derive(Args)]
pub struct PartArguments {
    /// The score's part, counted from 1 [default: the likeliest]
    #[arg(long, value_name = "NUMBER", requires = "score")]
    part: Option<usize>,
    /// In a book of ABC tunes: its X: number, or some of its title [default: the likeliest]
    #[arg(long, requires = "score")]
    tune: Option<String>,
}

impl ScoreArguments {
    pub fn read(&self, job: &TranscriptionJob) -> Result<ScoreFile> {
        self.part
            .read(self.score.as_ref().context("no score is named")?, job)
    }
}

impl PartArguments {
    pub fn read(&self, path: &Path, job: &TranscriptionJob) -> Result<ScoreFile> {
        let instrument = job.transcriber_config.instrument;
        ScoreFile::read(
            path,
            PartSelector {
                part: self.part,
                tune: self.tune.as_deref(),
                instrument,
            },
        )
    }
}

/// Returns and prints the best-matching part, with a job at the player's A if `measures` is set.
pub fn match_part<'a>(
    file: &'a ScoreFile,
    job: &TranscriptionJob,
    source: &InputSource,
    measures: bool,
) -> Result<(&'a ScorePart, TranscriptionJob)> {
    let notes = if measures || file.candidates.len() > 1 {
        job.transcribe_first_pass(source)?
    } else {
        Vec::new()
    };
    let scores: Vec<_> = file.candidates.iter().map(|part| &part.score).collect();
    let PerformanceMatch {
        score_index: index,
        offset_cents,
    } = match_performance(&scores, &notes, job.get_solo_instrument(), measures);
    print_line!("Reading {}.", file.candidates[index].label);
    file.candidates[index].warnings.iter().for_each(crate::warn);
    Ok((&file.candidates[index], job.with_offset_cents(offset_cents)))
}

/// Adds the score's other parts to a mismatch error.
pub fn describe_mismatch(
    error: impl std::fmt::Display,
    file: &ScoreFile,
    part: &ScorePart,
) -> anyhow::Error {
    match file.describe_other_parts(&part.label) {
        Some(others) => anyhow!("{error}, {}. {others}", part.label),
        None => anyhow!("{error}"),
    }
}
