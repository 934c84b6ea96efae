//! The model of one Bowline instance.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, MutexGuard};

use bowline_engine::{EditorLink, TakesSnapshot};
use nice_plug_core::params::Params;

use crate::params::{BowlineParams, nice_plug};
use crate::performance::PerformanceSetup;
use crate::state::history_store::HistoryStore;
use crate::state::project::{Project, ProjectField, TakesField};
use crate::state::unrecognized::UnrecognizedState;

/// Owns the parameters, the project, the takes, the set list and the practice history.
///
/// It implements [`Params`] so that a host saves all of it but the history. The `persist` keys are
/// in users' projects, and must not change. The audio thread touches only the parameters and the
/// atomics of `setup`.
#[derive(Params)]
pub struct Session {
    #[nested]
    pub params: BowlineParams,
    #[persist = "gig"]
    pub setup: PerformanceSetup,
    #[persist = "preferences"]
    project: ProjectField,
    #[persist = "take"]
    take: TakesField,
    #[persist = "unread"]
    pub unrecognized_state: UnrecognizedState,
    pub history_store: Arc<HistoryStore>,
    link: Arc<EditorLink>,
}

/// The editor's copy of the state that other threads change, so that it holds no lock while it
/// draws.
#[derive(Default)]
pub struct SessionSnapshot {
    pub project: Project,
    pub takes: TakesSnapshot,
    /// The revision of `project`, or `None` before the first update.
    project_revision: Option<u64>,
}

impl Default for Session {
    fn default() -> Self {
        let link = Arc::<EditorLink>::default();
        Self {
            params: BowlineParams::default(),
            setup: PerformanceSetup::new(link.clone()),
            project: ProjectField::new(link.clone()),
            take: TakesField(link.clone()),
            unrecognized_state: UnrecognizedState::default(),
            history_store: Arc::default(),
            link,
        }
    }
}

impl Session {
    /// Locks the project for a change. After a change to its score, call [`Self::publish_score`].
    pub fn lock_project(&self) -> MutexGuard<'_, Project> {
        self.project.lock_for_change()
    }

    /// Returns a copy of the project.
    pub fn copy_project(&self) -> Project {
        self.project.lock().clone()
    }

    /// Passes the project's score and its other parts to the worker.
    pub fn publish_score(&self) {
        self.project.publish_score();
    }

    pub fn editor_link(&self) -> &Arc<EditorLink> {
        &self.link
    }

    /// Copies what has changed since the previous call.
    pub fn update_snapshot(&self, snapshot: &mut SessionSnapshot) {
        snapshot.takes.update_from(&self.link.lock_takes());
        let project = self.project.lock();
        let revision = Some(self.project.revision.load(Relaxed));
        if std::mem::replace(&mut snapshot.project_revision, revision) != revision {
            snapshot.project.clone_from(&project);
            drop(project);
            self.publish_score();
        }
    }

    /// Stores the editor's changes to `snapshot.project`, unless a host has loaded another project
    /// meanwhile.
    pub fn commit_project(&self, snapshot: &SessionSnapshot) {
        let mut project = self.project.lock();
        if snapshot.project_revision == Some(self.project.revision.load(Relaxed))
            && *project != snapshot.project
        {
            project.clone_from(&snapshot.project);
            drop(project);
            self.publish_score();
        }
    }
}
