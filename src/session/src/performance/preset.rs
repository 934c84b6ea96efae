//! A preset, the built-in ones, and the file in which they are shared. `docs/formats.md` describes
//! it.

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};

use crate::params::values::ParameterValues;
use crate::params::{BowlineParams, Scope};

const FORMAT: &str = "bowline-presets";
/// Raise it, add a migration and add a fixture in `tests/fixtures` when a field changes its
/// meaning.
const VERSION: u32 = 1;
pub const MAX_NAME: usize = 60;
pub const MAX_FILE: u64 = 1_000_000;

/// A project stores its preset as an index, so append new ones. The values are as in a preset's
/// file.
pub const BUILT_IN: [(&str, &[(&str, f32)]); 11] = [
    (
        "Warm pad",
        &[
            ("voice", 1.0),
            ("sound", 1.0),
            ("output", 1.0),
            ("reverb", 45.0),
        ],
    ),
    (
        "Solo lead",
        &[
            ("voice", 1.0),
            ("sound", 2.0),
            ("output", 1.0),
            ("reverb", 20.0),
        ],
    ),
    (
        "Harp",
        &[
            ("voice", 1.0),
            ("sound", 3.0),
            ("output", 1.0),
            ("scale", 12.0),
            ("reverb", 35.0),
        ],
    ),
    (
        "Church organ",
        &[
            ("voice", 1.0),
            ("sound", 4.0),
            ("output", 1.0),
            ("bend", 0.0),
            ("reverb", 60.0),
        ],
    ),
    (
        "Plucked bass",
        &[
            ("voice", 1.0),
            ("sound", 3.0),
            ("output", 1.0),
            ("transpose", -24.0),
            ("reverb", 10.0),
        ],
    ),
    ("General MIDI", &[]),
    (
        "Orchestral library",
        &[("loudness", 2.0), ("overlap", 1.0), ("legato", 0.0)],
    ),
    ("Wind synthesiser", &[("loudness", 3.0)]),
    ("MPE synthesiser", &[("output", 1.0)]),
    (
        "Piano",
        &[("loudness", 5.0), ("bend", 0.0), ("legato", 0.0)],
    ),
    (
        "SWAM",
        &[("loudness", 1.0), ("overlap", 1.0), ("legato", 0.0)],
    ),
];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Preset {
    pub name: String,
    pub parameters: ParameterValues,
}

#[derive(Serialize, Deserialize)]
struct PresetFile {
    format: String,
    version: u32,
    presets: Vec<Preset>,
}

impl Preset {
    pub fn from_parameters(name: String, params: &BowlineParams) -> Self {
        let retained = params
            .iter_handles()
            .filter(|handle| handle.get_info().scope != Scope::Transient);
        Self {
            name,
            parameters: retained
                .map(|handle| (handle.get_info().id.into(), handle.get_value()))
                .collect(),
        }
    }

    fn validate(&self, params: &BowlineParams) -> Result<()> {
        let length = self.name.chars().count();
        ensure!(
            length <= MAX_NAME && !self.name.contains(char::is_control),
            "its name is not one short line"
        );
        for (id, value) in &self.parameters {
            let handle = params.iter_handles().find(|handle| {
                handle.get_info().id == id && handle.get_info().scope != Scope::Transient
            });
            let Some(handle) = handle else {
                bail!("this version's presets have no setting {id:?}")
            };
            let is_whole = !handle.is_switch() || value.fract() == 0.0;
            ensure!(
                is_whole && (handle.quantize(*value) - value).abs() < 1e-3,
                "{} cannot be {value}",
                handle.get_name()
            );
        }
        Ok(())
    }
}

pub fn write_presets(presets: &[Preset]) -> String {
    let preset_file = PresetFile {
        format: FORMAT.into(),
        version: VERSION,
        presets: presets.into(),
    };
    serde_json::to_string_pretty(&preset_file).unwrap_or_default()
}

/// All of them, or none. `name` is the file's.
pub fn read_presets(name: &str, bytes: &[u8]) -> Result<Vec<Preset>> {
    let read = || {
        ensure!(
            bytes.len() as u64 <= MAX_FILE,
            "it is too large for a presets file"
        );
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        let tree: serde_json::Value =
            serde_json::from_slice(bytes).context("it is truncated, or not a presets file")?;
        ensure!(tree["format"] == FORMAT, "it is not a presets file");
        ensure!(
            tree["version"] == VERSION,
            "its version is {}, and this Bowline reads {VERSION}",
            tree["version"]
        );
        let preset_file = PresetFile::deserialize(tree).context("it is damaged")?;
        let params = BowlineParams::default();
        ensure!(!preset_file.presets.is_empty(), "it has no presets");
        for (number, preset) in (1..).zip(&preset_file.presets) {
            preset
                .validate(&params)
                .with_context(|| format!("in preset {number}"))?;
        }
        Ok(preset_file.presets)
    };
    read().with_context(|| format!("cannot read {name}"))
}
