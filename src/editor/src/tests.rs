use std::sync::atomic::Ordering::Relaxed;

use bowline_music::score::Score;
use bowline_music::take::HostTime;
use bowline_music::theory::Metre;
use bowline_test_support::{RATE, generate_tone, read_score};
use bowline_transcription::Mode;
use egui::vec2;
use egui_kittest::kittest::Queryable;

use crate::native::standard_directories::list_shortcuts;
use crate::test_harness::{EditorHarness, synthesize_phrase};
use crate::{DEFAULT_SIZE, MIN_SIZE};

#[test]
fn every_view_fits_at_every_size_and_follows_the_demo() {
    let (samples, rate) =
        bowline_test_support::read(&bowline_test_support::get_asset_path("demo.flac"));
    for (size, scale, name) in [
        (DEFAULT_SIZE, 1.0, ""),
        (MIN_SIZE, 1.0, "-smallest"),
        (DEFAULT_SIZE, 2.0, "-200"),
    ] {
        let mut editor = EditorHarness::open(size, scale, rate);
        for label in ["Practice", "Load score", "demo.mid", "Monitor"] {
            editor.click(label);
        }
        editor.play(&samples[..(8.4 * rate) as usize]);
        for (view, control) in [
            ("Monitor", "Save take"),
            ("Practice", "Load score"),
            ("Stage", "Mute"),
            ("Tune", "Muted"),
        ] {
            editor.click(view);
            editor.harness.run_steps(20);
            editor.save_screenshot(&format!("{}{name}", view.to_lowercase()));
            assert!(
                editor
                    .harness
                    .ctx
                    .content_rect()
                    .contains_rect(editor.harness.get_by_label(control).rect() / scale),
                "{control} is out of the window"
            );
            assert!(
                view != "Practice"
                    || editor.shows_text("0 wrong, 0 missed") && !editor.shows_text(": 0 right")
            );
        }
    }
}

#[test]
fn real_playing_is_shown_followed_and_saved() {
    let Some((audio, score)) = bowline_test_support::find_recording("solo-bach/bwv1003_mov4.flac")
        .zip(bowline_test_support::find_recording(
            "solo-bach/bwv1003_mov4.mxl",
        ))
    else {
        return;
    };
    let (samples, rate) = bowline_test_support::read(&audio);
    let mut editor = EditorHarness::open(DEFAULT_SIZE, 1.0, rate);
    editor.session.lock_project().score = Some(read_score(&score));
    for (view, piece) in ["Practice", "Monitor", "Stage", "Practice"]
        .iter()
        .zip(samples.chunks(4 * rate as usize))
    {
        editor.click(view);
        editor.play(piece);
        editor.save_screenshot(&format!("real-{}", view.to_lowercase()));
        assert!(*view != "Stage" || editor.shows_text("Playing "));
    }
    assert!(
        ["Bar 5:", "Bar 6:", "Bar 7:"]
            .iter()
            .any(|bar| editor.shows_text(bar)),
        "the follower is lost"
    );
    editor.click("Save take");
    assert!(editor.read_saved_score("Take 1.mid").notes.len() > 60);
}

#[test]
fn save_lines_up_with_the_hosts_bars_and_overwrites_nothing() {
    let mut editor = EditorHarness::with_default_size();
    editor.play(&generate_tone(&[], 0.3));
    for (index, block) in [
        generate_tone(&[], 0.5),
        synthesize_phrase(&[62.0, 66.0, 69.0]),
    ]
    .concat()
    .chunks(256)
    .enumerate()
    {
        let bars = 8.0 + (256 * index) as f64 / RATE / 1.5;
        editor.engine.block_parameters.transport = Some(HostTime {
            tempo: 120.0,
            metre: Metre { beats: 3, unit: 4 },
            bars: Some(bars),
            uncounted: None,
        });
        editor.engine.play(block);
    }
    editor.play(&[]);
    editor.click("Save take");
    assert!(editor.shows_text("Take 1 from bar 9.mid"));
    let notes = editor.read_saved_score("Take 1 from bar 9.mid").notes;
    assert_eq!(
        notes
            .iter()
            .map(|note| (note.key, (note.start * 8.0).round()))
            .collect::<Vec<_>>(),
        [(62, 8.0), (66, 16.0), (69, 24.0)]
    );
    editor.click_all(&["MIDI file", "MusicXML"]);
    editor.click("Save take");
    assert_eq!(
        editor
            .read_saved_score("Take 2 from bar 9.musicxml")
            .notes
            .iter()
            .map(|note| note.bar)
            .collect::<Vec<_>>(),
        [0, 0, 1]
    );
}

#[test]
fn failed_save_says_why_and_keeps_the_take() {
    let mut editor = EditorHarness::with_default_size();
    editor.play(&synthesize_phrase(&[69.0]));
    std::fs::write(editor.directory.path().join("file"), "").unwrap();
    editor.session.lock_project().save_directory = Some(editor.directory.path().join("file/takes"));
    editor.click("Save take");
    assert!(editor.shows_text("Not saved: cannot create the directory"));
    for label in ["Change folder", "Use this folder", "Save take"] {
        editor.click(label);
    }
    assert_eq!(editor.read_saved_score("Take 1.mid").notes.len(), 1);
}

#[test]
fn recording_becomes_a_take_and_is_saved_and_reported_on() {
    let mut editor = EditorHarness::with_default_size();
    editor.play(&synthesize_phrase(&[55.0]));
    for label in ["Practice", "Load score", "demo.mid", "Save report"] {
        editor.click(label);
    }
    assert!(editor.shows_text("nothing to report on"));
    for label in ["Open recording", "demo.flac"] {
        editor.click(label);
    }
    editor.save_screenshot("recording");
    assert!(editor.shows_text("in demo.flac"));
    editor.click("Save take");
    let keys = |score: Score| score.notes.iter().map(|note| note.key).collect::<Vec<_>>();
    let [mut saved, mut written] = [
        editor.read_saved_score("demo.mid"),
        read_score(&bowline_test_support::get_asset_path("demo.mid")),
    ]
    .map(keys);
    for keys in [&mut saved, &mut written] {
        keys.sort_unstable();
    }
    assert_eq!(saved, written);
    editor.click("Save report");
    let report =
        std::fs::read_to_string(editor.directory.path().join("Take 1 report.html")).unwrap();
    assert!(
        report.contains("<h1>demo</h1>") && report.contains("0 wrong"),
        "{report}"
    );
    // The playing goes on in its own take, and nothing is lost.
    editor.play(&synthesize_phrase(&[57.0]));
    editor.click_all(&["Resume", "Save take"]);
    assert_eq!(keys(editor.read_saved_score("Take 2.mid")), [55, 57]);
    assert_eq!(
        editor.engine.link.lock_takes().list.takes()[0]
            .take
            .notes
            .len(),
        written.len()
    );
}

#[test]
fn browser_goes_to_each_position_and_drive() {
    let mut editor = EditorHarness::open(MIN_SIZE, 1.0, RATE);
    let positions = list_shortcuts();
    assert!(
        positions
            .iter()
            .any(|(name, _)| name == if cfg!(windows) { "C:" } else { "Home" })
    );
    for (name, directory) in positions
        .into_iter()
        .filter(|(_, directory)| directory.is_dir())
    {
        editor.click("Change folder");
        editor.click(&name);
        editor.save_screenshot("browser");
        editor.click("Use this folder");
        assert_eq!(
            editor.session.lock_project().save_directory,
            Some(directory)
        );
    }
}

#[test]
fn editor_names_its_version() {
    assert!(EditorHarness::open(MIN_SIZE, 1.0, RATE).shows_text(env!("CARGO_PKG_VERSION")));
}

#[test]
fn dragging_selects_the_notes_to_save() {
    let mut editor = EditorHarness::with_default_size();
    editor.play(&synthesize_phrase(&[62.0, 64.0, 66.0, 67.0]));
    for label in ["Zoom in", "Zoom in", "Pause"] {
        editor.click(label);
    }
    let area = editor.harness.get_by_label("Notes").rect();
    let from = area.lerp_inside(vec2(0.42, 0.5));
    let to = area.lerp_inside(vec2(0.95, 0.5));
    editor.harness.hover_at(from);
    editor.harness.drag_at(from);
    editor.harness.hover_at(to);
    editor.harness.run_steps(3);
    editor.harness.drop_at(to);
    editor.harness.run_steps(3);
    editor.click("Save selection");
    assert_eq!(
        editor
            .read_saved_score("Take 1.mid")
            .notes
            .iter()
            .map(|note| note.key)
            .collect::<Vec<_>>(),
        [66, 67]
    );
    editor.click("Resume");
    assert!(editor.shows_text("Save take"));
}

#[test]
fn parameters_are_set_by_pointer() {
    let mut editor = EditorHarness::with_default_size();
    editor.click_all(&[
        "Controls",
        "Studio",
        "Lower Reference A",
        "Accompaniment",
        "Sending",
        "MPE",
        "Raise Transpose",
    ]);
    editor.click_all(&["Hold", "Mute"]);
    let controls = editor.session.params.get_block_parameters();
    assert_eq!(
        (
            controls.mode,
            controls.output_config.mpe,
            controls.output_config.transposition
        ),
        (Mode::Studio, true, 1)
    );
    assert_eq!(
        (
            controls.transcriber_config.reference_hz,
            controls.transcriber_config.accompanied
        ),
        (439.5, true)
    );
    assert!(controls.hold && controls.mute && editor.shows_text("Muted"));
}

#[test]
fn practice_judges_notes_and_intervals_by_the_tuning() {
    let mut editor = EditorHarness::with_default_size();
    editor.click("Practice");
    editor.play(
        &[
            synthesize_phrase(&[72.86, 72.86, 72.86]),
            generate_tone(&[], 0.3),
        ]
        .concat(),
    );
    assert!(editor.shows_text("C#5 is 14 cents flat, over 3 notes"));
    editor.play(&generate_tone(&[69.0, 72.86], 0.8));
    assert!(editor.shows_text("cents narrow"));
    for label in ["Just", "A", "Drone on the key note"] {
        editor.click(label);
    }
    assert!(editor.shows_text("third\ntrue"));
    assert_eq!(editor.engine.link.commands.drone_hz.load(Relaxed), 220.0);
    editor.click("Stage");
    assert!(editor.shows_text("Playing A4 and C#5"));
}

#[test]
fn error_is_reported_in_words() {
    let mut editor = EditorHarness::with_default_size();
    editor.play(
        &generate_tone(&[69.0], 0.4)
            .iter()
            .map(|sample| sample / 100.0)
            .collect::<Vec<_>>(),
    );
    assert!(editor.shows_text("Too quiet"));
    editor.engine.crash_worker();
    editor.play(&[1.0; 2000]);
    assert!(editor.shows_text("Clipped") && editor.shows_text("Tracking failed"));
}

#[test]
fn closed_editor_asks_for_nothing() {
    let mut editor = EditorHarness::with_default_size();
    editor.harness.state_mut().close();
    editor.engine.play(&generate_tone(&[69.0], 0.3));
    assert!(editor.engine.link.pop_activation_column().is_none());
}

#[test]
fn trim_is_set_from_the_playing() {
    let mut editor = EditorHarness::with_default_size();
    editor.play(
        &synthesize_phrase(&[62.0, 69.0, 74.0])
            .iter()
            .map(|sample| sample / 1000.0)
            .collect::<Vec<_>>(),
    );
    editor.click_all(&["Controls", "Sending", "Set from my playing"]);
    let velocity = editor.engine.link.lock_takes().studio_notes.notes[0].velocity;
    assert!(
        velocity < 0.0
            && (0.8..0.9).contains(
                &editor
                    .session
                    .params
                    .get_midi_output_config()
                    .apply_trim(velocity)
            )
    );
}

#[test]
fn sound_asks_for_headphones() {
    let mut editor = EditorHarness::with_default_size();
    assert!(!editor.shows_text("headphones"));
    editor.click_all(&["No sound", "Voice"]);
    editor.save_screenshot("sound");
    assert!(editor.shows_text("headphones"));
}

#[test]
fn panic_stays_in_the_editor_and_the_project_can_still_be_saved() {
    let mut editor = EditorHarness::with_default_size();
    editor.play(&synthesize_phrase(&[69.0]));
    editor.harness.state_mut().views.injects_panic = true;
    editor.harness.run_steps(3);
    assert!(editor.shows_text("The window failed"));
    assert!(
        nice_plug::prelude::Params::serialize_fields(&*editor.session)["take"].contains("notes")
    );
    editor.click("Open it again");
    assert!(editor.shows_text("Save take"));
}

#[test]
fn an_open_a_sets_the_reference_and_the_strings_are_tuned_in_pure_fifths() {
    let mut editor = EditorHarness::with_default_size();
    editor.click("Tune");
    let a = 69.0 + 12.0 * (443.0f32 / 440.0).log2();
    editor.play(&[generate_tone(&[a], 0.8), generate_tone(&[], 0.2)].concat());
    editor.click("Set it to my A, 443 Hz");
    editor.engine.block_parameters.transcriber_config =
        editor.session.params.get_transcriber_config();
    for pitch in [a - 14.0, a - 7.0195, a + 6.9] {
        editor.play(&[generate_tone(&[pitch], 0.8), generate_tone(&[], 0.2)].concat());
    }
    editor.save_screenshot("tune-strings");
    for text in [
        "A string: in tune",
        "G string: 4 cents sharp",
        "D string: in tune",
        "E string: 12 cents flat",
    ] {
        assert!(editor.shows_text(text), "{text}");
    }
}

#[test]
fn low_playing_names_the_cello_whose_range_and_strings_are_then_shown() {
    let mut editor = EditorHarness::with_default_size();
    editor.play(&synthesize_phrase(&[47.0, 45.0, 43.0]));
    editor.play(&generate_tone(&[43.0], 1.5));
    editor.harness.run_steps(2);
    assert!(editor.shows_text("or to Cello"));
    editor.click_all(&["Controls", "Cello"]);
    editor.engine.block_parameters.transcriber_config =
        editor.session.params.get_transcriber_config();
    editor.play(
        &[
            generate_tone(&[], 0.5),
            synthesize_phrase(&[36.0, 43.0, 52.0, 59.0, 62.0, 57.0, 48.0]),
            generate_tone(&[], 0.5),
        ]
        .concat(),
    );
    editor.harness.run_steps(40);
    editor.save_screenshot("cello");
    let last: Vec<u8> = editor
        .session
        .editor_link()
        .lock_takes()
        .studio_notes
        .notes
        .iter()
        .rev()
        .take(7)
        .map(|note| note.key)
        .collect();
    assert_eq!(last, [48, 57, 62, 59, 52, 43, 36]);
    editor.click("Tune");
    editor.play(
        &[
            generate_tone(&[69.0 - 12.0 - 3.0 * 7.0195], 1.0),
            generate_tone(&[], 0.2),
        ]
        .concat(),
    );
    assert!(editor.shows_text("C string: in tune"));
    editor.play(
        &[
            generate_tone(&[57.0 + 12.0 * (443.0f32 / 440.0).log2()], 1.0),
            generate_tone(&[], 0.2),
        ]
        .concat(),
    );
    assert!(editor.shows_text("Set it to my A, 443 Hz"));
    editor.click_all(&["Controls", "Violin"]);
    assert_eq!(
        editor.session.params.get_transcriber_config().instrument,
        bowline_transcription::Instrument::Violin
    );
}

#[test]
fn playing_that_sits_high_is_offered_its_a() {
    let mut editor = EditorHarness::with_default_size();
    let scale = [64.0, 66.0, 68.0, 70.0, 71.0, 73.0, 75.0];
    editor.play(&synthesize_phrase(&[scale, scale].concat()));
    assert!(!editor.shows_text("Your A is"));
    editor.play(&synthesize_phrase(
        &[scale; 8]
            .concat()
            .iter()
            .map(|key| key + 0.273)
            .collect::<Vec<_>>(),
    ));
    editor.save_screenshot("offer");
    editor.click("Use 447 Hz");
    assert!(
        editor.session.params.get_transcriber_config().reference_hz == 447.0
            && !editor.shows_text("Your A is")
    );
    editor.click("Stage");
    editor.play(&generate_tone(&[75.2], 0.4));
    assert!(editor.shows_text("Playing D#5"));
}
