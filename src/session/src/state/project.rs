//! What a DAW project stores besides the parameters.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bowline_engine::EditorLink;
use bowline_formats::export::Format;
use bowline_music::accompanist::Backing;
use bowline_music::practice::{Criteria, Temperament, Tolerances, Tuning};
use bowline_music::score::{Score, estimate_tonics, get_bar_attributes};
use bowline_music::take::{PROJECT_BYTES, StoredTakes};
use nice_plug_core::params::persist::PersistentField;
use serde::{Deserialize, Serialize};

/// Raise it, add a migration and add a fixture in `tests/fixtures` when a field changes its
/// meaning.
const VERSION: u32 = 1;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum View {
    #[default]
    Monitor,
    Practice,
    Stage,
    /// A project does not open on the tuner.
    #[serde(rename(serialize = "practice"))]
    Tune,
}

impl View {
    /// It shows the take.
    pub fn has_take(self) -> bool {
        matches!(self, Self::Monitor | Self::Practice)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Project {
    version: u32,
    pub view: View,
    pub tuning: Tuning,
    /// The key note is the score's, and changes with that. Otherwise the player has chosen it.
    #[serde(skip_serializing_if = "is_default")]
    pub follows_key: bool,
    #[serde(skip_serializing_if = "is_default")]
    #[serde(rename = "standard")]
    pub tolerances: Tolerances,
    pub save_format: Format,
    /// `None` for the default.
    #[serde(rename = "save_folder")]
    pub save_directory: Option<PathBuf>,
    /// The notes themselves, so that the project needs no other file.
    pub score: Option<Score>,
    /// The score's other parts. `None` if it was stored without them.
    #[serde(skip_serializing_if = "is_default")]
    pub backing: Option<Backing>,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Project {
    pub fn open(&mut self, score: Score, backing: Backing) {
        self.tuning.tonic = estimate_tonics(&score, &get_bar_attributes(&score))
            .first()
            .copied()
            .unwrap_or(self.tuning.tonic);
        self.score = Some(score);
        self.backing = Some(backing);
        self.follows_key = true;
    }

    pub fn get_criteria(&self) -> Criteria {
        let Tuning { temperament, tonic } = self.tuning;
        let is_chosen = !self.follows_key && temperament != Temperament::Equal;
        Criteria {
            tolerances: self.tolerances,
            temperament,
            tonic: is_chosen.then_some(tonic % 12),
        }
    }

    pub fn has_supported_version(&self) -> bool {
        self.version == VERSION
    }
}

impl Default for Project {
    fn default() -> Self {
        Self {
            version: VERSION,
            view: View::default(),
            tuning: Tuning::default(),
            follows_key: false,
            tolerances: Tolerances::default(),
            save_format: Format::default(),
            save_directory: None,
            score: None,
            backing: None,
        }
    }
}

/// A plain mutex that a panic in the editor has poisoned would make the next save panic too.
pub struct ProjectField {
    project: Mutex<Project>,
    /// Counts the changes that the editor has not made. It is written only while `project` is
    /// locked.
    pub(crate) revision: AtomicU64,
    link: Arc<EditorLink>,
}

impl ProjectField {
    pub fn new(link: Arc<EditorLink>) -> Self {
        Self {
            project: Mutex::default(),
            revision: 0.into(),
            link,
        }
    }

    /// Gives the worker the score.
    pub fn publish_score(&self) {
        let project = self.lock();
        self.link
            .set_score(project.score.as_ref(), project.backing.as_ref());
    }

    pub fn lock(&self) -> MutexGuard<'_, Project> {
        self.project.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn lock_for_change(&self) -> MutexGuard<'_, Project> {
        let project = self.lock();
        self.revision.fetch_add(1, Relaxed);
        project
    }
}

impl PersistentField<'_, Project> for ProjectField {
    fn set(&self, project: Project) {
        *self.lock_for_change() = project;
        self.publish_score();
    }

    fn map<F: Fn(&Project) -> R, R>(&self, read: F) -> R {
        read(&self.lock())
    }
}

/// A state adds its takes to those that are here, and takes none away.
pub struct TakesField(pub Arc<EditorLink>);

impl PersistentField<'_, Option<StoredTakes>> for TakesField {
    fn set(&self, stored: Option<StoredTakes>) {
        let takes = stored.map(StoredTakes::into_takes).unwrap_or_default();
        self.0.lock_takes().restore_takes(takes);
    }

    fn map<F: Fn(&Option<StoredTakes>) -> R, R>(&self, read: F) -> R {
        let takes = self.0.lock_takes().get_all_takes();
        read(&StoredTakes::from_takes(&takes, PROJECT_BYTES))
    }
}
