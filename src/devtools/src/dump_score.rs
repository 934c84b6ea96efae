//! Prints every part of a score as a line of JSON, so that training reads scores as Bowline does.

use std::path::PathBuf;

use anyhow::Result;
use bowline_cli::print_line;
use bowline_formats::{PartSelector, ScoreFile};
use bowline_music::score::get_bar_attributes;
use clap::Args;

#[derive(Args)]
pub struct Arguments {
    scores: Vec<PathBuf>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    for path in &arguments.scores {
        let Ok(file) =
            ScoreFile::read(path, PartSelector::default()).inspect_err(bowline_cli::print_error)
        else {
            continue;
        };
        for part in &file.candidates {
            let bars: Vec<_> = get_bar_attributes(&part.score)
                .iter()
                .map(|bar| (bar.downbeat, bar.metre, bar.sharps))
                .collect();
            print_line!(
                "{}",
                serde_json::to_string(&(path, &part.label, &part.score, bars))?
            );
        }
    }
    Ok(())
}
