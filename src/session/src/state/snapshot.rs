//! A copy of the parameters and the project, to keep where there is no host, or to hand to a job.

use serde::{Deserialize, Serialize};

use super::project::Project;
use crate::Session;
use crate::params::BowlineParams;
use crate::params::values::{ParameterValues, get_values, set_values};
use crate::performance::StoredSetup;
use crate::tasks::ExportConfig;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub parameters: ParameterValues,
    pub project: Project,
    #[serde(default)]
    #[serde(rename = "gig")]
    pub setup: StoredSetup,
}

impl Settings {
    pub fn from_session(session: &Session) -> Self {
        Self {
            parameters: get_values(&session.params),
            project: session.copy_project(),
            setup: session.setup.to_stored(),
        }
    }

    /// Whether this release can read the project and the set list, which have format versions of
    /// their own.
    pub fn has_supported_version(&self) -> bool {
        self.project.has_supported_version() && self.setup.has_supported_version()
    }

    /// It does not load the SoundFont.
    pub fn apply(self, session: &Session) {
        set_values(&session.params, &self.parameters);
        *session.lock_project() = self.project;
        session.publish_score();
        session.setup.restore(self.setup);
    }

    pub fn into_export_config(self) -> ExportConfig {
        let params = BowlineParams::default();
        set_values(&params, &self.parameters);
        ExportConfig {
            transcriber_config: params.get_transcriber_config(),
            midi_output: params.get_midi_output_config(),
            criteria: self.project.get_criteria(),
            score: self.project.score,
        }
    }
}
