//! A take as CSV and as JSON. `docs/command-line.md` describes both.

use std::io::{self, Write};

use bowline_midi::{MidiOutputConfig, to_seven_bits};
use bowline_music::take::Note;
use bowline_music::theory::spelling::{NoteNames, estimate_signature};
use bowline_transcription::units::{HOP_SECONDS, round_to_decimals};
use serde::Serialize;

const JSON_VERSION: u32 = 1;
const COLUMNS: [&str; 10] = [
    "start_s",
    "end_s",
    "key",
    "name",
    "velocity",
    "cents",
    "vibrato_hz",
    "vibrato_cents",
    "slurred",
    "technique",
];

#[derive(Serialize)]
struct Row {
    start_s: f64,
    end_s: f64,
    key: u8,
    name: String,
    velocity: u8,
    cents: f64,
    vibrato_hz: Option<f64>,
    vibrato_cents: Option<f64>,
    slurred: bool,
    technique: &'static str,
}

impl Row {
    fn from_note(note: &Note, names: &NoteNames, output_config: MidiOutputConfig) -> Self {
        let vibrato = note.measure_vibrato();
        let centre = note.compute_centre();
        // A glissando has left the key on which it began.
        let key = if note.compute_cents().abs() < 100.0 {
            note.key
        } else {
            centre.round() as u8
        };
        Self {
            start_s: round_to_decimals(note.start, 4),
            end_s: round_to_decimals(note.end, 4),
            key,
            name: names.format_name(key),
            velocity: to_seven_bits(output_config.apply_trim(note.velocity)),
            cents: round_to_decimals(100.0 * (centre - f32::from(key)), 1),
            vibrato_hz: vibrato.map(|vibrato| round_to_decimals(vibrato.rate_hz, 1)),
            vibrato_cents: vibrato.map(|vibrato| round_to_decimals(vibrato.width_cents, 0)),
            slurred: note.slurred,
            technique: note.technique.name(),
        }
    }
}

fn get_note_names(notes: &[Note]) -> NoteNames {
    NoteNames::in_key(estimate_signature(notes.iter().map(|note| note.key)))
}

pub fn write_csv(
    out: impl Write,
    notes: &[Note],
    output_config: MidiOutputConfig,
) -> io::Result<()> {
    let mut writer = csv::WriterBuilder::new()
        .has_headers(false)
        .from_writer(out);
    writer.write_record(COLUMNS)?;
    let names = get_note_names(notes);
    notes
        .iter()
        .try_for_each(|note| writer.serialize(Row::from_note(note, &names, output_config)))?;
    writer.flush()
}

#[derive(Serialize)]
struct RowWithCurves {
    #[serde(flatten)]
    row: Row,
    pitch: Vec<f64>,
    loudness: Vec<f64>,
}

#[derive(Serialize)]
struct Document {
    format: &'static str,
    version: u32,
    reference_hz: f32,
    frame_s: f64,
    notes: Vec<RowWithCurves>,
}

pub fn write_json(
    out: impl Write,
    notes: &[Note],
    output_config: MidiOutputConfig,
    reference_hz: f32,
) -> io::Result<()> {
    let names = get_note_names(notes);
    let row_with_curves = |note: &Note| RowWithCurves {
        row: Row::from_note(note, &names, output_config),
        pitch: note
            .curve
            .iter()
            .map(|tone| round_to_decimals(tone.pitch, 3))
            .collect(),
        loudness: note
            .curve
            .iter()
            .map(|tone| {
                round_to_decimals(output_config.apply_trim(tone.loudness).clamp(0.0, 1.0), 2)
            })
            .collect(),
    };
    let notes = notes.iter().map(row_with_curves).collect();
    Ok(serde_json::to_writer(
        out,
        &Document {
            format: "bowline-take",
            version: JSON_VERSION,
            reference_hz,
            frame_s: HOP_SECONDS,
            notes,
        },
    )?)
}
