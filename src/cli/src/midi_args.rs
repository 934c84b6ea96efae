//! The flags that say how notes become MIDI.

use anyhow::Context;
use bowline_midi::{
    Articulations, Controller, DEFAULT_SWITCH_KEYS, LoudnessTarget, MAX_BEND_RANGE,
    MAX_TRANSPOSITION, MidiOutputConfig, SWITCHES, TRIM_RANGE_DB,
};
use bowline_music::theory::Clef;
use bowline_music::theory::scale::{Scale, parse_key};
use bowline_transcription::Instrument;
use clap::{Args, ValueEnum, value_parser};

use crate::transcription_args::create_range_parser;

#[derive(Clone, Copy, ValueEnum)]
enum LoudnessName {
    /// Expression, for General MIDI
    Cc11,
    /// The modulation wheel, for orchestral libraries
    Cc1,
    /// Breath, for wind synthesisers
    Cc2,
    /// Channel pressure
    Pressure,
    /// Velocity alone
    #[value(alias = "nowhere", alias = "off")]
    None,
}

#[derive(Clone, Copy, ValueEnum)]
enum ArticulationsName {
    /// Only the notes
    Off,
    /// Spitfire's numbers, on CC 32
    Uacc,
    /// Key switches, from C1 up unless --key-switches gives others
    #[value(alias = "key-switches", alias = "keyswitches")]
    Keys,
    /// General MIDI's programs for plucks and tremolos
    #[value(alias = "programs", alias = "general-midi")]
    Gm,
}

type SwitchKeys = [Option<u8>; SWITCHES.len()];

fn parse_switch_keys(text: &str) -> anyhow::Result<SwitchKeys> {
    let mut keys = SwitchKeys::default();
    for entry in text.split(',') {
        let (name, key) = entry
            .split_once('=')
            .context("it must be like long=C0,pizzicato=14")?;
        let index = SWITCHES.iter().position(|switche| *switche == name.trim());
        let index =
            index.with_context(|| format!("{name:?} is none of {}", SWITCHES.join(", ")))?;
        keys[index] = Some(parse_key(key).with_context(|| format!("{key:?} is no MIDI key"))?);
    }
    anyhow::ensure!(keys[0].is_some(), "it needs a key for long, to go back to");
    Ok(keys)
}

#[derive(Clone, Copy)]
pub enum ScaleChoice {
    Named(Scale),
    Played,
}

fn parse_scale_choice(text: &str) -> anyhow::Result<ScaleChoice> {
    if text.eq_ignore_ascii_case("auto") {
        Ok(ScaleChoice::Played)
    } else {
        text.parse().map(ScaleChoice::Named)
    }
}

#[derive(Args)]
#[command(next_help_heading = "MIDI")]
pub struct MidiArguments {
    /// Give each note a channel and a bend of its own
    #[arg(long)]
    mpe: bool,
    /// [default: 2, or 48 with --mpe]
    #[arg(long, value_name = "SEMITONES", value_parser = value_parser!(u8).range(1..=i64::from(MAX_BEND_RANGE)))]
    bend_range: Option<u8>,
    /// Send no pitch bend
    #[arg(long)]
    no_bend: bool,
    /// Move every note up, or with a minus sign down
    #[arg(long, value_name = "SEMITONES", default_value_t = 0, allow_negative_numbers = true,
        value_parser = value_parser!(i8).range(-i64::from(MAX_TRANSPOSITION)..=i64::from(MAX_TRANSPOSITION)))]
    transpose: i8,
    /// Move each note to the nearest in a scale, such as "D major pentatonic", and put it in tune.
    /// With auto, it is the scale that was played
    #[arg(long, value_name = "SCALE", value_parser = parse_scale_choice)]
    pub scale: Option<ScaleChoice>,
    /// Hold each note a little into the one slurred to it
    #[arg(long)]
    overlap_slurs: bool,
    /// Send no CC 68 for slurs
    #[arg(long)]
    no_legato: bool,
    /// Where each note's changing loudness goes [default: cc11, or pressure with --mpe]
    #[arg(long, value_name = "WHERE")]
    loudness: Option<LoudnessName>,
    /// Give velocity and loudness as if the recording were this much louder
    #[arg(long, value_name = "DB", default_value_t = 0.0, allow_negative_numbers = true,
        value_parser = create_range_parser(*TRIM_RANGE_DB.start(), *TRIM_RANGE_DB.end()))]
    velocity_trim: f32,
    /// Send each note's technique before it. A tremolo or a trill is then one note
    #[arg(long, value_name = "HOW", conflicts_with = "ensemble")]
    articulations: Option<ArticulationsName>,
    /// Your library's keys, such as long=C0,short=D0,pizzicato=16, with middle C as C4. There are
    /// also tremolo, minor-trill, major-trill and harmonic
    #[arg(long, value_name = "KEYS", value_parser = parse_switch_keys, conflicts_with = "ensemble")]
    key_switches: Option<SwitchKeys>,
}

impl MidiArguments {
    /// It lacks a scale that depends on the notes.
    pub fn to_output_config(&self, instrument: Instrument) -> MidiOutputConfig {
        MidiOutputConfig {
            has_parts: false,
            mpe: self.mpe,
            bend: !self.no_bend,
            bend_range: self.bend_range,
            transposition: self.transpose,
            overlap_slurs: self.overlap_slurs,
            legato: !self.no_legato,
            loudness_target: self
                .loudness
                .map_or(LoudnessTarget::Auto, |name| match name {
                    LoudnessName::Cc11 => LoudnessTarget::To(Controller::Expression),
                    LoudnessName::Cc1 => LoudnessTarget::To(Controller::Modulation),
                    LoudnessName::Cc2 => LoudnessTarget::To(Controller::Breath),
                    LoudnessName::Pressure => LoudnessTarget::To(Controller::Pressure),
                    LoudnessName::None => LoudnessTarget::Nowhere,
                }),
            articulations: match self
                .articulations
                .or(self.key_switches.map(|_| ArticulationsName::Keys))
            {
                None | Some(ArticulationsName::Off) => Articulations::Off,
                Some(ArticulationsName::Uacc) => Articulations::Uacc,
                Some(ArticulationsName::Keys) => {
                    Articulations::Keys(self.key_switches.unwrap_or(DEFAULT_SWITCH_KEYS))
                }
                Some(ArticulationsName::Gm) => Articulations::Programs {
                    bowed: Clef::for_instrument(instrument).midi_program(),
                },
            },
            trim_db: self.velocity_trim,
            scale: if let Some(ScaleChoice::Named(scale)) = self.scale {
                Some(scale)
            } else {
                None
            },
            ..MidiOutputConfig::default()
        }
    }
}
