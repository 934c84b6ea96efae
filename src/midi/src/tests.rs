use bowline_transcription::{Attack, Event, ExpressionFrame, NoteId};
use wmidi::MidiMessage::{self, ChannelPressure, ControlChange, NoteOff, NoteOn, PitchBendChange};

use crate::{Controller, DRUM_CHANNEL, LoudnessTarget, Message, MidiEncoder, MidiOutputConfig};

const FRAME_SECONDS: f64 = 0.01;

struct EncoderHarness {
    midi_encoder: MidiEncoder,
    seconds: f64,
    sent: Vec<Message>,
}

fn start_event(id: NoteId, key: u8, slurred: bool) -> Event {
    Event::Start(
        id,
        Attack {
            key,
            velocity: 0.2,
            slurred,
            late_seconds: 0.0,
        },
        ExpressionFrame::from_pitch(key.into()),
    )
}

fn mpe_config() -> MidiOutputConfig {
    MidiOutputConfig {
        mpe: true,
        ..MidiOutputConfig::default()
    }
}

impl EncoderHarness {
    fn new(output_config: MidiOutputConfig) -> Self {
        Self {
            midi_encoder: MidiEncoder::new(output_config),
            seconds: 0.0,
            sent: Vec::new(),
        }
    }

    fn play(&mut self, events: &[Event]) -> &mut Self {
        self.seconds += FRAME_SECONDS;
        self.midi_encoder
            .encode_events(self.seconds, events, &mut self.sent);
        self
    }

    fn wait(&mut self, seconds: f64) -> &mut Self {
        self.seconds += seconds;
        self.play(&[])
    }

    fn slide(&mut self, id: NoteId, from: f32, to: f32, seconds: f64) -> &mut Self {
        let frames = (seconds / FRAME_SECONDS) as usize;
        for frame in 1..=frames {
            self.play(&[Event::Move(
                id,
                ExpressionFrame::from_pitch(from + (to - from) * frame as f32 / frames as f32),
            )]);
        }
        self
    }

    fn parse_messages(&self) -> impl Iterator<Item = MidiMessage<'_>> {
        self.sent.iter().filter_map(Message::to_midi_message)
    }

    /// Each key, and whether its channel had legato on.
    fn get_note_ons(&self) -> Vec<(u8, bool)> {
        let mut legato = [false; 16];
        let mut notes = Vec::new();
        for (message, parsed) in self.sent.iter().zip(self.parse_messages()) {
            let is_on = &mut legato[usize::from(message.channel())];
            match (Controller::from_message(&parsed), parsed) {
                (Some((Controller::Legato, value)), _) => *is_on = value >= 64,
                (_, NoteOn(_, key, _)) => notes.push((key.into(), *is_on)),
                _ => {}
            }
        }
        notes
    }

    fn get_keys(&self) -> Vec<u8> {
        self.get_note_ons().iter().map(|(key, _)| *key).collect()
    }

    fn get_controller_values(&self, controller: Controller) -> Vec<u8> {
        let moved = self
            .parse_messages()
            .filter_map(|message| Controller::from_message(&message));
        moved
            .filter(|(found, _)| *found == controller)
            .map(|(_, value)| value)
            .collect()
    }

    fn assert_at_rest(&self) {
        let mut last = std::collections::HashMap::new();
        for (message, parsed) in self.sent.iter().zip(self.parse_messages()) {
            let (what, is_resting) = match parsed {
                NoteOn(_, key, _) => (format!("{key}"), false),
                NoteOff(_, key, _) => (format!("{key}"), true),
                PitchBendChange(_, value) => ("bend".into(), Message::bend_share(value) == 0.0),
                _ => match Controller::from_message(&parsed) {
                    Some((controller, value)) => (
                        format!("{controller:?}"),
                        value == controller.default_value(),
                    ),
                    None => continue,
                },
            };
            last.insert((message.channel(), what), is_resting);
        }
        last.retain(|_, is_resting| !*is_resting);
        assert!(last.is_empty(), "{last:?}");
    }
}

#[test]
fn slur_in_a_single_line_keeps_its_legato() {
    for overlap_slurs in [false, true] {
        let mut encoder_harness = EncoderHarness::new(MidiOutputConfig {
            overlap_slurs,
            ..MidiOutputConfig::default()
        });
        encoder_harness
            .play(&[start_event(1, 69, false)])
            .play(&[Event::End(1), start_event(2, 71, true)]);
        assert_eq!(encoder_harness.get_note_ons(), [(69, false), (71, true)]);
    }
}

#[test]
fn note_that_joins_another_is_never_under_legato() {
    let mut encoder_harness = EncoderHarness::new(MidiOutputConfig::default());
    encoder_harness
        .play(&[start_event(1, 60, false)])
        .play(&[Event::End(1), start_event(2, 62, true)])
        .play(&[start_event(3, 69, true)]);
    encoder_harness.play(&[Event::End(3), start_event(4, 71, true)]);
    encoder_harness.play(&[
        Event::End(2),
        Event::End(4),
        start_event(5, 64, true),
        start_event(6, 72, true),
    ]);
    assert_eq!(
        encoder_harness.get_note_ons()[1..],
        [
            (62, true),
            (69, false),
            (71, false),
            (64, false),
            (72, false)
        ]
    );
}

#[test]
fn legato_can_be_turned_off() {
    let mut encoder_harness = EncoderHarness::new(MidiOutputConfig {
        legato: false,
        ..MidiOutputConfig::default()
    });
    encoder_harness
        .play(&[start_event(1, 69, false)])
        .play(&[Event::End(1), start_event(2, 71, true)]);
    assert_eq!(
        (
            encoder_harness.get_keys(),
            encoder_harness.get_controller_values(Controller::Legato)
        ),
        (vec![69, 71], vec![])
    );
}

#[test]
fn rest_and_change_of_settings_leave_the_receiver_as_it_was() {
    for output_config in [
        MidiOutputConfig::default(),
        mpe_config(),
        MidiOutputConfig {
            loudness_target: LoudnessTarget::To(Controller::Breath),
            ..mpe_config()
        },
    ] {
        let slurred = || {
            let mut encoder_harness = EncoderHarness::new(output_config);
            encoder_harness
                .play(&[start_event(1, 69, false)])
                .play(&[Event::End(1), start_event(2, 71, true)])
                .slide(2, 71.0, 71.3, 0.1);
            encoder_harness
        };
        slurred().play(&[Event::End(2)]).wait(2.0).assert_at_rest();
        let mut encoder_harness = slurred();
        encoder_harness.midi_encoder.set_output(
            MidiOutputConfig {
                mpe: !output_config.mpe,
                ..output_config
            },
            &mut encoder_harness.sent,
        );
        encoder_harness.wait(0.5).assert_at_rest();
    }
}

#[test]
fn expression_does_not_rise_under_a_release() {
    let mut encoder_harness = EncoderHarness::new(MidiOutputConfig::default());
    encoder_harness
        .play(&[start_event(1, 69, false)])
        .play(&[Event::End(1)])
        .wait(1.0);
    assert_eq!(
        encoder_harness.get_controller_values(Controller::Expression),
        [89]
    );
}

#[test]
fn shift_leaves_no_note_between_its_two() {
    for (to, seconds) in [(72u8, 0.1), (76, 0.15), (81, 0.25), (64, 0.2)] {
        let mut encoder_harness = EncoderHarness::new(MidiOutputConfig::default());
        encoder_harness
            .play(&[start_event(1, 69, false)])
            .slide(1, 69.0, 69.0, 0.3)
            .slide(1, 69.0, to.into(), seconds);
        encoder_harness
            .slide(1, to.into(), to.into(), 0.04)
            .play(&[Event::End(1), start_event(2, to, true)]);
        assert_eq!(encoder_harness.get_keys(), [69, to]);
    }
}

#[test]
fn long_glissando_steps_and_its_last_key_is_not_struck_twice() {
    let mut encoder_harness = EncoderHarness::new(MidiOutputConfig::default());
    encoder_harness
        .play(&[start_event(1, 69, false)])
        .slide(1, 69.0, 75.3, 1.5)
        .play(&[Event::End(1), start_event(2, 75, true)]);
    assert_eq!(encoder_harness.get_keys(), [69, 71, 73, 75]);
    encoder_harness
        .play(&[Event::End(2)])
        .wait(2.0)
        .assert_at_rest();
}

#[test]
fn shift_that_gets_no_note_of_its_still_arrives() {
    let mut encoder_harness = EncoderHarness::new(MidiOutputConfig::default());
    encoder_harness
        .play(&[start_event(1, 69, false)])
        .slide(1, 69.0, 74.0, 0.1)
        .slide(1, 74.0, 74.0, 0.3);
    assert_eq!(encoder_harness.get_keys(), [69, 74]);
}

#[test]
fn mpe_note_has_its_three_dimensions_before_it_and_is_never_a_drum() {
    let mut encoder_harness = EncoderHarness::new(mpe_config());
    (0..40).for_each(|id| {
        _ = encoder_harness
            .play(&[start_event(id, 69, false)])
            .play(&[Event::End(id)])
    });
    let parsed: Vec<MidiMessage> = encoder_harness.parse_messages().collect();
    let notes = parsed
        .windows(5)
        .filter(|messages| matches!(messages[4], NoteOn(..)));
    let is_ready = |messages: &&[MidiMessage]| match messages {
        [
            PitchBendChange(..),
            ChannelPressure(..),
            ControlChange(channel_state, function, _),
            ..,
        ] => u8::from(*function) == 74 && channel_state.index() != DRUM_CHANNEL,
        _ => false,
    };
    assert_eq!(notes.filter(is_ready).count(), 40);
}

#[test]
fn loudness_goes_where_it_is_told_and_nowhere_else() {
    let controllers = [
        Controller::Expression,
        Controller::Modulation,
        Controller::Breath,
        Controller::Pressure,
    ];
    for loudness_target in controllers
        .map(LoudnessTarget::To)
        .into_iter()
        .chain([LoudnessTarget::Nowhere])
    {
        let mut encoder_harness = EncoderHarness::new(MidiOutputConfig {
            loudness_target,
            ..MidiOutputConfig::default()
        });
        encoder_harness.play(&[start_event(1, 69, false)]);
        for controller in controllers {
            assert_eq!(
                encoder_harness.get_controller_values(controller).len(),
                usize::from(loudness_target == LoudnessTarget::To(controller))
            );
        }
    }
}

#[test]
fn trim_raises_velocity_and_cuts_no_note() {
    let mut encoder_harness = EncoderHarness::new(MidiOutputConfig::default());
    encoder_harness.play(&[start_event(1, 69, false)]);
    encoder_harness.midi_encoder.set_output(
        MidiOutputConfig {
            trim_db: 30.0,
            ..MidiOutputConfig::default()
        },
        &mut encoder_harness.sent,
    );
    encoder_harness.play(&[start_event(2, 76, false)]);
    let velocities = encoder_harness
        .parse_messages()
        .filter_map(|message| match message {
            NoteOn(_, _, velocity) | NoteOff(_, _, velocity) => Some(u8::from(velocity)),
            _ => None,
        });
    assert_eq!(velocities.collect::<Vec<_>>(), [25, 89]);
}
