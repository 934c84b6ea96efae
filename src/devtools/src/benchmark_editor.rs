//! Prints how long the editor takes for a frame, with a recording's notes played over and over for
//! an hour.

use std::path::PathBuf;

use anyhow::Result;
use bowline_cli::print_line;
use bowline_editor::native;
use bowline_music::take::Note;
use bowline_transcription::TranscriberConfig;
use clap::Args;

const TAKE_SECONDS: f64 = 3600.0;

#[derive(Args)]
pub struct Arguments {
    recording: PathBuf,
}

pub fn run(Arguments { recording }: &Arguments) -> Result<()> {
    let notes = native::transcribe_file(
        recording,
        recording.display().to_string(),
        TranscriberConfig::default(),
        |_| Ok(()),
    )?
    .notes;
    let length = notes.iter().map(|note| note.end).fold(0.0, f64::max);
    let later = |seconds: f64| {
        notes.iter().map(move |note| Note {
            start: note.start + seconds,
            end: note.end + seconds,
            ..note.clone()
        })
    };
    let turns = (0..).map(|turn| f64::from(turn) * length);
    let hour: Vec<Note> = turns
        .flat_map(later)
        .take_while(|note| note.start < TAKE_SECONDS)
        .collect();
    print_line!("{} notes", hour.len());
    bowline_editor::benchmark::run_benchmark(hour, |name, times| {
        print_line!(
            "  {name}: median {:.1?}, worst {:.1?}",
            times[times.len() / 2],
            times[times.len() - 1]
        )
    })
}
