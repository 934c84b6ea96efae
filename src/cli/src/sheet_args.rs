//! The flags that say how notes stand in bars, and what is said of an estimate.

use bowline_music::notation::{Key, NotationOverrides, Pickup, QUARTER, Sheet, TEMPI, Time};
use bowline_music::take::{Edit, Grid, Note, QuantiseStep};
use bowline_music::theory::Metre;
use clap::Args;

use crate::transcription_args::create_range_parser;

#[derive(Clone, Copy, PartialEq)]
enum Tempo {
    Auto,
    Given(f32),
}

#[derive(Args)]
#[command(next_help_heading = "Bars and beats")]
pub struct SheetArguments {
    /// Of sheet music [default: the recording's name]
    #[arg(long)]
    pub title: Option<String>,
    /// Quarter notes a minute: roughly for sheet music, and exactly for MIDI. With auto, MIDI gets
    /// a tempo for each beat, as it was played [default: auto for sheet music, 120 for MIDI]
    #[arg(long, value_name = "BPM", value_parser = parse_tempo)]
    tempo: Option<Tempo>,
    /// Such as 3/4 or 6/8 [default: estimated, unless the tempo of MIDI is fixed]
    #[arg(long, alias = "meter", value_parser = parse_metre)]
    pub metre: Option<Metre>,
    /// How long the notes before the first bar line are, such as 1/4 or 3/8, or 0 [default:
    /// estimated]
    #[arg(long, value_name = "LENGTH")]
    pickup: Option<Pickup>,
    /// One key signature throughout, such as D, Bb, F#m or "E dorian" [default: estimated, with its
    /// changes]
    #[arg(long)]
    key: Option<Key>,
    /// Write out what is played twice, in place of repeat signs
    #[arg(long)]
    no_repeats: bool,
    /// Move the notes' starts to the nearest of these, such as 1/16, or 1/8t for triplets. It needs
    /// --tempo: a number for a click, or auto for the beats that are found
    #[arg(long, alias = "quantize", value_name = "VALUE", requires = "tempo")]
    pub quantise: Option<QuantiseStep>,
    /// How much of the way they move
    #[arg(long, value_name = "PERCENT", default_value_t = 100.0, requires = "quantise", value_parser = create_range_parser(0.0, 100.0))]
    strength: f32,
}

fn parse_tempo(text: &str) -> Result<Tempo, String> {
    if text.eq_ignore_ascii_case("auto") {
        return Ok(Tempo::Auto);
    }
    create_range_parser((*TEMPI.start()).into(), (*TEMPI.end()).into())(text)
        .map(Tempo::Given)
        .map_err(|error| format!("{error}, or auto"))
}

fn parse_metre(text: &str) -> Result<Metre, &'static str> {
    let metre = text.split_once('/').and_then(|(beats, unit)| {
        Some(Metre {
            beats: beats.parse().ok()?,
            unit: unit.parse().ok()?,
        })
    });
    metre
        .filter(|metre| metre.is_writable())
        .ok_or("it must be like 3/4: up to 32 beats, over 1, 2, 4, 8, 16 or 32")
}

impl SheetArguments {
    fn given_tempo(&self) -> Option<f64> {
        if let Some(Tempo::Given(tempo)) = self.tempo {
            Some(tempo.into())
        } else {
            None
        }
    }

    pub fn to_time(&self) -> Time<'static> {
        Time::Free {
            tempo: self.given_tempo(),
            metre: self.metre,
        }
    }

    pub fn to_overrides(&self) -> NotationOverrides {
        NotationOverrides {
            key: self.key,
            pickup: self.pickup,
            is_unfolded: self.no_repeats,
        }
    }

    /// For MIDI, unless it is to follow the playing.
    pub fn to_grid(&self) -> Option<Grid> {
        let tempo = self
            .given_tempo()
            .unwrap_or(Grid::at_default_tempo().segments[0].tempo);
        (self.tempo != Some(Tempo::Auto))
            .then(|| Grid::at_fixed_tempo(tempo, self.metre.unwrap_or(Metre::COMMON)))
    }

    pub fn quantise_notes(&self, notes: Vec<Note>, grid: &Grid) -> Vec<Note> {
        let (Some(quantise_step), all) = (self.quantise, (0..notes.len()).collect()) else {
            return notes;
        };
        Edit::Quantise {
            grid,
            quantise_step,
            strength: f64::from(self.strength) / 100.0,
        }
        .apply(notes, &all)
        .0
    }

    /// Describes the estimated metre, tempo and key.
    pub fn describe_estimate(&self, sheet: &Sheet) -> Option<String> {
        let metre = sheet.timing.metre;
        let (beat, count) = sheet.measures[0].get_tempo_mark();
        let name = match beat {
            QUARTER => "quarter notes",
            36 => "dotted quarters",
            48 => "half notes",
            _ => "beats",
        };
        let doubt = sheet
            .timing
            .runner_up
            .map(|rival| format!(" The metre is unsure; the next likeliest is --metre {rival}"));
        let is_estimated = (self.metre.is_none() || self.given_tempo().is_none())
            && !sheet.timing.positions.is_empty();
        is_estimated.then(|| {
            format!(
                "It is in {metre}, at {count} {name} a minute.{}",
                doubt.unwrap_or_default()
            )
        })
    }
}
