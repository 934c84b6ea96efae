use bowline_transcription::Technique::{Harmonic, Long, Pizzicato, Short, Tremolo, Trill};
use bowline_transcription::{Articulation, Attack, Event, ExpressionFrame, Technique};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use wmidi::MidiMessage::{ControlChange, NoteOff, NoteOn, PitchBendChange, ProgramChange};

use crate::{Articulations, DEFAULT_SWITCH_KEYS, Message, MidiEncoder, MidiOutputConfig};

const KEYS: Articulations = Articulations::Keys(DEFAULT_SWITCH_KEYS);
const PROGRAMS: Articulations = Articulations::Programs { bowed: 41 };
const NOTE_SECONDS: f64 = 0.1;

/// Encodes `notes` consecutively, with no gaps. A trill's other key is that of the previous note,
/// or else of the second.
fn encode_notes(
    output_config: MidiOutputConfig,
    notes: &[(u8, Technique)],
) -> (MidiEncoder, Vec<Message>) {
    let mut midi_encoder = MidiEncoder::new(output_config);
    let mut out = Vec::new();
    for (id, (key, technique)) in (0..).zip(notes.iter().copied()) {
        let other_key = notes
            .get((id as usize).checked_sub(1).unwrap_or(1))
            .map_or(key, |(key, _)| *key);
        let attack = Attack {
            key,
            velocity: 0.5,
            slurred: technique == Trill,
            late_seconds: 0.0,
        };
        let events = [
            Event::End(id.max(1) - 1),
            Event::Start(id, attack, ExpressionFrame::from_pitch(key.into())),
            Event::Articulation(
                id,
                Articulation::from_adjacent_note(technique, key, other_key, NOTE_SECONDS),
            ),
        ];
        midi_encoder.encode_events(f64::from(id) * NOTE_SECONDS, &events, &mut out);
    }
    midi_encoder.encode_events(
        notes.len() as f64 * NOTE_SECONDS,
        &[Event::End(notes.len() as u32 - 1)],
        &mut out,
    );
    midi_encoder.encode_events(1e3, &[], &mut out);
    (midi_encoder, out)
}

/// The note-ons and the switches.
fn describe_messages(messages: &[Message]) -> String {
    let word = |message: &Message| match message.to_midi_message()? {
        NoteOn(_, key, _) => Some(u8::from(key).to_string()),
        ControlChange(_, number, value) if u8::from(number) == 32 => {
            Some(format!("cc{}", u8::from(value)))
        }
        ProgramChange(_, program) => Some(format!("p{}", u8::from(program))),
        _ => None,
    };
    messages
        .iter()
        .filter_map(word)
        .collect::<Vec<_>>()
        .join(" ")
}

fn describe_encoding(articulations: Articulations, notes: &[(u8, Technique)]) -> String {
    describe_messages(
        &encode_notes(
            MidiOutputConfig {
                articulations,
                ..MidiOutputConfig::default()
            },
            notes,
        )
        .1,
    )
}

#[test]
fn each_change_of_technique_comes_before_its_note() {
    let notes = [
        (60, Long),
        (62, Long),
        (64, Short),
        (65, Pizzicato),
        (67, Tremolo),
        (79, Harmonic),
    ];
    assert_eq!(
        describe_encoding(Articulations::Off, &notes),
        "60 62 64 65 67 79"
    );
    assert_eq!(
        describe_encoding(Articulations::Uacc, &notes),
        "cc1 60 62 cc40 64 cc56 65 cc11 67 cc10 79"
    );
    assert_eq!(
        describe_encoding(KEYS, &notes),
        "24 60 62 25 64 26 65 27 67 30 79"
    );
    assert_eq!(
        describe_encoding(PROGRAMS, &notes),
        "p41 60 62 64 p45 65 p44 67 p41 79"
    );
}

#[test]
fn a_tremolo_is_one_note_on_each_key_where_it_has_a_switch() {
    let notes = [[(69, Tremolo); 5], [(71, Tremolo); 5]].concat();
    assert_eq!(describe_encoding(Articulations::Uacc, &notes), "cc11 69 71");
    let only_long = Articulations::Keys([Some(12), None, None, None, None, None, None]);
    assert_eq!(describe_encoding(only_long, &notes[..3]), "12 69 69 69");
    assert_eq!(
        describe_encoding(Articulations::Off, &notes[..3]),
        "69 69 69"
    );
}

#[test]
fn a_trill_is_its_lower_key_under_its_switch_or_else_with_the_bend() {
    let trill = |upper: u8| [(upper, Trill), (69, Trill)].repeat(4);
    assert_eq!(
        describe_encoding(Articulations::Uacc, &[trill(70), vec![(67, Long)]].concat()),
        "cc70 69 cc1 67"
    );
    for (articulations, expected, bends) in [(KEYS, "29 69", 0), (PROGRAMS, "p41 69", 4)] {
        let (_, messages) = encode_notes(
            MidiOutputConfig {
                articulations,
                ..MidiOutputConfig::default()
            },
            &trill(71),
        );
        let is_up = |message: &&Message| matches!(message.to_midi_message(), Some(PitchBendChange(_, value)) if Message::bend_share(value) > 0.9);
        assert_eq!(
            (
                &*describe_messages(&messages),
                messages.iter().filter(is_up).count()
            ),
            (expected, bends)
        );
    }
    let plain = MidiOutputConfig {
        articulations: PROGRAMS,
        bend: false,
        ..MidiOutputConfig::default()
    };
    assert_eq!(
        describe_messages(&encode_notes(plain, &trill(71)[..4]).1),
        "p41 71 69 71 69"
    );
}

#[test]
fn turning_them_off_leaves_the_library_playing_long() {
    let (mut midi_encoder, mut out) = encode_notes(
        MidiOutputConfig {
            articulations: PROGRAMS,
            ..MidiOutputConfig::default()
        },
        &[(60, Pizzicato)],
    );
    midi_encoder.set_output(MidiOutputConfig::default(), &mut out);
    assert_eq!(describe_messages(&out), "p45 60 p41");
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn every_key_that_goes_down_comes_up(
        notes in prop::collection::vec((67u8..71, prop::sample::select(&Technique::ALL[..])), 1..40),
        articulations in prop::sample::select(vec![KEYS, PROGRAMS, Articulations::Uacc]),
        mpe: bool,
        overlap_slurs: bool,
    ) {
        let mut down = std::collections::HashSet::new();
        for message in encode_notes(MidiOutputConfig { articulations, mpe, overlap_slurs, ..MidiOutputConfig::default() }, &notes).1 {
            match message.to_midi_message() {
                Some(NoteOn(_, key, _)) => prop_assert!(down.insert((message.channel(), u8::from(key)))),
                Some(NoteOff(_, key, _)) => prop_assert!(down.remove(&(message.channel(), u8::from(key)))),
                _ => {}
            }
        }
        prop_assert!(down.is_empty());
    }
}
