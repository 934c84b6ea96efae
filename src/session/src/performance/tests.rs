use bowline_engine::synth::Timbre;
use bowline_midi::{Controller, LoudnessTarget, MidiOutputConfig};
use nice_plug_core::params::Params;
use wmidi::{ControlFunction, U7};

use super::preset::BUILT_IN;
use super::*;
use crate::Session;
use crate::params::ParameterHandle;
use crate::params::find_parameter_index;
use crate::params::values::{get_values, set_values};
use bowline_midi::Message;

const PRESETS_1: &str = include_str!("../../../../tests/fixtures/presets-1.json");
const SETUP_1: &str = include_str!("../../../../tests/fixtures/gig-1.json");

pub fn create_control_change(number: u8, value: u8) -> Message {
    Message::control_change(0, ControlFunction(U7::from_u8_lossy(number)), value)
}

fn with_set_list() -> Session {
    let session = Session::default();
    session
        .setup
        .set_list
        .add(read_presets("set.json", PRESETS_1.as_bytes()).unwrap())
        .unwrap();
    session
}

fn learn_controller(session: &Session, target: Target, number: u8) {
    session.setup.midi_learn_map.start_learning(Some(target));
    assert!(
        session.handle_midi_control(create_control_change(number, 127))
            && session.handle_midi_control(create_control_change(number, 0))
    );
}

fn get_parameter_target(id: &str) -> Target {
    Target::Parameter(find_parameter_index(id).unwrap())
}

#[test]
fn version_1_of_a_file_opens_whole_and_is_written_again() {
    let session = with_set_list();
    assert!(session.handle_midi_control(Message::program_change(7, 1)));
    let block_parameters = session.params.get_block_parameters();
    assert_eq!(
        block_parameters.output_config.scale.unwrap().to_string(),
        "D major pentatonic"
    );
    assert_eq!(
        (
            block_parameters.program,
            block_parameters.output_config.channel,
            block_parameters.synth_config.timbre
        ),
        (Some(19), 2, Some(Timbre::Pluck))
    );
    let presets = session.setup.set_list.get_user_presets();
    assert_eq!(
        read_presets("again.json", write_presets(&presets).as_bytes()).unwrap(),
        presets
    );
}

#[test]
fn version_1_in_a_state_opens_whole_and_its_missing_font_is_named_and_retained() {
    let session = Session::default();
    session.deserialize_fields(&[("gig".into(), SETUP_1.into())].into());
    assert!(
        session
            .editor_link()
            .lock_font()
            .error
            .as_ref()
            .unwrap()
            .contains("Strings.sf2")
    );
    let parse = |text: &str| serde_json::from_str::<serde_json::Value>(text).unwrap();
    assert_eq!(parse(&session.serialize_fields()["gig"]), parse(SETUP_1));
    assert!(
        session.handle_midi_control(create_control_change(81, 127)) && session.params.mute.value()
    );
}

#[test]
fn bad_file_is_rejected_with_its_cause() {
    for (old, new, cause) in [
        ("\"version\": 1", "\"version\": 2", "its version is 2"),
        ("bowline-presets", "bowline-take", "not a presets file"),
        (
            "\"scale\": 9",
            "\"scale\": 900",
            "in preset 2: Scale cannot be 900",
        ),
        ("\"scale\": 9", "\"scale\": 9.5", "Scale cannot be 9.5"),
        ("\"scale\": 9", "\"bend\": 0.5", "Pitch Bend cannot be 0.5"),
        ("\"scale\": 9", "\"scale\": \"blues\"", "damaged"),
        ("\"scale\"", "\"mute\"", "no setting \"mute\""),
        ("\"scale\"", "\"sclae\"", "no setting \"sclae\""),
        ("Encore", "En\\ncore", "one short line"),
        ("]", "", "truncated"),
    ] {
        let text = format!(
            "{:#}",
            read_presets("set.json", PRESETS_1.replace(old, new).as_bytes()).unwrap_err()
        );
        assert!(text.contains("set.json") && text.contains(cause), "{text}");
    }
}

#[test]
fn built_in_presets_are_valid_and_leave_the_players_settings() {
    let session = Session::default();
    set_values(
        &session.params,
        &[
            ("sensitivity".into(), 70.0),
            ("reference".into(), 442.0),
            ("mute".into(), 1.0),
        ]
        .into(),
    );
    for (index, (name, values)) in BUILT_IN.into_iter().enumerate() {
        session.choose_preset(index, ParameterHandle::set);
        assert!(
            values
                .iter()
                .all(|(id, value)| get_values(&session.params)[*id] == *value),
            "{name}"
        );
    }
    let MidiOutputConfig {
        loudness_target,
        overlap_slurs,
        legato,
        mpe,
        ..
    } = session.params.get_midi_output_config();
    assert_eq!(
        (loudness_target, overlap_slurs, legato, mpe),
        (
            LoudnessTarget::To(Controller::Expression),
            true,
            false,
            false
        )
    );
    assert_eq!(
        (
            session.params.sensitivity.value(),
            session.params.reference.value(),
            session.params.mute.value()
        ),
        (70.0, 442.0, true)
    );
}

#[test]
fn saved_preset_has_the_settings_and_nothing_of_the_moment() {
    let session = Session::default();
    for handle in session.params.iter_handles() {
        handle.set(handle.denormalize(1.0));
    }
    *session.setup.font_path() = Some("/home/me/Strings.sf2".into());
    let text = write_presets(&[Preset::from_parameters("All".into(), &session.params)]);
    let other = Session::default();
    other
        .setup
        .set_list
        .add(read_presets("all.json", text.as_bytes()).unwrap())
        .unwrap();
    other.choose_preset(0, ParameterHandle::set);
    let differing: Vec<_> = get_values(&other.params)
        .into_iter()
        .filter(|(id, value)| get_values(&session.params)[id] != *value)
        .collect();
    assert_eq!(
        differing.iter().map(|(id, _)| id).collect::<Vec<_>>(),
        ["bypass", "hold", "input", "mute", "play_along", "reference"]
    );
    assert!(!text.contains("Strings"));
}

#[test]
fn learnt_pedals_step_round_the_set_list_once_a_press() {
    let session = with_set_list();
    learn_controller(&session, Target::NextPreset, 80);
    learn_controller(&session, Target::PreviousPreset, 64);
    assert_eq!(
        session.setup.set_list.get_chosen_index(),
        None,
        "learning is no press"
    );
    let presses: [(u8, &[u8]); 6] = [
        (80, &[127, 0]),
        (80, &[127]),
        (80, &[127]),
        (80, &[0, 70, 90, 127]),
        (64, &[127, 0]),
        (64, &[127]),
    ];
    let chosen = presses.map(|(number, values)| {
        assert!(
            values
                .iter()
                .all(|value| session.handle_midi_control(create_control_change(number, *value)))
        );
        session.setup.set_list.get_chosen_index().unwrap()
    });
    assert_eq!(chosen, [0, 1, 2, 0, 2, 1]);
    assert!(
        !session.handle_midi_control(Message::program_change(0, 127))
            && !session.handle_midi_control(create_control_change(7, 1))
    );
}

#[test]
fn switches_toggle_hold_follows_and_knobs_sweep() {
    let session = Session::default();
    session
        .setup
        .midi_learn_map
        .start_learning(Some(get_parameter_target("mute")));
    assert!(
        !session.handle_midi_control(create_control_change(0, 1))
            && !session.handle_midi_control(create_control_change(123, 0)),
        "these are no pedals"
    );
    for (id, number) in [
        ("mute", 19),
        ("mute", 20),
        ("hold", 21),
        ("scale", 22),
        ("reverb", 23),
    ] {
        learn_controller(&session, get_parameter_target(id), number);
    }
    let after = |value| {
        assert!(
            (20..24)
                .all(|number| session.handle_midi_control(create_control_change(number, value)))
                && !session.handle_midi_control(create_control_change(19, value))
        );
        (
            session.params.mute.value(),
            session.params.hold.value(),
            session.params.scale.value(),
            session.params.reverb.value(),
        )
    };
    assert_eq!(
        [127, 0, 64].map(after),
        [
            (true, true, 12, 100.0),
            (true, false, 0, 0.0),
            (false, true, 6, 50.0)
        ]
    );
}
