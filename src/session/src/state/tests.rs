use std::collections::BTreeMap;

use nice_plug_core::params::Params;
use serde_json::Value;

use crate::Session;

/// A version 1 state in which every optional field and every enum variant of a score appears.
const EVERY_FIELD: &str = include_str!("../../../../tests/fixtures/every-field-1.json");

#[test]
fn every_stored_field_keeps_its_key_and_value() {
    let expected: BTreeMap<String, Value> = serde_json::from_str(EVERY_FIELD).unwrap();
    let fields = expected
        .iter()
        .map(|(key, value)| (key.clone(), value.to_string()));
    let session = Session::default();
    session.deserialize_fields(&fields.collect());
    let saved = session.serialize_fields();
    assert!(saved.keys().eq(expected.keys()));
    for (key, value) in expected {
        assert_eq!(
            serde_json::from_str::<Value>(&saved[&key]).unwrap(),
            value,
            "{key}"
        );
    }
}
