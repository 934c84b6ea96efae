//! The plugin's parameters. Their IDs and ranges are in users' projects, and must not change.

mod choices;
mod engine_config;
mod registry;
pub mod standalone_setter;
pub mod values;

use std::sync::Arc;

use bowline_engine::AccompanistConfig;
use bowline_engine::synth::{FONT_PROGRAMS, SynthConfig};
use bowline_midi::{MAX_BEND_RANGE, MAX_TRANSPOSITION, MidiOutputConfig, TRIM_RANGE_DB};
use bowline_transcription::{REFERENCE_RANGE_HZ, TranscriberConfig};
use nice_plug_core::params::internals::ParamPtr;
use nice_plug_core::params::range::{FloatRange, IntRange};
use nice_plug_core::params::{BoolParam, EnumParam, FloatParam, IntParam, Params};
use nice_plug_core::plugin::{ParamValue, PluginState};

use self::choices::{InputChoice, LoudnessChoice, ModeChoice, OutputChoice, create_list_parameter};
use crate::state::unrecognized;

pub use self::choices::{
    ARTICULATIONS, CELLO, FONT_SOUND, InstrumentChoice, LOW_INSTRUMENTS, PART_SOUNDS, SOUNDS,
};
pub use self::registry::{ParameterHandle, REGISTRY, Scope, find_parameter_index};

/// General MIDI's string section.
const STRINGS: i32 = 48;

/// `derive(Params)` takes this one path from where it stands, and the core has no prelude.
pub(crate) mod nice_plug {
    pub mod prelude {
        pub use nice_plug_core::params::internals::ParamPtr;
    }
}

#[derive(Params)]
pub struct BowlineParams {
    #[id = "mode"]
    pub mode: EnumParam<ModeChoice>,
    #[id = "output"]
    pub output: EnumParam<OutputChoice>,
    #[id = "bend"]
    pub bend: BoolParam,
    /// 0 stands for the range that receivers expect.
    #[id = "bend_range"]
    pub bend_range: IntParam,
    #[id = "sensitivity"]
    pub sensitivity: FloatParam,
    #[id = "reference"]
    pub reference: FloatParam,
    #[id = "accompaniment"]
    pub accompaniment: BoolParam,
    #[id = "transpose"]
    pub transpose: IntParam,
    #[id = "overlap"]
    pub overlap_slurs: BoolParam,
    #[id = "voice"]
    pub voice: BoolParam,
    #[id = "bypass"]
    pub bypass: BoolParam,
    #[id = "instrument"]
    pub instrument: EnumParam<InstrumentChoice>,
    #[id = "input"]
    pub input: EnumParam<InputChoice>,
    #[id = "dry"]
    pub dry: FloatParam,
    #[id = "velocity_trim"]
    pub trim: FloatParam,
    #[id = "loudness"]
    pub loudness: EnumParam<LoudnessChoice>,
    #[id = "legato"]
    pub legato: BoolParam,
    #[id = "ignore_echoes"]
    pub ignore_echoes: BoolParam,
    #[id = "hold"]
    pub hold: BoolParam,
    #[id = "mute"]
    pub mute: BoolParam,
    /// 0 is off, and the rest are one more than an index into `KINDS`.
    #[id = "scale"]
    pub scale: IntParam,
    #[id = "scale_root"]
    pub scale_root: IntParam,
    #[id = "channel"]
    pub channel: IntParam,
    #[id = "split"]
    pub split: BoolParam,
    #[id = "split_key"]
    pub split_key: IntParam,
    /// For either side, 0 is silent.
    #[id = "lower_channel"]
    pub lower_channel: IntParam,
    #[id = "lower_transpose"]
    pub lower_transpose: IntParam,
    #[id = "upper_channel"]
    pub upper_channel: IntParam,
    #[id = "upper_transpose"]
    pub upper_transpose: IntParam,
    /// Counted from 1, and 0 for none.
    #[id = "program"]
    pub program: IntParam,
    /// What plays while `voice` is on: an index into `SOUNDS`.
    #[id = "sound"]
    pub sound: IntParam,
    #[id = "font_program"]
    pub font_program: IntParam,
    #[id = "level"]
    pub level: FloatParam,
    #[id = "reverb"]
    pub reverb: FloatParam,
    #[id = "play_along"]
    pub play_along: BoolParam,
    #[id = "follow"]
    pub follow: FloatParam,
    /// An index in `PART_SOUNDS`.
    #[id = "parts_sound"]
    pub parts_sound: IntParam,
    #[id = "expect_score"]
    pub expect_score: BoolParam,
    /// An index in `LOW_INSTRUMENTS`. It overrules `instrument`, whose list cannot grow.
    #[id = "low_instrument"]
    pub low_instrument: IntParam,
    /// An index in `ARTICULATIONS`.
    #[id = "articulations"]
    pub articulations: IntParam,
    /// The key switches. -1 is none.
    #[id = "long_key"]
    pub long_key: IntParam,
    #[id = "short_key"]
    pub short_key: IntParam,
    #[id = "pizzicato_key"]
    pub pizzicato_key: IntParam,
    #[id = "tremolo_key"]
    pub tremolo_key: IntParam,
    #[id = "minor_trill_key"]
    pub minor_trill_key: IntParam,
    #[id = "major_trill_key"]
    pub major_trill_key: IntParam,
    #[id = "harmonic_key"]
    pub harmonic_key: IntParam,
}

/// Sets each parameter that the state lacks to its default. An out-of-range list index is reset
/// too, because it would abort the host at the next save.
pub fn sanitize_state(state: &mut PluginState) {
    unrecognized::extract_unrecognized(&mut state.fields);
    let defaults = BowlineParams::default();
    for (id, parameter, _) in defaults.param_map() {
        // SAFETY: the pointer is into `defaults`.
        let value = unsafe { parameter.default_plain_value() };
        // SAFETY: as above.
        let steps = unsafe { parameter.step_count() }.unwrap_or(0) as i32;
        if let (ParamPtr::EnumParam(_), Some(ParamValue::I32(position))) =
            (parameter, state.params.get(&id))
            && !(0..=steps).contains(position)
        {
            state.params.remove(&id);
        }
        state.params.entry(id).or_insert(match parameter {
            ParamPtr::FloatParam(_) => ParamValue::F32(value),
            ParamPtr::BoolParam(_) => ParamValue::Bool(value > 0.5),
            ParamPtr::IntParam(_) | ParamPtr::EnumParam(_) => ParamValue::I32(value as i32),
        });
    }
}

fn parse_semitones(text: &str) -> Option<i32> {
    text.trim()
        .trim_end_matches("st")
        .trim()
        .trim_start_matches('±')
        .parse()
        .ok()
}

fn create_transposition(name: &str) -> IntParam {
    let widest = i32::from(MAX_TRANSPOSITION);
    IntParam::new(
        name,
        0,
        IntRange::Linear {
            min: -widest,
            max: widest,
        },
    )
    .with_unit(" st")
    .with_string_to_value(Arc::new(parse_semitones))
}

fn create_percentage(name: &str, fraction: f32) -> FloatParam {
    FloatParam::new(
        name,
        100.0 * fraction,
        FloatRange::Linear {
            min: 0.0,
            max: 100.0,
        },
    )
    .with_step_size(1.0)
    .with_unit(" %")
}

fn create_decibels(name: &str, default: f32, range: FloatRange) -> FloatParam {
    FloatParam::new(name, default, range)
        .with_step_size(1.0)
        .with_value_to_string(Arc::new(|decibels| (decibels.round() as i32).to_string()))
        .with_unit(" dB")
}

impl Default for BowlineParams {
    fn default() -> Self {
        let transcriber_config = TranscriberConfig::default();
        let output_config = MidiOutputConfig::default();
        let references = FloatRange::Linear {
            min: *REFERENCE_RANGE_HZ.start(),
            max: *REFERENCE_RANGE_HZ.end(),
        };
        let trims = FloatRange::Linear {
            min: *TRIM_RANGE_DB.start(),
            max: *TRIM_RANGE_DB.end(),
        };
        Self {
            // A change of latency interrupts the host's audio, so it is not for automation.
            mode: EnumParam::new("Mode", ModeChoice::Live).non_automatable(),
            output: EnumParam::new("MIDI Output", OutputChoice::Single),
            bend: BoolParam::new("Pitch Bend", output_config.bend),
            bend_range: IntParam::new(
                "Bend Range",
                0,
                IntRange::Linear {
                    min: 0,
                    max: MAX_BEND_RANGE.into(),
                },
            )
            .with_value_to_string(Arc::new(|range| {
                if range == 0 {
                    "Auto".into()
                } else {
                    format!("{range} st")
                }
            }))
            .with_string_to_value(Arc::new(|text| {
                if text.trim().eq_ignore_ascii_case("auto") {
                    Some(0)
                } else {
                    parse_semitones(text)
                }
            })),
            sensitivity: create_percentage("Sensitivity", transcriber_config.sensitivity),
            reference: FloatParam::new("Reference A", transcriber_config.reference_hz, references)
                .with_step_size(0.5)
                .with_unit(" Hz"),
            accompaniment: BoolParam::new("Accompaniment", transcriber_config.accompanied),
            transpose: create_transposition("Transpose"),
            overlap_slurs: BoolParam::new("Overlap Slurs", output_config.overlap_slurs),
            voice: BoolParam::new("Built-in Voice", false),
            bypass: BoolParam::new("Bypass", false).make_bypass(),
            low_instrument: choices::create_low_instrument(),
            articulations: choices::create_articulations(),
            long_key: choices::create_switch_key("Long Key", 0),
            short_key: choices::create_switch_key("Short Key", 1),
            pizzicato_key: choices::create_switch_key("Pizzicato Key", 2),
            tremolo_key: choices::create_switch_key("Tremolo Key", 3),
            minor_trill_key: choices::create_switch_key("Minor Trill Key", 4),
            major_trill_key: choices::create_switch_key("Major Trill Key", 5),
            harmonic_key: choices::create_switch_key("Harmonic Key", 6),
            instrument: EnumParam::new("Instrument", InstrumentChoice::Violin),
            input: EnumParam::new("Input", InputChoice::Both),
            dry: create_percentage("Dry", 1.0),
            trim: create_decibels("Velocity Trim", output_config.trim_db, trims),
            loudness: EnumParam::new("Loudness To", LoudnessChoice::Auto),
            legato: BoolParam::new("Legato Pedal", output_config.legato),
            ignore_echoes: BoolParam::new("Ignore Echoes", transcriber_config.ignore_echoes),
            hold: BoolParam::new("Hold", false),
            mute: BoolParam::new("Mute", false),
            scale: choices::create_scale(),
            scale_root: choices::create_root(),
            channel: IntParam::new("Output Channel", 1, IntRange::Linear { min: 1, max: 16 }),
            split: BoolParam::new("Split", false),
            split_key: choices::create_key("Split Key", 69, [24, 108]),
            lower_channel: create_list_parameter("Lower Channel", 2, 16, vec!["Silent"], ""),
            lower_transpose: create_transposition("Lower Transpose"),
            upper_channel: create_list_parameter("Upper Channel", 1, 16, vec!["Silent"], ""),
            upper_transpose: create_transposition("Upper Transpose"),
            program: create_list_parameter("Program Change", 0, 128, vec!["None"], ""),
            sound: choices::create_sound(),
            font_program: create_list_parameter(
                "Font Program",
                STRINGS,
                i32::from(FONT_PROGRAMS) - 1,
                Vec::new(),
                "",
            ),
            level: create_decibels(
                "Sound Level",
                0.0,
                FloatRange::Linear {
                    min: -48.0,
                    max: 12.0,
                },
            ),
            reverb: create_percentage("Reverb", SynthConfig::default().reverb),
            play_along: BoolParam::new("Play Along", false),
            follow: create_percentage("Follow", AccompanistConfig::default().responsiveness),
            parts_sound: choices::create_parts_sound(),
            expect_score: BoolParam::new("Expect Score", false),
        }
    }
}
