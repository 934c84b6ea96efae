use bowline_music::score::{NoteMark, get_bar_attributes};
use bowline_music::take::{HostTime, Note, StoredTakes};
use bowline_test_support::{RATE, generate_tone};
use egui::{Role, vec2};
use egui_kittest::kittest::Queryable;

use crate::test_harness::{EditorHarness, synthesize_phrase};
use crate::{DEFAULT_SIZE, MIN_SIZE};

fn get_notes(editor: &EditorHarness) -> Vec<Note> {
    editor
        .engine
        .link
        .lock_takes()
        .get_all_takes()
        .last()
        .map(|entry| entry.take.notes.iter().cloned().collect())
        .unwrap_or_default()
}

fn get_keys(editor: &EditorHarness) -> Vec<u8> {
    get_notes(editor).iter().map(|note| note.key).collect()
}

/// With these notes played, and their take chosen.
fn working_on(samples: &[f32]) -> EditorHarness {
    let mut editor = EditorHarness::with_default_size();
    editor.play(&[samples, &generate_tone(&[], 0.3)].concat());
    let now = format!("Now: {} notes", get_notes(&editor).len());
    editor.click_all(&["Takes", &now]);
    editor.harness.run_steps(80);
    editor
}

/// Taps up and down the picture, at a fraction of its width, until a note is selected.
fn tap_a_note(editor: &mut EditorHarness, across: f32) {
    let area = editor.find("Notes").rect();
    let is_selected = (1..40).any(|down| {
        let point = area.lerp_inside(vec2(across, down as f32 / 40.0));
        editor.harness.hover_at(point);
        editor.harness.drag_at(point);
        editor.harness.drop_at(point);
        editor.harness.run_steps(12);
        editor.shows_text("1 note selected")
    });
    assert!(is_selected);
}

#[test]
fn note_before_record_is_another_take_and_the_file_has_its_bar_and_tempo() {
    let mut editor = EditorHarness::with_default_size();
    let stopped = HostTime {
        tempo: 90.0,
        ..HostTime::UNKNOWN
    };
    editor.engine.block_parameters.transport = Some(stopped);
    editor.play(&synthesize_phrase(&[55.0]));
    for (index, block) in synthesize_phrase(&[62.0, 66.0, 69.0])
        .chunks(256)
        .enumerate()
    {
        editor.engine.block_parameters.transport = Some(
            HostTime {
                bars: Some(8.0),
                ..stopped
            }
            .advance(256.0 * index as f64 / RATE),
        );
        editor.engine.play(block);
    }
    editor.play(&[]);
    editor.click_all(&["MIDI file", "ABC", "Save take"]);
    let text =
        std::fs::read_to_string(editor.directory.path().join("Take 1 from bar 9.abc")).unwrap();
    assert!(
        text.contains("M:4/4") && text.contains("Q:1/4=90"),
        "{text}"
    );
    assert_eq!(
        editor.read_saved_score("Take 1 from bar 9.abc").notes[0].key,
        62
    );
}

#[test]
fn notes_are_edited_by_pointer_and_every_step_is_undone() {
    let mut editor = working_on(&synthesize_phrase(&[62.0, 64.0, 66.0]));
    let played = get_notes(&editor);
    tap_a_note(&mut editor, 0.6);
    editor.click_all(&["+12", "−1", "Split"]);
    assert_eq!(get_keys(&editor), [62, 75, 75, 66]);
    editor.click_all(&["Slur", "Save selection"]);
    assert!(
        get_notes(&editor)[2].slurred && editor.read_saved_score("Take 1.mid").notes.len() == 2
    );
    editor.click_all(&["Join", "Delete"]);
    assert_eq!(get_keys(&editor), [62, 66]);
    editor.click_all(&["Delete take"]);
    assert!(get_keys(&editor).is_empty() && editor.shows_text("Pause"));
    editor.click_all(&["Undo"; 7]);
    assert_eq!(get_notes(&editor), played);
    editor.click("Redo");
    assert_eq!(get_keys(&editor), [62, 76, 66]);
}

#[test]
fn a_technique_is_corrected_and_then_reaches_the_library_and_the_sheet() {
    let mut editor = working_on(&synthesize_phrase(&[62.0, 64.0, 66.0]));
    tap_a_note(&mut editor, 0.6);
    editor.click_all(&["Technique: long", "pizzicato"]);
    editor.save_screenshot("technique");
    editor.click_all(&["Deselect", "MIDI file", "MusicXML", "Save take"]);
    let plucked = editor
        .read_saved_score("Take 1.musicxml")
        .notes
        .into_iter()
        .map(|note| note.has_mark(NoteMark::Plucked));
    assert_eq!(plucked.collect::<Vec<_>>(), [false, true, false]);
    editor.click_all(&["Sheet music"]);
    editor.save_screenshot("technique-staff");
    editor.click_all(&[
        "Controls",
        "Sending",
        "Off",
        "Key switches",
        "Raise Pizzicato Key",
    ]);
    editor.save_screenshot("key-switches");
    editor.click_all(&["Takes", "Play"]);
    let before = editor.engine.get_note_ons().len();
    editor.play(&generate_tone(&[], 2.0));
    let sent: Vec<u8> = editor.engine.get_note_ons()[before..]
        .iter()
        .map(|(_, key)| *key)
        .collect();
    assert_eq!(sent, [24, 62, 27, 64, 24, 66]);
}

#[test]
fn named_take_gives_its_file_a_safe_name_and_its_sheet_the_whole_one() {
    let mut editor = working_on(&synthesize_phrase(&[62.0, 64.0]));
    editor.harness.get_by_role(Role::TextInput).click();
    editor.harness.run_steps(2);
    editor
        .harness
        .get_by_role(Role::TextInput)
        .type_text("../Air & <b>");
    editor.click_all(&["MIDI file", "MusicXML", "Save take", "Save take"]);
    assert_eq!(
        editor.read_saved_score("Air b 2.musicxml").title,
        "../Air & <b>"
    );
    editor.click_all(&["MusicXML", "To print", "Save take"]);
    let page = std::fs::read_to_string(editor.directory.path().join("Air b.html")).unwrap();
    assert!(
        page.contains("<h1>../Air &#38; &#60;b&#62;</h1>") && page.contains("<use"),
        "{page}"
    );
}

#[test]
fn take_is_played_slower_in_a_loop_until_the_editor_closes() {
    let mut editor = working_on(&synthesize_phrase(&[62.0, 69.0]));
    editor.click_all(&["100 %", "50 %", "Loop", "Play"]);
    editor.play(&generate_tone(&[], 3.0));
    editor.save_screenshot("playing");
    let [.., (first, 62), (second, 69), (_, 62)] = editor.engine.get_note_ons()[2..] else {
        panic!("{:?}", editor.engine.get_note_ons())
    };
    let played = get_notes(&editor);
    assert!(
        ((second - first) as f64 / RATE - 2.0 * (played[1].start - played[0].start)).abs() < 1e-3
            && editor.shows_text("Stop")
    );
    editor.harness.state_mut().close();
    editor.engine.play(&generate_tone(&[], 0.5));
    assert_eq!(
        (
            editor.engine.count_hanging_notes(),
            editor.engine.count_moved_controllers()
        ),
        (0, 0)
    );
}

#[test]
fn take_is_quantised_to_the_beats_that_are_found_and_snapped_and_both_are_taken_back() {
    let (samples, rate) =
        bowline_test_support::read(&bowline_test_support::get_asset_path("demo.flac"));
    assert_eq!(rate, RATE);
    let mut editor = working_on(&samples);
    let played = get_notes(&editor);
    editor.click_all(&["Quantise", "OK", "Snap to D major"]);
    tap_a_note(&mut editor, 0.3);
    editor.save_screenshot("mending");
    editor.click_all(&["Deselect", "Save take"]);
    let bytes = std::fs::read(editor.directory.path().join("Take 1 from bar 1.mid")).unwrap();
    let take = editor
        .engine
        .link
        .lock_takes()
        .get_all_takes()
        .remove(0)
        .take;
    let grid = take.tempo_map.to_grid(take.notes[0].start, take.now);
    let off_the_grid =
        |note: &Note| ((4.0 * grid.quarters_at(note.start) + 0.5).rem_euclid(1.0) - 0.5).abs();
    assert!(
        take.notes
            .iter()
            .all(|note| off_the_grid(note) < 0.01 && note.compute_cents().abs() < 0.1)
    );
    assert!(
        played.iter().any(|note| off_the_grid(note) > 0.02)
            && bytes
                .windows(2)
                .filter(|pair| *pair == [0xFF, 0x51])
                .count()
                > 4
    );
    editor.click_all(&["Undo", "Undo"]);
    assert_eq!(get_notes(&editor), played);
}

fn choose_menu_entry(editor: &mut EditorHarness, menu: &str, entry: &str) {
    let is_it = |node: &egui_kittest::Node| node.value().is_some_and(|text| text.starts_with(menu));
    let shown = editor
        .harness
        .query_all_by_role(Role::ComboBox)
        .find(is_it)
        .unwrap()
        .value()
        .unwrap();
    editor.click_all(&[&shown, entry]);
}

#[test]
fn staff_follows_its_controls_and_the_take_keeps_them_for_its_file() {
    let mut editor = working_on(
        &bowline_test_support::read(&bowline_test_support::get_asset_path("demo.flac")).0,
    );
    editor.click("Sheet music");
    assert!(editor.harness.query_by_value("Key (D / Bm)").is_some() && editor.shows_text(" bars"));
    editor.save_screenshot("staff");
    for (menu, entry) in [
        ("Metre", "3/4"),
        ("Tempo", "120"),
        ("Key", "G / Em"),
        ("Pickup", "1/4"),
    ] {
        choose_menu_entry(&mut editor, menu, entry);
    }
    editor.save_screenshot("staff-set");
    editor.click_all(&["MIDI file", "ABC", "Save take"]);
    let text = std::fs::read_to_string(editor.directory.path().join("Take 1.abc")).unwrap();
    assert!(
        ["M:3/4", "Q:1/4=120", "K:G"]
            .iter()
            .all(|field| text.contains(field)),
        "{text}"
    );
    let score = editor.read_saved_score("Take 1.abc");
    assert_eq!(get_bar_attributes(&score)[0].end, 1.0, "{text}");
    assert!(editor.shows_text(&format!("{} bars", score.bars.len())));
    let all = editor.engine.link.lock_takes().get_all_takes();
    let stored = serde_json::to_string(&StoredTakes::from_takes(&all, usize::MAX)).unwrap();
    let reopened = |text: &str| {
        serde_json::from_str::<StoredTakes>(text)
            .unwrap()
            .into_takes()[0]
            .sheet
    };
    assert_eq!(reopened(&stored), all[0].sheet);
    assert_eq!(
        reopened(&stored.replace(r#""unit":4},"tempo":120"#, r#""unit":0},"tempo":120"#)).metre,
        None
    );
    editor.click("Undo");
    assert!(editor.harness.query_by_value("Key (D / Bm)").is_some());
}

#[test]
fn takes_side_fits_at_every_size() {
    for (size, name) in [
        (DEFAULT_SIZE, "default"),
        (MIN_SIZE, "smallest"),
        (vec2(390.0, 620.0), "upright"),
    ] {
        let mut editor = EditorHarness::open(size, 1.0, RATE);
        editor.play(
            &[
                synthesize_phrase(&[62.0, 69.0]),
                generate_tone(&[], 10.5),
                synthesize_phrase(&[74.0]),
            ]
            .concat(),
        );
        editor.click_all(&["Takes", "#1  2 notes, 0:01"]);
        editor.save_screenshot(&format!("takes-{name}"));
        assert!(
            editor.shows_text("Now: 1 note")
                && editor
                    .harness
                    .query_all_by_role(Role::Button)
                    .all(|node| node.rect().right() <= size.x)
        );
        editor.click_all(&["Sheet music", "Takes"]);
        editor.save_screenshot(&format!("staff-{name}"));
        assert!(
            editor
                .harness
                .query_all_by_role(Role::ComboBox)
                .all(|node| node.rect().right() <= size.x)
        );
        assert!(editor.shows_text("Repeats") && editor.shows_text(" bar"));
    }
}

#[test]
fn what_a_project_holds_that_cannot_be_read_is_reported() {
    let mut editor = EditorHarness::with_default_size();
    let mut fields = [
        ("take".into(), r#"{"version": 2}"#.into()),
        ("preferences".into(), "{".into()),
    ]
    .into();
    bowline_session::state::unrecognized::extract_unrecognized(&mut fields);
    nice_plug_core::params::Params::deserialize_fields(&*editor.session, &fields);
    editor.harness.run_steps(4);
    assert!(
        editor.shows_text("The takes in this project are from a later Bowline")
            && editor.shows_text("settings in this project are damaged")
    );
}
