//! The performance setup: the set list, the MIDI bindings and the SoundFont.

mod midi_learn;
mod preset;
mod set_list;

#[cfg(test)]
mod fault_tests;
#[cfg(test)]
mod tests;

use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bowline_engine::EditorLink;
use bowline_engine::synth::LoadedSoundFont;
use nice_plug_core::params::persist::PersistentField;
use serde::{Deserialize, Serialize};

use self::midi_learn::{MidiLearnMap, StoredBinding};
use self::set_list::SetList;

pub use self::midi_learn::{Binding, Target};
pub use self::preset::MAX_FILE;
pub use self::preset::{MAX_NAME, Preset, read_presets, write_presets};

/// Raise it, add a migration and add a fixture in `tests/fixtures` when a field changes its
/// meaning.
const VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredSetup {
    version: u32,
    presets: Vec<Preset>,
    chosen: Option<usize>,
    pedals: Vec<StoredBinding>,
    font: Option<PathBuf>,
}

impl StoredSetup {
    pub fn has_supported_version(&self) -> bool {
        self.version == VERSION
    }
}

impl Default for StoredSetup {
    fn default() -> Self {
        Self {
            version: VERSION,
            presets: Vec::new(),
            chosen: None,
            pedals: Vec::new(),
            font: None,
        }
    }
}

pub struct PerformanceSetup {
    pub set_list: SetList,
    pub midi_learn_map: MidiLearnMap,
    /// It stays while the file is missing, since its disk may come back. In the web app it is only
    /// a name.
    font: Mutex<Option<PathBuf>>,
    link: Arc<EditorLink>,
}

impl PerformanceSetup {
    pub fn new(link: Arc<EditorLink>) -> Self {
        Self {
            set_list: SetList::default(),
            midi_learn_map: MidiLearnMap::default(),
            font: Mutex::default(),
            link,
        }
    }

    pub fn font_path(&self) -> MutexGuard<'_, Option<PathBuf>> {
        self.font.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// It takes as long as reading the file does.
    pub fn load_font(&self) {
        let path = self.font_path().clone();
        let loaded_sound_font = path.map(|path| LoadedSoundFont::open(&path)).transpose();
        self.link.lock_font().set_font(loaded_sound_font);
    }

    pub fn to_stored(&self) -> StoredSetup {
        StoredSetup {
            version: VERSION,
            presets: self.set_list.get_user_presets(),
            chosen: self.set_list.get_chosen_index(),
            pedals: self.midi_learn_map.to_stored(),
            font: self.font_path().clone(),
        }
    }

    pub fn restore(&self, stored: StoredSetup) {
        self.set_list.replace_all(stored.presets, stored.chosen);
        self.midi_learn_map.restore(stored.pedals);
        *self.font_path() = stored.font;
    }
}

/// A host loads a state on its main thread, and may bounce at once, so the font is read here and
/// now.
impl PersistentField<'_, StoredSetup> for PerformanceSetup {
    fn set(&self, stored: StoredSetup) {
        let is_same_font = *self.font_path() == stored.font;
        self.restore(stored);
        if !is_same_font || self.link.lock_font().info.is_none() {
            self.load_font();
        }
    }

    fn map<F: Fn(&StoredSetup) -> R, R>(&self, read: F) -> R {
        read(&self.to_stored())
    }
}
