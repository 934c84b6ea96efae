//! Hold, Mute, scales, splits and MIDI that passes through.

use std::f32::consts::TAU;
use std::sync::atomic::Ordering::Relaxed;

use bowline_midi::{Message, MidiEncoder, MidiOutputConfig, Split, SplitSide};
use bowline_test_support::{RATE, generate_tone};
use bowline_transcription::units::HOP_SECONDS;
use bowline_transcription::{Attack, Event, ExpressionFrame, Mode};
use wmidi::{ControlFunction, MidiMessage};

use crate::EngineHarness;

fn send_pedal(engine_harness: &mut EngineHarness, value: u8) {
    engine_harness.incoming.push((
        0,
        Message::control_change(5, ControlFunction::DAMPER_PEDAL, value),
    ));
}

fn get_sent_keys(engine_harness: &EngineHarness) -> Vec<u8> {
    engine_harness
        .get_note_ons()
        .iter()
        .map(|(_, key)| *key)
        .collect()
}

/// Returns the key and the pitch of each note that is down after `messages`.
fn decode_active_notes<'a>(
    messages: impl IntoIterator<Item = &'a Message>,
    output_config: MidiOutputConfig,
) -> Vec<(u8, f32)> {
    let mut down = Vec::new();
    let mut bends = [0.0; 16];
    for message in messages {
        let channel = usize::from(message.channel());
        match message.to_midi_message().unwrap() {
            MidiMessage::NoteOn(_, key, _) => down.push((channel, key as u8)),
            MidiMessage::NoteOff(_, key, _) => down.retain(|down| *down != (channel, key as u8)),
            MidiMessage::PitchBendChange(_, value) => bends[channel] = Message::bend_share(value),
            _ => {}
        }
    }
    let pitch = |channel: usize, key: u8| {
        f32::from(key) + bends[channel] * f32::from(output_config.bend_semitones())
    };
    down.into_iter()
        .map(|(channel, key)| (key, pitch(channel, key)))
        .collect()
}

fn get_active_notes(engine_harness: &EngineHarness) -> Vec<(u8, f32)> {
    decode_active_notes(
        engine_harness.sent.iter().map(|(_, message)| message),
        engine_harness.block_parameters.output_config,
    )
}

/// Encodes one note of 2 s, and returns the active notes after each frame. The pedal goes down at
/// `holds_at`.
fn encode_test_note(
    output_config: MidiOutputConfig,
    holds_at: f32,
    pitch_at: impl Fn(f32) -> f32,
) -> Vec<(u8, f32)> {
    let mut midi_encoder = MidiEncoder::new(output_config);
    let mut out = Vec::new();
    let attack = Attack {
        key: pitch_at(0.0).round() as u8,
        velocity: 0.7,
        slurred: false,
        late_seconds: 0.0,
    };
    let frame = |seconds: f32| {
        let expression = ExpressionFrame::from_pitch(pitch_at(seconds));
        let event = if seconds == 0.0 {
            Event::Start(1, attack, expression)
        } else {
            Event::Move(1, expression)
        };
        midi_encoder.encode_events(seconds.into(), &[event], &mut out);
        if (holds_at..holds_at + HOP_SECONDS as f32).contains(&seconds) {
            midi_encoder.hold_notes(&mut out);
        }
        let [only] = decode_active_notes(&out, output_config)[..] else {
            panic!("not one note at {seconds} s")
        };
        only
    };
    (0..)
        .map(|index| index as f32 * HOP_SECONDS as f32)
        .take_while(|seconds| *seconds < 2.0)
        .map(frame)
        .collect()
}

#[test]
fn held_note_keeps_its_pitch_under_a_solo_in_every_mode() {
    for (mode, mpe, by_pedal) in [
        (Mode::Live, false, true),
        (Mode::Live, true, false),
        (Mode::Studio, false, true),
    ] {
        let mut engine_harness = EngineHarness::new(RATE);
        engine_harness.block_parameters.mode = mode;
        engine_harness.block_parameters.output_config.mpe = mpe;
        let press = |engine_harness: &mut EngineHarness, is_down| {
            if by_pedal {
                send_pedal(engine_harness, 127 * u8::from(is_down))
            } else {
                engine_harness.block_parameters.hold = is_down
            }
        };
        // In Studio, the pedal comes before the note has been sent.
        let drone = generate_tone(&[62.15], 0.3);
        engine_harness.play(&drone[..drone.len() / 2]);
        press(&mut engine_harness, true);
        engine_harness.play(
            &[
                &drone[drone.len() / 2..],
                &generate_tone(&[], 2.0),
                &generate_tone(&[73.7], 0.6),
            ]
            .concat(),
        );
        let [(62, drone), (74, solo)] = get_active_notes(&engine_harness)[..] else {
            panic!("{:?}", get_active_notes(&engine_harness))
        };
        assert!(
            (drone - 62.15).abs() < 0.03 && (!mpe || (solo - 73.7).abs() < 0.03),
            "{drone} {solo}"
        );
        engine_harness.play(
            &[
                generate_tone(&[], 0.2),
                generate_tone(&[62.0], 0.3),
                generate_tone(&[], 0.6),
            ]
            .concat(),
        );
        assert_eq!(
            get_active_notes(&engine_harness),
            [(62, drone)],
            "only what sounded at the press is held"
        );
        assert_eq!(
            get_sent_keys(&engine_harness).len(),
            if mpe { 3 } else { 2 },
            "the drone is not struck again"
        );
        press(&mut engine_harness, false);
        engine_harness.play(&generate_tone(&[], 0.6));
        assert!(
            engine_harness.count_hanging_notes() == 0
                && engine_harness
                    .sent
                    .iter()
                    .all(|(_, message)| !message.bytes().starts_with(&[0xB5, 64]))
        );
    }
}

#[test]
fn hold_takes_the_middle_of_a_vibrato_at_any_phase() {
    for phase in 0..8 {
        let vibrato = |seconds: f32| 69.1 + 0.3 * (TAU * 5.5 * seconds).sin();
        let (_, pitch) = *encode_test_note(
            MidiOutputConfig::default(),
            1.0 + phase as f32 / 44.0,
            vibrato,
        )
        .last()
        .unwrap();
        assert!((pitch - 69.1).abs() < 0.07, "{pitch}");
    }
}

#[test]
fn scale_puts_the_centre_in_tune_and_keeps_the_vibrato() {
    let output_config = MidiOutputConfig {
        scale: "D major pentatonic".parse().ok(),
        ..MidiOutputConfig::default()
    };
    for (centre, key, rate_hz) in [(66.35, 66, 5.5), (67.0, 66, 4.5), (73.2, 74, 7.0)] {
        let frames = encode_test_note(output_config, f32::MAX, |seconds| {
            centre + 0.25 * (TAU * rate_hz * seconds).sin()
        });
        let bends: Vec<f32> = frames
            .iter()
            .map(|(_, pitch)| pitch - f32::from(key))
            .collect();
        let mean = bends.iter().sum::<f32>() / bends.len() as f32;
        let late = &bends[bends.len() / 2..];
        let width =
            late.iter().copied().fold(0.0, f32::max) - late.iter().copied().fold(0.0, f32::min);
        assert!(
            frames.iter().all(|(current, _)| *current == key) && mean.abs() < 0.02,
            "{mean}"
        );
        assert!((0.45..0.52).contains(&width), "{width}");
    }
}

#[test]
fn glissando_steps_through_the_scale_alone() {
    let output_config = MidiOutputConfig {
        scale: "D major pentatonic".parse().ok(),
        ..MidiOutputConfig::default()
    };
    let mut keys: Vec<u8> =
        encode_test_note(output_config, f32::MAX, |seconds| 62.0 + 6.3 * seconds)
            .iter()
            .map(|(key, _)| *key)
            .collect();
    keys.dedup();
    assert_eq!(keys, [62, 64, 66, 69, 71, 74]);
}

#[test]
fn mute_ends_every_note_at_once_and_the_take_goes_on() {
    for (mode, by_tuning) in [
        (Mode::Live, false),
        (Mode::Studio, false),
        (Mode::Live, true),
    ] {
        let mut engine_harness = EngineHarness::new(RATE);
        let long = generate_tone(&[69.0], 1.2);
        let mute = |engine_harness: &mut EngineHarness, is_on| {
            if by_tuning {
                engine_harness.link.commands.is_tuning.store(is_on, Relaxed)
            } else {
                engine_harness.block_parameters.mute = is_on
            }
        };
        engine_harness.block_parameters.mode = mode;
        engine_harness.play(&generate_tone(&[62.0], 0.5));
        mute(&mut engine_harness, true);
        engine_harness.play(&[0.0]);
        assert_eq!(engine_harness.count_hanging_notes(), 0);
        engine_harness
            .incoming
            .push((0, Message::note_on(3, 40, 90)));
        engine_harness.play(&[&generate_tone(&[], 0.3), &long[..long.len() / 8]].concat());
        mute(&mut engine_harness, false);
        engine_harness.play(
            &[
                &long[long.len() / 8..],
                &generate_tone(&[], 0.2),
                &generate_tone(&[76.0], 0.4),
                &generate_tone(&[], 0.6),
            ]
            .concat(),
        );
        assert_eq!(
            (
                get_sent_keys(&engine_harness),
                engine_harness.count_hanging_notes()
            ),
            (vec![62, 76], 0),
            "the note under way is not struck"
        );
        let link = engine_harness.link.clone();
        drop(engine_harness);
        let takes = link.lock_takes();
        assert_eq!(
            takes
                .studio_notes
                .notes
                .iter()
                .map(|note| note.key)
                .collect::<Vec<_>>(),
            [62, 69, 76]
        );
        assert_eq!(
            takes
                .sent_notes
                .iter()
                .map(|sent_note| (sent_note.key, sent_note.end.is_some()))
                .collect::<Vec<_>>(),
            [(62, true), (76, true)]
        );
    }
}

#[test]
fn each_side_of_a_split_has_its_channel_its_transposition_and_its_bend_range() {
    let lower = Some(SplitSide {
        channel: 9,
        transposition: -24,
    });
    let upper = Some(SplitSide {
        channel: 2,
        transposition: 0,
    });
    for (lower, expected) in [
        (lower, vec![[0x99, 45], [0x92, 70]]),
        (None, vec![[0x92, 70]]),
    ] {
        let mut engine_harness = EngineHarness::new(RATE);
        engine_harness.block_parameters.output_config.transposition = 1;
        engine_harness.block_parameters.output_config.split = Some(Split {
            key: 69,
            lower,
            upper,
        });
        engine_harness.play(
            &[
                generate_tone(&[68.0], 0.4),
                generate_tone(&[], 0.2),
                generate_tone(&[69.0], 0.4),
                generate_tone(&[], 0.6),
            ]
            .concat(),
        );
        let heads = || {
            engine_harness
                .sent
                .iter()
                .map(|(_, message)| [message.bytes()[0], message.bytes()[1]])
        };
        assert_eq!(
            heads().filter(|head| head[0] >> 4 == 9).collect::<Vec<_>>(),
            expected
        );
        assert!(
            expected
                .iter()
                .all(|note| heads().any(|head| head == [note[0] + 0x20, 6]))
                && engine_harness.count_hanging_notes() == 0
        );
    }
}

#[test]
fn other_midi_passes_through_as_late_as_the_audio() {
    for (mode, latency) in [(Mode::Live, 0), (Mode::Studio, (0.25 * RATE) as u64)] {
        let mut engine_harness = EngineHarness::new(RATE);
        engine_harness.block_parameters.mode = mode;
        engine_harness.play(&[0.0; 256]);
        let bytes: [&[u8]; 5] = [
            &[0x93, 40, 90],
            &[0xB3, 7, 20],
            &[0xA3, 40, 9],
            &[0xE3, 0, 70],
            &[0x83, 40, 11],
        ];
        let messages = (10..)
            .step_by(10)
            .zip(bytes.map(|byte| Message::from_bytes(byte).unwrap()));
        engine_harness.incoming.extend(messages.clone());
        engine_harness.play(&generate_tone(&[], 0.4));
        assert_eq!(
            engine_harness.sent,
            messages
                .map(|(offset, message)| (256 + latency + u64::from(offset), message))
                .collect::<Vec<_>>()
        );
    }
}

#[test]
fn flood_of_midi_leaves_no_note() {
    let mut engine_harness = EngineHarness::new(RATE);
    engine_harness
        .incoming
        .push((0, Message::note_on(3, 40, 90)));
    engine_harness.play(&[0.0; 256]);
    engine_harness.incoming.extend(
        [(0, Message::channel_pressure(3, 1)); 5000]
            .into_iter()
            .chain([(0, Message::note_off(3, 40))]),
    );
    engine_harness.play(&[0.0; 256]);
    assert_eq!(
        (
            get_sent_keys(&engine_harness),
            engine_harness.count_hanging_notes()
        ),
        (vec![40], 0)
    );
}

#[test]
fn program_change_is_sent_once_and_to_the_output_channel() {
    let mut engine_harness = EngineHarness::new(RATE);
    engine_harness.block_parameters.program = Some(19);
    engine_harness.block_parameters.output_config.channel = 4;
    engine_harness.block_parameters.mode = Mode::Studio;
    engine_harness.play(&generate_tone(&[69.0], 0.6));
    assert_eq!(engine_harness.sent[0].1, Message::program_change(4, 19));
    assert!(
        engine_harness.sent[1..]
            .iter()
            .all(|(_, message)| message.channel() == 4 && message.bytes()[0] != 0xC4)
    );
    assert_eq!(get_sent_keys(&engine_harness), [69]);
}
