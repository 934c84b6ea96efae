use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use bowline_engine::AccompanistConfig;
use bowline_formats::export::{Export, Meta, MidiWriter, Replay, play_until, replay_notes};
use bowline_formats::{InputSource, MonitorImage, STANDARD_INPUT, Sink, export};
use bowline_midi::{MidiEncoder, MidiOutputConfig};
use bowline_music::notation::Sheet;
use bowline_music::take::{ActivationColumn, Grid, Part};
use bowline_music::theory::Clef;
use bowline_music::theory::scale::Scale;
use bowline_transcription::{Event, Mode};
use clap::{Args, ValueEnum};

use crate::midi_args::{MidiArguments, ScaleChoice};
use crate::output::Destination;
use crate::score_args::PartArguments;
use crate::sheet_args::SheetArguments;
use crate::transcription_args::{ListenArguments, TranscriptionJob};
use crate::{print_error, warn};

/// General MIDI's string ensemble, counted from 0.
const STRINGS: u8 = 48;

#[derive(Clone, Copy, ValueEnum)]
enum ModeName {
    /// Each event at the time at which the plugin could have sent it
    Live,
    /// Each note where it was played
    Studio,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    #[value(alias = "midi")]
    Mid,
    #[value(alias = "xml")]
    Musicxml,
    Abc,
    Html,
    Csv,
    Json,
    Png,
}

#[derive(Args)]
pub struct Arguments {
    /// Recordings of a violin, or - for standard input
    #[arg(required = true, value_name = "IN")]
    inputs: Vec<PathBuf>,
    /// The file to write, in the format of its extension; a folder, for several recordings; or -
    /// for standard output [default: beside each recording]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// The format, where OUT is not a file's name [default for a folder: mid]
    #[arg(long)]
    format: Option<Format>,
    /// Look ahead, or answer at once as on stage
    #[arg(long, default_value = "studio")]
    mode: ModeName,
    /// Transcribe a quartet, a choir or a singer, from G#1 to C7
    #[arg(long, conflicts_with = "accompanied")]
    ensemble: bool,
    /// Find each of the ensemble's notes whole, which holds up better in a hall; FILE.onnx is a
    /// decoder of your own
    #[arg(long, requires = "ensemble", value_name = "FILE.onnx", num_args = 0..=1, require_equals = true)]
    note_decoder: Option<Option<PathBuf>>,
    /// Write one MIDI track for each voice of the ensemble
    #[arg(long, requires = "ensemble", conflicts_with = "mpe")]
    voices: bool,
    /// In Live, expect this score's notes: they come sooner, and fewer false ones come
    #[arg(long, value_name = "FILE", conflicts_with = "ensemble")]
    score: Option<PathBuf>,
    #[command(flatten)]
    part: PartArguments,
    #[command(flatten)]
    midi: MidiArguments,
    #[command(flatten)]
    sheet: SheetArguments,
    #[command(flatten)]
    listen: ListenArguments,
}

fn is_directory(path: &Path) -> bool {
    path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator)
}

impl Arguments {
    fn get_mode(&self) -> Mode {
        match self.mode {
            ModeName::Live => Mode::Live,
            ModeName::Studio => Mode::Studio,
        }
    }

    fn midi_output(&self) -> MidiOutputConfig {
        let output_config = self.midi.to_output_config(self.listen.instrument.into());
        // On one channel, a chord's notes would all follow the bend of the newest.
        let fractions_bend = self.ensemble && !output_config.mpe && !self.voices;
        MidiOutputConfig {
            bend: output_config.bend && !fractions_bend,
            ..output_config
        }
    }

    /// Live puts a note in tune as it goes, as the plugin does. Studio first hears the whole note.
    fn needs_all_notes(&self) -> bool {
        let is_as_it_goes = self.get_mode() == Mode::Live && self.midi_output().scale.is_some();
        self.voices || self.sheet.quantise.is_some() || self.midi.scale.is_some() && !is_as_it_goes
    }

    /// The format, and each input's output.
    fn get_destinations(&self) -> Result<(Format, Vec<Destination>)> {
        if let Some(file) = self.output.as_ref().filter(|path| !is_directory(path)) {
            ensure!(
                self.inputs.len() == 1,
                "several recordings need a folder to go to; write {}/ to make one",
                file.display()
            );
            let known: Vec<String> = Format::value_variants()
                .iter()
                .map(|format| format.get_extension())
                .collect();
            let file = Destination(file.clone());
            let given = self.format.map(Format::get_extension);
            let name = file.choose_format(
                given.as_deref(),
                &known.iter().map(|known| &**known).collect::<Vec<_>>(),
            )?;
            return Ok((
                Format::from_str(name, true).map_err(anyhow::Error::msg)?,
                vec![file],
            ));
        }
        let format = self.format.unwrap_or(Format::Mid);
        let mut taken = HashSet::new();
        let destination = |input: &PathBuf| {
            ensure!(
                input != Path::new(STANDARD_INPUT),
                "standard input has no name; give the file to write with -o"
            );
            let beside = input.with_extension(format.get_extension());
            let path = self.output.as_ref().map_or(beside.clone(), |directory| {
                directory.join(beside.file_name().unwrap_or_default())
            });
            ensure!(
                taken.insert(path.clone()),
                "two recordings would both be written to {}",
                path.display()
            );
            Ok(Destination(path))
        };
        let paths = self.inputs.iter().map(destination).collect::<Result<_>>()?;
        if let Some(directory) = &self.output {
            std::fs::create_dir_all(directory)
                .with_context(|| format!("cannot create the directory {}", directory.display()))?;
        }
        Ok((format, paths))
    }
}

impl Format {
    fn get_extension(self) -> String {
        self.to_possible_value()
            .map(|value| value.get_name().to_owned())
            .unwrap_or_default()
    }
}

pub fn run(arguments: &Arguments) -> Result<()> {
    ensure!(
        !arguments.ensemble || arguments.get_mode() == Mode::Studio,
        "--ensemble looks ahead, so it has no live mode"
    );
    ensure!(
        arguments.score.is_none() || arguments.get_mode() == Mode::Live,
        "--score is for --mode live; Studio looks ahead instead"
    );
    let (format, outputs) = arguments.get_destinations()?;
    let mut job = if let Some(file) = &arguments.note_decoder {
        TranscriptionJob::with_note_decoder(&arguments.listen, file.as_deref())
    } else if arguments.ensemble {
        TranscriptionJob::for_ensemble(&arguments.listen)
    } else {
        TranscriptionJob::for_solo(&arguments.listen)
    }?;
    if let Some(path) = &arguments.score {
        let file = arguments.part.read(path, &job)?;
        file.candidates[0].warnings.iter().for_each(warn);
        print_line!("Expecting {}.", file.candidates[0].label);
        job = job.with_score(
            &file,
            AccompanistConfig {
                expects_score: true,
                ..AccompanistConfig::default()
            },
        );
    }
    let transcribe = |input: &Path, output: &Destination| {
        let models = arguments
            .listen
            .model
            .iter()
            .chain(arguments.note_decoder.iter().flatten());
        output.ensure_not_input(
            arguments
                .inputs
                .iter()
                .chain(&arguments.score)
                .chain(models),
        )?;
        // A name that the user did not choose must not cost them a file.
        ensure!(
            arguments.output.is_some() || output.0.symlink_metadata().is_err(),
            "{output} exists; name it with -o to replace it"
        );
        let is_replaced =
            output.0.exists() && arguments.output.as_deref().is_some_and(is_directory);
        let measures = arguments.listen.should_measure_reference(matches!(
            format,
            Format::Musicxml | Format::Abc | Format::Html
        ));
        let input = &if measures {
            InputSource::new_reopenable(input)?
        } else {
            InputSource::new(input)
        };
        let job = if measures {
            job.with_measured_reference(input)?
        } else {
            job.clone()
        };
        let mut notes = 0;
        output.write(|sink| {
            let mut write = |format| write_take(arguments, &job, input, format, sink);
            notes = match (format, arguments.sheet.to_grid()) {
                (Format::Musicxml, _) => write(export::Format::MusicXml),
                (Format::Abc, _) => write(export::Format::Abc),
                (Format::Html, _) => write(export::Format::Html),
                (Format::Csv, _) => write(export::Format::Csv),
                (Format::Json, _) => write(export::Format::Json),
                (Format::Mid, Some(grid)) if !arguments.needs_all_notes() => {
                    stream_midi(arguments, &job, input, &grid, sink)
                }
                (Format::Mid, _) => write(export::Format::Midi),
                (Format::Png, _) => write_png(arguments, &job, input, sink),
            }?;
            Ok(())
        })?;
        print_line!(
            "Wrote {output}: {notes} {}.",
            if notes == 1 { "note" } else { "notes" }
        );
        if is_replaced {
            print_line!("It replaced an earlier file of that name.");
        }
        Ok(())
    };
    if let [input] = &arguments.inputs[..] {
        return transcribe(input, &outputs[0]);
    }
    let failures = arguments
        .inputs
        .iter()
        .zip(&outputs)
        .filter_map(|(input, output)| transcribe(input, output).err())
        .inspect(print_error)
        .count();
    ensure!(
        failures == 0,
        "{failures} of {} recordings could not be transcribed",
        outputs.len()
    );
    Ok(())
}

/// Writes the messages as they are decided, so that memory stays flat. Returns the number of notes.
fn stream_midi(
    arguments: &Arguments,
    job: &TranscriptionJob,
    input: &InputSource,
    grid: &Grid,
    sink: &mut Sink,
) -> Result<usize> {
    let mut midi_encoder = MidiEncoder::new(arguments.midi_output());
    let mut writer = MidiWriter::new(sink, 1)?;
    writer.write_meta(
        0.0,
        Meta::TrackName(if arguments.ensemble {
            "Ensemble"
        } else {
            job.transcriber_config.instrument.name()
        }),
    )?;
    arguments
        .sheet
        .metre
        .iter()
        .try_for_each(|metre| writer.write_meta(0.0, Meta::Metre(*metre)))?;
    writer.write_meta(0.0, Meta::Tempo(grid.segments[0].tempo))?;
    let mut messages = Vec::new();
    let mut notes = 0;
    let program = if arguments.ensemble {
        STRINGS
    } else {
        Clef::for_instrument(job.transcriber_config.instrument).midi_program()
    };
    midi_encoder.send_setup(Some(program), &mut messages);
    messages
        .drain(..)
        .try_for_each(|message| writer.write_message(0.0, message))?;
    let mut hear = |seconds: f64, events: &[Event]| -> Result<()> {
        notes += events
            .iter()
            .filter(|event| matches!(event, Event::Start(..)))
            .count();
        let mut timed = Vec::new();
        play_until(&mut midi_encoder, seconds, |due, message| {
            timed.push((due, message))
        });
        midi_encoder.encode_events(seconds, events, &mut messages);
        timed.extend(messages.drain(..).map(|message| (seconds, message)));
        Ok(timed
            .into_iter()
            .try_for_each(|(at, message)| writer.write_message(grid.quarters_at(at), message))?)
    };
    if arguments.ensemble {
        // A sung note has its key only when it is over.
        replay_notes((0..).zip(&job.transcribe_notes(input)?))
            .try_for_each(|(seconds, events)| hear(seconds, &events))?;
    } else if arguments.get_mode() == Mode::Studio {
        // A note that is found late is written at its onset, not at its detection time.
        let mut replay = Replay::default();
        job.run(input, Mode::Studio, &mut |seconds, frame| {
            replay
                .record(seconds, frame.events)
                .iter()
                .try_for_each(|(at, events)| hear(*at, events))
        })?;
        replay
            .finish()
            .iter()
            .try_for_each(|(at, events)| hear(*at, events))?;
    } else {
        job.run(input, Mode::Live, &mut |seconds, frame| {
            hear(seconds, frame.events)
        })?;
    }
    hear(f64::INFINITY, &[])?;
    writer.finish()?;
    Ok(notes)
}

fn write_take(
    arguments: &Arguments,
    job: &TranscriptionJob,
    input: &InputSource,
    format: export::Format,
    sink: &mut Sink,
) -> Result<usize> {
    let mut notes = job
        .transcribe_take(input, arguments.get_mode(), |_, _| {})?
        .into_notes();
    let scale = arguments.midi.scale.and_then(|choice| match choice {
        ScaleChoice::Named(scale) => Some(scale),
        ScaleChoice::Played => {
            Scale::estimate(&notes).inspect(|scale| print_line!("The scale is {scale}."))
        }
    });
    let title = &arguments.sheet.title;
    let mut grid = arguments.sheet.to_grid();
    if arguments.sheet.quantise.is_some() && grid.is_none() {
        let sheet = Sheet::new(
            "",
            &[Part::for_solo(job.transcriber_config.instrument, &notes)],
            &arguments.sheet.to_time(),
            arguments.sheet.to_overrides(),
        )?;
        if let Some(estimate) = arguments.sheet.describe_estimate(&sheet) {
            print_line!("{estimate}");
        }
        grid = Some(sheet.timing.to_grid());
    }
    if let Some(grid) = &grid {
        notes = arguments.sheet.quantise_notes(notes, grid);
    }
    let export = Export {
        title: &title.clone().unwrap_or_else(|| {
            input
                .path
                .file_stem()
                .filter(|stem| *stem != STANDARD_INPUT)
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned()
        }),
        notes: &notes,
        in_voices: arguments.voices || arguments.ensemble && format != export::Format::Midi,
        instrument: job.transcriber_config.instrument,
        grid: grid.as_ref(),
        output_config: MidiOutputConfig {
            scale,
            ..arguments.midi_output()
        },
        time: arguments.sheet.to_time(),
        overrides: arguments.sheet.to_overrides(),
        reference_hz: job.transcriber_config.reference_hz,
    };
    if let Some(estimate) = export
        .write(format, sink)?
        .and_then(|sheet| arguments.sheet.describe_estimate(&sheet))
    {
        print_line!("{estimate}");
    }
    Ok(notes.len())
}

fn write_png(
    arguments: &Arguments,
    job: &TranscriptionJob,
    input: &InputSource,
    sink: &mut Sink,
) -> Result<usize> {
    let mut monitor_image = MonitorImage::new(job.model_options.raised_semitones());
    let take = job.transcribe_take(input, arguments.get_mode(), |seconds, frame| {
        if let Some(activations) = frame.activations {
            monitor_image.add(ActivationColumn::new(
                seconds,
                activations,
                frame.raised_semitones,
            ))
        }
    })?;
    monitor_image.write(sink, &take, job.transcriber_config.instrument)?;
    Ok(take.notes.len())
}
