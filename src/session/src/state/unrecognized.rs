//! State that this version cannot read. It is reported to the user, and preserved at every save.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use bowline_music::take::StoredTakes;
use nice_plug_core::params::persist::PersistentField;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::project::Project;
use crate::performance::StoredSetup;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct UnrecognizedField {
    /// The state's field that it was, or `notes` for a take's damaged ones.
    field: String,
    content: Value,
}

/// Moves a field that cannot be read to the `unrecognized`.
fn read<T: DeserializeOwned>(
    fields: &mut BTreeMap<String, String>,
    name: &str,
    has_supported_version: fn(&T) -> bool,
    unrecognized: &mut Vec<UnrecognizedField>,
) -> Option<T> {
    let parsed = serde_json::from_str::<Option<T>>(fields.get(name)?).ok();
    parsed
        .filter(|parsed| parsed.as_ref().is_none_or(has_supported_version))
        .or_else(|| {
            let text = fields.remove(name)?;
            unrecognized.push(UnrecognizedField {
                field: name.into(),
                content: serde_json::from_str(&text).unwrap_or(text.into()),
            });
            None
        })?
}

/// Call it on a state's fields before they are loaded.
pub fn extract_unrecognized(fields: &mut BTreeMap<String, String>) {
    let mut unrecognized = Vec::new();
    let earlier = read::<Vec<UnrecognizedField>>(fields, "unread", |_| true, &mut unrecognized);
    unrecognized.extend(earlier.into_iter().flatten());
    read(
        fields,
        "preferences",
        Project::has_supported_version,
        &mut unrecognized,
    );
    read(
        fields,
        "gig",
        StoredSetup::has_supported_version,
        &mut unrecognized,
    );
    let damaged = read(
        fields,
        "take",
        StoredTakes::has_supported_version,
        &mut unrecognized,
    )
    .map(|takes| takes.get_damaged_notes());
    unrecognized.extend(
        damaged
            .filter(|notes| !notes.is_empty())
            .map(|notes| UnrecognizedField {
                field: "notes".into(),
                content: notes.into(),
            }),
    );
    fields.extend(serde_json::to_string(&unrecognized).map(|text| ("unread".into(), text)));
}

#[derive(Default)]
struct Contents {
    fields: Vec<UnrecognizedField>,
    /// This many of them have been told of.
    reported_count: usize,
}

#[derive(Default)]
pub struct UnrecognizedState(Mutex<Contents>);

impl UnrecognizedState {
    fn lock(&self) -> MutexGuard<'_, Contents> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Of one that the player has not been told of.
    pub fn next_warning(&self) -> Option<String> {
        let contents = &mut *self.lock();
        let UnrecognizedField { field, content } = contents.fields.get(contents.reported_count)?;
        contents.reported_count += 1;
        let what = match &**field {
            "notes" => format!(
                "{} of the takes' notes",
                content.as_array().map_or(0, Vec::len)
            ),
            "take" => "The takes".into(),
            "gig" => "The set list and the pedals".into(),
            _ => "The score and the window's settings".into(),
        };
        let why = if content["version"].as_u64() > Some(1) {
            "are from a later Bowline"
        } else {
            "are damaged"
        };
        Some(format!(
            "{what} in this project {why}, and were not read. They stay in the project as they \
             are."
        ))
    }
}

impl PersistentField<'_, Vec<UnrecognizedField>> for UnrecognizedState {
    fn set(&self, mut new: Vec<UnrecognizedField>) {
        let unrecognized = &mut self.lock().fields;
        new.retain(|unrecognized_field| !unrecognized.contains(unrecognized_field));
        unrecognized.append(&mut new);
    }

    fn map<F: Fn(&Vec<UnrecognizedField>) -> R, R>(&self, read: F) -> R {
        read(&self.lock().fields)
    }
}
