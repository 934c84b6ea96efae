use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use bowline_formats::{
    Excerpt, InputSource, Recording, Report, ScoreFile, change_history, read_history,
};
use bowline_music::practice::{
    Criteria, Day, HistoryChange, PieceHistory, ReferencePitch, Review, ScoreMismatchError,
    Strictness, Temperament, Tolerances,
};
use bowline_music::score::Exercise;
use bowline_music::theory::scale::parse_root;
use bowline_session::date::get_local_date;
use clap::{Args, ValueEnum};
use jiff::civil::Date;

use crate::history::print_piece;
use crate::output::Destination;
use crate::score_args::{ScoreArguments, describe_mismatch, match_part};
use crate::transcription_args::{ListenArguments, TranscriptionJob};

const FORMATS: [&str; 2] = ["html", "json"];

#[derive(Clone, Copy, ValueEnum)]
enum TemperamentName {
    Equal,
    Pythagorean,
    Just,
}

#[derive(Clone, Copy, ValueEnum)]
enum StrictnessName {
    Gentle,
    Normal,
    Strict,
}

fn parse_pitch_class(name: &str) -> Result<u8, &'static str> {
    parse_root(name).ok_or("it must be a note's name, such as D, F# or Bb")
}

#[derive(Args)]
pub struct Arguments {
    /// A recording of the piece, or of part of it
    recording: PathBuf,
    #[command(flatten)]
    score: ScoreArguments,
    /// A scale or an arpeggio in place of a score, such as "G major" or "D minor arpeggio"
    #[arg(long, value_name = "NAME", conflicts_with_all = ["score", "part", "tune"])]
    scale: Option<Exercise>,
    /// Of the scale, from 1 to 3 [default: as many as are played]
    #[arg(long, value_name = "NUMBER", conflicts_with = "score", value_parser = clap::value_parser!(u8).range(1..=3))]
    octaves: Option<u8>,
    /// Also write the whole report, as .html or .json
    #[arg(short, long, value_name = "OUT")]
    output: Option<Destination>,
    /// The report's format, where OUT is not a file's name
    #[arg(long, requires = "output", value_parser = FORMATS)]
    format: Option<String>,
    /// Leave the recording out of the .html, whose bars then cannot be played
    #[arg(long, alias = "no-audio")]
    no_sound: bool,
    /// Add this recording to a history of your practice, which is made if there is none
    #[arg(long, value_name = "FILE.json")]
    history: Option<PathBuf>,
    /// When it was played [default: when its file was last changed]
    #[arg(long, value_name = "YYYY-MM-DD")]
    date: Option<Date>,
    /// The one tuning to judge by [default: a note is right in any of the three]
    #[arg(long)]
    temperament: Option<TemperamentName>,
    /// The key note of a Pythagorean or just tuning [default: the score's]
    #[arg(long, value_name = "NOTE", value_parser = parse_pitch_class)]
    key: Option<u8>,
    /// How near a note must be to count as in tune
    #[arg(long, default_value = "normal")]
    strictness: StrictnessName,
    /// Do not compare your bowing with the score's slurs
    #[arg(long, alias = "no-bowing")]
    no_bowings: bool,
    #[command(flatten)]
    listen: ListenArguments,
}

impl Arguments {
    fn to_criteria(&self) -> Criteria {
        let temperament = match self.temperament {
            None | Some(TemperamentName::Equal) => Temperament::Equal,
            Some(TemperamentName::Pythagorean) => Temperament::Pythagorean,
            Some(TemperamentName::Just) => Temperament::Just,
        };
        let strictness = match self.strictness {
            StrictnessName::Gentle => Strictness::Gentle,
            StrictnessName::Normal => Strictness::Normal,
            StrictnessName::Strict => Strictness::Strict,
        };
        let tolerances = Tolerances {
            takes_any_tuning: self.temperament.is_none(),
            strictness,
            judges_bowing: !self.no_bowings,
        };
        Criteria {
            tolerances,
            temperament,
            tonic: self.key,
        }
    }

    fn get_date(&self) -> Date {
        let changed =
            || jiff::ZonedDateTime::try_from(self.recording.metadata().ok()?.modified().ok()?).ok();
        self.date
            .or_else(|| Some(changed()?.date()))
            .unwrap_or_else(get_local_date)
    }

    fn read_score_file(&self, job: &TranscriptionJob) -> Result<ScoreFile> {
        let Some(scale) = self.scale else {
            return self.score.read(job);
        };
        let octaves = self
            .octaves
            .map_or(Exercise::OCTAVES, |octave| octave..=octave);
        Ok(ScoreFile::from_exercises(
            octaves.map(|octaves| Exercise { octaves, ..scale }),
            job.transcriber_config.instrument,
        ))
    }
}

/// Returns the piece with all its days.
fn add_to_history(path: &Path, review: &Review, date: Date) -> Result<Option<PieceHistory>> {
    let piece_history = PieceHistory::from_evaluator(&review.evaluator);
    let checksum = review.compute_checksum();
    let mut history = read_history(path)?;
    if history.find(&piece_history).is_some_and(|piece_history| {
        piece_history
            .days
            .values()
            .any(|day| day.recordings.contains(&checksum))
    }) {
        print_line!("This recording is in {} already.", path.display());
    } else {
        let mut day = Day::from_attempts(&review.evaluator, &review.attempts, 0.0..f64::INFINITY);
        day.recordings.push(checksum);
        history = change_history(
            path,
            [HistoryChange::Add(
                piece_history.clone().with_day(date, day),
            )],
        )?;
        print_line!("Added it to {}.", path.display());
    }
    Ok(history.find(&piece_history).cloned().inspect(print_piece))
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let Arguments {
        recording,
        output,
        history,
        ..
    } = arguments;
    let format = output
        .as_ref()
        .map(|destination| destination.choose_format(arguments.format.as_deref(), &FORMATS))
        .transpose()?;
    if let Some(output) = output {
        ensure!(
            !history.iter().any(|path| output.is_same_path(path)),
            "the report and the history must be different files"
        );
        let named = [&arguments.score.score, history, &arguments.listen.model];
        output.ensure_not_input(named.into_iter().flatten().chain([recording]))?;
    }
    history
        .iter()
        .try_for_each(|path| read_history(path).map(drop))?;
    let job = TranscriptionJob::for_solo(&arguments.listen)?;
    let is_measured = arguments.listen.should_measure_reference(true);
    let file = arguments.read_score_file(&job)?;
    let source = InputSource::new_reopenable(recording)?;
    let (part, job) = match_part(&file, &job, &source, is_measured)?;
    let reference = ReferencePitch {
        hz: job.transcriber_config.reference_hz,
        is_measured,
    };
    let notes = job.transcribe_notes(&source)?;
    let instrument = job.transcriber_config.instrument;
    let review = Review::new(
        part.score.clone(),
        notes,
        arguments.to_criteria(),
        reference,
        instrument,
    )
    .map_err(|error| {
        if error.is::<ScoreMismatchError>() {
            describe_mismatch(error, &file, part)
        } else {
            error
        }
    })
    .with_context(|| format!("cannot review {}", source.get_name()))?;
    print_line!("{}", review.to_string().trim_end());
    let piece_history = history
        .as_deref()
        .map(|path| add_to_history(path, &review, arguments.get_date()))
        .transpose()?
        .flatten();
    if let Some(output) = output {
        output.write(|sink| {
            if format == Some("json") {
                return Ok(serde_json::to_writer(sink, &review)?);
            }
            let hear = || {
                Excerpt::new(
                    Recording::open(&source, job.source.to_selection())?,
                    &review,
                )
            };
            let sound = (!arguments.no_sound).then(hear).transpose()?;
            Ok(Report {
                review: &review,
                date: arguments.get_date(),
                sound,
                history: piece_history.as_ref(),
            }
            .write(sink)?)
        })?;
        print_line!("Wrote {output}.");
    }
    Ok(())
}
