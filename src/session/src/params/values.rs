//! All parameters' values as a map, for presets and for settings that no host stores.

use std::collections::BTreeMap;

use super::BowlineParams;

/// By ID, each in its own unit, or as its place in a list.
pub type ParameterValues = BTreeMap<String, f32>;

pub fn get_values(params: &BowlineParams) -> ParameterValues {
    params
        .iter_handles()
        .map(|handle| (handle.get_info().id.into(), handle.get_value()))
        .collect()
}

/// For parameters that no host looks after.
pub fn set_values(params: &BowlineParams, values: &ParameterValues) {
    for handle in params.iter_handles() {
        if let Some(value) = values.get(handle.get_info().id) {
            handle.set(*value);
        }
    }
}
