use crate::*;
use bowline_test_support::find_recording;

fn read_baseline(metric: &str) -> f64 {
    let rows = csv::Reader::from_reader(&include_bytes!("../../xtask/evaluation/baseline.csv")[..]);
    let mut rows = rows
        .into_deserialize::<(String, String, f64)>()
        .map(Result::unwrap);
    rows.find(|(_, name, _)| name == metric).unwrap().2
}

#[test]
fn chorales_come_out_of_the_plugin_as_well_as_the_baseline_says() {
    let _guard = lock_process_shared();
    let Some(directory) = find_recording("chorales") else {
        return;
    };
    let mut hits = 0;
    let mut total = 0;
    for name in ["01", "02", "03", "04"] {
        let (samples, rate) = sound::read(&directory.join(format!("{name}.flac")));
        let mut host = bounce(
            rate,
            STUDIO,
            &[samples, generate_silence(rate, 1.0)].concat(),
        );
        assert_at_rest(&host.events);
        let mut found = host.get_notes();
        let labels: Vec<(f64, f64, f64)> =
            csv::Reader::from_path(directory.join(format!("{name}.notes.csv")))
                .unwrap()
                .deserialize()
                .map(Result::unwrap)
                .collect();
        total += labels.len() + found.len();
        for (onset, _, key) in labels {
            let matching = found
                .iter()
                .position(|note| f64::from(note.1) == key && (note.0 - onset).abs() <= 0.05);
            hits += matching.map(|index| found.remove(index)).iter().count();
        }
    }
    let f1 = 200.0 * hits as f64 / total as f64;
    assert!(
        f1 >= read_baseline("studio/chorales/onset_f1") - 1.0,
        "onset F1 is {f1}"
    );
}

#[test]
fn silence_gives_no_events() {
    let _guard = lock_process_shared();
    assert_eq!(
        bounce(48_000.0, &[], &generate_silence(48_000.0, 3.0)).events,
        []
    );
}

#[test]
fn input_listens_to_one_side() {
    let _guard = lock_process_shared();
    // The same samples, made at another rate, are a D.
    let a = generate_tone(44_100.0, 0.5);
    let d = &generate_tone(66_150.0, 0.5)[..22_050];
    for (input, key) in [("Left", 69), ("Right", 62)] {
        let mut host = Host::start_with(44_100.0, &[("Input", input)], Offline);
        for (left, right) in a.chunks(512).zip(d.chunks(512)) {
            assert_eq!(host.process_stereo_block(left, right), left);
        }
        assert_eq!(
            host.get_notes()
                .iter()
                .map(|(_, key)| *key)
                .collect::<Vec<_>>(),
            [key]
        );
    }
}

#[test]
fn take_of_a_live_performance_is_what_the_command_transcribes() {
    let _guard = lock_process_shared();
    let directory = tempfile::tempdir().unwrap();
    let demo = Path::new(env!("CARGO_MANIFEST_DIR")).join("assets/demo.flac");
    let mut host = bounce(44_100.0, &[], &sound::read(&demo).0);
    host.deactivate();
    let retained = state::get_take(&mut host);
    let out = directory.path().join("take.json");
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_bowline"));
    assert!(
        command
            .arg("transcribe")
            .arg(demo)
            .arg("-o")
            .arg(&out)
            .output()
            .unwrap()
            .status
            .success()
    );
    let written: serde_json::Value = serde_json::from_slice(&std::fs::read(out).unwrap()).unwrap();
    let mut retained = retained["notes"].as_array().unwrap().clone();
    let written = written["notes"].as_array().unwrap();
    retained.sort_by_key(|note| note[0].as_i64());
    assert_eq!(retained.len(), written.len());
    for (retained, written) in retained.iter().zip(written) {
        assert_eq!(
            (&retained[2], &retained[4]),
            (&written["key"], &written["slurred"])
        );
        assert!(
            (retained[0].as_f64().unwrap() / 1e6 - written["start_s"].as_f64().unwrap()).abs()
                < 1e-3
        );
    }
}
