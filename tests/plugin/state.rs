use serde_json::Value;

use crate::*;

const VERSION_1: &str = include_str!("../fixtures/state-1.json");

/// CLAP state is its length, and then JSON.
fn frame_state(json: &str) -> Vec<u8> {
    [&(json.len() as u64).to_le_bytes(), json.as_bytes()].concat()
}

fn get_preferences(state: &Value) -> Value {
    serde_json::from_str(state["fields"]["preferences"].as_str().unwrap()).unwrap()
}

#[test]
fn version_1_opens_whole() {
    let _guard = lock_process_shared();
    let mut host = Host::new();
    host.set("Instrument", "Viola");
    host.set("Dry", "0 %");
    assert!(host.load(&frame_state(VERSION_1)));
    assert_eq!(
        [
            host.value_to_text("Instrument", None),
            host.value_to_text("Dry", None)
        ],
        ["Violin", "100 %"]
    );
    let (stored, saved): (Value, Value) = (
        serde_json::from_str(VERSION_1).unwrap(),
        serde_json::from_slice(&host.save()[8..]).unwrap(),
    );
    for (id, value) in stored["params"].as_object().unwrap() {
        assert_eq!(&saved["params"][id], value, "{id}");
    }
    assert_eq!(get_preferences(&saved), get_preferences(&stored));
    assert_eq!(host.value_to_text("Reference A", None), "415.0 Hz");
    host.activate(48_000.0);
    assert_eq!(host.get_latency(), 12_000);
}

#[test]
fn stored_parts_open_whole_and_play_along_with_the_editor_closed() {
    let _guard = lock_process_shared();
    let mut host = Host::start_with(48_000.0, &[], Offline);
    let stored = include_str!("../fixtures/parts-1.json");
    let params = serde_json::json!({"play_along": {"bool": true}});
    let state = serde_json::json!({"version": "0.2.0", "params": params, "fields": {"preferences": stored}});
    assert!(host.load(&frame_state(&state.to_string())));
    let saved = get_preferences(&serde_json::from_slice(&host.save()[8..]).unwrap());
    assert_eq!(saved, serde_json::from_str::<Value>(stored).unwrap());
    let violin = [
        generate_silence(48_000.0, 0.5),
        generate_tone(48_000.0, 2.0),
        generate_silence(48_000.0, 2.0),
    ]
    .concat();
    let sound = host.process_unpaced(&violin, &[512]);
    let notes = host.get_notes();
    assert_eq!(
        notes.iter().map(|(_, key)| *key).collect::<Vec<_>>(),
        [69, 45, 52]
    );
    assert!((notes[2].0 - 1.5).abs() < 0.03, "{notes:?}");
    assert!(sound[..24_000] == violin[..24_000] && sound[30_000..40_000] != violin[30_000..40_000]);
    assert_at_rest(&host.events);
}

#[test]
fn state_and_descriptor_name_the_release() {
    let _guard = lock_process_shared();
    let mut host = Host::new();
    let saved: Value = serde_json::from_slice(&host.save()[8..]).unwrap();
    assert_eq!(saved["version"], env!("CARGO_PKG_VERSION"));
    let described = host
        .instance
        .plugin_handle()
        .descriptor()
        .unwrap()
        .version()
        .unwrap()
        .to_owned();
    assert_eq!(described.to_str(), Ok(env!("CARGO_PKG_VERSION")));
}

#[test]
fn damaged_state_is_rejected_and_changes_nothing() {
    let _guard = lock_process_shared();
    let mut host = Host::new();
    let whole = frame_state(VERSION_1);
    let before = host.save();
    let noise = |seed: u64| {
        (1..1000)
            .map(|index: u64| {
                ((seed + index)
                    .wrapping_mul(0x9E37_79B9_7F4A_7C15)
                    .rotate_left(29)
                    .wrapping_mul(seed)
                    >> 56) as u8
            })
            .collect()
    };
    let cut = [0, 3, 8, 100, whole.len() - 1].map(|length| whole[..length].to_vec());
    for state in cut
        .into_iter()
        .chain((1..30).map(|seed| noise(2 * seed + 0x1234_5678_9ABC_DEF1)))
        .chain([vec![0xFF; 64], frame_state("[]")])
    {
        assert!(!host.load(&state));
        assert_eq!(host.save(), before);
    }
}

#[test]
fn values_out_of_range_do_no_harm() {
    let _guard = lock_process_shared();
    let mut host = Host::new();
    host.load(&frame_state(r#"{"version":"0","params":{"reference":{"f32":-1e30},"transpose":{"i32":9999},"mode":{"string":"?"}},"fields":{"preferences":"{"}}"#));
    host.activate(48_000.0);
    host.process_unpaced(
        &[
            generate_tone(48_000.0, 0.5),
            generate_silence(48_000.0, 1.0),
        ]
        .concat(),
        &[512],
    );
    assert!(!host.get_notes().is_empty());
    assert_at_rest(&host.events);
}

#[test]
fn position_beyond_a_list_becomes_its_default_and_the_project_can_be_saved() {
    let _guard = lock_process_shared();
    for position in [2, -1, i32::MAX] {
        let mut host = Host::new();
        host.set("Mode", "Studio");
        let params = serde_json::json!({"mode": {"i32": position}, "instrument": {"i32": 1}});
        assert!(host.load(&frame_state(
            &serde_json::json!({"version": "0.1.0", "params": params, "fields": {}}).to_string()
        )));
        let saved: Value = serde_json::from_slice(&host.save()[8..]).unwrap();
        assert_eq!(
            [
                &saved["params"]["mode"]["string"],
                &saved["params"]["instrument"]["string"]
            ],
            ["live", "viola"]
        );
    }
}

#[test]
fn parameter_texts_round_trip() {
    let _guard = lock_process_shared();
    let mut host = Host::new();
    for (name, lowest, highest) in host.get_ranges() {
        for step in 0..=50 {
            let text = host.value_to_text(
                &name,
                Some(lowest + (highest - lowest) * f64::from(step) / 50.0),
            );
            let value = host.text_to_value(&name, &text);
            assert_eq!(host.value_to_text(&name, Some(value)), text);
        }
    }
}

pub fn get_take(host: &mut Host) -> Value {
    let state: Value = serde_json::from_slice(&host.save()[8..]).unwrap();
    serde_json::from_str(state["fields"]["take"].as_str().unwrap()).unwrap()
}

#[test]
fn take_comes_back_with_the_project() {
    let _guard = lock_process_shared();
    let mut first = bounce(44_100.0, &[], &read_phrase());
    let mut second = Host::new();
    first.deactivate();
    assert!(second.load(&first.save()));
    assert!(get_take(&mut second)["notes"].as_array().unwrap().len() > 3);
    assert_eq!(get_take(&mut second), get_take(&mut first));
}

#[test]
fn stored_take_of_version_1_opens_whole() {
    let _guard = lock_process_shared();
    let mut host = Host::new();
    let stored = include_str!("../fixtures/stored-take-1.json");
    let state = serde_json::json!({"version": "0.1.0", "params": {}, "fields": {"take": stored}});
    assert!(host.load(&frame_state(&state.to_string())));
    let mut saved = get_take(&mut host);
    assert_eq!(
        saved
            .as_object_mut()
            .unwrap()
            .remove("takes")
            .unwrap()
            .as_array()
            .unwrap()
            .len(),
        1
    );
    assert_eq!(saved, serde_json::from_str::<Value>(stored).unwrap());
}

fn with_take(stored: &str) -> Vec<u8> {
    frame_state(
        &serde_json::json!({"version": "0.2.0", "params": {}, "fields": {"take": stored}})
            .to_string(),
    )
}

#[test]
fn list_of_takes_opens_whole_beside_what_was_just_played() {
    let _guard = lock_process_shared();
    let stored = include_str!("../fixtures/stored-takes-1.json");
    let mut fresh = Host::new();
    let mut played = bounce(44_100.0, &[], &read_phrase());
    played.deactivate();
    let count = get_take(&mut played)["notes"].as_array().unwrap().len();
    assert!(
        fresh.load(&with_take(stored))
            && played.load(&with_take(stored))
            && played.load(&with_take(stored))
    );
    assert_eq!(
        get_take(&mut fresh),
        serde_json::from_str::<Value>(stored).unwrap()
    );
    let counts: Vec<_> = get_take(&mut played)["takes"]
        .as_array()
        .unwrap()
        .iter()
        .map(|value| value["notes"].clone())
        .collect();
    assert_eq!(counts, [2, 1, count]);
}

#[test]
fn later_take_and_damaged_note_are_still_there_after_saving_twice() {
    let _guard = lock_process_shared();
    let whole = include_str!("../fixtures/stored-take-1.json");
    let later = whole.replace("\"version\": 1", "\"version\": 2");
    let damaged = whole.replace("62,", "620,");
    for (stored, readable) in [(later, 0), (damaged, 1)] {
        let mut first = Host::new();
        let mut second = Host::new();
        assert!(
            first.load(&with_take(&stored))
                && second.load(&first.save())
                && second.load(&first.save())
        );
        assert_eq!(
            get_take(&mut second)["notes"]
                .as_array()
                .map_or(0, Vec::len),
            readable
        );
        assert_eq!(
            String::from_utf8_lossy(&second.save())
                .matches("2P9kGYDs/8gZgQAALBqCFACQGoMoAPQahA==")
                .count(),
            1
        );
    }
}
