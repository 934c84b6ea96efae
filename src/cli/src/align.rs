use std::path::PathBuf;

use anyhow::{Result, ensure};
use bowline_formats::export::write_midi;
use bowline_formats::{InputSource, Recording};
use bowline_midi::MidiOutputConfig;
use bowline_music::following::align;
use bowline_music::take::{Grid, Note, Part};
use bowline_transcription::Mode;
use bowline_transcription::units::HOP_SECONDS;
use clap::Args;

use crate::output::Destination;
use crate::score_args::{ScoreArguments, describe_mismatch, match_part};
use crate::transcription_args::{ListenArguments, TranscriptionJob};

/// The activations of the whole recording are held at once, at 19 MB per minute.
const MAX_MINUTES: f64 = 40.0;

#[derive(Args)]
pub struct Arguments {
    /// A recording of the piece
    audio: PathBuf,
    #[command(flatten)]
    score: ScoreArguments,
    /// The MIDI file to write
    #[arg(short, long, value_name = "OUT.mid")]
    output: Destination,
    #[command(flatten)]
    listen: ListenArguments,
}

/// A stated length may be wrong, and decoding takes little time.
fn measure_length_seconds(source: &InputSource, job: &TranscriptionJob) -> Result<f64> {
    let mut recording = Recording::open(source, job.source.to_selection())?;
    let seconds = |recording: &Recording| recording.samples_read as f64 / recording.sample_rate;
    while recording.advance()? {
        ensure!(
            seconds(&recording) < 60.0 * MAX_MINUTES + 1.0,
            "{} is longer than {MAX_MINUTES} minutes; align one movement at a time",
            source.get_name()
        );
    }
    Ok(seconds(&recording))
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let Arguments { audio, output, .. } = arguments;
    output.choose_format(None, &["mid"])?;
    output.ensure_not_input(
        [audio]
            .into_iter()
            .chain(&arguments.score.score)
            .chain(&arguments.listen.model),
    )?;
    let job = TranscriptionJob::for_solo(&arguments.listen)?;
    let measures = arguments.listen.should_measure_reference(true);
    let file = arguments.score.read(&job)?;
    let source = InputSource::new_reopenable(audio)?;
    let mut frames =
        Vec::with_capacity((measure_length_seconds(&source, &job)? / HOP_SECONDS) as usize + 64);
    let (part, job) = match_part(&file, &job, &source, measures)?;
    let instrument = job.transcriber_config.instrument;
    let mut first_seconds = None;
    job.run(&source, Mode::Studio, &mut |seconds, frame| {
        first_seconds.get_or_insert(seconds);
        frames.extend(frame.activations.cloned());
        Ok(())
    })?;
    let aligned_note = align(
        &part.score,
        &frames,
        first_seconds.unwrap_or(0.0),
        instrument,
    );
    let notes = |confident: bool| -> Vec<Note> {
        aligned_note
            .iter()
            .filter(|note| note.confident == confident)
            .map(|note| note.note.clone())
            .collect()
    };
    let tracks = [("confident", true), ("doubtful", false)].map(|(name, confident)| Part {
        name: name.into(),
        ..Part::for_solo(instrument, notes(confident))
    });
    let confident = tracks[0].notes.len();
    let title = part.score.title.replace(char::is_control, " ");
    ensure!(
        3 * confident > aligned_note.len(),
        describe_mismatch(
            format!(
                "{} does not seem to be a performance of {title}",
                source.get_name()
            ),
            &file,
            part
        )
    );
    if measures {
        job.print_reference();
    }
    output.write(|sink| {
        Ok(write_midi(
            sink,
            &tracks,
            &Grid::at_default_tempo(),
            MidiOutputConfig {
                mpe: true,
                ..MidiOutputConfig::default()
            },
        )?)
    })?;
    print_line!(
        "Wrote {output}: {} notes, {confident} of them aligned with confidence.",
        aligned_note.len()
    );
    Ok(())
}
