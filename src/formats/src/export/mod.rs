//! Writes notes in any of the formats that both the command line and the editor offer.

mod abc;
mod csv_json;
mod html_score;
mod midi;
mod midi_writer;
mod musicxml;
mod note_events;
pub(crate) mod png;

use std::io::{Seek, Write};

use anyhow::Result;
use bowline_midi::MidiOutputConfig;
use bowline_music::notation::{NotationOverrides, Sheet, Time};
use bowline_music::take::{Grid, Note, Part, separate_voices};
use bowline_transcription::Instrument;
use serde::{Deserialize, Serialize};

use self::abc::write_abc;
use self::csv_json::{write_csv, write_json};
use self::html_score::write_pages;
use self::musicxml::write_musicxml;

pub use self::html_score::engrave_staff;
pub use self::midi::{encode_part, play_until, write_midi, write_tracks};
pub use self::midi_writer::{Meta, MidiWriter};
pub use self::note_events::{Replay, replay_notes};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    #[default]
    Midi,
    MusicXml,
    Abc,
    Csv,
    Json,
    /// Sheet music to print.
    Html,
}

impl Format {
    pub fn extension(self) -> &'static str {
        match self {
            Self::Midi => "mid",
            Self::MusicXml => "musicxml",
            Self::Abc => "abc",
            Self::Csv => "csv",
            Self::Json => "json",
            Self::Html => "html",
        }
    }
}

pub struct Export<'a> {
    pub title: &'a str,
    /// In the order of their starts.
    pub notes: &'a [Note],
    /// MIDI and sheet music get a part for each voice of an ensemble, instead of one violin.
    pub in_voices: bool,
    pub instrument: Instrument,
    /// For MIDI. Without one, it gets the bars and beats of the sheet music.
    pub grid: Option<&'a Grid>,
    pub output_config: MidiOutputConfig,
    /// For sheet music.
    pub time: Time<'a>,
    pub overrides: NotationOverrides,
    pub reference_hz: f32,
}

impl Export<'_> {
    /// With the complete note its centre is exact, whereas the MIDI encoder's is an estimate.
    fn with_snapped_notes<T>(&self, work: impl FnOnce(&Export) -> T) -> T {
        let Some(scale) = self.output_config.scale else {
            return work(self);
        };
        let notes: Vec<Note> = self
            .notes
            .iter()
            .map(|note| scale.snap_note(note))
            .collect();
        work(&Export {
            notes: &notes,
            output_config: MidiOutputConfig {
                scale: None,
                ..self.output_config
            },
            ..*self
        })
    }

    fn get_parts(&self) -> Vec<Part<'_>> {
        if self.in_voices {
            separate_voices(self.notes)
        } else {
            vec![Part::for_solo(self.instrument, self.notes)]
        }
    }

    pub fn create_sheet(&self) -> Result<Sheet> {
        self.with_snapped_notes(|export| {
            Sheet::new(
                export.title,
                &export.get_parts(),
                &export.time,
                export.overrides,
            )
        })
    }

    /// Returns the sheet music, if the format needed any.
    pub fn write(&self, format: Format, out: impl Write + Seek) -> Result<Option<Sheet>> {
        self.with_snapped_notes(|export| {
            match (format, export.grid) {
                (Format::Csv, _) => write_csv(out, export.notes, export.output_config)?,
                (Format::Json, _) => {
                    write_json(out, export.notes, export.output_config, export.reference_hz)?
                }
                (Format::Midi, Some(grid)) => {
                    write_midi(out, &export.get_parts(), grid, export.output_config)?
                }
                _ => {
                    let sheet = export.create_sheet()?;
                    match format {
                        Format::MusicXml => write_musicxml(out, &sheet)?,
                        Format::Html => write_pages(out, &sheet)?,
                        Format::Abc => write_abc(out, &sheet)?,
                        _ => write_midi(
                            out,
                            &export.get_parts(),
                            &sheet.timing.to_grid(),
                            export.output_config,
                        )?,
                    }
                    return Ok(Some(sheet));
                }
            }
            Ok(None)
        })
    }
}
