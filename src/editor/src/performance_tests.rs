use std::sync::atomic::Ordering::Relaxed;

use bowline_engine::synth::Timbre;
use bowline_engine::synth::test_support::build_soundfont;
use bowline_midi::Message;
use bowline_test_support::{RATE, generate_tone};
use egui::{Key, Role, vec2};
use egui_kittest::kittest::Queryable;
use wmidi::ControlFunction;

use crate::test_harness::{EditorHarness, synthesize_phrase};
use crate::{DEFAULT_SIZE, MIN_SIZE};

fn get_user_preset_names(editor: &EditorHarness) -> Vec<String> {
    editor
        .session
        .setup
        .set_list
        .get_user_presets()
        .into_iter()
        .map(|preset| preset.name)
        .collect()
}

/// Has the browser start in the editor's own directory.
fn browse_test_directory(editor: &mut EditorHarness) {
    let mut native_task_service = crate::native::NativeTaskService::new(editor.session.clone());
    native_task_service.last_directory = editor.directory.path().into();
    editor.harness.state_mut().task_service = Box::new(native_task_service);
}

#[test]
fn first_screen_has_a_preset_a_sound_and_mute_and_every_group_fits() {
    for (size, name) in [
        (DEFAULT_SIZE, "default"),
        (MIN_SIZE, "smallest"),
        (vec2(390.0, 720.0), "upright"),
        (vec2(758.0, 390.0), "sideways"),
    ] {
        let mut editor = EditorHarness::open(size, 1.0, RATE);
        let screen = editor.harness.ctx.content_rect();
        editor.harness.run_steps(3);
        editor.save_screenshot(&format!("first-{name}"));
        let positions = ["No preset", "No sound", "Controls", "Hold", "Mute"]
            .map(|label| editor.find(label).rect());
        for (index, position) in positions.iter().enumerate() {
            assert!(
                screen.contains_rect(*position)
                    && positions[..index]
                        .iter()
                        .all(|other| !other.intersects(*position)),
                "{name}"
            );
        }
        assert!(!editor.shows_text("Sensitivity"));
        editor.click_all(&[
            "No preset",
            "Warm pad",
            "OK",
            "Controls",
            "Set list",
            "Save as a new preset",
        ]);
        for group in [
            "Listening",
            "Sending",
            "Sounds",
            "Split",
            "Pedals",
            "Scale",
            "Set list",
        ] {
            editor.click(group);
            editor.save_screenshot(&format!(
                "{}-{name}",
                group.to_lowercase().replace(' ', "-")
            ));
            let mut buttons = editor.harness.query_all_by_role(Role::Button);
            assert!(
                buttons.all(|button| button.rect().right() <= screen.right()),
                "{group} is too wide in {name}"
            );
        }
    }
}

#[test]
fn nothing_moves_when_a_message_appears() {
    let mut editor = EditorHarness::with_default_size();
    let positions = |editor: &EditorHarness| {
        ["Notes", "Mute", "Save take"].map(|label| editor.find(label).rect())
    };
    editor.play(&synthesize_phrase(&[69.0]));
    let before = positions(&editor);
    editor
        .harness
        .state_mut()
        .errors
        .push("JACK is gone".into());
    editor.click_all(&["No sound", "Pad"]);
    editor.engine.crash_worker();
    editor.play(&synthesize_phrase(&[69.0]));
    editor.save_screenshot("messages");
    assert!(
        ["JACK is gone", "Tracking failed", "headphones"]
            .iter()
            .all(|text| editor.shows_text(text))
    );
    assert_eq!(positions(&editor), before);
}

#[test]
fn tune_view_is_muted_until_it_is_left_or_closed() {
    let mut editor = EditorHarness::with_default_size();
    editor.click("Tune");
    editor.play(&synthesize_phrase(&[69.0]));
    editor.click("Stage");
    editor.play(&synthesize_phrase(&[76.0]));
    assert!(matches!(editor.engine.get_note_ons()[..], [(_, 76)]));
    editor.click("Tune");
    editor.harness.state_mut().close();
    assert!(!editor.engine.link.commands.is_tuning.load(Relaxed));
}

#[test]
fn set_list_is_saved_renamed_ordered_shared_and_stepped_through() {
    let mut editor = EditorHarness::with_default_size();
    editor.click_all(&[
        "Controls",
        "Set list",
        "No sound",
        "Lead",
        "Save as a new preset",
        "Lead",
        "Organ",
        "Save as a new preset",
    ]);
    editor.harness.get_by_role(Role::TextInput).click();
    editor.harness.run_steps(2);
    editor
        .harness
        .get_by_role(Role::TextInput)
        .type_text(": ../<b>");
    editor.harness.key_press(Key::ArrowLeft);
    editor.harness.run_steps(2);
    editor.click_all(&["Earlier", "Share it", "Share all", "Share all", "Delete"]);
    assert_eq!(get_user_preset_names(&editor), ["Song 1"]);
    editor.click("Undo the last change to the set list");
    assert_eq!(get_user_preset_names(&editor), ["Song 2: ../<b>", "Song 1"]);
    browse_test_directory(&mut editor);
    editor.click_all(&[
        "Open presets",
        "Bowline set list 2.json",
        "Open presets",
        "Bowline Song 2 b.json",
        "Stage",
    ]);
    assert_eq!(get_user_preset_names(&editor).len(), 5);
    for (key, timbre, next) in [
        (Key::PageDown, Timbre::Lead, "Next: 3. Song 2"),
        (Key::ArrowUp, Timbre::Organ, "Next: 2. Song 1"),
    ] {
        editor.harness.key_press(key);
        editor.harness.run_steps(3);
        assert!(
            editor
                .session
                .params
                .get_block_parameters()
                .synth_config
                .timbre
                == Some(timbre)
                && editor.shows_text(next),
            "{next}"
        );
    }
}

#[test]
fn controls_learn_a_pedal_from_the_list_or_by_a_right_click() {
    let mut editor = EditorHarness::with_default_size();
    let press = |editor: &mut EditorHarness, function| {
        assert!(
            editor
                .session
                .handle_midi_control(Message::control_change(0, function, 127))
        );
        editor.harness.run_steps(3);
    };
    editor.click_all(&[
        "Controls",
        "Pedals",
        "Learn a pedal for…",
        "Previous preset",
    ]);
    assert!(editor.shows_text("Press the pedal, or turn the knob, for Previous preset"));
    press(&mut editor, ControlFunction::SOFT_PEDAL);
    editor.find("Mute").click_secondary();
    editor.harness.run_steps(3);
    editor.click("Learn a pedal");
    press(&mut editor, ControlFunction::SOSTENUTO);
    press(&mut editor, ControlFunction::SOSTENUTO);
    editor.save_screenshot("pedals");
    assert!(
        editor.shows_text("CC 67: Previous preset")
            && editor.shows_text("Muted")
            && !editor.shows_text("Press the pedal")
    );
    editor.click("Forget CC 66");
    assert!(!editor.session.handle_midi_control(Message::control_change(
        0,
        ControlFunction::SOSTENUTO,
        127
    )));
}

#[test]
fn scale_and_split_are_taken_from_the_playing() {
    let mut editor = EditorHarness::with_default_size();
    editor.play(&synthesize_phrase(&[62.0, 64.0, 66.0, 69.0, 71.0, 74.0]));
    editor.click_all(&[
        "Controls",
        "Scale",
        "Take it from my playing",
        "Split",
        "Choose it by playing",
    ]);
    assert_eq!(editor.session.params.get_midi_output_config().split, None);
    editor.play(&[synthesize_phrase(&[72.0]), generate_tone(&[], 0.3)].concat());
    let output_config = editor.session.params.get_midi_output_config();
    assert_eq!(
        (
            output_config.scale.unwrap().to_string(),
            output_config.split.unwrap().key
        ),
        ("D major pentatonic".into(), 72)
    );
}

#[test]
fn font_is_loaded_and_a_bad_one_is_named_and_replaces_nothing() {
    let mut editor = EditorHarness::with_default_size();
    std::fs::write(
        editor.directory.path().join("Good.sf2"),
        build_soundfont(100),
    )
    .unwrap();
    std::fs::write(
        editor.directory.path().join("Bad.sf2"),
        &build_soundfont(100)[..400],
    )
    .unwrap();
    browse_test_directory(&mut editor);
    editor.click_all(&[
        "No sound",
        "SoundFont",
        "Good.sf2",
        "Controls",
        "Sounds",
        "Sine",
        "Octave",
        "Load SoundFont",
        "Bad.sf2",
    ]);
    editor.save_screenshot("font");
    assert!(editor.shows_text("Bad.sf2: it is cut short") && editor.shows_text("Good.sf2"));
    assert_eq!(
        editor
            .session
            .params
            .get_block_parameters()
            .synth_config
            .timbre,
        Some(Timbre::Font(133))
    );
    std::fs::remove_file(editor.directory.path().join("Good.sf2")).unwrap();
    editor.session.setup.load_font();
    editor.harness.run_steps(3);
    assert!(
        editor.shows_text("The built-in voice plays instead")
            && editor.shows_text("Good.sf2 is missing")
    );
}
