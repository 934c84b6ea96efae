//! What the app keeps between runs. `docs/app.md` says where.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use bowline_formats::{OverwritePolicy, write_atomically};
use bowline_session::Session;
use bowline_session::state::snapshot;
use serde::{Deserialize, Serialize};

use crate::midi_output;

pub const JACK: &str = "JACK";
pub const DEFAULT_INPUT: &str = "System default";
const FORMAT: &str = "bowline-app";
/// Raise it, add a migration and add a fixture in `tests/fixtures` when a field changes its
/// meaning.
const VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Devices {
    pub input: String,
    /// Counted from 1. `None` mixes them all, and in JACK takes the first.
    pub channel: Option<usize>,
    pub midi_out: String,
    #[serde(default = "no_port")]
    pub midi_in: String,
}

fn no_port() -> String {
    midi_output::NO_PORT.into()
}

impl Default for Devices {
    fn default() -> Self {
        Self {
            input: DEFAULT_INPUT.into(),
            channel: None,
            midi_out: midi_output::FIXED_PORTS[0].into(),
            midi_in: no_port(),
        }
    }
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    format: String,
    version: u32,
    devices: Devices,
    #[serde(flatten)]
    session_settings: snapshot::Settings,
}

pub fn get_path() -> Option<PathBuf> {
    Some(dirs::config_dir()?.join("bowline").join("app.json"))
}

impl Settings {
    pub fn from_session(devices: &Devices, session: &Session) -> Self {
        Self {
            format: FORMAT.into(),
            version: VERSION,
            devices: devices.clone(),
            session_settings: snapshot::Settings::from_session(session),
        }
    }

    pub fn apply(self, session: &Session) -> Devices {
        self.session_settings.apply(session);
        session.setup.load_font();
        self.devices
    }

    /// A file that cannot be understood is moved aside, so that the next save does not replace it.
    pub fn read(path: &Path) -> Result<Option<Self>> {
        let parse = || {
            let settings: Self = serde_json::from_slice(&std::fs::read(path)?)?;
            ensure!(
                settings.format == FORMAT
                    && settings.version == VERSION
                    && settings.session_settings.has_supported_version(),
                "another version wrote it"
            );
            Ok(settings)
        };
        path.exists()
            .then(parse)
            .transpose()
            .or_else(|error: anyhow::Error| {
                let mut names =
                    (1..).map(|number| path.with_extension(format!("unread-{number}.json")));
                let aside = names.find(|name| !name.exists()).unwrap_or_default();
                std::fs::rename(path, &aside)
                    .with_context(|| format!("cannot read {}", path.display()))?;
                Err(error.context(format!(
                    "the settings cannot be read, and are now in {}",
                    aside.display()
                )))
            })
    }

    pub fn write(&self, path: &Path) -> Result<()> {
        let directory = path.parent().unwrap_or(path);
        std::fs::create_dir_all(directory)
            .with_context(|| format!("cannot create the directory {}", directory.display()))?;
        write_atomically(path, OverwritePolicy::Replace, |sink| {
            Ok(serde_json::to_writer_pretty(sink, self)?)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const VERSION_1: &str = include_str!("../../../tests/fixtures/app-1.json");

    #[test]
    fn version_1_opens_whole_and_is_written_again() {
        let directory = tempfile::tempdir().unwrap();
        let session = Session::default();
        let old = directory.path().join("old.json");
        let new = directory.path().join("new/app.json");
        std::fs::write(&old, VERSION_1).unwrap();
        let devices = Settings::read(&old).unwrap().unwrap().apply(&session);
        assert_eq!(
            (
                devices.channel,
                session.params.reference.value(),
                session.params.get_midi_output_config().mpe
            ),
            (Some(2), 415.0, true)
        );
        Settings::from_session(&devices, &session)
            .write(&new)
            .unwrap();
        let mut expected = Settings::read(&old).unwrap().unwrap();
        // The parameters that came later are at their defaults.
        for (id, default) in bowline_session::params::values::get_values(&Session::default().params)
        {
            expected
                .session_settings
                .parameters
                .entry(id)
                .or_insert(default);
        }
        assert_eq!(Settings::read(&new).unwrap(), Some(expected));
    }

    #[test]
    fn damaged_or_later_settings_are_retained_aside() {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("app.json");
        for (number, text) in (1..).zip([&VERSION_1[..99], &VERSION_1.replacen("1,", "2,", 1)]) {
            std::fs::write(&path, text).unwrap();
            let aside = format!("app.unread-{number}.json");
            assert!(
                Settings::read(&path)
                    .unwrap_err()
                    .to_string()
                    .contains(&aside)
            );
            assert_eq!(
                std::fs::read_to_string(directory.path().join(aside)).unwrap(),
                text
            );
        }
    }
}
