//! Converts notes to a file, a beat grid or engraved lines. It does not know where the bytes go.

use std::io::{Seek, Write};
use std::ops::Range;
use std::sync::LazyLock;

use anyhow::{Context, Result};
use bowline_formats::export::{Export, Format, engrave_staff};
use bowline_formats::{Excerpt, Report};
use bowline_midi::MidiOutputConfig;
use bowline_music::notation::{Key, SheetSettings};
use bowline_music::practice::{
    Criteria, ReferencePitch, Review, match_performance, shift_by_cents,
};
use bowline_music::score::Score;
use bowline_music::take::{Grid, Note, ReferencePitchMap, TakeAudio, TakeEntry, TempoMap};
use bowline_music::theory::Metre;
use bowline_render::engraving::StaffSystem;
use bowline_transcription::TranscriberConfig;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::date::get_local_date;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum ExportKind {
    LazyNotes(Format),
    /// The practice report, against the project's score.
    Report,
}

/// What the editor wants to know of some notes.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Query {
    /// The grid that they seem to be on.
    Beats,
    /// Their sheet music, in lines of this many staff spaces.
    Staff { width: f32 },
}

impl Query {
    /// What the player is told meanwhile.
    pub fn get_progress_message(self) -> &'static str {
        match self {
            Self::Beats => "Finding the beats",
            Self::Staff { .. } => "Writing the sheet music",
        }
    }
}

#[derive(Serialize, Deserialize)]
pub enum Answer {
    Beats(Grid),
    Staff(Engraving),
}

/// With what it begins in, whether that was given or found.
#[derive(Serialize, Deserialize)]
pub struct Engraving {
    pub systems: Vec<StaffSystem>,
    pub metre: Metre,
    /// Another that is nearly as likely.
    pub runner_up: Option<Metre>,
    pub tempo: f64,
    pub key: Key,
}

/// The player's text, with only what is safe in a file's name on every system.
pub fn sanitize_file_name(text: &str) -> String {
    let safe: String = text
        .chars()
        .map(|character| {
            if character.is_alphanumeric() {
                character
            } else {
                ' '
            }
        })
        .take(60)
        .collect();
    safe.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// In the order of their starts, and never none. Whoever first needs them copies them, since an
/// hour's would hold up a frame.
struct LazyNotes(LazyLock<Vec<Note>, Box<dyn FnOnce() -> Vec<Note> + Send>>);

impl LazyNotes {
    fn new(copy: impl FnOnce() -> Vec<Note> + Send + 'static) -> Self {
        Self(LazyLock::new(Box::new(|| {
            let mut notes = copy();
            notes.sort_by(|a, b| a.start.total_cmp(&b.start));
            notes
        })))
    }
}

impl Serialize for LazyNotes {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(out)
    }
}

impl<'a> Deserialize<'a> for LazyNotes {
    fn deserialize<D: Deserializer<'a>>(input: D) -> Result<Self, D::Error> {
        Vec::deserialize(input).map(|notes| Self::new(|| notes))
    }
}

fn get_grid_for<'a>(
    notes: impl Iterator<Item = &'a Note> + Clone,
    tempo_map: &TempoMap,
) -> Option<Grid> {
    let order = |a: &&Note, b: &&Note| a.start.total_cmp(&b.start);
    Some(tempo_map.to_grid(notes.clone().min_by(order)?.start, notes.max_by(order)?.end))
}

/// The settings that an export depends on.
pub struct ExportConfig {
    pub transcriber_config: TranscriberConfig,
    pub midi_output: MidiOutputConfig,
    /// These two are for a practice report.
    pub criteria: Criteria,
    pub score: Option<Score>,
}

/// Notes on their way to a file, or to an answer.
#[derive(Serialize, Deserialize)]
pub struct ExportInput {
    /// The take's, or empty.
    pub name: String,
    pub sheet: SheetSettings,
    lazy_notes: LazyNotes,
    grid: Grid,
    /// For a report.
    audio: Option<TakeAudio>,
}

impl ExportInput {
    /// `None` if there are no notes.
    pub fn new(notes: Vec<Note>, tempo_map: &TempoMap) -> Option<Self> {
        let grid = get_grid_for(notes.iter(), tempo_map)?;
        let lazy_notes = LazyNotes::new(|| notes);
        Some(Self {
            name: String::new(),
            sheet: SheetSettings::default(),
            lazy_notes,
            grid,
            audio: None,
        })
    }

    fn get_span(&self) -> Range<f64> {
        self.lazy_notes.0[0].start
            ..self
                .lazy_notes
                .0
                .iter()
                .map(|note| note.end)
                .fold(0.0, f64::max)
    }

    /// With its part of `audio`, if that has all of it.
    pub fn with_audio(self, audio: Option<&TakeAudio>) -> Self {
        Self {
            audio: audio.and_then(|audio| audio.extract_around(self.get_span())),
            ..self
        }
    }

    pub fn from_entry(entry: &TakeEntry) -> Option<Self> {
        let grid = get_grid_for(entry.take.notes.iter(), &entry.take.tempo_map)?;
        let take = entry.take.clone();
        let lazy_notes = LazyNotes::new(move || take.notes.iter().cloned().collect());
        Some(Self {
            name: entry.name.clone(),
            sheet: entry.sheet,
            lazy_notes,
            grid,
            audio: None,
        })
    }

    fn get_title(&self, kind: ExportKind, name: &str) -> String {
        match (kind, &self.grid.first_bar) {
            (ExportKind::Report, _) => format!("{name} report"),
            (_, Some(bar)) => format!("{name} from {bar}"),
            (_, None) => name.into(),
        }
    }

    /// Its stem and its extension. `name`, such as `Take 3`, is for a take that has none.
    pub fn file_name(&self, kind: ExportKind, name: &str) -> (String, &'static str) {
        let extension = if let ExportKind::LazyNotes(format) = kind {
            format.extension()
        } else {
            "html"
        };
        let text = Some(sanitize_file_name(&self.name)).filter(|text| !text.is_empty());
        (
            self.get_title(kind, text.as_deref().unwrap_or(name)),
            extension,
        )
    }

    fn to_export<'a>(&'a self, title: &'a str, config: &ExportConfig) -> Export<'a> {
        let transcriber_config = config.transcriber_config;
        Export {
            title,
            notes: &self.lazy_notes.0,
            in_voices: false,
            instrument: transcriber_config.instrument,
            grid: Some(&self.grid),
            output_config: config.midi_output,
            time: self.sheet.get_time(&self.grid),
            overrides: self.sheet.overrides,
            reference_hz: transcriber_config.reference_hz,
        }
    }

    pub fn write(
        &self,
        kind: ExportKind,
        name: &str,
        config: &ExportConfig,
        out: impl Write + Seek,
    ) -> Result<()> {
        let title = if self.name.is_empty() {
            self.get_title(kind, name)
        } else {
            self.name.clone()
        };
        match kind {
            ExportKind::LazyNotes(format) => {
                self.to_export(&title, config).write(format, out).map(drop)
            }
            ExportKind::Report => {
                let rendered = || {
                    TakeAudio::synthesize(
                        &self.lazy_notes.0,
                        self.get_span(),
                        config.transcriber_config.reference_hz,
                    )
                };
                let recorded = self
                    .audio
                    .as_ref()
                    .map(|audio| Excerpt::from_audio(audio, false));
                let sound = recorded.or_else(|| Some(Excerpt::from_audio(&rendered()?, true)));
                Ok(Report {
                    review: &self.create_review(config)?,
                    date: get_local_date(),
                    sound,
                    history: None,
                }
                .write(out)?)
            }
        }
    }

    pub fn answer_query(&self, query: Query, config: &ExportConfig) -> Result<Answer> {
        let sheet = self.to_export("", config).create_sheet()?;
        Ok(match query {
            Query::Beats => Answer::Beats(sheet.timing.to_grid()),
            Query::Staff { width } => Answer::Staff(Engraving {
                systems: engrave_staff(&sheet, 0, width)?,
                metre: sheet.measures[0].metre,
                runner_up: sheet.timing.runner_up,
                tempo: sheet.measures[0].tempo,
                key: sheet.get_initial_key(),
            }),
        })
    }

    /// The player's A is measured from the notes, as the CLI does unless it is told one.
    fn create_review(&self, config: &ExportConfig) -> Result<Review> {
        let TranscriberConfig {
            reference_hz,
            instrument,
            ..
        } = config.transcriber_config;
        let criteria = config.criteria;
        let score = config.score.clone().context("no score is loaded")?;
        let hz = shift_by_cents(
            reference_hz,
            match_performance(&[&score], &self.lazy_notes.0, Some(instrument), true).offset_cents,
        );
        let heard = ReferencePitchMap::from_hertz(reference_hz);
        let notes = self
            .lazy_notes
            .0
            .iter()
            .map(|note| heard.retune_note(note, hz).into_owned())
            .collect();
        Review::new(
            score,
            notes,
            criteria,
            ReferencePitch {
                hz,
                is_measured: true,
            },
            instrument,
        )
    }
}
