//! The list parameters. A host stores a normalized value, so a list's length must never change.

use std::sync::Arc;

use bowline_midi::DEFAULT_SWITCH_KEYS;
use bowline_music::theory::scale::{KINDS, parse_key, parse_kind, parse_root};
use bowline_transcription::units::PITCH_CLASS_NAMES;
use nice_plug_core::params::IntParam;
use nice_plug_core::params::enums::Enum;
use nice_plug_core::params::range::IntRange;

pub const SOUNDS: [&str; 6] = ["Voice", "Pad", "Lead", "Pluck", "Organ", "SoundFont"];
pub const PART_SOUNDS: [&str; 5] = ["Pluck", "Pad", "Organ", "SoundFont", "MIDI only"];
pub const FONT_SOUND: i32 = 5;
pub const LOW_INSTRUMENTS: [&str; 2] = ["None", "Cello"];
pub const CELLO: i32 = 1;
pub const ARTICULATIONS: [&str; 4] = ["Off", "UACC", "Key switches", "General MIDI"];
/// The list lengths, including reserved entries.
const SOUND_SLOTS: i32 = 32;
const SCALE_SLOTS: i32 = 48;
const LOW_INSTRUMENT_SLOTS: i32 = 8;
const ARTICULATION_SLOTS: i32 = 16;

#[derive(Clone, Copy, Debug, PartialEq, Enum)]
pub enum ModeChoice {
    #[id = "live"]
    Live,
    #[id = "studio"]
    Studio,
}

#[derive(Clone, Copy, Debug, PartialEq, Enum)]
pub enum OutputChoice {
    #[id = "single"]
    #[name = "Single channel"]
    Single,
    #[id = "mpe"]
    #[name = "MPE"]
    Mpe,
}

#[derive(Clone, Copy, Debug, PartialEq, Enum)]
pub enum InstrumentChoice {
    #[id = "violin"]
    Violin,
    #[id = "viola"]
    Viola,
}

#[derive(Clone, Copy, Debug, PartialEq, Enum)]
pub enum InputChoice {
    #[id = "both"]
    Both,
    #[id = "left"]
    Left,
    #[id = "right"]
    Right,
}

#[derive(Clone, Copy, Debug, PartialEq, Enum)]
pub enum LoudnessChoice {
    #[id = "auto"]
    Auto,
    #[id = "cc11"]
    #[name = "CC 11"]
    Expression,
    #[id = "cc1"]
    #[name = "CC 1"]
    Modulation,
    #[id = "cc2"]
    #[name = "CC 2"]
    Breath,
    #[id = "pressure"]
    Pressure,
    #[id = "none"]
    #[name = "Nowhere"]
    Nowhere,
}

/// From 0 to `highest`. The first entries have `names`, and a later one is `rest` and its number.
pub fn create_list_parameter(
    name: &str,
    default: i32,
    highest: i32,
    names: Vec<&'static str>,
    rest: &'static str,
) -> IntParam {
    let known = names.clone();
    IntParam::new(
        name,
        default,
        IntRange::Linear {
            min: 0,
            max: highest,
        },
    )
    .with_value_to_string(Arc::new(move |position| {
        names
            .get(position as usize)
            .map_or_else(|| format!("{rest}{position}"), ToString::to_string)
    }))
    .with_string_to_value(Arc::new(move |text| {
        let named = known
            .iter()
            .position(|name| name.eq_ignore_ascii_case(text.trim()));
        named
            .map(|index| index as i32)
            .or_else(|| text.trim().trim_start_matches(rest).parse().ok())
    }))
}

pub fn create_sound() -> IntParam {
    create_list_parameter("Sound", 0, SOUND_SLOTS - 1, SOUNDS.into(), "Unused ")
}

pub fn create_parts_sound() -> IntParam {
    create_list_parameter(
        "Parts Sound",
        0,
        SOUND_SLOTS - 1,
        PART_SOUNDS.into(),
        "Unused ",
    )
}

pub fn create_low_instrument() -> IntParam {
    create_list_parameter(
        "Low Instrument",
        0,
        LOW_INSTRUMENT_SLOTS - 1,
        LOW_INSTRUMENTS.into(),
        "Unused ",
    )
}

pub fn create_scale() -> IntParam {
    let names = ["Off"]
        .into_iter()
        .chain(KINDS.map(|(name, _)| name))
        .collect();
    create_list_parameter("Scale", 0, SCALE_SLOTS - 1, names, "Unused ").with_string_to_value(
        Arc::new(|text| {
            let named = parse_kind(text)
                .map(|kind| kind as i32 + 1)
                .or(text.trim().eq_ignore_ascii_case("off").then_some(0));
            named.or_else(|| text.trim().strip_prefix("Unused ")?.parse().ok())
        }),
    )
}

pub fn create_root() -> IntParam {
    create_list_parameter("Scale Root", 0, 11, PITCH_CLASS_NAMES.into(), "")
        .with_string_to_value(Arc::new(|text| parse_root(text).map(Into::into)))
}

pub fn create_articulations() -> IntParam {
    create_list_parameter(
        "Articulations",
        0,
        ARTICULATION_SLOTS - 1,
        ARTICULATIONS.into(),
        "Unused ",
    )
}

/// Middle C is `C4`, and -1 is none.
pub fn create_key(name: &str, default: i32, [min, max]: [i32; 2]) -> IntParam {
    let text = |key: i32| match key {
        ..0 => "None".into(),
        _ => format!("{}{}", PITCH_CLASS_NAMES[key as usize % 12], key / 12 - 1),
    };
    IntParam::new(name, default, IntRange::Linear { min, max })
        .with_value_to_string(Arc::new(text))
        .with_string_to_value(Arc::new(|text| {
            parse_key(text)
                .map(Into::into)
                .or(text.trim().eq_ignore_ascii_case("none").then_some(-1))
        }))
}

/// For this index into `SWITCHES`.
pub fn create_switch_key(name: &str, index: usize) -> IntParam {
    create_key(
        name,
        DEFAULT_SWITCH_KEYS[index].map_or(-1, Into::into),
        [-1, 127],
    )
}
