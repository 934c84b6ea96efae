//! Runs a recording through the transcriber.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use bowline_engine::{AccompanistConfig, LoadedScore};
use bowline_formats::{InputSource, ScoreFile};
use bowline_music::accompanist::Backing;
use bowline_music::practice::{REFERENCE_RANGE_HZ, estimate_tuning_cents, shift_by_cents};
use bowline_music::take::{Note, Take, merge_sung_notes};
use bowline_session::tasks::{FileFrame, FileTranscriber};
use bowline_transcription::{
    FrameOutput, Instrument, Mode, Model, ModelOptions, TranscriberConfig, shipped,
};
use clap::{Args, ValueEnum};

use crate::input::{Source, SourceArguments};

#[derive(Clone, Copy, ValueEnum)]
pub enum InstrumentName {
    /// Down to the G string
    Violin,
    /// Down to C3: also for a five-string violin, or one tuned down
    Viola,
    /// Down to C2
    Cello,
}

impl From<InstrumentName> for Instrument {
    fn from(name: InstrumentName) -> Self {
        match name {
            InstrumentName::Violin => Self::Violin,
            InstrumentName::Viola => Self::Viola,
            InstrumentName::Cello => Self::Cello,
        }
    }
}

pub fn create_range_parser(low: f32, high: f32) -> impl Fn(&str) -> Result<f32, String> + Clone {
    move |text| {
        text.parse()
            .ok()
            .filter(|value| (low..=high).contains(value))
            .ok_or(format!("it must be a number from {low} to {high}"))
    }
}

#[derive(Clone, Copy, PartialEq)]
enum ReferenceChoice {
    Auto,
    Hertz(f32),
}

fn parse_reference(text: &str) -> Result<ReferenceChoice, String> {
    if text.eq_ignore_ascii_case("auto") {
        return Ok(ReferenceChoice::Auto);
    }
    let hertz = create_range_parser(*REFERENCE_RANGE_HZ.start(), *REFERENCE_RANGE_HZ.end())(text);
    hertz
        .map(ReferenceChoice::Hertz)
        .map_err(|error| format!("{error}, or auto"))
}

#[derive(Args)]
#[command(next_help_heading = "Listening")]
pub struct ListenArguments {
    /// The frequency of the player's A, or auto to measure it [default: auto for practice, align
    /// and sheet music; 440 for the rest]
    #[arg(long, value_name = "HZ", value_parser = parse_reference)]
    reference: Option<ReferenceChoice>,
    /// From 0 to 100. Higher finds more notes, and more false ones
    #[arg(long, value_name = "PERCENT", default_value_t = 100.0 * TranscriberConfig::default().sensitivity, value_parser = create_range_parser(0.0, 100.0))]
    sensitivity: f32,
    /// Follow the violin alone, while other instruments play too
    #[arg(long)]
    accompanied: bool,
    /// Leave out a much softer repeat of a note, as from a delay pedal
    #[arg(long)]
    ignore_echoes: bool,
    /// What is played
    #[arg(long, default_value = "violin")]
    pub instrument: InstrumentName,
    /// Weights of your own training, in place of the built-in ones
    #[arg(long, value_name = "FILE.onnx")]
    pub model: Option<PathBuf>,
    #[command(flatten)]
    source: SourceArguments,
}

impl ListenArguments {
    /// Whether the A is to be measured, where that `default`.
    pub fn should_measure_reference(&self, default: bool) -> bool {
        self.reference
            .map_or(default, |reference| reference == ReferenceChoice::Auto)
    }
}

pub fn read_onnx(path: &Path) -> Result<Vec<u8>> {
    std::fs::read(path).with_context(|| format!("cannot read the model {}", path.display()))
}

pub fn read_model(path: &Path) -> Result<Arc<Model>> {
    Ok(Arc::new(Model::new(read_onnx(path)?)))
}

#[derive(Clone)]
pub struct TranscriptionJob {
    pub transcriber_config: TranscriberConfig,
    pub model_options: ModelOptions,
    pub source: SourceArguments,
    /// A score that is followed as the notes come, and what for.
    followed_score: Option<(Arc<LoadedScore>, AccompanistConfig)>,
    /// A later pass will print the warnings.
    is_quiet: bool,
}

impl TranscriptionJob {
    pub fn for_solo(arguments: &ListenArguments) -> Result<Self> {
        let model = arguments.model.as_deref().map(read_model).transpose()?;
        Ok(Self {
            transcriber_config: TranscriberConfig {
                sensitivity: arguments.sensitivity / 100.0,
                reference_hz: match arguments.reference {
                    Some(ReferenceChoice::Hertz(hertz)) => hertz,
                    _ => TranscriberConfig::default().reference_hz,
                },
                accompanied: arguments.accompanied,
                ignore_echoes: arguments.ignore_echoes,
                instrument: arguments.instrument.into(),
                ..TranscriberConfig::default()
            },
            model_options: ModelOptions {
                model,
                ..ModelOptions::default()
            },
            source: arguments.source,
            followed_score: None,
            is_quiet: false,
        })
    }

    pub fn for_ensemble(arguments: &ListenArguments) -> Result<Self> {
        Self::with_polyphonic_model(arguments, Model::from_embedded(shipped!("ensemble")))
    }

    /// One that hears several players, with the `built_in` weights unless others are given.
    fn with_polyphonic_model(arguments: &ListenArguments, built_in: Model) -> Result<Self> {
        let mut transcription_job = Self::for_solo(arguments)?;
        transcription_job
            .model_options
            .model
            .get_or_insert_with(|| Arc::new(built_in));
        transcription_job.model_options.is_ensemble = true;
        transcription_job.transcriber_config.instrument = Instrument::default();
        Ok(transcription_job)
    }

    /// An ensemble's, whose notes the note decoder decides: the one in `file`, or else the built-in
    /// one.
    pub fn with_note_decoder(arguments: &ListenArguments, file: Option<&Path>) -> Result<Self> {
        ensure!(
            arguments.model.is_none() || file.is_some(),
            "the built-in note decoder fits only the built-in weights; give yours with \
             --note-decoder=FILE.onnx"
        );
        let current = file.map(read_onnx).transpose()?;
        let decoder = bowline_offline::load_note_decoder(
            current
                .as_deref()
                .unwrap_or(shipped!("decoder").get_bytes()?),
        );
        let mut transcription_job = Self::with_polyphonic_model(
            arguments,
            Model::from_embedded(shipped!("decoder-encoder")),
        )?;
        transcription_job.model_options.decoder =
            Some(decoder.context("the model is not a note decoder")?.into());
        Ok(transcription_job)
    }

    /// One that follows the likeliest part of `file`.
    pub fn with_score(&self, file: &ScoreFile, accompanist_config: AccompanistConfig) -> Self {
        let loaded_score =
            LoadedScore::new(file.candidates[0].score.clone(), Backing::default(), None);
        Self {
            followed_score: Some((loaded_score.into(), accompanist_config)),
            ..self.clone()
        }
    }

    /// The one whose open strings are heard.
    pub fn get_solo_instrument(&self) -> Option<Instrument> {
        (!self.model_options.is_ensemble).then_some(self.transcriber_config.instrument)
    }

    /// One whose A is that much higher.
    pub fn with_offset_cents(&self, cents: f32) -> Self {
        let reference_hz = shift_by_cents(self.transcriber_config.reference_hz, cents);
        Self {
            transcriber_config: TranscriberConfig {
                reference_hz,
                ..self.transcriber_config
            },
            ..self.clone()
        }
    }

    /// Studio's notes, in the order of their starts.
    pub fn transcribe_notes(&self, source: &InputSource) -> Result<Vec<Note>> {
        Ok(self
            .transcribe_take(source, Mode::Studio, |_, _| {})?
            .into_notes())
    }

    /// `transcribe_notes` as a first pass, to find the reference pitch or the part.
    pub fn transcribe_first_pass(&self, source: &InputSource) -> Result<Vec<Note>> {
        Self {
            is_quiet: true,
            ..self.clone()
        }
        .transcribe_notes(source)
    }

    /// Measures and prints the player's reference pitch, and returns a job that uses it.
    pub fn with_measured_reference(&self, source: &InputSource) -> Result<Self> {
        let Some(cents) = estimate_tuning_cents(
            &self.transcribe_first_pass(source)?,
            self.get_solo_instrument(),
        ) else {
            return Ok(self.clone());
        };
        let tuned = self.with_offset_cents(cents);
        tuned.print_reference();
        Ok(tuned)
    }

    pub fn print_reference(&self) {
        print_line!("Your A is {:.0} Hz.", self.transcriber_config.reference_hz);
    }

    /// The whole recording's notes. `on_frame` sees each frame too.
    pub fn transcribe_take(
        &self,
        source: &InputSource,
        mode: Mode,
        mut on_frame: impl FnMut(f64, &FrameOutput),
    ) -> Result<Take> {
        let mut take = Take::default();
        self.run(source, mode, &mut |seconds, frame| {
            take.record(seconds, frame.events);
            on_frame(seconds, frame);
            Ok(())
        })?;
        if self.model_options.is_ensemble && self.model_options.decoder.is_none() {
            take.notes = merge_sung_notes(take.get_notes_starting_in(0.0..f64::INFINITY)).into();
        }
        Ok(take)
    }

    /// Hands each frame, with its time in seconds, to `on_frame`.
    pub fn run(
        &self,
        source: &InputSource,
        mode: Mode,
        on_frame: &mut dyn FnMut(f64, &FrameOutput) -> Result<()>,
    ) -> Result<()> {
        self.run_with_score(source, mode, &mut |frame| {
            on_frame(frame.seconds, frame.output)
        })
    }

    /// The same, with what follows the score.
    pub fn run_with_score(
        &self,
        source: &InputSource,
        mode: Mode,
        on_frame: &mut dyn FnMut(FileFrame) -> Result<()>,
    ) -> Result<()> {
        let mut source = Source::open(source, self.source, self.is_quiet)?;
        let sample_rate = source.recording.sample_rate;
        let mut transcriber = FileTranscriber::new(
            self.model_options.clone(),
            sample_rate,
            mode,
            self.transcriber_config,
            self.followed_score.clone(),
        )?;
        while source.advance()? {
            transcriber.process(source.recording.mono_samples(), on_frame)?;
        }
        let too_low_at = transcriber.flush(on_frame)?;
        if let Some(seconds) = too_low_at.filter(|_| !self.is_quiet) {
            let name = source.recording.get_name();
            let instrument = self.transcriber_config.instrument;
            let viola = if instrument == Instrument::Violin {
                "--instrument viola hears down to C3, and "
            } else {
                ""
            };
            crate::warn(format_args!(
                "{name} has notes below a {}'s range, first at {seconds:.1} s; \
                 {viola}--instrument cello reaches C2",
                instrument.name().to_lowercase()
            ));
        }
        Ok(())
    }
}
