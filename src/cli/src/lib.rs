//! The `bowline` command.

/// Instead of `println!`.
#[macro_export]
macro_rules! print_line {
    ($($text:tt)*) => {
        $crate::output::print_line(format_args!($($text)*))
    };
}

mod accompany;
mod align;
mod history;
mod input;
mod midi_args;
pub mod output;
mod practice;
pub mod score_args;
mod separate;
mod sheet_args;
mod transcribe;
pub mod transcription_args;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

const EXAMPLES: &str = "\
Examples:
  bowline transcribe take.wav -o take.mid
  bowline transcribe take.wav -o take.mid --mpe --reference 415
  bowline transcribe take.m4a -o take.musicxml --metre 3/4
  bowline transcribe jig.wav -o jig.mid --tempo auto
  bowline transcribe lessons/*.flac -o notes/ --format csv
  bowline transcribe sonata.flac -o violin.mid --accompanied
  bowline transcribe quartet.flac -o quartet.mid --ensemble --voices
  bowline transcribe recorder.wav -o take.mid --channel 2
  ffmpeg -i take.wma -f wav - | bowline transcribe - -o take.mid
  bowline transcribe take.wav -o - --format csv
  bowline separate sonata.flac -o violin.wav --rest piano.wav
  bowline practice take.wav partita.mxl -o report.html
  bowline practice take.wav jigs.abc --tune Kesh --history mine.json
  bowline practice take.wav --scale \"G major\"
  bowline accompany take.wav sonata.mxl -o together.wav
  bowline align take.wav partita.mxl -o aligned.mid";

/// Turns a violin into MIDI
#[derive(Parser)]
#[command(name = "bowline", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Write a recording's notes as MIDI, sheet music, a table or a picture
    Transcribe(transcribe::Arguments),
    /// Review a recording against its score, bar by bar
    Practice(practice::Arguments),
    /// Show how your practice has gone over the weeks
    History(history::Arguments),
    /// Play a score's other parts along with a recording of yours
    Accompany(accompany::Arguments),
    /// Split a recording into the violin and the rest
    Separate(separate::Arguments),
    /// Place a score's notes where they fall in a recording
    Align(align::Arguments),
    /// Print completions for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let result = match Cli::parse().command {
        Command::Transcribe(arguments) => transcribe::run(&arguments),
        Command::Practice(arguments) => practice::run(&arguments),
        Command::History(arguments) => history::run(&arguments),
        Command::Accompany(arguments) => accompany::run(&arguments),
        Command::Separate(arguments) => separate::run(&arguments),
        Command::Align(arguments) => align::run(&arguments),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "bowline", &mut script);
            print_line!("{}", String::from_utf8_lossy(&script).trim_end());
            Ok(())
        }
    };
    report_result(result)
}

/// Prints the error of `result`, if any, and returns the exit code for it.
pub fn report_result(result: anyhow::Result<()>) -> ExitCode {
    result
        .inspect_err(print_error)
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

pub fn print_error(error: &anyhow::Error) {
    eprintln!("error: {error:#}");
}

fn warn(warning: impl std::fmt::Display) {
    eprintln!("warning: {warning}");
}
